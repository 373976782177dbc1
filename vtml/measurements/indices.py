"""Other figures that a lab reports beside the thresholds."""

from __future__ import annotations

import math

import numpy as np

from vtml.detectors import oues
from vtml.line import Line
from vtml.prepare import PreparedTest
from vtml.recording import Person
from vtml.report.wording import is_treadmill
from vtml.result import EffortCriterion, Indices, Measurements

_FRIEND_AGES_Y = (20, 85)
_POUNDS_PER_KG, _CM_PER_INCH = 2.20462, 2.54
# Below this RER an effort is submaximal, and its peak VO2 may understate what the heart can do.
_MAXIMAL_RER = 1.05
_PLATEAU_S, _BEFORE_PLATEAU_S = 90.0, 300.0
_PLATEAU_SHARE_OF_SLOPE = 0.5


def compute_indices(test: PreparedTest, peak: Measurements, person: Person, vt2_s: float | None) -> Indices:
    weber = weber_class(peak.vo2_ml_kg_min) if peak.vo2_ml_kg_min else None
    return Indices(
        oues_ml_min=round(oues(test)) if "ve_l_min" in test.breaths else None,
        ve_vco2_slope=_ve_vco2_slope(test, vt2_s),
        weber_class=weber,
        weber_caveat=_weber_caveat(peak) if weber else None,
        effort=_effort_criteria(test, peak, person),
        predicted_peak_vo2_l_min=predicted_peak_vo2_l_min(person, on_treadmill=is_treadmill(peak)),
        oscillation=test.oscillation,
    )


def weber_class(peak_ml_kg_min: float) -> str:
    """A is above 20, B from 16 to 20, C from 10 to under 16, and D under 10.

    >>> "".join(map(weber_class, (20.1, 20, 16, 15.9, 10, 9.9)))
    'ABBCCD'
    """
    return "A" if peak_ml_kg_min > 20 else "B" if peak_ml_kg_min >= 16 else "C" if peak_ml_kg_min >= 10 else "D"


def predicted_peak_vo2_l_min(person: Person, *, on_treadmill: bool) -> float | None:
    """The FRIEND equation: de Souza e Silva et al., Eur J Prev Cardiol 2018; 25:742."""
    if not (person.sex and person.age_y and person.mass_kg and person.height_cm):
        return None
    if not _FRIEND_AGES_Y[0] <= int(person.age_y) <= _FRIEND_AGES_Y[1]:
        return None
    ml_kg_min = (
        45.2
        - 0.35 * person.age_y
        - 10.9 * (1 if person.sex == "male" else 2)
        - 0.15 * person.mass_kg * _POUNDS_PER_KG
        + 0.68 * person.height_cm / _CM_PER_INCH
        - 0.46 * (1 if on_treadmill else 2)
    )
    # At a very high mass the equation falls towards, and past, a resting VO2.
    return round(ml_kg_min * person.mass_kg / 1000, 3) if ml_kg_min >= 7 else None


def _weber_caveat(peak: Measurements) -> str | None:
    if peak.rer is None:
        return "without RER, it is not known whether the effort was maximal"
    if peak.rer < _MAXIMAL_RER:
        return f"submaximal effort (RER {peak.rer:.2f}), so the true class may be better"
    return None


def _ve_vco2_slope(test: PreparedTest, vt2_s: float | None) -> float | None:
    """Past VT2 ventilation answers to acidosis, so the slope is taken up to there."""
    if "ve_vco2" not in test.breaths:
        return None
    bins = test.bins(10).between(test.phase.start_s, max(vt2_s or np.inf, test.phase.start_s + 100))
    if len(bins) < 3 or np.ptp(bins["vco2_l_min"]) < 1e-6:
        return None
    return round(Line.through(bins["vco2_l_min"], bins["ve_l_min"]).slope, 1)


def _effort_criteria(test: PreparedTest, peak: Measurements, person: Person) -> tuple[EffortCriterion, ...]:
    """The five criteria of Kim et al. 2021."""
    rer = EffortCriterion("RER of at least 1.10", None, "no VCO2")
    if peak.rer:
        rer = EffortCriterion(rer.name, peak.rer >= 1.1, f"{peak.rer:.2f} at peak VO2")
    heart = EffortCriterion("Peak HR within 10 bpm of predicted", None, "needs heart rate and age")
    if peak.hr_bpm and person.age_y:
        predicted_bpm = 207 - 0.67 * person.age_y
        evidence = f"{peak.hr_bpm:.0f} of {predicted_bpm:.0f} bpm"
        heart = EffortCriterion(heart.name, peak.hr_bpm >= predicted_bpm - 10, evidence)
    return (
        *(rer, _plateau(test), heart),
        EffortCriterion("Cadence fell by 10 rpm", None, "not read from files"),
        EffortCriterion("Perceived exertion of at least 19", None, "not read from files"),
    )


def _plateau(test: PreparedTest) -> EffortCriterion:
    """Kim gives no size. Ours is a last 90 s at under half the slope before, and clearly below it for the noise."""
    name, bins, turn_s = "Plateau in VO2", test.bins(10), test.phase.end_s - _PLATEAU_S
    before, last = bins.between(turn_s - _BEFORE_PLATEAU_S, turn_s), bins.between(turn_s, np.inf)
    if len(before) < 12 or len(last) < 6:
        return EffortCriterion(name, None, "the rise is too short to tell")
    earlier, later = (Line.through(each.time_s / 60, 1000 * each["vo2_l_min"]) for each in (before, last))
    if earlier.slope < 3 * earlier.slope_error:
        return EffortCriterion(name, None, "VO2 was not rising before")
    is_clear = earlier.slope - later.slope > 3 * math.hypot(later.slope_error, earlier.slope_error)
    evidence = f"{later.slope:+.0f} mL/min a minute in the last 90 s, after {earlier.slope:+.0f}"
    return EffortCriterion(name, is_clear and later.slope < _PLATEAU_SHARE_OF_SLOPE * earlier.slope, evidence)
