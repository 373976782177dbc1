"""Find a sheet's header, which may lie under titles and span several rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from vtml.ratings.sheets.columns import Column, read_heading
from vtml.ratings.sheets.values import finding_of
from vtml.readers.cells import Row, cell_at, is_wordy, key_of, text_of

KEYS = ("file", "test", "person")
_SEARCHED_ROWS = 40
_MOST_COLUMNS = 400


def find_header(rows: Sequence[Row]) -> tuple[list[Column], int] | None:
    """Return the columns, and the index of the first row under the header."""
    width = min(max(map(len, rows[: _SEARCHED_ROWS + 3]), default=0), _MOST_COLUMNS)
    lines = [[text_of(cell_at(row, at)) for at in range(width)] for row in rows[: _SEARCHED_ROWS + 3]]
    for top, line in enumerate(lines[:_SEARCHED_ROWS]):
        own = _read(line)
        if not any(column.threshold or column.role == "threshold" for column in own):
            continue
        end = top + 1
        while end < min(top + 3, len(lines)) and _continues(own, lines[end]):
            end += 1
        headings = _with_lower(line, lines[top + 1 : end])
        columns = _settled(_read(_with_upper(headings, lines[top - 1]) if top else headings))
        roles = {column.role for column in columns}
        if "mark" in roles and roles.intersection(KEYS):
            return columns, end
    return None


def _read(headings: Sequence[str]) -> list[Column]:
    return [read_heading(at, heading) for at, heading in enumerate(headings)]


def _continues(above: Sequence[Column], line: Sequence[str]) -> bool:
    """Whether a row holds units, quantities or raters rather than the first test."""
    filled = [column for column in _read(line) if column.heading]
    return bool(filled) and not any(
        column.threshold
        or finding_of(column.heading)
        or not (is_wordy(column.heading) or key_of(column.heading) == "1min" or "%" in column.heading)
        or (above[column.index].role in KEYS and column.role not in KEYS)
        for column in filled
    )


def _with_lower(line: Sequence[str], lower: Sequence[Sequence[str]]) -> list[str]:
    """A merged cell holds its text only in its first column."""
    headings: list[str] = []
    spanning = [""] * (1 + len(lower))
    for cells in zip(line, *lower, strict=True):
        first = next((depth for depth, text in enumerate(cells) if text), None)
        stands_alone = first is None or read_heading(0, cells[first]).role not in ("mark", "ignored")
        is_in_group = first and not stands_alone and read_heading(0, spanning[0]).threshold
        spanning = [*spanning[:first], *cells[first:]] if is_in_group else list(cells)
        headings.append(" ".join(filter(None, spanning)))
    return headings


def _with_upper(headings: Sequence[str], upper: Sequence[str]) -> list[str]:
    """Raters or quantities may head groups of thresholds. A single text there is a title."""
    is_mark = [column.threshold is not None for column in _read(headings)]
    has_groups = sum(bool(text) and marks for text, marks in zip(upper, is_mark, strict=True)) > 1
    joined, group = [], ""
    for heading, text, marks in zip(headings, upper, is_mark, strict=True):
        group = (text or group) if marks and has_groups else ""
        joined.append(f"{group} {heading}".strip() or (text if has_groups else ""))
    return joined


def _settled(columns: list[Column]) -> list[Column]:
    """Drop the readings that the rest of the header rules out."""
    is_long = any(column.role == "threshold" for column in columns)
    has_ventilatory = any(each.role == "mark" and each.threshold and not each.is_lactate for each in columns)

    def objection(column: Column) -> str:
        if column.role in ("mark", "status", "indeterminate", "unit") and not (column.threshold or is_long):
            return "it names no threshold"
        return "a lactate threshold beside ventilatory ones" if column.is_lactate and has_ventilatory else ""

    return [replace(each, role="ignored", note=why) if (why := objection(each)) else each for each in columns]
