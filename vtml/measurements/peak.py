"""The highest values of a test."""

from __future__ import annotations

from vtml.errors import OptionError
from vtml.measurements.moments import DIGITS, LOAD_WINDOW_S, reported_quantities, rounded
from vtml.measurements.stages import pro_rata_load
from vtml.prepare import PreparedTest
from vtml.recording import LOAD_CHANNELS, Person
from vtml.result import Peak

PEAK_WINDOWS_S = (5, 120)


def check_peak_window(window_s: float) -> None:
    shortest_s, longest_s = PEAK_WINDOWS_S
    if not shortest_s <= window_s <= longest_s:
        raise OptionError(f"The window for peak values is {window_s:g} s. Give {shortest_s} to {longest_s} s.")


def measure_peak(test: PreparedTest, person: Person, window_s: float) -> Peak:
    """The highest mean over `window_s` of each gas quantity, and the highest 5 s mean of load and heart rate."""
    clock_s = test.averager.clock_s
    middle, half = len(clock_s) // 2, int(window_s / 2)
    slow = test.averager.around(clock_s[middle : max(len(clock_s) + 1 - half, middle + 1)], window_s)
    quick = test.averager.around(clock_s[middle:], LOAD_WINDOW_S)
    quick_names = (*LOAD_CHANNELS, "hr_bpm")
    values = {name: float((quick if name in quick_names else slow)[name].max()) for name in reported_quantities(test)}
    pro_rata = {
        f"pro_rata_{name}": round(min(pro_rata_load(test, name) or values[name], values[name]), DIGITS[name])
        for name in LOAD_CHANNELS
        if name in values
    }
    return Peak(**rounded(values, person), **pro_rata, window_s=float(window_s))
