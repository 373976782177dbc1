"""A dataset folder that takes ratings one test at a time. It is a valid dataset at every moment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from vtml.batch.inputs import UniqueNames
from vtml.errors import DatasetError
from vtml.files import write_atomically
from vtml.ratings import RatedTest, dataset, load_datasets
from vtml.readers import to_series_csv

_Row = Mapping[str, object]


class DatasetFolder:
    """Tests are known by their gas data, so a renamed export is still the test that was rated."""

    def __init__(self, path: Path) -> None:
        self.path = path
        is_begun = (path / "tests.csv").exists()
        own_names = {name for name, _ in dataset.dataset_files([])}
        if not is_begun and path.exists() and any(f.name not in own_names and f.name[0] != "." for f in path.iterdir()):
            raise DatasetError(f"{path} holds other files and no dataset. Give --out a new folder, or a dataset's.")
        for name, text in dataset.dataset_files([]):
            if not (path / name).exists():
                write_atomically(path / name, text.encode())
        self.tests = {dataset.fingerprint(test.recording): test for test in load_datasets([path])}
        # Two reviews of one folder take turns.
        self._lock = FileLock(path / ".lock", timeout=30)

    def save(self, test: RatedTest) -> None:
        """Add the test's ratings, in place of any earlier ones by the same raters. Other rows and columns stay."""
        key, raters = dataset.fingerprint(test.recording), {each.rater for each in test.ratings}
        try:
            with self._lock:
                test = self._list(test, self.tests.get(key))
                kept = [
                    row
                    for row in self._rows("ratings.csv")
                    if row["test_id"] != test.test_id or row.get("rater") not in raters
                ]
                added = [dataset.row_of_rating(test.test_id, each) for each in test.ratings]
                self._write("ratings.csv", dataset.table_text(dataset.RATING_COLUMNS, [*kept, *added]))
        except OSError as error:
            raise DatasetError(
                f"Not saved: {self.path} cannot be written ({error.strerror or 'it is locked'}). "
                "Close its files in other programs or free some space, then save again."
            ) from error
        others = tuple(each for each in self.tests[key].ratings if each.rater not in raters)
        self.tests[key] = replace(test, ratings=others + test.ratings)

    def _list(self, test: RatedTest, known: RatedTest | None) -> RatedTest:
        """Enter the test in tests.csv, with its series, and return it under its name there."""
        rows = self._rows("tests.csv")
        place = next((n for n, row in enumerate(rows) if known and row["test_id"] == known.test_id), None)
        name = UniqueNames([str(row["test_id"]) for row in rows]).claim(test.test_id) if place is None else None
        recording = replace(test.recording, test_id=name or (known or test).test_id, marker=(), lab_marks=())
        test = replace(test, recording=recording, subject_id=recording.test_id)
        if place is None:
            file = dataset.series_file(len(rows) + 1, test.test_id)
            while (self.path / file).exists() and any(row.get("file") == file for row in rows):
                file = file.replace(".csv", "_.csv")
            self._write(file, to_series_csv(recording))
            rows.append(dataset.row_of_test(test, file))
        else:
            phase = {name: value for name, value in dataset.row_of_test(test, "").items() if name.startswith("phase_")}
            rows[place] = {**rows[place], **phase}
        self._write("tests.csv", dataset.table_text(dataset.TEST_COLUMNS, rows))
        # If the ratings now fail to be written, the next try must find this row.
        self.tests.setdefault(dataset.fingerprint(recording), replace(test, ratings=()))
        return test

    def _rows(self, name: str) -> list[_Row]:
        """Read afresh, since the user may have edited the file meanwhile."""
        return [row for _, row in dataset.read_rows(self.path / name, ("test_id",))]

    def _write(self, name: str, text: str) -> None:
        write_atomically(self.path / name, text.encode(errors="replace"))
