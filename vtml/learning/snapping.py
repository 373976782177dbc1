"""Learn the turns of the curves at which a lab puts its marks: a softmax over positions, held near the base answer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vtml.learning.calibration import Observation
from vtml.recording import Floats
from vtml.selector.manifest import Calibration
from vtml.selector.turns import TERMS, Positions

_PRIOR_SD = 0.45
# A mark is a click, and stands for the few seconds around it.
_CLICK_S = 6.0
_MOST_ROUNDS = 30


def fit_snapping(located: Sequence[Observation], base: Calibration) -> dict[str, float]:
    """The most probable weight of each of `TERMS`, by Newton's method."""
    positions = [
        Positions.around(
            each.belief.level, base.expected_error(each.belief.doubts), each.features.turns, each.features.progress
        )
        for each in located
    ]
    sizes = [len(each.levels) for each in positions]
    starts, test_of_row = np.cumsum([0, *sizes[:-1]]), np.repeat(np.arange(len(sizes)), sizes)
    terms, prior = np.vstack([each.terms for each in positions]), np.concatenate([each.prior for each in positions])
    away_s = np.concatenate(
        [each.features.turns.time_s - each.features.progress.time_at(each.level or 0) for each in located]
    )

    def by_test(log_chances: Floats) -> Floats:
        shifted = log_chances - np.maximum.reduceat(log_chances, starts)[test_of_row]
        return np.asarray(shifted - np.log(np.add.reduceat(np.exp(shifted), starts))[test_of_row])

    def log_posterior(weights: Floats) -> float:
        return float(marked @ by_test(prior + terms @ weights) - weights @ weights / (2 * _PRIOR_SD**2))

    marked, weights = np.exp(by_test(-0.5 * (away_s / _CLICK_S) ** 2)), np.zeros(len(TERMS))
    for _ in range(_MOST_ROUNDS):
        chances = np.exp(by_test(prior + terms @ weights))
        weighted = terms * chances[:, None]
        means = np.add.reduceat(weighted, starts)
        curvature = weighted.T @ terms - means.T @ means + np.eye(len(TERMS)) / _PRIOR_SD**2
        step = np.linalg.solve(curvature, terms.T @ (marked - chances) - weights / _PRIOR_SD**2)
        if np.abs(step).max() < 1e-3:
            break
        # A full step can overshoot where marks lie far from the base answer.
        before = log_posterior(weights)
        weights += next((size * step for size in (1, 0.3, 0.1) if log_posterior(weights + size * step) > before), 0)
    return dict(zip(TERMS, weights.round(4).tolist(), strict=True))
