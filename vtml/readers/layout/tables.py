"""Find the table in a sheet: its header, its rows, and what is written around it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest

from vtml.errors import OptionError, ReadError
from vtml.readers.cells import Cell, Row, Sheet, cell_at, is_blank, is_wordy, key_of, leading_rows, text_of
from vtml.readers.options import ReadOptions, short_name
from vtml.readers.words.headings import Heading, chosen_heading, heading_of, parse_heading, unit_of
from vtml.readers.words.numerals import read_number
from vtml.readers.words.vocabulary import FOOTER_TITLES, PHASES, QUANTITIES
from vtml.recording import CHANNELS, REQUIRED_CHANNELS

_NEEDED = ("time_s", *REQUIRED_CHANNELS)
_MEASURED = ("time_s", *CHANNELS)
_LINES_UNDER_NAMES = 3
_SIDE_ROWS = 60
_VALUE_START = re.compile(r"[-+.,:]?\d(?!/)")  # not `1/min`


@dataclass(frozen=True)
class Column:
    """A recognised column. `is_chosen` says that an option named it."""

    index: int
    heading: Heading
    is_chosen: bool = False


@dataclass(frozen=True)
class Table:
    """The rows under a header. `row_numbers` count from 1, as the user's editor does."""

    columns: tuple[Column, ...]
    rows: Sequence[Row]
    row_numbers: Sequence[int]
    surroundings: Sequence[Row] = ()

    def columns_of(self, quantity: str) -> list[Column]:
        """Return the columns that may hold the quantity, best name first."""
        found = (column for column in self.columns if column.heading.quantity == quantity)
        return sorted(found, key=lambda column: column.heading.rank)

    def cells(self, column: Column) -> Sequence[Cell]:
        """Return a column's cell in every row."""
        return self._by_column[column.index] if column.index < len(self._by_column) else ("",) * len(self.rows)

    def subset(self, positions: Sequence[int]) -> Table:
        """Return the table with only these rows."""
        numbers = [self.row_numbers[position] for position in positions]
        return replace(self, rows=[self.rows[position] for position in positions], row_numbers=numbers)

    @cached_property
    def _by_column(self) -> list[tuple[Cell, ...]]:
        return list(zip_longest(*self.rows, fillvalue=""))


def find_table(sheet: Sheet, options: ReadOptions) -> Table | None:
    """Return the sheet's longest table of time and gas exchange."""
    rows = sheet.rows
    first = next((at for at, row in enumerate(leading_rows(rows)) if _is_header(row, options)), None)
    if first is None:
        return None
    header_at, end = max(_blocks(rows, first, options), key=lambda block: block[1] - block[0])
    lines = _header_lines(rows[header_at:end][: 1 + _LINES_UNDER_NAMES])
    start = header_at + len(lines)
    body = rows[start:end]
    if _has_row_names(lines[0], body):
        lines = [["", *line] for line in lines]
    columns = _name_columns(lines, options)
    side_width = _side_width(lines[0], columns)
    columns = [column for column in columns if column.index >= side_width or _is_filled(column, body)]
    side = [row[:side_width] for row in rows[header_at:end][:_SIDE_ROWS]] if side_width else []
    table = Table(tuple(columns), body, range(start + 1, end + 1), [*rows[:header_at], *side, *rows[end:]])
    _refuse_shifted_cells(table, len(lines[0]), sheet.separator)
    return table


def explain_missing_table(sheets: Sequence[Sheet], options: ReadOptions) -> ReadError | OptionError:
    """Say what the likeliest header lacks. It quotes nothing from the file, since any cell may be a name."""
    rows = [row for sheet in sheets for row in leading_rows(sheet.rows)]
    for flag, header in _wanted_headers(options):
        if not header.isdecimal() and all(_find_header(row, header) is None for row in rows):
            return OptionError(f"{flag}: no column has this header. Check its spelling, or give the column's number.")
    found = max((_quantities_in(row, options) for row in rows), key=len, default=set())
    missing = [quantity for quantity in _NEEDED if quantity not in found] or list(_NEEDED)
    names = " or ".join(QUANTITIES[quantity].label for quantity in missing)
    seen = ", ".join(QUANTITIES[quantity].label for quantity in _MEASURED if quantity in found)
    flags = " ".join(f"--column {short_name(quantity)}=HEADER" for quantity in missing)
    return ReadError(
        f"No column of {names} was found{f' (only {seen})' if seen else ''}. Export the gas exchange data with a "
        f"header row, or name what is there: {flags}."
    )


