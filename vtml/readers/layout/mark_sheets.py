"""Lay a sheet that is named after a threshold out as a table of results."""

from __future__ import annotations

from vtml.readers.cells import Row, Sheet, is_blank, is_wordy, key_of, text_of
from vtml.readers.layout.tables import Table
from vtml.readers.words.vocabulary import THRESHOLD_LABELS

_MOST_ROWS = 200


def as_results(sheet: Sheet, table: Table | None) -> list[Row]:
    """The sheet holds the test's row at the threshold, or labels with their values. Any other gives nothing."""
    if key_of(sheet.name) not in THRESHOLD_LABELS or len(sheet.rows) > _MOST_ROWS:
        return []
    if table is not None:
        filled = [row for row in table.rows if not all(is_blank(cell) or is_wordy(cell) for cell in row)]
        return [["", *map(" ".join, table.headers)], [sheet.name, *filled[0]]] if len(filled) == 1 else []
    lines = [cells for row in sheet.rows if len(cells := [cell for cell in row if text_of(cell)]) in (2, 3)]
    values: list[Row] = [
        [label, next((cell for cell in rest if is_wordy(cell)), ""), value]
        for label, *rest in lines
        for value in [cell for cell in rest if not is_wordy(cell)][:1]
    ]
    return [["", "", sheet.name], *values]
