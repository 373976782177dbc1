"""Clean a recording, choose its incremental part, and hold that part in the forms the detectors ask for."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from vtml.errors import OptionError, VtmlError
from vtml.prepare.averaging import TimeAverager
from vtml.prepare.cleaning import clean
from vtml.prepare.phase import MIN_DURATION_S, Effort, Phase, bridge_pauses, find_efforts
from vtml.prepare.progress import Progress
from vtml.prepare.quality import SignalQuality, judge_quality
from vtml.recording import Floats, Recording
from vtml.series import Series

_MIN_ROWS = 12
_MIN_PHASE_ROWS = 6
_LONGEST_S = 48 * 3600
# A rise that ends far below the session's hardest effort is its warm-up.
_MIN_SHARE_OF_PEAK = 0.8
_MIN_CHANNEL_COVERAGE = 0.7
_LOWEST_PEAK_HR_BPM = 60
_PAUSE_DEPTH = 0.25

_T = TypeVar("_T")


class NotScorable(VtmlError):
    """The recording was read but holds no incremental phase to analyse. The message says why."""


@dataclass(frozen=True)
class PrepareOptions:
    """Overrides for the phase that is analysed. Times are on the file's clock; parts count from 1."""

    start_s: float | None = None
    end_s: float | None = None
    part: int | None = None

    def __post_init__(self) -> None:
        if not all(value is None or math.isfinite(value) for value in (self.start_s, self.end_s)):
            raise OptionError("--start and --end must be finite. Give them in seconds or as m:ss.")
        if self.start_s is not None and self.end_s is not None and self.start_s >= self.end_s:
            raise OptionError(f"--start ({self.start_s:g} s) is not before --end ({self.end_s:g} s). Swap them.")
        if self.part is not None and self.part < 1:
            raise OptionError(f"--part is {self.part}. Parts count from 1.")


