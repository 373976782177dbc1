"""Other figures that a lab reports beside the thresholds."""

from __future__ import annotations

import numpy as np

from vtml.detectors import oues
from vtml.prepare import PreparedTest
from vtml.recording import Person
from vtml.result import EffortCriterion, Indices, Measurements

_WEBER_ABOVE_ML_KG_MIN = {"A": 20, "B": 16, "C": 10, "D": 0}
_PLATEAU_ML_MIN = 50


def compute_indices(test: PreparedTest, peak: Measurements, person: Person, vt2_s: float | None) -> Indices:
    oues_ml_min = slope = weber_class = None
    if "ve_l_min" in test.breaths:
        oues_ml_min = round(oues(test))
    if "ve_vco2" in test.breaths:
        # Past VT2 ventilation answers to acidosis, so the slope is taken up to there.
        bins = test.bins(10).between(test.phase.start_s, max(vt2_s or np.inf, test.phase.start_s + 100))
        spread = np.cov(bins["vco2_l_min"], bins["ve_l_min"])
        slope = round(float(spread[0, 1] / spread[0, 0]), 1) if spread[0, 0] > 0 else None
    if peak.vo2_ml_kg_min:
        weber_class = next(name for name, floor in _WEBER_ABOVE_ML_KG_MIN.items() if peak.vo2_ml_kg_min > floor)
    return Indices(oues_ml_min, slope, weber_class, _effort_criteria(test, peak, person))


def _effort_criteria(test: PreparedTest, peak: Measurements, person: Person) -> tuple[EffortCriterion, ...]:
    """The five criteria of Kim et al. 2021. They give no size for a plateau; ours is under 50 mL/min in 30 s."""
    last_two = test.bins(30)["vo2_l_min"][-2:]
    gain_ml_min = float(1000 * (last_two[1] - last_two[0]))
    heart = EffortCriterion("Peak HR within 10 bpm of predicted", None, "needs heart rate and age")
    if peak.hr_bpm and person.age_y:
        predicted_bpm = 207 - 0.67 * person.age_y
        heart = EffortCriterion(
            heart.name, peak.hr_bpm >= predicted_bpm - 10, f"{peak.hr_bpm:.0f} of {predicted_bpm:.0f} bpm"
        )
    return (
        EffortCriterion(
            "RER of at least 1.10", *((peak.rer >= 1.1, f"{peak.rer:.2f}") if peak.rer else (None, "no VCO2"))
        ),
        EffortCriterion("Plateau in VO2", gain_ml_min < _PLATEAU_ML_MIN, f"{gain_ml_min:+.0f} mL/min in the last 30 s"),
        heart,
        EffortCriterion("Cadence fell by 10 rpm", None, "not read from files"),
        EffortCriterion("Perceived exertion of at least 19", None, "not read from files"),
    )
