"""Join a sheet's rows to their exports, and turn what they state into times on each test's clock."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path, PurePosixPath

from vtml.batch.inputs import UniqueNames, find_inputs
from vtml.batch.numbering import Key
from vtml.errors import MarkError, OptionError, VtmlError
from vtml.marks import SECONDS, Mark, locate
from vtml.prepare import NotScorable, PreparedTest, prepare
from vtml.ratings.dataset import RatedTest, Rating
from vtml.ratings.sheets.columns import MARKED
from vtml.ratings.sheets.describing import describe
from vtml.ratings.sheets.matching import match
from vtml.ratings.sheets.rows import RatingSheet, SheetRow, Statement, read_sheet
from vtml.ratings.sheets.timing import TimesFrom, Votes, exercise_start_s
from vtml.readers import ReadOptions, read_each
from vtml.readers.cells import words_of
from vtml.recording import Recording, Threshold


@dataclass(frozen=True)
class SheetOptions:
    """`rater` stands in where the sheet names none. `with_marks` takes an export's own marks if it has no row."""

    rater: str = "lab"
    times_from: TimesFrom = "file"
    with_marks: bool = False

    def __post_init__(self) -> None:
        if self.times_from not in ("file", "exercise"):
            raise OptionError(f"Times cannot count from {self.times_from!r}. Give 'file' or 'exercise'.")


@dataclass(frozen=True)
class Export:
    """One test of a file. `path` is what a sheet may call it."""

    path: str
    found: Recording | VtmlError
    test_id: str = ""


@dataclass
class Joined:
    """The rated tests, and an account of all that was not used. `paths` and `have_subjects` run beside `tests`."""

    tests: list[RatedTest] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    have_subjects: list[bool] = field(default_factory=list)
    columns: list[tuple[str, str, str]] = field(default_factory=list)
    unmatched_rows: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    votes: Votes = field(default_factory=Votes)
    warning: str | None = None


def rate_exports(
    exports: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    sheet: str | os.PathLike[str],
    options: SheetOptions | None = None,
    reading: ReadOptions | None = None,
) -> Joined:
    """Rate exports, given as files or folders, from a sheet. `save_dataset` and `adapt` take the result's `tests`."""
    paths = [os.fspath(each) for each in ([exports] if isinstance(exports, str | os.PathLike) else exports)]
    rows = read_sheet(sheet)
    return join(rows, list(read_exports(paths, [Path(sheet)], reading)), options or SheetOptions())


def read_exports(
    paths: Sequence[str], leave_out: Sequence[Path], reading: ReadOptions | None, key: Key | None = None
) -> Iterator[Export]:
    inputs = find_inputs(paths, leave_out)
    for file in key.numbered(inputs) if key else inputs:
        path = Path(file.path).as_posix().encode(errors="replace").decode()
        if key is None:
            yield from exports_in(path, read_each(file.path, reading, name=f"{file.name}.file"))
            continue
        # The sheet still calls each test by its name.
        tests = key.read(file, reading)
        named = exports_in(path, [(name, found) for name, (_, found) in tests])
        yield from (replace(each, test_id=number) for each, (_, (number, _)) in zip(named, tests, strict=True))


def exports_in(path: str, tests: Sequence[tuple[str, Recording | VtmlError]]) -> list[Export]:
    """The tests of a file that holds several go by their ids."""
    folder = PurePosixPath(path).parent
    return [Export(path if len(tests) == 1 else str(folder / test_id), found, test_id) for test_id, found in tests]


def join(
    sheet: RatingSheet | None, exports: Sequence[Export], options: SheetOptions, elsewhere: Sequence[str] = ()
) -> Joined:
    """Without a sheet, the exports' own marks are the ratings. `elsewhere` are the paths in other batches."""
    joined, names = Joined(), UniqueNames()
    rows: dict[int, list[SheetRow]] = {}
    if sheet is not None:
        matches = match(sheet, [*(each.path for each in exports), *elsewhere])
        rows, joined.columns, joined.problems = matches.rows, describe(sheet, matches.column), list(sheet.problems)
        joined.unmatched_rows = [f"Row {number}: {why}" for number, why in sorted(matches.unmatched.items())]
    for at, export in enumerate(exports):
        found, test = export.found, None
        if isinstance(found, VtmlError):
            why = str(found)
        elif rows.get(at):
            try:
                test, why = _from_rows(found, export.path, rows[at], options, joined), "it has no usable threshold."
            except NotScorable as reason:
                why = f"{reason}."
        elif found.lab_marks and (sheet is None or options.with_marks):
            test = RatedTest(found, tuple(Rating(options.rater, **vars(mark)) for mark in found.lab_marks), "", "")
        else:
            why = "it holds no marked threshold." if sheet is None else "no row of the sheet was matched to it."
        if test is None or not test.ratings:
            joined.left_out.append(f"{export.path if sheet else export.test_id or export.path}: {why}")
            continue
        name = names.claim(test.test_id)
        recording = replace(test.recording, test_id=name, marker=())
        joined.tests.append(RatedTest(recording, test.ratings, test.subject_id or name, options.rater))
        joined.paths.append(export.path)
        joined.have_subjects.append(bool(test.subject_id))
    joined.warning = joined.votes.warning(options.times_from)
    return joined


