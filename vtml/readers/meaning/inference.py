"""Recognise a column of unknown name by its unit, if its values move with VO2 as that quantity's do."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vtml.errors import ReadError
from vtml.readers.cells import words_of
from vtml.readers.layout.tables import Column, Table
from vtml.readers.meaning.units import Measurement, measure_column
from vtml.readers.options import ReadOptions
from vtml.readers.words.headings import chosen_heading, unit_of
from vtml.readers.words.vocabulary import M_S, QUANTITIES, Unit
from vtml.recording import Floats

_FEWEST_ROWS = 8
_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)")
_LAST_WORD = re.compile(r"[ _,]([^ _,]+)$")
# Columns with these words are about a quantity without being its measurement.
_NOT_MEASURED = frozenset(
    {"max", "peak", "pred", "predicted", "target", "reserve", "kg", "%", "ee", "va", "vd", "vi", "alveolar", "wind"}
    | {"rpm", "cad", "cadence", "step", "steps", "stride", "stroke", "rev", "revolution"}
)


def _rises_with(values: Floats, vo2: Floats, least: float) -> bool:
    return bool(np.ptp(values) > 0 and np.ptp(vo2) > 0 and np.corrcoef(values, vo2)[0, 1] > least)


def _is_power(watts: Floats, vo2: Floats) -> bool:
    """A watt of work costs some 10 mL O2/min, and a watt of metabolic power 3."""
    return _rises_with(watts, vo2, 0.5) and bool(5 < 1000 * np.ptp(vo2) / np.ptp(watts) < 25)


def _is_heart_rate(bpm: Floats, vo2: Floats) -> bool:
    low, high = np.quantile(bpm, [0.05, 0.95])
    return _rises_with(bpm, vo2, 0.6) and low > 35 and high > max(90, 1.2 * low)


def _is_breathing_rate(per_min: Floats, vo2: Floats) -> bool:
    return _rises_with(per_min, vo2, 0.4) and bool(8 < np.median(per_min) < 50 and np.quantile(per_min, 0.95) < 85)


def _is_ventilation(l_min: Floats, vo2: Floats) -> bool:
    return _rises_with(l_min, vo2, 0.8) and bool(18 < np.median(l_min / vo2) < 60)


_BEHAVES_AS: dict[str, Callable[[Floats, Floats], bool]] = {
    "ve_l_min": _is_ventilation,
    "hr_bpm": _is_heart_rate,
    "rf_per_min": _is_breathing_rate,
    "power_w": _is_power,
    "speed_km_h": lambda km_h, vo2: _rises_with(km_h, vo2, 0.5),
}
INFERABLE = tuple(_BEHAVES_AS)


def _stated_unit(quantity: str, header: tuple[str, ...]) -> Unit | None:
    """The whole of a bracket, of a line below the name or of the last word: the `min` of `L/min` is no unit."""
    texts = [*header[1:], *_BRACKETED.findall(header[0]), *_LAST_WORD.findall(header[0])]
    return next(filter(None, (unit_of(quantity, text) for text in texts)), None)


def infer_column(table: Table, quantity: str, vo2_l_min: Floats, taken: set[int]) -> Measurement | None:
    """The one column that fits. Of several that differ, none is taken."""
    known = taken | {column.index for column in table.columns if not column.heading.has_unknown_unit}
    fitting = []
    for at, header in enumerate(table.headers):
        if at in known or not _NOT_MEASURED.isdisjoint(words_of(" ".join(header))):
            continue
        heading = replace(chosen_heading(quantity, header), unit=_stated_unit(quantity, header))
        # `ms` is more often milliseconds.
        if heading.unit is None or (heading.unit is M_S and "/" not in " ".join(header)):
            continue
        try:
            found = measure_column(table, Column(at, heading), ReadOptions())
        except ReadError:
            continue
        if found is None or found.unit is not heading.unit:
            continue
        both = np.isfinite(found.values) & (vo2_l_min > 0)
        if both.sum() >= _FEWEST_ROWS and _BEHAVES_AS[quantity](found.values[both], vo2_l_min[both]):
            fitting.append(found)
    if not fitting or not all(np.allclose(each.values, fitting[0].values, 0.05, equal_nan=True) for each in fitting):
        return None
    found = fitting[0]
    note = (
        f"Column {found.column.index + 1} was inferred to be {QUANTITIES[quantity].label}, from its unit "
        f"({found.unit.label}) and its values."
    )
    return replace(found, notes=[note, *found.notes])
