"""Choose the cut-off at which a stated share of ok results is within the tolerance, by conformal risk control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vtml.recording import THRESHOLDS
from vtml.selector.manifest import Promise

_CUT_OFFS = np.arange(50, 100) / 100


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A result for a test that was left out of the fit. One with another flag is never ok, and has confidence 0."""

    test_id: str
    confidence: float
    is_within: bool


def choose_promise(outcomes: Sequence[Outcome], target: float, tolerance_l_min: float | None) -> Promise:
    """The lowest cut-off that would meet the target even if the next test missed on both thresholds.

    A result's loss is whether it is ok and misses, less the allowed share of misses if it is ok. The target is met
    when the mean loss is at most 0 (Angelopoulos et al., Conformal Risk Control, ICLR 2024).
    """
    is_ok = np.array([each.confidence for each in outcomes]) >= _CUT_OFFS[:, None]
    losses = is_ok @ (np.array([not each.is_within for each in outcomes]) - (1 - target))
    allowed = _CUT_OFFS[losses + len(THRESHOLDS) * target <= 1e-9]
    cut_off = float(allowed[0]) if len(allowed) else 1.0
    return Promise(
        target=target,
        min_confidence=cut_off,
        tolerance_l_min=tolerance_l_min,
        tests=len({each.test_id for each in outcomes}),
        tests_for_review=len({each.test_id for each in outcomes if each.confidence < cut_off}),
    )


def in_words(promise: Promise) -> str:
    aim = f"{100 * promise.target:g} % of ok results within the tolerance"
    if promise.min_confidence >= 1:
        return (
            f"More ratings are needed to promise {aim}: no cut-off does so on these {promise.tests} tests. This model "
            "sends every result to review. Add ratings, lower the target or widen the tolerance."
        )
    return (
        f"For {aim}, this model's cut-off is a confidence of {100 * promise.min_confidence:.0f} %. "
        f"That leaves {promise.tests_for_review} of {promise.tests} tests with a threshold for review."
    )
