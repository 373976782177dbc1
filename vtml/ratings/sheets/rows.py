"""Read a sheet into what each row says, before any export is looked at."""

from __future__ import annotations

import csv
import hashlib
import io
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from vtml.errors import DatasetError, MarkError, OptionError, ReadError
from vtml.marks import Mark
from vtml.ratings.sheets.columns import DETAILS, LABELS, UNITS, Column
from vtml.ratings.sheets.header import KEYS, find_header
from vtml.ratings.sheets.people import pseudonym, read_detail, subject_columns
from vtml.ratings.sheets.values import finding_of, read_value, with_unit
from vtml.readers import ReadOptions
from vtml.readers.cells import Row, Sheet, cell_at, is_blank, key_of, text_of
from vtml.readers.containers.decoding import decode
from vtml.readers.containers.sources import load_sheets
from vtml.readers.series_csv import without_formula_guard
from vtml.readers.words.vocabulary import MINUTES
from vtml.recording import Person, Threshold

_THRESHOLD_CELLS: dict[str, Threshold] = {**LABELS, "1": "vt1", "2": "vt2"}


@dataclass(frozen=True)
class Statement:
    """One cell's word on a threshold. `rater` is empty where the sheet names none."""

    rater: str
    threshold: Threshold
    mark: Mark
    cell: str
    is_in_minutes: bool = False


@dataclass
class SheetRow:
    """`names` holds, by column, the texts that may name the row's export. `subject` is never to be stored."""

    number: int
    names: dict[int, str]
    subject: str = ""
    subject_id: str = ""
    person: Person = field(default_factory=Person)
    statements: list[Statement] = field(default_factory=list)


@dataclass(frozen=True)
class RatingSheet:
    columns: list[Column]
    rows: list[SheetRow]
    problems: list[str]


def read_sheet(
    source: str | os.PathLike[str] | bytes, *, unit: str | None = None, worksheet: str | None = None
) -> RatingSheet:
    """Read a CSV or Excel sheet of thresholds. `unit` is that of numbers for which the sheet gives none."""
    if unit is not None and key_of(unit) not in UNITS:
        raise OptionError(f"The unit {unit!r} is not known. Use s, min, W, km/h, bpm, L/min, mL/min or mL/kg/min.")
    content, sheets = _loaded(source, "ratings")
    if worksheet is not None:
        sheets = [each for at, each in enumerate(sheets, 1) if worksheet.lower() in (each.name.lower(), str(at))]
        if not sheets:
            raise OptionError(f"The sheet of ratings has no worksheet {worksheet!r}. Give its name or its number.")
    is_text = bool(sheets and sheets[0].separator)
    found = [(each, header) for each in (_splits(content) if is_text else sheets) if (header := find_header(each.rows))]
    if not found:
        raise DatasetError(
            "The sheet of ratings has no header that vtml knows. It needs a column that names the export (File, Test "
            "or ID) and one for a threshold, such as 'VT1 (m:ss)' or 'RCP (W)'."
        )
    sheet, (columns, start) = max(found, key=lambda each: sum(c.role != "ignored" for c in each[1][0]) * is_text)
    unread = [] if is_text else [other.name for other, _ in found[1:]]
    problems = [
        f"The worksheet {name!r} holds thresholds too, and was not read. Name it to read it." for name in unread
    ]
    body = sheet.rows[start:]
    columns = [
        with_unit(each, [cell_at(row, each.index) for row in body], unit) if each.role == "mark" else each
        for each in columns
        if each.heading or any(text_of(cell_at(row, each.index)) for row in body)
    ]
    # In a text file, a decimal comma without quotes moves every cell after it.
    width = max(map(len, sheet.rows[max(start - 3, 0) : start])) if is_text else None
    # The sheet is not stored, so it can serve as the key of its own pseudonyms.
    rows = list(_rows(body, start + 1, columns, width, hashlib.sha256(content).digest(), problems))
    return RatingSheet(columns, rows, problems)


