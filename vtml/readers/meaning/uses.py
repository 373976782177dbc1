"""What each column was taken for, and which were not used."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from vtml.readers.cells import is_wordy
from vtml.readers.layout.tables import Table
from vtml.readers.meaning.phases import without_identifiers
from vtml.readers.words.numerals import read_numbers
from vtml.readers.words.vocabulary import QUANTITIES
from vtml.recording import CHANNELS, LOAD_CHANNELS

_MOST_NAMED = 10
_LONGEST_NAME = 30
_SAMPLED_ROWS = 30


@dataclass(frozen=True)
class Use:
    """`unit` is the column's in the file."""

    quantity: str
    unit: str
    why: str


Uses = dict[int, Use]


def unused_note(table: Table, uses: Uses, channels: Collection[str], identifiers: Collection[str]) -> list[str]:
    """Where a channel is missing, name the columns of numbers that may hold it."""
    missing = [QUANTITIES[name].label for name in CHANNELS if name not in (*channels, *LOAD_CHANNELS)]
    missing += ["load"] * set(channels).isdisjoint(LOAD_CHANNELS)
    # Columns that vtml knows as something else, such as RER or a person's id, cannot be the missing channel.
    known = {column.index for column in table.columns if not column.heading.has_unknown_unit}
    step = max(len(table.rows) // _SAMPLED_ROWS, 1)
    unused = [
        at
        for at, header in enumerate(table.headers if missing else ())
        if is_wordy(header[0]) and at not in uses and at not in known and _varies(table, at, step)
    ]
    if not unused:
        return []
    names = without_identifiers([table.headers[at][0][:_LONGEST_NAME] for at in unused[:_MOST_NAMED]], identifiers)
    more = f" and {len(unused) - len(names)} more" if len(unused) > len(names) else ""
    return [
        f"No column was found for {', '.join(missing)}. Not used: {', '.join(names)}{more}. "
        "--column CHANNEL=HEADER takes one."
    ]


def _varies(table: Table, index: int, step: int) -> bool:
    values = read_numbers(table.cells_at(index)[::step]).values
    return np.unique(values[np.isfinite(values)]).size > 2