def _from_rows(found: Recording, path: str, rows: list[SheetRow], options: SheetOptions, joined: Joined) -> RatedTest:
    if len({row.subject_id for row in rows} - {""}) > 1:
        numbers = ", ".join(str(row.number) for row in rows)
        joined.problems.append(f"Rows {numbers} give {path} to different subjects, and were left out. Correct them.")
        return RatedTest(found, (), "", "")
    for row in reversed(rows):
        found = found.of(row.person)
    test, stated = prepare(found), defaultdict[tuple[str, Threshold], list[list[Statement]]](list)
    spellings: dict[str, str] = {}
    for row in rows:
        of_row = defaultdict(list)
        for each in row.statements:
            rater = each.rater or options.rater
            of_row[spellings.setdefault(rater.casefold(), rater), each.threshold].append(each)
        for key, statements in of_row.items():
            stated[key].append(statements)
    placer = _Placer(found, test, exercise_start_s(found, test), options.times_from)
    ratings = {key: rating for key, said in stated.items() if (rating := placer.rating(*key, said))}
    for rater in spellings.values():
        if _is_out_of_order(ratings.get((rater, "vt1")), ratings.get((rater, "vt2"))):
            placer.problems.append(f"Row {rows[0].number}: VT2 by {rater} is not after VT1, so both were left out.")
            del ratings[rater, "vt1"], ratings[rater, "vt2"]
    joined.problems += [f"{path}, {problem}" for problem in placer.problems]
    joined.votes.count(test, placer.start_s, placer.times)
    subject = next((row for row in rows if row.subject_id), rows[0])
    is_named = subject.subject_id.casefold() != subject.subject.casefold()
    if is_named and any(
        len(word) > 2 and word in "".join(words_of(found.test_id)) for word in words_of(subject.subject)
    ):
        # The file is named after the person.
        found = replace(found, test_id=f"{subject.subject_id}-row-{rows[0].number}")
    return RatedTest(found, tuple(ratings.values()), subject.subject_id, "")


def _is_out_of_order(vt1: Rating | None, vt2: Rating | None) -> bool:
    if vt1 is None or vt2 is None or vt2.time_s is None:
        return False
    return vt1.not_reached or (vt1.time_s is not None and vt2.time_s <= vt1.time_s)


def _contradict(first: Mark, second: Mark) -> bool:
    """A sheet may give a time twice, once rounded to a tenth of a minute."""
    return first.unit == second.unit and abs(first.value - second.value) > (3 if first.unit == SECONDS else 0)


def _coarseness(statement: Statement) -> tuple[int, bool, float, bool]:
    unit = statement.mark.unit
    return MARKED.index(unit.quantity), unit.per_kg, -unit.scale, statement.is_in_minutes


@dataclass
class _Placer:
    recording: Recording
    test: PreparedTest
    start_s: float
    times_from: TimesFrom
    problems: list[str] = field(default_factory=list)
    times: list[tuple[Threshold, float, float | None]] = field(default_factory=list)

    def rating(self, rater: str, threshold: Threshold, by_row: list[list[Statement]]) -> Rating | None:
        said = [each for statements in by_row for each in statements]
        values = [each for each in said if each.mark.finding == "marked"]
        is_mixed = values and any(all(each.mark.finding != "marked" for each in statements) for statements in by_row)
        if is_mixed or any(_contradict(a.mark, b.mark) for a, b in combinations(values, 2)):
            cells = ", ".join(each.cell for each in said)
            self.problems.append(
                f"{cells}: {threshold.upper()} by {rater} is given twice. Keep one, or name the raters."
            )
            return None
        if not values:
            not_reached = all(each.mark.finding == "not_reached" for each in said)
            return Rating(rater, threshold, indeterminate=True, not_reached=not_reached)
        if words := [each for each in said if each not in values]:
            self.problems.append(f"{words[0].cell}: it gives no value, but {values[0].cell} does. The value counts.")
        values.sort(key=_coarseness)
        best, others = values[0], [each for each in values if each.mark.unit != SECONDS]
        if best.mark.unit == SECONDS:
            self.times.append((threshold, best.mark.value, self._first_placed(others, [])[1]))
        used, time_s = self._first_placed(values, self.problems)
        if used is None:
            return None
        if used is not best:
            self.problems[-1] += f" {used.cell} was used instead."
        return Rating(rater, threshold, time_s, comment="" if used.mark.unit == SECONDS else f"stated as {used.mark}")

    def _first_placed(self, values: list[Statement], problems: list[str]) -> tuple[Statement | None, float | None]:
        for each in values:
            is_shifted = each.mark.unit == SECONDS and self.times_from == "exercise"
            mark = Mark(value=each.mark.value + self.start_s) if is_shifted else each.mark
            try:
                return each, round(locate(mark, self.test, self.recording.person), 2)
            except MarkError as error:
                why = str(error).replace("Give it (--mass)", "Add a column for it")
                problems.append(f"{each.cell}: {each.threshold.upper()} cannot be at {each.mark}: {why}")
        return None, None
