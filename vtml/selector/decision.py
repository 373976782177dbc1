"""From beliefs to answers: order, interval, confidence, status and the reasons for it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vtml.recording import THRESHOLDS, Floats, Threshold
from vtml.selector.belief import Belief, follow_convention
from vtml.selector.features import Features
from vtml.selector.manifest import Calibration, Manifest

Status = Literal["ok", "review", "indeterminate", "error"]
NOT_REACHED = "not reached"

# Below this chance of having been reached, a threshold gets no value at all.
_LEAST_REACHED = 0.02
_MIN_GAP = 0.03
_SHORT_PHASE_S = 240.0


@dataclass(frozen=True, eq=False)
class Decision:
    """Times are None where the status is "indeterminate". `weights` has one entry per detector of the model."""

    status: Status
    reasons: tuple[str, ...]
    time_s: float | None = None
    low_s: float | None = None
    high_s: float | None = None
    confidence: float | None = None
    tolerance_l_min: float | None = None
    weights: Floats | None = None


def tolerance_l_min(peak_vo2_l_min: float) -> float:
    """How near an expert's mark counts as agreeing with it: 100 mL/min plus 5 % of peak VO2."""
    return 0.1 + 0.05 * peak_vo2_l_min


def expected_error(belief: Belief, calibration: Calibration) -> float:
    own = np.exp(calibration.doubt_intercept + belief.doubts @ calibration.doubt_weights)
    return float(np.hypot(own, calibration.lab_error))


def confidence(features: Features, belief: Belief, calibration: Calibration) -> float:
    """The share of left-out tests whose scaled error would have been within the tolerance here."""
    peak = features.progress.peak_vo2_l_min
    score = tolerance_l_min(peak) / peak / expected_error(belief, calibration)
    quantiles = calibration.score_quantiles
    return float(np.interp(score, quantiles, np.linspace(0.01, 0.99, len(quantiles))))


def decide(
    features: Features, base_beliefs: dict[Threshold, Belief], manifest: Manifest, problems: tuple[str, ...]
) -> dict[Threshold, Decision]:
    """`problems` are those of the signal, which send both thresholds to review."""
    beliefs = {
        threshold: follow_convention(features, belief, manifest.convention[threshold])
        if threshold in manifest.convention
        else belief
        for threshold, belief in base_beliefs.items()
    }
    shared = [*problems, *_outside_training(features, manifest)]
    vt1, vt2 = beliefs["vt1"], beliefs["vt2"]
    # Signs of VT2 are signs that VT1 was passed.
    vt1 = replace(vt1, reached=max(vt1.reached, vt2.reached))
    if vt2.level - vt1.level < _MIN_GAP and vt2.reached >= _LEAST_REACHED:
        middle = min(max((vt1.level + vt2.level) / 2, features.levels[0] + _MIN_GAP / 2), 1 - _MIN_GAP / 2)
        vt1, vt2 = replace(vt1, level=middle - _MIN_GAP / 2), replace(vt2, level=middle + _MIN_GAP / 2)
        shared.append("VT1 and VT2 can hardly be told apart")
    return {
        threshold: _decide_one(threshold, features, belief, manifest.calibration(threshold), shared)
        for threshold, belief in zip(THRESHOLDS, (vt1, vt2), strict=True)
    }


def _decide_one(
    threshold: Threshold, features: Features, belief: Belief, calibration: Calibration, shared: list[str]
) -> Decision:
    name = threshold.upper()
    if threshold == "vt2" and features.column("ve_l_min.missing")[0]:
        return Decision("indeterminate", ("VT2 needs ventilation (VE), which this test lacks",))
    if belief.reached < _LEAST_REACHED:
        return Decision("indeterminate", (f"{NOT_REACHED}: the curves show no sign of {name} before the test ends",))
    reasons = list(shared)
    if belief.reached < calibration.min_reached:
        reasons.append(f"the test may have stopped before {name}")
    chance = confidence(features, belief, calibration)
    if chance < calibration.min_confidence:
        reasons.append(f"the curves do not pin {name} down: an expert may well mark it elsewhere")
    reach = calibration.interval_score * expected_error(belief, calibration)
    time_s, low_s, high_s = features.progress.time_at(belief.level + np.array([0, -reach, reach])).tolist()
    # An expert who finds no threshold does not agree either, so doubt about reaching it lowers the confidence.
    chance *= min(belief.reached / calibration.min_reached, 1)
    times_s = (round(time_s, 1), round(low_s, 1), round(high_s, 1))
    tolerance = round(tolerance_l_min(features.progress.peak_vo2_l_min), 3)
    return Decision(
        "review" if reasons else "ok", tuple(reasons), *times_s, round(chance, 2), tolerance, belief.weights
    )


def _outside_training(features: Features, manifest: Manifest) -> list[str]:
    peak, (low, high) = features.progress.peak_vo2_l_min, manifest.peak_vo2_range_l_min
    reasons = []
    if not low <= peak <= high:
        reasons.append(f"peak VO2 ({peak:.2f} L/min) is outside the training data ({low:.2f} to {high:.2f})")
    if (duration_s := np.ptp(features.progress.time_s)) < _SHORT_PHASE_S:
        reasons.append(f"the incremental phase lasts only {duration_s:.0f} s")
    return reasons
