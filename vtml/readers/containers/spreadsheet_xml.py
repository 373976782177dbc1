"""Read SpreadsheetML 2003, the XML that Cortex MetaSoft writes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vtml.errors import ReadError
from vtml.readers.cells import Cell, Sheet
from vtml.readers.limits import MAX_CELLS, MAX_SHEETS, refuse_above, refuse_large_grid

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_NAMESPACE = "{urn:schemas-microsoft-com:office:spreadsheet}"


def read_spreadsheet_xml(text: str) -> list[Sheet]:
    """Return every sheet. Entities are refused, never expanded."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    refuse_above(text.count("<"), MAX_CELLS // 2, "XML tags")
    try:
        worksheets = fromstring(text.lstrip()).findall(f"{_NAMESPACE}Worksheet")
        refuse_above(len(worksheets), MAX_SHEETS, "sheets")
        sheets = []
        cell_count = 0
        for worksheet in worksheets:
            rows = _read_rows(worksheet)
            cell_count += len(rows) + sum(map(len, rows))
            refuse_above(cell_count, MAX_CELLS, "cells")
            sheets.append(Sheet(rows, worksheet.get(f"{_NAMESPACE}Name", "")))
    except DefusedXmlException:
        raise ReadError("The XML declares entities, which vtml does not expand. Save it as xlsx or CSV.") from None
    except (ParseError, ValueError):
        raise ReadError("The XML is damaged or cut short. Export the test again, as XML, xlsx or CSV.") from None
    if not sheets:
        raise ReadError("The file is XML or HTML, but no spreadsheet. Export the test as xlsx or CSV.")
    return sheets


def _read_rows(worksheet: Element) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for row in worksheet.iterfind(f"{_NAMESPACE}Table/{_NAMESPACE}Row"):
        cells: list[Cell] = []
        position = 0
        for cell in row.iterfind(f"{_NAMESPACE}Cell"):
            position = int(cell.get(f"{_NAMESPACE}Index", position + 1))
            refuse_large_grid(len(rows) + 1, position)
            cells.extend([""] * (position - 1 - len(cells)))
            data = cell.find(f"{_NAMESPACE}Data")
            cells.append("" if data is None else "".join(data.itertext()))
            position += int(cell.get(f"{_NAMESPACE}MergeAcross", 0))
        row_number = int(row.get(f"{_NAMESPACE}Index", len(rows) + 1))
        refuse_large_grid(row_number, len(cells))
        rows.extend([[]] * (row_number - 1 - len(rows)))
        rows.append(cells)
    return rows
