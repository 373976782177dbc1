"""Find the stages of a step test in its load, and credit an unfinished last stage in proportion."""

from __future__ import annotations

import numpy as np

from vtml.prepare import PreparedTest
from vtml.prepare.pauses import runs
from vtml.prepare.phase import GAS_DELAY_S
from vtml.recording import Floats

# A load is level where it changes, over this time, by under a quarter of what an even ramp would.
_LEVEL_FOR_S = 15
_LEVEL_SHARE_OF_RAMP = 0.25
_FEWEST_STAGES = 3
# The phase may end a little before the load falls.
_OVERRUN_S = 45.0


def pro_rata_load(test: PreparedTest, channel: str) -> float | None:
    """The last whole stage's load, plus the share of the next step that was held. None unless there are stages."""
    rows = test.whole.between(test.phase.start_s - GAS_DELAY_S, test.phase.end_s + _OVERRUN_S)
    known = np.isfinite(rows[channel])
    time_s, values = rows.time_s[known], rows[channel][known]
    # Each second takes its nearest row's load, so that a step stays a step between sparse rows.
    load = values[((time_s[1:] + time_s[:-1]) / 2).searchsorted(np.arange(time_s[0], time_s[-1] + 1))]
    load = load[: np.flatnonzero(load >= load.max() - 0.02 * np.ptp(load))[-1] + 1]
    levels = _rising_levels(load)
    if len(levels) < _FEWEST_STAGES:
        return None
    step = float(np.median(np.diff(levels)))
    if load.max() > levels[-1] + step / 2:
        levels.append(float(np.median(load[load > levels[-1] + step / 2])))
    durations_s = np.histogram(load, [*(np.array(levels[1:]) + levels[:-1]) / 2, np.inf])[0]
    share_held = min(durations_s[-1] / max(np.median(durations_s[-4:-1]), 1), 1)
    return float(levels[-2] + share_held * (levels[-1] - levels[-2]))


def _rising_levels(load: Floats) -> list[float]:
    """The loads that were held, each higher than the one before. Pauses between stages are passed over."""
    if len(load) <= _LEVEL_FOR_S:
        return []
    ramp_change = (load.max() - load[0]) * _LEVEL_FOR_S / len(load)
    is_level = np.abs(load[_LEVEL_FOR_S:] - load[:-_LEVEL_FOR_S]) < _LEVEL_SHARE_OF_RAMP * ramp_change
    if is_level.mean() < 0.35:
        return []
    levels: list[float] = []
    for run in runs(is_level):
        level = float(np.median(load[run.start : run.stop + _LEVEL_FOR_S]))
        if run.stop - run.start >= 5 and (not levels or level > levels[-1] + ramp_change):
            levels.append(level)
    return levels