def tables_of(source: str | os.PathLike[str] | bytes, subject: str) -> tuple[bytes, list[Sheet]]:
    """A sheet's bytes, and every table that it may be: its worksheets, or its text split at each separator."""
    content, sheets = _loaded(source, subject)
    return content, list(_splits(content) if sheets and sheets[0].separator else sheets)


def _loaded(source: str | os.PathLike[str] | bytes, subject: str) -> tuple[bytes, list[Sheet]]:
    try:
        content = source if isinstance(source, bytes) else Path(source).read_bytes()
        return content, list(load_sheets(content, ReadOptions()))
    except OSError as error:
        raise DatasetError(f"The sheet of {subject} cannot be opened: {error.strerror}. Check its path.") from None
    except ReadError as error:
        raise DatasetError(f"The sheet of {subject} cannot be read. {error}") from None


def _splits(content: bytes) -> Iterator[Sheet]:
    """A sheet has too few numbers to tell its separator by them, so the header decides."""
    text = decode(content, None)[0]
    for separator in ";\t,|":
        with suppress(csv.Error):
            yield Sheet(list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)))


def _rows(
    body: Sequence[Row], first: int, columns: list[Column], width: int | None, secret: bytes, problems: list[str]
) -> Iterator[SheetRow]:
    keys = [each for each in columns if each.role == "file"] or [each for each in columns if each.role in KEYS]
    subjects, above = subject_columns(columns), None
    has_many_rows = any(each.role in ("rater", "threshold") for each in columns)
    rater = ""
    for number, cells in enumerate(body, first):
        if not any(map(text_of, cells)):
            above = None
            continue
        if width is not None and any(map(text_of, cells[width:])):
            problems.append(f"Row {number} has more cells than the header. Quote the cells that hold commas.")
            above = None
            continue
        names = {each.index: without_formula_guard(text_of(cell_at(cells, each.index))) for each in keys}
        labels = {each.role: text_of(cell_at(cells, each.index)) for each in reversed(columns)}
        if not any(names.values()) and has_many_rows and above:
            # Merged cells name a test once for all its rows.
            names, rater = above.names, labels.get("rater") or rater
        else:
            rater = labels.get("rater", "")
        said = (text_of(cell) for each in subjects if not is_blank(cell := cell_at(cells, each.index)))
        above = row = SheetRow(number, names, subject := " ".join(said), subject and pseudonym(subject, secret))
        row.person = person_in(cells, columns, number, problems)
        row.statements = list(_statements(cells, columns, labels | {"rater": rater}, number, problems))
        yield row


def person_in(cells: Row, columns: list[Column], number: int, problems: list[str]) -> Person:
    details: dict[str, Any] = {}
    for column in columns:
        if column.role in DETAILS and not is_blank(cell := cell_at(cells, column.index)):
            if (value := read_detail(cell, column)) is None:
                problems.append(f"{column.letter}{number}: {text_of(cell)!r} cannot be read as {column.heading}.")
            else:
                details.setdefault(column.role, value)
    return replace(Person(), **details)


def _statements(
    cells: Row, columns: list[Column], labels: dict[str, str], number: int, problems: list[str]
) -> Iterator[Statement]:
    of_row = _THRESHOLD_CELLS.get(key_of(labels.get("threshold", "")))
    is_ticked = key_of(labels.get("indeterminate", "")) in ("1", "true", "yes", "x")
    if of_row and (finding := finding_of(labels.get("status", "")) or ("indeterminate" if is_ticked else None)):
        yield Statement(labels["rater"], of_row, Mark(finding), f"Row {number}")
        return
    for column in (each for each in columns if each.role == "mark"):
        cell, place = cell_at(cells, column.index), f"{column.letter}{number}"
        try:
            if (mark := read_value(cell, column, labels.get("unit", ""))) is None:
                continue
            if (threshold := column.threshold or of_row) is None:
                raise MarkError(f"its threshold is {labels.get('threshold')!r}. Write VT1 or VT2.")
            yield Statement(column.rater or labels["rater"], threshold, mark, place, column.unit is MINUTES)
        except MarkError as error:
            problems.append(f"{place}: {text_of(cell)!r} was left out: {error}")