def _wanted_headers(options: ReadOptions) -> list[tuple[str, str]]:
    return [(f"--column {short_name(channel)}={header}", header) for channel, header in options.columns.items()]


def _find_header(names: Row, header: str) -> list[int] | None:
    for form in (text_of, key_of):
        if form(header) and (found := [at for at, name in enumerate(names) if form(name) == form(header)]):
            return found
    return None


def _quantities_in(row: Row, options: ReadOptions) -> set[str]:
    if not any(map(is_wordy, row)):
        return set()
    found = {heading.quantity for cell in row if (heading := heading_of(cell)) and _is_telling(heading)}
    for channel, header in options.columns.items():
        if header.isdecimal():
            is_there = 0 < int(header[:9]) <= len(row) and sum(map(is_wordy, row)) >= len(_NEEDED)
        else:
            is_there = any(is_wordy(cell) and key_of(header).startswith(key_of(cell) or "?") for cell in row)
        if is_there or _find_header(row, header):
            found.add(channel)
    return (found | {"vco2_l_min"}) if {"rer", "vo2_l_min"} <= found else found


def _is_telling(heading: Heading) -> bool:
    """`RR (ms)` is no breathing rate, but `VO2 (odd unit)` is VO2 and deserves a question about its unit."""
    return heading.quantity in _NEEDED or not heading.has_unknown_unit


def _is_header(row: Row, options: ReadOptions) -> bool:
    return _quantities_in(row, options).issuperset(_NEEDED)


def _blocks(rows: Sequence[Row], first: int, options: ReadOptions) -> list[tuple[int, int]]:
    """Cut the sheet at every new header and footer title. A header repeated on each page cuts nothing."""
    probe = max((at for at, cell in enumerate(rows[first]) if _names_gas(cell)), default=len(rows[first]) - 1)
    unlike_data = [
        at
        for at, row in enumerate(rows)
        if len(row) <= probe or (isinstance(cell := row[probe], str) and not cell.lstrip()[:1].isdigit())
    ]
    blocks = []
    start: int | None = first
    for at in unlike_data:
        if at <= first or (start is not None and rows[at] == rows[start]):
            continue
        is_header = _is_header(rows[at], options) and (start is None or at > start + _LINES_UNDER_NAMES)
        if is_header or title_of(rows[at]) in FOOTER_TITLES:
            if start is not None:
                blocks.append((start, at))
            start = at if is_header else None
    return blocks if start is None else [*blocks, (start, len(rows))]


def title_of(row: Row) -> str:
    """Return the key of the row's only text, or nothing if it has several."""
    filled = [cell for cell in row if text_of(cell)]
    return key_of(filled[0]) if len(filled) == 1 else ""


def _names_gas(cell: Cell) -> bool:
    heading = heading_of(cell)
    return heading is not None and heading.quantity in REQUIRED_CHANNELS


def _header_lines(rows: Sequence[Row]) -> list[Row]:
    """Return the row of names with the rows that continue it: the rest of each name, and units."""
    named = {
        at: heading.quantity
        for at, cell in enumerate(rows[0])
        if (heading := heading_of(cell)) and heading.quantity in _MEASURED
    }
    if sum(quantity in _NEEDED for quantity in named.values()) < len(_NEEDED):
        # The user has named some columns, so any of them may be measured.
        named = {at: named.get(at, "vo2_l_min") for at in range(len(rows[0]))}
    lines = [rows[0]]
    for row in rows[1:]:
        texts = {at: text_of(cell) for at in named if not is_blank(cell := cell_at(row, at))}
        units = [at for at, text in texts.items() if unit_of(named[at], text)]
        has_data = any(_VALUE_START.match(text) for at, text in texts.items() if at not in units)
        if (has_data and len(units) < 2) or title_of(row) in PHASES or (len(texts) == 1 and not units):
            break
        lines.append(row)
    return lines


