"""Learn how a lab's ratings differ from the base model's answers, from very few of them.

A Bayesian linear model explains the difference by a shift, a small pull towards every candidate, and a strong pull
towards at most one: the method that the lab follows. With three tests the priors leave little but a part of the
shift; the pulls emerge as ratings grow. Nothing is tuned on the lab's data outside this fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from vtml.learning.calibration import Observation
from vtml.learning.regression import Favourite, posteriors
from vtml.recording import Floats, Threshold
from vtml.selector.lab_layer import PullTerms
from vtml.selector.manifest import Calibration, LabConvention, Manifest

# Standard deviations of the priors. The shift and the noise are levels; pulls are shares of the way.
_SHIFT_SD = 0.04
_PULL_SD = 0.025
_SOURCE_SD = 0.3
_FIXED_POINTS, _FIXED_POINT_SD = 2, 0.15
_FAVOURITE_MEAN, _FAVOURITE_SD = 0.6, 0.25
_FAVOURITE_ODDS = 0.2
# Many labs are close to the base model already. Scale of the priors above: its prior chance.
_SCALES = {0.2: 0.7, 1.0: 0.3}
_NOISES = np.geomspace(0.015, 0.12, 8)
_TYPICAL_NOISE, _LOG_NOISE_SD = 0.055, 0.35


@dataclass(frozen=True)
class _Layout:
    """Where each part of a convention lies in the regression's vector of weights."""

    # Only detectors made for this threshold may pull; the others would tilt the prior towards the other threshold.
    is_own: NDArray[np.bool_]
    sources: int

    @property
    def detectors(self) -> int:
        return int(self.is_own.sum())

    def terms(self, pulls: PullTerms) -> Floats:
        return np.hstack([pulls.to_candidates[self.is_own], pulls.to_sources, pulls.to_fixed_points, 1])

    @property
    def prior_sd(self) -> Floats:
        sizes = (self.detectors, self.sources, _FIXED_POINTS, 1)
        return np.repeat([_PULL_SD, _SOURCE_SD, _FIXED_POINT_SD, _SHIFT_SD], sizes)

    def convention(self, weights: Floats, reached_log_odds: float) -> LabConvention:
        ends = np.cumsum([self.detectors, self.sources, _FIXED_POINTS])
        own_pulls, source_pulls, fixed_point_pulls, offset = np.split(weights.round(6), ends)
        pulls = np.zeros(len(self.is_own))
        pulls[self.is_own] = own_pulls
        return LabConvention(
            offset=offset.item(),
            pulls=pulls.tolist(),
            source_pulls=source_pulls.tolist(),
            fixed_point_pulls=fixed_point_pulls.tolist(),
            reached_log_odds=reached_log_odds,
        )


def fit_convention(observations: Sequence[Observation], base: Manifest, threshold: Threshold) -> LabConvention:
    layout = _Layout(np.array([name.startswith(threshold) for name in base.detectors]), len(base.sources))
    located = [each for each in observations if each.level is not None]
    weights = _robust_fit(located, base.base_calibration[threshold], layout) if located else 0 * layout.prior_sd
    return layout.convention(weights, _reached_shift(observations))


def _robust_fit(located: Sequence[Observation], calibration: Calibration, layout: _Layout) -> Floats:
    """Huber's loss by reweighting, so that one slip of a rater does not become the lab's convention."""
    terms = np.array([layout.terms(PullTerms.of(each.features, each.belief)) for each in located])
    errors = np.array([each.error for each in located])
    # A test on which the model or the raters are unsure says less about the lab.
    variances = np.array([calibration.expected_error(each.belief.doubts) ** 2 + each.variance for each in located])
    importance = certainty = 2 * _TYPICAL_NOISE**2 / (_TYPICAL_NOISE**2 / 2 + variances)
    for _ in range(3):
        weights, noise = _averaged_fit(terms * importance[:, None] ** 0.5, errors * importance**0.5, layout)
        surprise = certainty * ((errors - terms @ weights) / noise) ** 2
        importance = certainty / np.maximum(surprise, 1) ** 0.5
    return weights


def _averaged_fit(terms: Floats, errors: Floats, layout: _Layout) -> tuple[Floats, float]:
    """The weights and the noise, averaged over every noise level, scale and favourite by their probability."""
    favourite = Favourite(among=layout.detectors, mean=_FAVOURITE_MEAN, sd=_FAVOURITE_SD)
    log_odds = np.log([1, *[_FAVOURITE_ODDS / layout.detectors] * layout.detectors])
    means, noises, log_chances = [], [], []
    for noise, (scale, chance) in product(_NOISES, _SCALES.items()):
        found = posteriors(terms, errors, scale * layout.prior_sd, noise, favourite)
        log_prior = log_odds + np.log(chance) - 0.5 * (np.log(noise / _TYPICAL_NOISE) / _LOG_NOISE_SD) ** 2
        means.append(found.means)
        noises.append(np.full(len(log_odds), noise))
        log_chances.append(log_prior + found.log_evidence)
    chances = np.exp(np.concatenate(log_chances) - np.max(log_chances))
    chances /= chances.sum()
    return chances @ np.vstack(means), float(chances @ np.concatenate(noises))


def _reached_shift(observations: Sequence[Observation]) -> float:
    """How much readier the lab is to say "indeterminate", in log odds. A lab that never does says nothing on it."""
    found = np.array([each.level is not None for each in observations])
    if found.all():
        return 0.0
    chance = np.clip([each.belief.reached for each in observations], 1e-4, 1 - 1e-4)
    shifts = np.linspace(-12, 12, 481)
    log_odds = np.log(chance / (1 - chance)) + shifts[:, None]
    # The prior has heavy tails: a few such ratings move little, and a habit moves far.
    log_posterior = -np.logaddexp(0, np.where(found, -log_odds, log_odds)).sum(axis=1) - 2 * np.log1p(shifts**2 / 3)
    return float(shifts[log_posterior.argmax()].round(2))
