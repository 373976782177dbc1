"""Split delimited text that a spreadsheet program took for one cell a line."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from vtml.readers.cells import Row, Sheet, cell_at, is_wordy, text_of
from vtml.readers.containers.delimited import split_text
from vtml.readers.limits import MAX_CELLS, MAX_FILE_BYTES, refuse_above

_SEARCHED_ROWS = 2000
_SEARCHED_CHARS = 400
_FEWEST_LINES = 2
_ESCAPED_TAB = "_x0009_"
_LINE_BREAK = re.compile(r"_x000[AD]_|[\r\n]", re.IGNORECASE)
_NEXT_NUMBER = re.compile(r'[\t;,|][ "]*[-+]?\.?\d')


def split_single_columns(sheets: list[Sheet]) -> list[Sheet]:
    """Return the sheets, with those that are lines of text in one column split into cells."""
    result = []
    cell_count = 0
    for sheet in sheets:
        column = _column_of_lines(sheet)
        result.append(sheet if column is None else _split(sheet, column))
        cell_count += sum(map(len, result[-1].rows))
        refuse_above(cell_count, MAX_CELLS, "cells")
    return result


def _column_of_lines(sheet: Sheet) -> int | None:
    lines: Counter[int] = Counter()
    table_rows = 0
    for row in sheet.rows[:_SEARCHED_ROWS]:
        filled_count = len(row) - row.count("")
        table_rows += filled_count > 2
        if table_rows > _SEARCHED_ROWS // 20:
            return None
        if 0 < filled_count <= 2:  # a remark may stand beside a line
            lines.update(at for at, cell in enumerate(row) if _is_line_of_numbers(cell))
    column, count = max(lines.items(), key=lambda item: item[1], default=(0, 0))
    return column if count >= _FEWEST_LINES and count > table_rows else None


def _is_line_of_numbers(cell: object) -> bool:
    if not isinstance(cell, str):
        return False
    return len(_NEXT_NUMBER.findall(cell[:_SEARCHED_CHARS].replace(_ESCAPED_TAB, "\t"))) >= 2


def _split(sheet: Sheet, column: int) -> Sheet:
    cells = [cell_at(row, column) for row in sheet.rows]
    # A workbook can repeat one long text in every row at no cost.
    refuse_above(sum(len(cell) for cell in cells if isinstance(cell, str)), MAX_FILE_BYTES, "characters")
    lines = [_LINE_BREAK.sub(" ", cell).rstrip(" ") if isinstance(cell, str) else text_of(cell) for cell in cells]
    text = split_text("\n".join(lines).replace(_ESCAPED_TAB, "\t") + "\n")
    if len(text.rows) != len(sheet.rows):
        return sheet
    width = max(map(len, text.rows))
    rows: list[Row] = []
    for row, parts in zip(sheet.rows, text.rows, strict=True):
        beside = [cell for at, cell in enumerate(row) if at != column and cell != ""]
        if len(parts) > 2 and not is_wordy(parts[0]) and not all(map(is_wordy, beside)):
            return sheet  # the line was cut at a decimal comma, and its zeros are lost
        if not beside:
            rows.append(parts)
        else:
            rows.append(row if len(parts) <= 1 else [*parts, *[""] * (width - len(parts)), *beside])
    note = "The sheet holds lines of text in one column, which were split into cells."
    return replace(sheet, rows=rows, separator=text.separator, notes=(*sheet.notes, note))
