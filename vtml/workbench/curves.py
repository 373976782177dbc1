"""The curves that a rater looks at. Nothing here depends on the model."""

from __future__ import annotations

import numpy as np

from vtml.measurements.moments import DIGITS, main_load, values_at
from vtml.prepare import PreparedTest, PrepareOptions, average_by_breaths, average_by_time, prepare
from vtml.prepare.phase import GAS_DELAY_S
from vtml.recording import CHANNELS, Recording
from vtml.report.panels import OVERVIEW, axis_label, key_panels, plotted_load
from vtml.series import Series, with_nulls
from vtml.workbench.shapes import Averaging, Curves

_SHOWN = ("time_s", *CHANNELS, "rer", "ve_vo2", "ve_vco2", "excess_co2", "excess_ve")
_MOST_READOUTS = 3600


def curves_of(recording: Recording, test: PreparedTest, averaging: Averaging) -> Curves:
    markable = markable_part(recording, test)
    start_s, end_s = markable.phase.start_s, markable.phase.end_s
    series, load = _averaged(test.whole, averaging), plotted_load(test.breaths, main_load(test))
    shown = [name for name in _SHOWN if name in series]
    trend = {name: markable.trend(name)[1].tolist() for name in ("vo2_l_min", "vco2_l_min") if name in markable.breaths}
    usable = [name for name in shown if name in markable.breaths]
    read_s = np.arange(np.floor(start_s), end_s + 1, np.ceil((end_s - start_s) / _MOST_READOUTS))
    readout = {"time_s": read_s, **values_at(test, read_s)}
    return Curves(
        start_s=start_s,
        end_s=end_s,
        series={name: with_nulls(series[name].round(4)) for name in shown},
        trend={"time_s": markable.trend("vo2_l_min")[0].tolist(), **trend},
        phase_start_s=test.phase.start_s,
        phase_end_s=test.phase.end_s,
        readout={name: with_nulls(values.round(DIGITS.get(name, 1))) for name, values in readout.items()},
        panels=[*key_panels(usable, load), OVERVIEW.within(usable, load) or OVERVIEW],
        labels={name: axis_label([name]) for name in shown} | {"time_s": "time (min:s)"},
    )


def markable_part(recording: Recording, test: PreparedTest) -> PreparedTest:
    """The analysis skips the first minute of a ramp, but a rater may mark there."""
    return prepare(recording, PrepareOptions(test.phase.start_s - GAS_DELAY_S, test.phase.end_s))


def _averaged(breaths: Series, averaging: Averaging) -> Series:
    if averaging == "none":
        return breaths
    amount, unit = averaging.split("_")
    if unit == "breaths":
        return average_by_breaths(breaths, min(int(amount), len(breaths)))
    width_s = float(amount)
    bins = average_by_time(breaths, width_s)
    # Bins are interpolated across gaps, and a rater must not take those for data.
    first, last = (np.searchsorted(breaths.time_s, bins.time_s + side * width_s / 2) for side in (-1, 1))
    return bins.rows(last > first)
