"""The values that vtml reports for a moment of a test."""

from __future__ import annotations

import numpy as np

from vtml.prepare import PreparedTest
from vtml.prepare.averaging import TimeAverager
from vtml.recording import LOAD_CHANNELS, Floats, Person
from vtml.result import Measurements
from vtml.series import Series

DIGITS = {"vo2_l_min": 3, "power_w": 1, "speed_km_h": 2, "grade_pct": 1, "hr_bpm": 1, "rer": 3, "ve_l_min": 1}
LOAD_WINDOW_S = 5.0
_GAS_WINDOW_S = 60.0
_NARROWEST_GAS_WINDOW_S = 30.0
_KM_PER_MILE = 1.609344
# Slower than this is standing, and has no pace worth stating.
_SLOWEST_KM_H = 1.0


def values_at(test: PreparedTest, times_s: Floats) -> dict[str, Floats]:
    """Gases and heart rate are 60 s means, narrowed towards the end of the phase so that they stay centred."""
    averager = with_lead_in(test)
    room_s = np.minimum(times_s - averager.start_s, test.phase.end_s - times_s)
    gases = averager.around(times_s, np.clip(2 * room_s, _NARROWEST_GAS_WINDOW_S, _GAS_WINDOW_S))
    loads = averager.around(times_s, LOAD_WINDOW_S)
    values = {name: (loads if name in LOAD_CHANNELS else gases)[name] for name in reported_quantities(test)}
    if "hr_bpm" in values:
        # Interpolation across a dropout of the heart rate strap would be a guess.
        beats_s = test.whole.time_s[np.isfinite(test.whole["hr_bpm"])]
        first, last = (beats_s.searchsorted(times_s + side * _GAS_WINDOW_S) for side in (-1, 1))
        values["hr_bpm"] = np.where(last > first, values["hr_bpm"], np.nan)
    return values


def measure_at(test: PreparedTest, time_s: float, person: Person) -> Measurements:
    values = {name: float(each[0]) for name, each in values_at(test, np.array([time_s])).items()}
    return Measurements(**rounded(values, person))


def rounded(values: dict[str, float], person: Person) -> dict[str, float]:
    """Round the known values for reporting, and add those that are only another unit."""
    kept = {name: round(value, DIGITS[name]) for name, value in values.items() if value == value}
    if person.mass_kg:
        kept["vo2_ml_kg_min"] = round(1000 * kept["vo2_l_min"] / person.mass_kg, 1)
    if kept.get("speed_km_h", 0) >= _SLOWEST_KM_H:
        kept["pace_min_km"] = round(60 / kept["speed_km_h"], 3)
        kept["pace_min_mile"] = round(60 * _KM_PER_MILE / kept["speed_km_h"], 3)
    return kept


def reported_quantities(test: PreparedTest) -> tuple[str, ...]:
    """A load column that never moves was not connected to the ergometer, unless another one does the moving."""

    def compute() -> tuple[str, ...]:
        bins = test.bins(10)
        moving = [name for name in LOAD_CHANNELS if name in bins and np.ptp(bins[name]) > 1e-6]
        held = [name for name in ("speed_km_h", "grade_pct") if moving and name in bins and bins[name][0] > 0]
        return tuple(name for name in DIGITS if name in bins and (name not in LOAD_CHANNELS or name in moving + held))

    return test.shared("reported quantities", compute)


def main_load(test: PreparedTest) -> str | None:
    """On a treadmill, a power column is the cart's own estimate, so speed and grade come first."""
    return next((name for name in ("speed_km_h", "grade_pct", "power_w") if name in reported_quantities(test)), None)


def with_lead_in(test: PreparedTest) -> TimeAverager:
    """The phase and what was recorded before it: the analysis skips a ramp's first minute, but a mark may lie there."""

    def compute() -> TimeAverager:
        before = test.whole.rows(slice(test.whole.time_s.searchsorted(test.breaths.time_s[0])))
        channels = {name: np.append(before[name], values) for name, values in test.breaths.channels.items()}
        return TimeAverager(Series(np.append(before.time_s, test.breaths.time_s), channels))

    return test.shared("with lead-in", compute)