def _name_columns(lines: list[Row], options: ReadOptions) -> list[Column]:
    stacks = [
        (text_of(name), *(text_of(cell) for cell in below if not is_blank(cell)))
        for name, *below in zip_longest(*lines, fillvalue="")
    ]
    chosen = [
        Column(at := _locate(stacks, header, flag), chosen_heading(channel, stacks[at]), is_chosen=True)
        for channel, (flag, header) in zip(options.columns, _wanted_headers(options), strict=True)
    ]
    if options.id_column is not None:
        at = _locate(stacks, options.id_column, f"--id-column {options.id_column}")
        heading = heading_of(stacks[at][0])
        is_personal = heading is not None and heading.quantity in ("person", "birth_date")
        chosen.append(Column(at, Heading("person" if is_personal else "test"), is_chosen=True))
    taken = {column.index for column in chosen}
    if len(taken) < len(chosen):
        raise OptionError("Two of --column and --id-column name the same column. Give each its own.")
    return chosen + [
        Column(at, heading)
        for at, stack in enumerate(stacks)
        if at not in taken and (heading := parse_heading(stack)) and heading.quantity not in options.columns
    ]


def _locate(stacks: list[tuple[str, ...]], header: str, flag: str) -> int:
    found = _find_header([stack[0] for stack in stacks], header) or _find_header(list(map(" ".join, stacks)), header)
    if found and len(found) > 1:
        numbers = " and ".join(str(at + 1) for at in found)
        raise OptionError(f"{flag}: columns {numbers} have this header. Give the number of the right one instead.")
    if found:
        return found[0]
    if header.isdecimal() and 0 < int(header[:9]) <= len(stacks):
        return int(header[:9]) - 1
    raise OptionError(f"{flag}: no column has this header. Check its spelling, or give the column's number.")


def _side_width(names: Row, columns: list[Column]) -> int:
    """Count the columns of details that stand left of the table, set off by a gap in the header."""
    first = min((column.index for column in columns if column.heading.quantity in _NEEDED), default=0)
    return max((at for at, name in enumerate(names[:first]) if not text_of(name)), default=0)


def _is_filled(column: Column, body: Sequence[Row]) -> bool:
    return column.is_chosen or sum(cell_at(row, column.index) != "" for row in body) > 0.9 * len(body)


def _has_row_names(names: Row, body: Sequence[Row]) -> bool:
    """R's write.table numbers the rows but gives that column no header."""
    start = body[:20]
    return len(start) > 1 and all(
        len(row) == len(names) + 1 and row[-1] != "" and row[0] == str(number) for number, row in enumerate(start, 1)
    )


def _refuse_shifted_cells(table: Table, header_width: int, separator: str) -> None:
    """A separator inside a number, or a gap between spaces, would move values under the wrong name."""
    if separator not in (",", " ") or set(map(len, table.rows)) <= {header_width}:
        return
    numeric = [at for at, row in enumerate(table.rows) if sum(not is_wordy(cell) for cell in row) > len(_NEEDED) - 1]
    usual_width = max(Counter(len(table.rows[at]) for at in numeric).items(), key=lambda item: item[1], default=(0,))[0]
    for at in numeric:
        row = table.rows[at]
        if separator == " ":
            is_shifted = len(row) != header_width and not is_wordy(row[0]) and at != numeric[-1]
        else:
            has_unnamed_columns = len(row) == usual_width and any("." in str(cell) for cell in row)
            is_shifted = not has_unnamed_columns and any(read_number(cell) is not None for cell in row[header_width:])
        if is_shifted:
            raise ReadError(
                f"Row {table.row_numbers[at]} has {len(row)} cells but the header has {header_width}, so its values "
                "cannot be matched to names. Save the table with semicolons or tabs between the cells."
            )
