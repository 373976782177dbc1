"""Who each test is of, as the user states it: for all tests at once, or test by test in a sheet."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from vtml.readers.cells import loose_name
from vtml.recording import Person, overridden

_ENDING = re.compile(r"\.(csv|tsv|txt|xls|xlsx|xlsm|xml|dat|asc|json)$", re.IGNORECASE)
_MOST_LISTED = 5


@dataclass(frozen=True, kw_only=True)
class Details:
    """`date` is text, as it was typed."""

    subject_id: str | None = None
    date: str | None = None
    person: Person = field(default_factory=Person)


@dataclass(frozen=True)
class People:
    """`rows` are by the name that the sheet gives each test. `everyone` fills in what a row leaves open.

    `file_names` has the name behind each test that goes by a number.
    """

    rows: Mapping[str, Details] = field(default_factory=dict)
    everyone: Person = field(default_factory=Person)
    file_names: Mapping[str, str] = field(default_factory=dict)

    def details(self, test_id: str) -> Details:
        found = self.rows.get(self._row_of(test_id), Details())
        return replace(found, person=overridden(self.everyone, found.person))

    def warnings(self, test_ids: Iterable[str]) -> list[str]:
        row_of, said = {self.file_names.get(each, each): self._row_of(each) for each in test_ids}, []
        rowless = [name for name, row in row_of.items() if not row]
        if self.everyone != Person() and len(rowless) > 1:
            said.append(
                f"The same sex, age, mass or height is used for {len(rowless)} tests. If they are of different people, "
                "give each test's own in a sheet, with --people."
            )
        if unused := sorted(set(self.rows) - set(row_of.values())):
            said.append(f"The sheet of people has rows that name no test: {_listed(unused)}.")
        if self.rows and rowless:
            said.append(f"The sheet of people has no row for {_listed(rowless)}.")
        return said

    def _row_of(self, test_id: str) -> str:
        """A name that fits several rows fits none, unless it is spelt exactly as one of them."""
        name = self.file_names.get(test_id, test_id)
        if name in self.rows:
            return name
        fits = self._by_form.get(loose_name(name), [])
        return fits[0] if len(fits) == 1 else ""

    @cached_property
    def _by_form(self) -> dict[str, list[str]]:
        by_form: dict[str, list[str]] = {}
        for name in self.rows:
            # Namesakes in two folders have the folder's name in front of their test_id.
            parts = re.split(r"[\\/]", _ENDING.sub("", name))
            for form in {loose_name(parts[-1]), loose_name(" ".join(parts[-2:]))}:
                by_form.setdefault(form, []).append(name)
        return by_form


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