@dataclass(frozen=True, eq=False)
class PreparedTest:
    """The incremental phase of a test. `breaths` are its cleaned rows, whether breaths or the cart's own bins.

    `whole` has the cleaned rows of all the recording.
    """

    phase: Phase
    breaths: Series
    averager: TimeAverager
    quality: SignalQuality
    notes: tuple[str, ...]
    _shared: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    _whole: Series | None = field(default=None, repr=False)

    @property
    def whole(self) -> Series:
        return self.breaths if self._whole is None else self._whole

    def bins(self, width_s: float) -> Series:
        return self.shared(("bins", width_s), lambda: self.averager.bins(width_s))

    def shared(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """Compute something once per test, however many detectors need it."""
        if key not in self._shared:
            self._shared[key] = compute()
        value: _T = self._shared[key]
        return value

    @property
    def progress(self) -> Progress:
        return self.shared("progress", lambda: Progress.of(*self.trend("vo2_l_min")))

    def vo2_at(self, time_s: Floats | float) -> Floats:
        return np.asarray(np.interp(time_s, *self.trend("vo2_l_min")))

    def time_at(self, value: Floats | float, channel: str = "vo2_l_min") -> Floats:
        return np.asarray(np.interp(value, *self.trend(channel)[::-1]))

    def trend(self, channel: str) -> tuple[Floats, Floats]:
        """Times and a channel's 60 s mean made strictly rising, so that each value has one time."""

        def compute() -> tuple[Floats, Floats]:
            clock_s = self.averager.clock_s
            time_s = np.linspace(clock_s[0], clock_s[-1], len(clock_s) // 5 + 2)
            values = self.averager.around(time_s, 60)[channel]
            rising = (np.maximum.accumulate(values) + np.minimum.accumulate(values[::-1])[::-1]) / 2
            return time_s, rising + np.linspace(0, 1e-4, len(time_s))

        return self.shared(("trend", channel), compute)


def prepare(recording: Recording, options: PrepareOptions | None = None) -> PreparedTest:
    """Return the incremental phase of `recording`, or raise `NotScorable`."""
    options = options or PrepareOptions()
    breaths, removed_s = clean(recording)
    _require_enough(breaths, len(recording.time_s))
    phase, notes = _choose_phase(recording, breaths, options)
    inside = breaths.between(phase.start_s, phase.end_s)
    if len(inside) < _MIN_PHASE_ROWS or np.ptp(inside.time_s) < 0.8 * MIN_DURATION_S:
        raise NotScorable(f"too short: the incremental phase has {len(inside)} rows in {phase.duration_s:.0f} s")
    inside = _without_dead_channels(inside, notes)
    averager = TimeAverager(inside)
    quality = judge_quality(inside, averager.bins(20), removed_s, phase)
    if (working := _without_pauses(inside, averager)) is not inside:
        notes.append("Deep dips of VO2, such as pauses between stages, were left out.")
        inside, averager = working, TimeAverager(working)
    return PreparedTest(phase, inside, averager, quality, tuple(notes), _whole=breaths)


def _require_enough(breaths: Series, rows_read: int) -> None:
    if len(breaths) < _MIN_ROWS <= rows_read and len(breaths) < rows_read / 2:
        raise NotScorable(
            f"only {len(breaths)} of {rows_read} rows have possible values of VO2 and VCO2 at distinct times; "
            "check the columns and their units (--column, --unit)"
        )
    duration_s = float(np.ptp(breaths.time_s)) if len(breaths) else 0.0
    if len(breaths) < _MIN_ROWS or duration_s < MIN_DURATION_S:
        raise NotScorable(
            f"too short: {len(breaths)} usable rows in {duration_s:.0f} s, "
            f"and a test needs {_MIN_ROWS} rows and {MIN_DURATION_S:.0f} s"
        )
    if duration_s > _LONGEST_S:
        raise NotScorable(f"the recording lasts {duration_s / 3600:.0f} h; check the unit of time (--unit)")


def _choose_phase(recording: Recording, breaths: Series, options: PrepareOptions) -> tuple[Phase, list[str]]:
    first_s, last_s = float(breaths.time_s[0]), float(breaths.time_s[-1])
    start_s = first_s if options.start_s is None else max(options.start_s, first_s)
    end_s = last_s if options.end_s is None else min(options.end_s, last_s)
    if start_s >= end_s:
        raise OptionError(f"--start and --end leave no data. This file runs from {first_s:.0f} to {last_s:.0f} s.")
    if options.start_s is not None and options.end_s is not None:
        if options.part is not None:
            raise OptionError("--part has no effect when both --start and --end are given. Leave one of them out.")
        return Phase(start_s, end_s, "user"), []
    breaths = breaths.between(start_s, end_s)
    _require_enough(breaths, len(breaths))
    phase, notes = _choose_part(find_efforts(recording, breaths), options.part)
    if options.start_s is not None:
        return Phase(start_s, phase.end_s, "user"), notes
    return (phase if options.end_s is None else Phase(phase.start_s, end_s, "user")), notes


def _choose_part(efforts: list[Effort], part: int | None) -> tuple[Phase, list[str]]:
    if not efforts:
        raise NotScorable("not an incremental test: VO2 does not rise")
    hardest = max(efforts, key=lambda effort: effort.peak_vo2_l_min)
    parts = [effort for effort in efforts if effort.fault is None and effort.phase.duration_s >= MIN_DURATION_S]
    refusal = f"not an incremental test: {hardest.fault or 'VO2 rises for too short a time'}"
    if not parts:
        raise NotScorable(f"{refusal} (--start and --end override this)")
    listing = "; ".join(f"{n}: {p.phase.start_s:.0f}-{p.phase.end_s:.0f} s" for n, p in enumerate(parts, 1))
    if part is not None and part > len(parts):
        raise OptionError(f"There is no incremental part {part}. Give --part one of these: {listing}.")
    chosen = max(parts, key=lambda effort: effort.peak_vo2_l_min) if part is None else parts[part - 1]
    if part is None and chosen.peak_vo2_l_min < _MIN_SHARE_OF_PEAK * hardest.peak_vo2_l_min:
        raise NotScorable(f"{refusal} (--part scores an easier part that rises: {listing})")
    if len(parts) == 1:
        return chosen.phase, []
    scored = parts.index(chosen) + 1
    return chosen.phase, [f"Part {scored} of {len(parts)} incremental parts was scored; --part picks one ({listing})."]


def _without_dead_channels(series: Series, notes: list[str]) -> Series:
    channels = {}
    for name, values in series.channels.items():
        coverage = np.count_nonzero(np.isfinite(values)) / len(values)
        if coverage < _MIN_CHANNEL_COVERAGE:
            notes.append(f"{name} was not used: only {100 * coverage:.0f} % of its values are present and possible.")
        elif name == "hr_bpm" and (np.nanmax(values) < _LOWEST_PEAK_HR_BPM or np.nanmax(values) == np.nanmin(values)):
            notes.append("hr_bpm was not used: it does not respond to exercise, so the sensor was probably off.")
        else:
            channels[name] = values
    return Series(series.time_s, channels)


def _without_pauses(series: Series, averager: TimeAverager) -> Series:
    """Drop each deep dip of VO2 together with its shoulders, so that a test in stages reads as one rise."""
    bins = averager.around(averager.clock_s[::5], 30)
    depth = 1 - bins["vo2_l_min"] / bridge_pauses(bins["vo2_l_min"], 5)
    if depth.max() < _PAUSE_DEPTH:
        return series
    dip = np.cumsum(depth < 0.05)
    paused = np.isin(dip, dip[depth >= _PAUSE_DEPTH]) & (depth >= 0.05)
    working = np.interp(series.time_s, bins.time_s, paused) < 0.5
    working[[0, -1]] = True
    return series.rows(working) if working.sum() >= _MIN_PHASE_ROWS else series
