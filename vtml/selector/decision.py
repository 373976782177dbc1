"""From beliefs to answers: order, interval, confidence, status and the reasons for it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from vtml.errors import OptionError
from vtml.prepare.pauses import clear_of
from vtml.prepare.progress import Progress
from vtml.recording import THRESHOLDS, Floats, Threshold
from vtml.report.wording import clock
from vtml.selector.belief import Belief
from vtml.selector.distribution import Distribution, distribution_of, two_peaks_s
from vtml.selector.features import Features
from vtml.selector.lab_layer import follow_convention
from vtml.selector.manifest import Calibration, Manifest
from vtml.selector.signs import Sign, missing_signs

Status = Literal["ok", "review", "indeterminate", "error"]
NOT_REACHED = "not reached"
LOW_CONFIDENCE = "the confidence is below"
DEFAULT_MIN_CONFIDENCE = 0.65
TOLERANCES_L_MIN = (0.01, 2.0)

# Below this chance of having been reached, a threshold gets no value at all.
_LEAST_REACHED = 0.02
_MIN_GAP = 0.03
_SHORT_PHASE_S = 240.0
_SETTLING_S = 60.0
# Where VO2 hardly rises, any mark would be near any other. So the tolerance is at most this share of the rise.
_LARGEST_SHARE_OF_RISE = 0.2


@dataclass(frozen=True)
class Bargain:
    """A result is ok only with `min_confidence` that an expert would mark within the tolerance. None is the default."""

    min_confidence: float | None = None
    tolerance_l_min: float | None = None

    def __post_init__(self) -> None:
        if self.min_confidence is not None and not 0 <= self.min_confidence <= 1:
            raise OptionError(f"The least confidence is {self.min_confidence:g}. Give a share from 0 to 1.")
        if self.tolerance_l_min is not None and not TOLERANCES_L_MIN[0] <= self.tolerance_l_min <= TOLERANCES_L_MIN[1]:
            raise OptionError(f"The tolerance is {self.tolerance_l_min:g} L/min. Give one from 0.01 to 2 L/min.")

    def under(self, manifest: Manifest) -> Bargain:
        """What is left open is as the model promises, if it was adapted with a target."""
        if (promise := manifest.promise) is None:
            return self
        return Bargain(
            promise.min_confidence if self.min_confidence is None else self.min_confidence,
            self.tolerance_l_min or promise.tolerance_l_min,
        )

    @property
    def cut_off(self) -> float:
        return DEFAULT_MIN_CONFIDENCE if self.min_confidence is None else self.min_confidence

    def tolerance_on(self, progress: Progress) -> float:
        """By default 100 mL/min plus 5 % of peak VO2."""
        peak_l_min = progress.peak_vo2_l_min
        rise_l_min = max(peak_l_min - float(progress.vo2_l_min[0]), 0.05)
        return self.tolerance_l_min or min(0.1 + 0.05 * peak_l_min, _LARGEST_SHARE_OF_RISE * rise_l_min)


@dataclass(frozen=True, eq=False, kw_only=True)
class Decision:
    """Times are None where the status is "indeterminate". `weights` has one entry per detector of the model."""

    status: Status
    reasons: tuple[str, ...]
    time_s: float | None = None
    low_s: float | None = None
    high_s: float | None = None
    confidence: float | None = None
    tolerance_l_min: float | None = None
    signs: tuple[Sign, ...] = ()
    distribution: Distribution | None = None
    peaks_s: tuple[float, ...] = ()
    weights: Floats | None = None


def decide(
    features: Features, base_beliefs: dict[Threshold, Belief], manifest: Manifest, bargain: Bargain
) -> dict[Threshold, Decision]:
    vt1, vt2 = (
        follow_convention(features, belief, manifest.convention[name], manifest.base_calibration[name])
        if name in manifest.convention
        else belief
        for name, belief in base_beliefs.items()
    )
    shared = [*features.problems, *_outside_training(features, manifest)]
    # Signs of VT2 are signs that VT1 was passed.
    vt1 = replace(vt1, reached=max(vt1.reached, vt2.reached))
    if vt2.level - vt1.level < _MIN_GAP and vt2.reached >= _LEAST_REACHED:
        middle = min(max((vt1.level + vt2.level) / 2, features.levels[0] + _MIN_GAP / 2), 1 - _MIN_GAP / 2)
        vt1, vt2 = replace(vt1, level=middle - _MIN_GAP / 2), replace(vt2, level=middle + _MIN_GAP / 2)
        shared.append("VT1 and VT2 can hardly be told apart")
    first_s, second_s = (float(features.progress.time_at(each.level)) for each in (vt1, vt2))
    times_s = [clear_of(features.pauses, each) for each in (first_s, second_s)]
    if times_s[0] >= times_s[1] and first_s < second_s:
        # Both lay in the same half of one pause, so they go to either side of it.
        times_s = list(next(pause for pause in features.pauses if times_s[0] in pause))
    return {
        name: _decide_one(name, features, belief, time_s, manifest.calibration(name), bargain, shared)
        for name, belief, time_s in zip(THRESHOLDS, (vt1, vt2), times_s, strict=True)
    }


def _decide_one(
    threshold: Threshold,
    features: Features,
    belief: Belief,
    time_s: float,
    calibration: Calibration,
    bargain: Bargain,
    shared_reasons: list[str],
) -> Decision:
    name, progress = threshold.upper(), features.progress
    if threshold == "vt2" and features.column("ve_l_min.missing")[0]:
        return Decision(status="indeterminate", reasons=("VT2 needs ventilation (VE), which this test lacks",))
    if belief.reached < _LEAST_REACHED:
        reason = f"{NOT_REACHED}: the curves show no sign of {name} before the test ends"
        return Decision(status="indeterminate", reasons=(reason,))
    error, tolerance_l_min = calibration.expected_error(belief.doubts), bargain.tolerance_on(progress)
    reach = calibration.interval_score * error
    low_s, high_s = progress.time_at(belief.level + np.array([-reach, reach])).tolist()
    distribution = distribution_of(belief, progress, 2 * reach)
    peaks_s = two_peaks_s(distribution, progress, Bargain().tolerance_on(progress))
    signs = features.sign_curves.at(threshold, time_s)
    # An expert who finds no threshold does not agree either, so doubt about reaching it lowers the confidence.
    sure_of_reaching = min(belief.reached / calibration.min_reached, 1)
    within = _share_within(tolerance_l_min / progress.peak_vo2_l_min / error, calibration)
    confidence = round(sure_of_reaching * within, 2)

    reasons = list(shared_reasons)
    if sure_of_reaching < 1:
        reasons.append(f"the test may have stopped before {name}")
    if time_s - progress.time_s[0] < _SETTLING_S:
        reasons.append(f"{name} lies in the first minute of the phase, before VO2 has settled")
    if missing := missing_signs(threshold, signs):
        reasons.append(f"the curves lack signs of {name}: {', '.join(repr(each.name) for each in missing)}")
    if peaks_s:
        reasons.append(f"the curves point to two places, {clock(peaks_s[0])} and {clock(peaks_s[1])}")
    if confidence < bargain.cut_off:
        reasons.append(f"{LOW_CONFIDENCE} {100 * bargain.cut_off:g} %: an expert may well mark {name} elsewhere")
    return Decision(
        status="review" if reasons else "ok",
        reasons=tuple(reasons),
        time_s=round(time_s, 1),
        low_s=round(min(low_s, time_s), 1),
        high_s=round(max(high_s, time_s), 1),
        confidence=confidence,
        tolerance_l_min=round(tolerance_l_min, 3),
        signs=signs,
        distribution=distribution,
        peaks_s=peaks_s,
        weights=belief.weights,
    )


def _share_within(score: float, calibration: Calibration) -> float:
    """The share of left-out tests whose error in VO2, divided by its expected size, was at most `score`."""
    quantiles = calibration.score_quantiles
    return float(np.interp(score, quantiles, np.linspace(0.01, 0.99, len(quantiles))))


def _outside_training(features: Features, manifest: Manifest) -> list[str]:
    peak, (low, high) = features.progress.peak_vo2_l_min, manifest.peak_vo2_range_l_min
    reasons = []
    if not low <= peak <= high:
        reasons.append(f"peak VO2 ({peak:.2f} L/min) is outside the training data ({low:.2f} to {high:.2f})")
    if (duration_s := np.ptp(features.progress.time_s)) < _SHORT_PHASE_S:
        reasons.append(f"the incremental phase lasts only {duration_s:.0f} s")
    return reasons
