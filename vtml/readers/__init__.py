"""Read what carts and people export into Recordings.

`reading` takes a source through three steps: `containers`, `layout` and `meaning`. All look text up in `words`.
No message quotes a cell, since any cell may hold a name.
"""

from vtml.readers.containers.sources import Source
from vtml.readers.explanation import ColumnUse, Explanation, explain
from vtml.readers.limits import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_DURATION_S,
    MAX_EXPANDED_BYTES,
    MAX_FILE_BYTES,
    MAX_ROWS,
    MAX_SHEETS,
    MAX_TEST_ROWS,
    MAX_TESTS,
)
from vtml.readers.options import ReadOptions
from vtml.readers.profiles import Profile, load_profile
from vtml.readers.reading import make_profile, read, read_all, read_each
from vtml.readers.series_csv import spreadsheet_safe, to_series_csv

__all__ = [
    "MAX_CELLS",
    "MAX_COLUMNS",
    "MAX_DURATION_S",
    "MAX_EXPANDED_BYTES",
    "MAX_FILE_BYTES",
    "MAX_ROWS",
    "MAX_SHEETS",
    "MAX_TESTS",
    "MAX_TEST_ROWS",
    "ColumnUse",
    "Explanation",
    "Profile",
    "ReadOptions",
    "Source",
    "explain",
    "load_profile",
    "make_profile",
    "read",
    "read_all",
    "read_each",
    "spreadsheet_safe",
    "to_series_csv",
]
