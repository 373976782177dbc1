"""Read xlsx and xls workbooks."""

from __future__ import annotations

import io
import re

from vtml.errors import ReadError
from vtml.readers.cells import Sheet, to_cell
from vtml.readers.containers.xls_extent import refuse_large_xls
from vtml.readers.limits import MAX_CELLS, MAX_EXPANDED_BYTES, MAX_SHEETS, refuse_above, refuse_large_grid

ZIP_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

_COLUMN_LETTERS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)""")
_ROW_NUMBER = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*(\d+)""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d+)""")


def read_workbook(data: bytes) -> list[Sheet]:
    """Return every sheet of the workbook."""
    try:
        if data.startswith(ZIP_SIGNATURE):
            _check_archive(data)
        else:
            refuse_large_xls(data)
        return _load_sheets(data)
    except (ReadError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the Rust parser is no Exception, and its text may quote the file.
        raise ReadError(
            "The workbook is damaged or has a password. Open it in a spreadsheet program and save it as xlsx or CSV."
        ) from None


def _load_sheets(data: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    refuse_above(len(workbook.sheet_names), MAX_SHEETS, "sheets")
    sheets = []
    cell_count = 0
    for index, name in enumerate(workbook.sheet_names):
        sheet = workbook.get_sheet_by_index(index)
        last_row, last_column = sheet.end or (0, 0)
        refuse_large_grid(last_row + 1, last_column + 1)
        cell_count += (last_row + 1) * (last_column + 1)
        refuse_above(cell_count, MAX_CELLS, "cells")
        rows = sheet.to_python(skip_empty_area=False) if sheet.end else []
        sheets.append(Sheet([[] if row.count("") == len(row) else list(map(to_cell, row)) for row in rows], name))
    return sheets


def _check_archive(data: bytes) -> None:
    """Refuse what would exhaust memory, before the parser allocates it."""
    import zipfile

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        refuse_above(sum(member.file_size for member in members), MAX_EXPANDED_BYTES, "bytes once unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise ReadError("The file is an archive, but no xlsx workbook. Unpack it, or save the test as xlsx or CSV.")
        for member in members:
            # Reading no more than the declared size fails on its checksum if that size is false.
            with archive.open(member) as stream:
                content = stream.read(member.file_size + 1)
            for count in _STRING_COUNT.findall(content):
                refuse_above(int(count), MAX_CELLS, "cells")
            if b"sheetData" in content:
                _check_extent(content)


def _check_extent(sheet_xml: bytes) -> None:
    """The parser fills the whole rectangle up to the farthest cell, however few cells there are."""
    last_letters = max(set(_COLUMN_LETTERS.findall(sheet_xml)), key=lambda name: (len(name), name.upper()), default=b"")
    columns = 0
    for letter in last_letters[:8].upper():
        columns = 26 * columns + letter - ord("A") + 1
    refuse_large_grid(max(map(int, set(_ROW_NUMBER.findall(sheet_xml))), default=0), columns)
