"""Tell a sheet's data from a few cells far beyond it, such as one typed after Ctrl+Down."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vtml.readers.limits import refuse_large_grid

_MOST_STRAYS = 5
_EMPTY_ROWS = 10_000
_EMPTY_COLUMNS = 100


@dataclass(frozen=True)
class Extent:
    """The rectangle that holds a sheet's data. `strays` are the positions, among the cells given, of those outside."""

    rows: int
    columns: int
    strays: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()


def find_extent(cell_rows: ArrayLike, cell_columns: ArrayLike) -> Extent:
    """Measure a sheet by the row and column, from 1, of each filled cell. The limits are not applied.

    >>> find_extent([1, 1, 2, 2, 65536], [1, 2, 1, 2, 9]).notes
    ('A stray cell far beyond the data was left out: row 65536, column 9.',)
    """
    rows, columns = np.asarray(cell_rows), np.asarray(cell_columns)
    if not rows.size:
        return Extent(0, 0)
    last_row, last_column = _last_before_gap(rows, _EMPTY_ROWS), _last_before_gap(columns, _EMPTY_COLUMNS)
    is_stray = (rows > last_row) | (columns > last_column)
    strays = tuple(np.flatnonzero(is_stray).tolist())
    if not strays or 2 * len(strays) >= rows.size:
        return Extent(int(rows.max()), int(columns.max()))
    places = "; ".join(f"row {rows[at]}, column {columns[at]}" for at in strays)
    subject = "A stray cell far beyond the data was" if len(strays) == 1 else "Stray cells far beyond the data were"
    note = f"{subject} left out: {places}."
    return Extent(int(rows[~is_stray].max()), int(columns[~is_stray].max()), strays, (note,))


def allowed_extent(cell_rows: ArrayLike, cell_columns: ArrayLike) -> Extent:
    """Measure a sheet, and raise if it is too large even without its strays."""
    extent = find_extent(cell_rows, cell_columns)
    refuse_large_grid(extent.rows, extent.columns)
    return extent


def _last_before_gap(numbers: NDArray[np.int64], gap: int) -> int:
    """Return where the data ends, if no more than a few cells follow a wide gap."""
    if (last := int(numbers.max())) <= gap:
        return last
    farthest = np.sort(numbers)[-_MOST_STRAYS - 1 :]
    gaps = np.flatnonzero(np.diff(farthest) > gap)
    return int(farthest[gaps[0]]) if gaps.size else last
