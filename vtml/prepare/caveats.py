"""Spans of a test in which a bend of the curves may be something other than a threshold."""

from __future__ import annotations

from dataclasses import dataclass

from vtml.recording import Threshold


@dataclass(frozen=True)
class Caveat:
    """From `start_s` to `end_s`, margins included, none of `thresholds` can be ok. `reason` is a plain sentence."""

    start_s: float
    end_s: float
    reason: str
    thresholds: tuple[Threshold, ...]

    def covers(self, threshold: Threshold, time_s: float) -> bool:
        return threshold in self.thresholds and self.start_s <= time_s <= self.end_s
