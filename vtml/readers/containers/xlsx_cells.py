"""Measure an xlsx sheet and empty its strays, since the parser fills the whole rectangle up to the farthest cell.

Damage raises whichever error it meets.
"""

from __future__ import annotations

import re
from array import array
from functools import cache

import numpy as np
from numpy.typing import NDArray

from vtml.readers.containers.strays import allowed_extent, find_extent
from vtml.readers.containers.xml_walk import XmlWalk
from vtml.readers.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, refuse_above

_ADDRESS = re.compile(r"([A-Za-z]{1,6})([0-9]{1,9})")
_BLOCK_BYTES = 2**18
_TAG_BYTES = len('<c r="XFD1048576"')

_Numbers = NDArray[np.int32]


def fit_sheet(xml: bytes) -> tuple[bytes, tuple[str, ...]]:
    """Return the sheet without its strays, and notes on them. Raise if it is too large all the same."""
    if addresses := _usual_addresses(xml):
        extent = find_extent(*addresses)
        is_allowed = extent.rows <= MAX_ROWS and extent.columns <= MAX_COLUMNS
        if is_allowed and extent.rows * extent.columns <= MAX_CELLS and not extent.strays:
            return xml, ()
    cells = _FilledCells()
    cells.walk(xml)
    extent = allowed_extent(cells.rows, cells.columns)
    for at in reversed(extent.strays):
        xml = xml[: cells.starts[at]] + xml[cells.ends[at] :]
    return xml, extent.notes


def _usual_addresses(xml: bytes) -> tuple[_Numbers, _Numbers] | None:
    """Return every cell's row and column, empty or not, if all cells start as Excel's do: `<c r="B12"`.

    Arrays do this many times as fast as a regular expression or a parser.
    """
    rows, columns = [], []
    cell_count = other_addresses = 0
    for start in range(0, len(xml), _BLOCK_BYTES):
        text = np.frombuffer(xml[start : start + _BLOCK_BYTES + _TAG_BYTES].ljust(_BLOCK_BYTES + _TAG_BYTES), np.uint8)
        first, second, third = (text[shift : shift + _BLOCK_BYTES] for shift in range(3))
        opens = (first == ord("<")) | (first == ord(":"))
        tags = np.flatnonzero(opens & (second == ord("c")) & (third < ord("A")))
        cell_count += tags.size
        refuse_above(cell_count, MAX_CELLS, "cells")
        if not (found := _read_addresses(text, tags)):
            return None
        rows.append(found[0])
        columns.append(found[1])
        # A second `r` in a cell's tag might be the one that the parser takes. Rows have one each.
        names_r = (first < ord("0")) & (second == ord("r")) & ((third == ord("=")) | (third <= ord(" ")))
        in_rows = np.flatnonzero(opens & (second == ord("r")) & (third == ord("o")))
        row_count = np.count_nonzero(_spell(text[3:], in_rows, b"w r="))
        other_addresses += int(np.count_nonzero(names_r) - tags.size - row_count)
    return None if other_addresses else (np.concatenate(rows), np.concatenate(columns))


def _spell(text: NDArray[np.uint8], starts: NDArray[np.intp], word: bytes) -> NDArray[np.bool_]:
    matches: NDArray[np.bool_] = np.all([text[at:].take(starts) == byte for at, byte in enumerate(word)], axis=0)
    return matches


def _read_addresses(text: NDArray[np.uint8], tags: NDArray[np.intp]) -> tuple[_Numbers, _Numbers] | None:
    if not _spell(text[2:], tags, b' r="').all():
        return None
    rows, columns = np.zeros((2, tags.size), np.int32)
    is_open = np.ones(tags.size, bool)
    for at in range(len('<c r="'), _TAG_BYTES):
        byte = text[at:].take(tags)
        is_open &= byte != ord('"')
        if not is_open.any():
            return (rows, columns) if rows.all() and columns.all() else None
        # Bytes wrap round, so one comparison tests both ends of a range.
        digit, letter = byte - ord("0"), byte - ord("A")
        is_digit, is_letter = is_open & (digit < 10), is_open & (letter < 26) & (at < len('<c r="XFD'))
        if (is_open ^ (is_digit | is_letter)).any():
            return None
        rows += is_digit * (9 * rows + digit)
        columns += is_letter * (25 * columns + letter + 1)
    return None


class _FilledCells(XmlWalk):
    """The address of each cell that has a value, and the bytes that its content takes."""

    def __init__(self) -> None:
        super().__init__()
        self.rows, self.columns, self.starts, self.ends = (array("q") for _ in range(4))
        self._row, self._column = 1, 0
        self._cell_row = self._cell_depth = self._content_start = 0
        self._is_filled = False
        self._column_number = cache(_column_number)

    def opened(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(" ")[2]
        if self._cell_depth:
            if name in ("c", "row"):
                raise ValueError("a cell or row inside a cell")
            self._content_start = self._content_start or self.offset
            self._is_filled |= name != "f"
        elif name == "row":
            self._row = int(attributes.get("r", self._row))
        elif name == "c":
            self._cell_depth, self._content_start, self._is_filled = len(self.path), 0, False
            if "r" not in attributes:
                self._cell_row, self._column = self._row, self._column + 1
            elif address := _ADDRESS.fullmatch(attributes["r"]):
                self._cell_row, self._column = int(address[2]), self._column_number(address[1])
            else:
                raise ValueError("no cell address")

    def closed(self, name: str) -> None:
        if len(self.path) == self._cell_depth:
            self._cell_depth = 0
            if self._is_filled:
                if self._cell_row < 1:
                    raise ValueError("no row number")
                self.rows.append(self._cell_row)
                self.columns.append(self._column)
                self.starts.append(self._content_start)
                self.ends.append(self.offset)
                refuse_above(len(self.rows), MAX_CELLS, "cells")
        elif name.rpartition(" ")[2] == "row":
            self._row, self._column = self._row + 1, 0


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))
