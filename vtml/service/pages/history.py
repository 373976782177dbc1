"""One subject's tests over time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import sqlalchemy as sa

from vtml.report.drawing import draw
from vtml.report.panels import axis_label
from vtml.report.plots import Curve, Plot
from vtml.report.shapes import to_svg
from vtml.report.wording import is_treadmill
from vtml.result import Result
from vtml.service.shapes import StoredTest
from vtml.service.storage import finals, tables, tests


@dataclass(frozen=True)
class Visit:
    day: date
    test: StoredTest
    record: Result


def visits_of(connection: sa.Connection, subject_id: str, source: str | None) -> list[Visit]:
    """Oldest first. Two centres may use the same pseudonym, so the source is part of who someone is."""
    visits = []
    for test in tests.where(connection, tables.tests.c.subject_id == subject_id, tables.tests.c.source == source):
        record = finals.record_of(test, tests.recording_of(connection, test), tests.result_of(connection, test))
        visits.append(Visit(test.tested_on or test.created_at.date(), test, record))
    return sorted(visits, key=lambda visit: visit.day)


def chart(visits: Sequence[Visit]) -> str:
    """SVG of the thresholds and peak values, by weeks if every test has a day of its own and else in order."""
    is_dated = len({visit.day for visit in visits}) == len(visits)
    x = np.array([(visit.day - visits[0].day).days / 7 if is_dated else n for n, visit in enumerate(visits, 1)])
    x_label = f"weeks since {visits[0].day}" if is_dated else "tests, in order"
    on_treadmill = any(visit.record.peak and is_treadmill(visit.record.peak) for visit in visits)
    plots = []
    for name in ("vo2_l_min", "hr_bpm", "speed_km_h" if on_treadmill else "power_w"):
        curves = []
        for label, part in (("VT1", "vt1"), ("VT2", "vt2"), ("peak", "peak")):
            values = np.array([getattr(getattr(visit.record, part), name, None) for visit in visits], dtype=float)
            curves.append(Curve(label, x, values, is_joined=True))
        if any(np.isfinite(curve.y).any() for curve in curves):
            plots.append(Plot(axis_label([name]), x_label, curves=curves))
    return to_svg(draw(plots, 3, 150)) if plots else ""
