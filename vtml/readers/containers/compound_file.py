"""Find the workbook inside an xls, which is a small file system.

Damage raises whichever error it meets.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

_DIRECTORY_ENTRY_BYTES = 128
_START_OFFSET = 116
_MINI_SECTOR_BYTES = 64
_SMALLEST_FULL_STREAM_BYTES = 4096
_STREAM_NAMES = ("workbook", "book")


def workbook_streams(data: bytearray) -> list[list[memoryview]]:
    """Return each stream of cells as the pieces of `data` that hold it, so that it can be changed in place."""
    sector_bytes = {9: 512, 12: 4096}[data[30]]
    sectors = _cut(memoryview(data)[sector_bytes:], sector_bytes)
    directory_start, _, _, mini_table_start, _, more_tables = struct.unpack_from("<6I", data, 48)
    table_sectors = list(_numbers([memoryview(data)[76:512]]))
    while more_tables < len(sectors) and len(table_sectors) < len(sectors):
        *more, more_tables = _numbers([sectors[more_tables]])
        table_sectors += more
    table = _numbers([sectors[number] for number in table_sectors if number < len(sectors)])
    entries = _cut(memoryview(b"".join(_follow(directory_start, table, sectors))), _DIRECTORY_ENTRY_BYTES)
    named = {str(entry[:64], "utf-16-le", "replace").partition("\0")[0].casefold(): entry for entry in entries[::-1]}
    streams = []
    for entry in (named[name] for name in _STREAM_NAMES if name in named):
        start, size = struct.unpack_from("<II", entry, _START_OFFSET)
        if size >= _SMALLEST_FULL_STREAM_BYTES:
            streams.append(_follow(start, table, sectors))
        else:
            (root_start,) = struct.unpack_from("<I", entries[0], _START_OFFSET)
            root = _follow(root_start, table, sectors)
            mini_sectors = [piece for sector in root for piece in _cut(sector, _MINI_SECTOR_BYTES)]
            streams.append(_follow(start, _numbers(_follow(mini_table_start, table, sectors)), mini_sectors))
    return streams


def overwrite(pieces: Sequence[memoryview], stream: bytearray) -> None:
    """Put a stream back where it came from."""
    start = 0
    for piece in pieces:
        piece[:] = stream[start : start + len(piece)]
        start += len(piece)


def _follow(number: int, table: Sequence[int], sectors: Sequence[memoryview]) -> list[memoryview]:
    """Return a chain of sectors, up to a number that names none or to where it would go round in a circle."""
    chain: dict[int, memoryview] = {}
    while number < min(len(sectors), len(table)) and number not in chain:
        chain[number] = sectors[number]
        number = table[number]
    return list(chain.values())


def _cut(data: memoryview, size: int) -> list[memoryview]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def _numbers(pieces: Sequence[memoryview]) -> tuple[int, ...]:
    data = b"".join(pieces)
    return struct.unpack_from(f"<{len(data) // 4}I", data)
