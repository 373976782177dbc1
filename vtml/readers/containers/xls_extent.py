"""Measure the sheets of an xls before the parser allocates them: one damaged cell address can ask for gigabytes.

Damage raises whichever error it meets.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

from vtml.readers.limits import MAX_CELLS, MAX_SHEETS, refuse_above

_DIRECTORY_ENTRY_BYTES = 128
_START_OFFSET = 116
_MINI_SECTOR_BYTES = 64
_SMALLEST_FULL_STREAM_BYTES = 4096
_STREAM_NAMES = ("workbook", "book")

_END_OF_SHEET = 0x0A
_SHEET_OFFSET = 0x85
_RUN_OF_NUMBERS = 0xBD
_CELL_RECORDS = frozenset({0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E, _RUN_OF_NUMBERS})


def refuse_large_xls(data: bytes) -> None:
    """Raise if the rectangles that hold the sheets' cells are too large."""
    cell_count = 0
    for stream in _workbook_streams(data):
        offsets = [int.from_bytes(body[:4], "little") for kind, body in _records(stream, 0) if kind == _SHEET_OFFSET]
        refuse_above(len(offsets), MAX_SHEETS, "sheets")
        for offset in offsets:
            last_row = last_column = 0
            for kind, body in _records(stream, offset):
                if kind in _CELL_RECORDS:
                    row, column = struct.unpack_from("<HH", body)
                    run_length = len(body) // 6 if kind == _RUN_OF_NUMBERS else 0
                    last_row, last_column = max(last_row, row), max(last_column, column + run_length)
            cell_count += (last_row + 1) * (last_column + 1)
            refuse_above(cell_count, MAX_CELLS, "cells")


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    while offset + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, offset)
        if kind == _END_OF_SHEET:
            return
        yield kind, stream[offset + 4 : offset + 4 + length]
        offset += 4 + length


def _workbook_streams(data: bytes) -> Iterator[bytes]:
    """An xls is a small file system; its cells are in the file called Workbook."""
    sector_bytes = {9: 512, 12: 4096}[data[30]]
    sectors = _cut(data[sector_bytes:], sector_bytes)
    directory_start, _, _, mini_table_start, _, more_tables = struct.unpack_from("<6I", data, 48)
    table_sectors = list(_numbers(data[76:512]))
    while more_tables < len(sectors) and len(table_sectors) < len(sectors):
        *more, more_tables = _numbers(sectors[more_tables])
        table_sectors += more
    table = _numbers(b"".join(sectors[number] for number in table_sectors if number < len(sectors)))
    entries = _cut(_follow(directory_start, table, sectors), _DIRECTORY_ENTRY_BYTES)
    named = {entry[:64].decode("utf-16-le", "replace").partition("\0")[0].casefold(): entry for entry in entries[::-1]}
    for entry in (named[name] for name in _STREAM_NAMES if name in named):
        start, size = struct.unpack_from("<II", entry, _START_OFFSET)
        if size >= _SMALLEST_FULL_STREAM_BYTES:
            yield _follow(start, table, sectors)[:size]
        else:
            (root_start,) = struct.unpack_from("<I", entries[0], _START_OFFSET)
            mini_sectors = _cut(_follow(root_start, table, sectors), _MINI_SECTOR_BYTES)
            yield _follow(start, _numbers(_follow(mini_table_start, table, sectors)), mini_sectors)[:size]


def _follow(number: int, table: Sequence[int], sectors: Sequence[bytes]) -> bytes:
    """Join a chain of sectors, up to a number that names none or to where it would go round in a circle."""
    chain: dict[int, bytes] = {}
    while number < min(len(sectors), len(table)) and number not in chain:
        chain[number] = sectors[number]
        number = table[number]
    return b"".join(chain.values())


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def _numbers(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
