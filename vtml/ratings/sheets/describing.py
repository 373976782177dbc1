"""Say how each column of a sheet was read."""

from __future__ import annotations

from vtml.ratings.sheets.columns import DETAILS, Column
from vtml.ratings.sheets.header import KEYS
from vtml.ratings.sheets.people import subject_columns
from vtml.ratings.sheets.rows import RatingSheet
from vtml.readers.words.vocabulary import QUANTITIES

_OF_ROW = {
    "rater": "the rater",
    "threshold": "which threshold the row gives",
    "unit": "the unit of the row's value",
    "status": "whether the threshold was found",
    "indeterminate": "whether the threshold was found",
}


def describe(sheet: RatingSheet, key_column: int) -> list[tuple[str, str, str]]:
    """Return each column's letter, heading and reading."""
    subjects = subject_columns(sheet.columns)
    return [
        (each.letter, each.heading, _reading(each, each.index == key_column, each in subjects))
        for each in sheet.columns
    ]


def _reading(column: Column, is_key: bool, is_subject: bool) -> str:
    if column.role in KEYS:
        uses = ["the export's name"] * is_key + ["the subject, as a study code or pseudonym"] * is_subject
        return ", and ".join(uses) or "ignored"
    if column.role in DETAILS:
        return QUANTITIES[column.role].label + (f" in {column.unit.label}" if column.unit else "")
    if column.role != "mark":
        return _OF_ROW.get(column.role, f"ignored: {column.note}" if column.note else "ignored")
    what = column.threshold.upper() if column.threshold else "the row's threshold"
    by = f" by {column.rater}" if column.rater else ""
    quantity = f" as {QUANTITIES[column.quantity].label}" if column.quantity else ", in each cell's own unit"
    unit = f" in {column.unit.label}" if column.unit else ""
    return f"{what}{by}{quantity}{unit}" + (f" ({column.note})" if column.note else "")
