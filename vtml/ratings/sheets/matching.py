"""Find the export that a row names, whatever the case, folder or ending. A name that fits several fits none."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from unicodedata import normalize

from vtml.ratings.sheets.rows import RatingSheet, SheetRow
from vtml.readers.cells import loose_name

_ENDINGS = frozenset(("csv", "tsv", "txt", "xls", "xlsx", "xlsm", "xml", "dat", "asc", "pdf"))


@dataclass
class Matches:
    """`rows` is by the export's position; `unmatched` gives a reason by row number. `column` held the names."""

    column: int
    rows: dict[int, list[SheetRow]] = field(default_factory=lambda: defaultdict(list))
    unmatched: dict[int, str] = field(default_factory=dict)


def match(sheet: RatingSheet, paths: Sequence[str]) -> Matches:
    """Of several columns that may hold the names, the one that finds most exports is used."""
    index = _Index(paths)
    columns = list(sheet.rows[0].names) if sheet.rows else [-1]
    return max((_match(sheet.rows, column, index) for column in columns), key=lambda each: len(each.rows))


def _parts(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", normalize("NFC", path).casefold().strip()) if part not in ("", ".")]


class _Index:
    def __init__(self, paths: Sequence[str]) -> None:
        self.paths, self._parts = paths, [_parts(path) or [""] for path in paths]
        endings = {parts[-1].rpartition(".")[2] for parts in self._parts if "." in parts[-1]}
        self._endings = _ENDINGS | set(filter(str.isalpha, endings))
        self._by_form: dict[tuple[int, str], list[int]] = defaultdict(list)
        for at, parts in enumerate(self._parts):
            for form in self._forms(parts[-1]):
                self._by_form[form].append(at)

    def _forms(self, name: str) -> Iterable[tuple[int, str]]:
        """From the strictest to the loosest."""
        stem, dot, ending = name.rpartition(".")
        stem = stem if dot and ending in self._endings else name
        return enumerate((name, stem, loose_name(stem)))

    def shared_folders(self, name: str, at: int) -> int:
        pairs = zip(_parts(name)[-2::-1], self._parts[at][-2::-1], strict=False)
        return next((n for n, same in enumerate([*(a == b for a, b in pairs), False]) if not same))

    def find(self, name: str) -> list[int]:
        """The folder tells namesakes apart, and then the ending."""
        forms = self._forms((_parts(name) or [""])[-1])
        fits = {at: -form[0] for form in reversed(list(forms)) for at in self._by_form.get(form, ())}
        ranks = {at: (self.shared_folders(name, at), fit) for at, fit in fits.items()}
        best = max(ranks.values(), default=None)
        return sorted(at for at, rank in ranks.items() if rank == best)


def _match(rows: Sequence[SheetRow], column: int, index: _Index) -> Matches:
    matches = Matches(column)
    for row in rows:
        found = index.find(name) if (name := row.names[column]) else []
        if len(found) == 1:
            matches.rows[found[0]].append(row)
        elif found:
            listed = ", ".join(index.paths[at] for at in found[:4])
            matches.unmatched[row.number] = f"{name!r} fits several exports ({listed}). Add its folder or ending."
        else:
            matches.unmatched[row.number] = f"no export is called {name!r}." if name else "it names no export."
    for at, claims in list(matches.rows.items()):
        # Rows for before/a and after/a are two tests, even if only one file called a is there.
        if len({tuple(folders) for row in claims if (folders := _parts(row.names[column])[-2:-1])}) > 1:
            kept = [row for row in claims if index.shared_folders(row.names[column], at)]
            for row in (row for row in claims if row not in kept):
                matches.unmatched[row.number] = f"no export is called {row.names[column]!r} in that folder."
            matches.rows[at] = kept
    return matches
