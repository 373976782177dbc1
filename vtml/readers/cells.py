"""The grid of cells that every container is turned into, and how its text is compared."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import groupby
from numbers import Real

from vtml.readers.limits import MAX_TEXT_CHARS

Cell = str | float | timedelta | datetime
Row = Sequence[Cell]

_LETTERS = str.maketrans(
    {"ø": "o", "æ": "ae", "ł": "l", "ı": "i", "°": " deg ", "%": " % ", "'": "", "’": "", "′": "", "`": ""}
)
_WORD = re.compile(r"[^\W_]+|%")
_VOICING_MARKS = "\u3099\u309a"  # no accents: they make another kana
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_CYRILLIC = re.compile("[а-я]")
_CYRILLIC_TWINS, _LATIN_TWINS = "авекмнорстух", "abekmhopctyx"  # as capitals, at least
_TO_LATIN, _TO_CYRILLIC = str.maketrans(_CYRILLIC_TWINS, _LATIN_TWINS), str.maketrans(_LATIN_TWINS, _CYRILLIC_TWINS)
_LATIN = re.compile("[a-z]")
_SEARCHED_ROWS = 2000
_SEARCHED_CELLS = 30_000
_MISSING = frozenset({"", "na", "nan", "nat", "null", "none", "nd", "missing"})


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, which may differ in length. `separator` is set where the rows were split from text."""

    rows: Sequence[Row]
    name: str = ""
    separator: str = ""
    notes: tuple[str, ...] = ()


def to_cell(value: object) -> Cell:
    """Turn a value from a workbook or a DataFrame into a cell."""
    if isinstance(value, str | float | timedelta):
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, time):
        return timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, datetime):
        return value.replace(tzinfo=None) if value == value else ""  # pandas' NaT differs from itself
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return "" if value is None else str(value)


def text_of(cell: Cell) -> str:
    """Return the cell as one trimmed line of printable text."""
    if isinstance(cell, float):
        return "" if cell != cell else f"{cell:.15g}"
    text = " ".join(str(cell)[:MAX_TEXT_CHARS].split())
    if text.isascii() and text.isprintable() and not text.startswith('"'):
        return text
    text = text.translate(_FULL_WIDTH)  # so that `氏名：` is a label, and `１：３０` a time
    if text.startswith('"') and text.endswith('"'):
        text = text.strip('" ')
    return unicodedata.normalize("NFC", text if text.isprintable() else "".join(filter(str.isprintable, text)))


def words_of(text: str) -> list[str]:
    """Split text into words without case, accents or punctuation.

    >>> words_of("V̇O₂ (mL/min)")
    ['vo2', 'ml', 'min']
    >>> words_of("負荷Ｗ")
    ['負荷', 'w']
    """
    text = text[:MAX_TEXT_CHARS].casefold()
    if text.isascii():
        return _WORD.findall(text.translate(_LETTERS))
    decomposed = unicodedata.normalize("NFKD", text.replace("´", "")).casefold()
    text = "".join([letter for letter in decomposed if not unicodedata.combining(letter) or letter in _VOICING_MARKS])
    words = _WORD.findall(unicodedata.normalize("NFC", text).translate(_LETTERS))
    return [part for word in words for part in ((word,) if word.isascii() else _by_script(word))]


def is_unspaced(letter: str) -> bool:
    """Tell whether the letter is Kana, Han or Hangul, in which one or two make a word."""
    return "\u3005" <= letter <= "\u9fff" or "\uac00" <= letter <= "\ud7a3"


def _by_script(word: str) -> list[str]:
    """Cut a word where an unspaced script starts or ends. Undo a mix of look-alikes, as in VO2 with a Cyrillic O."""
    if not _CYRILLIC.search(word):
        return ["".join(run) for _, run in groupby(word, is_unspaced)]
    if (latin := word.translate(_TO_LATIN)).isascii():
        is_symbol = _LATIN.search(word) or word.endswith("2")
        return [latin if is_symbol else word]
    cyrillic = word.translate(_TO_CYRILLIC)
    return [word if _LATIN.search(cyrillic) else cyrillic]


def key_of(cell: Cell) -> str:
    """Return the form in which the vocabulary lists a text: its words run together."""
    return "".join(words_of(text_of(cell)))


def is_blank(cell: Cell) -> bool:
    """Tell whether the cell is empty or holds a sign for "no value", such as `-` or `NA`."""
    return cell == "" or key_of(cell) in _MISSING


def is_wordy(cell: Cell) -> bool:
    """Tell whether the cell starts like a word rather than like a number or a time."""
    return isinstance(cell, str) and cell.lstrip(" \"'([#*-=<\ufeff\u3000（［【「")[:1].isalpha()


def leading_rows(rows: Sequence[Row]) -> Iterator[Row]:
    """Yield as many rows as are worth searching word by word, so that a file of prose is refused quickly."""
    cell_count = 0
    for row in rows[:_SEARCHED_ROWS]:
        cell_count += len(row) - row.count("")
        if cell_count > _SEARCHED_CELLS:
            return
        yield row


def cell_at(row: Row, index: int) -> Cell:
    """Return a cell of the row, or an empty one past its end."""
    return row[index] if index < len(row) else ""


def loose_name(name: str) -> str:
    """An export's name as a sheet may spell it. A spreadsheet drops the zeros of 007.

    >>> loose_name("Test_007") == loose_name("test 7")
    True
    """
    return " ".join(word.lstrip("0") or "0" for word in words_of(name)) or name
