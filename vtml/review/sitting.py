"""One person's review of some tests: their order, what the person may see, and what has been decided."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from threading import Lock
from typing import Any

from vtml.batch.journal import summarise
from vtml.errors import MarkError
from vtml.prepare import NotScorable, PreparedTest, PrepareOptions, prepare
from vtml.ratings import RatedTest, Rating, place_ratings
from vtml.ratings.dataset import fingerprint
from vtml.recording import THRESHOLDS, Recording
from vtml.report.page import urgency
from vtml.result import Result, ThresholdResult
from vtml.review.folder import DatasetFolder
from vtml.verdict import apply_verdict, prepared_for
from vtml.workbench.shapes import Mark, NewRating, PhaseEnds, draft_of


@dataclass(frozen=True, eq=False)
class Entry:
    """A test with the model's result."""

    number: int
    fingerprint: str
    recording: Recording
    result: Result

    def prepared(self, ends: PhaseEnds) -> PreparedTest:
        """A test in which no phase was found is shown whole, so that the person can set one."""
        ends = self.with_phase(ends)
        test = prepared_for(self.recording, self.result, ends.start_s, ends.end_s)
        assert test is not None
        return test

    def with_phase(self, ends: PhaseEnds) -> PhaseEnds:
        if self.result.phase is not None:
            return ends
        first_s, last_s = self.recording.time_s[[0, -1]].tolist()
        start_s, end_s = first_s if ends.start_s is None else ends.start_s, last_s if ends.end_s is None else ends.end_s
        return PhaseEnds(start_s=start_s, end_s=end_s)

    @property
    def is_ratable(self) -> bool:
        if self.result.phase is not None:
            return True
        try:
            return self.prepared(PhaseEnds()) is not None
        except MarkError:
            return False


class Sitting:
    def __init__(self, scored: Iterable[tuple[Recording, Result]], folder: DatasetFolder, by: str, blind: bool) -> None:
        self.folder, self.by, self.blind = folder, by, blind
        doubtful_first = sorted(scored, key=lambda pair: urgency(summarise(pair[1], None)))
        self.entries = {
            number: Entry(number, fingerprint(recording), recording, result)
            for number, (recording, result) in enumerate(doubtful_first, 1)
        }
        self._ratable = [entry for entry in self.entries.values() if entry.is_ratable]
        self._saving = Lock()

    def waiting(self) -> list[Entry]:
        return [entry for entry in self._ratable if not self._own_ratings(entry)]

    def saved(self, entry: Entry) -> NewRating | None:
        """The person's rating as the folder has it. One made elsewhere may lack a threshold, or be in watts."""
        if not (own := self._own_ratings(entry)):
            return None
        stored = self.folder.tests[entry.fingerprint]
        options, times_s = stored.prepare_options, _times_s(stored, self.by)
        marks = {
            name: Mark(time_s=times_s[name])
            if times_s.get(name) is not None
            else Mark(finding="not_reached" if name in own and own[name].not_reached else "indeterminate")
            for name in THRESHOLDS
        }
        comment = next(iter(own.values())).comment[:2000]
        return NewRating(
            vt1=marks["vt1"], vt2=marks["vt2"], comment=comment, start_s=options.start_s, end_s=options.end_s
        )

    def may_see_model(self, entry: Entry) -> bool:
        return not self.blind or bool(self._own_ratings(entry))

    def opening_draft(self, entry: Entry) -> dict[str, Any]:
        if saved := self.saved(entry):
            return saved.model_dump(exclude={"averaging"})
        # A dataset has one phase for each test, whoever set it.
        stored = self.folder.tests.get(entry.fingerprint)
        ends = {name: getattr(stored.prepare_options, name) for name in ("start_s", "end_s")} if stored else {}
        return ends if self.blind else ends | draft_of(entry.result)

    def record(self, entry: Entry) -> Result:
        """The result of record: the person's, once there is one."""
        saved = self.saved(entry)
        return entry.result if saved is None else apply_verdict(entry.recording, entry.result, saved.verdict(self.by))

    def save(self, entry: Entry, rating: NewRating) -> None:
        if "marked" in (rating.vt1.finding, rating.vt2.finding):
            rating = rating.model_copy(update=entry.with_phase(rating).model_dump(include={"start_s", "end_s"}))
        record = apply_verdict(entry.recording, entry.result, rating.verdict(self.by))
        with self._saving:
            ratings = tuple(
                Rating(
                    self.by,
                    each.threshold,
                    each.time_s,
                    indeterminate=each.finding != "marked",
                    not_reached=each.finding == "not_reached",
                    blind=self._is_blind(entry, each),
                    comment=rating.comment.strip(),
                )
                for each in record.thresholds
            )
            phase = record.phase
            options = PrepareOptions(phase.start_s, phase.end_s) if phase and phase.found_from == "user" else None
            self.folder.save(RatedTest(entry.recording, ratings, "", "lab", options or PrepareOptions()))

    def _is_blind(self, entry: Entry, new: ThresholdResult) -> bool | None:
        """After the first save the model's answer is on show, so only a mark that stays in place stays blind."""
        if not (own := self._own_ratings(entry)):
            return self.blind
        earlier = own.get(new.threshold)
        return earlier.blind if earlier and earlier.time_s == new.time_s else False

    def _own_ratings(self, entry: Entry) -> dict[str, Rating]:
        stored = self.folder.tests.get(entry.fingerprint)
        return {each.threshold: each for each in (stored.ratings if stored else ()) if each.rater == self.by}


def _times_s(test: RatedTest, rater: str) -> dict[str, float | None]:
    prepared = None
    if any(each.time_s is None and not each.indeterminate for each in test.ratings):
        with suppress(NotScorable):
            prepared = prepare(test.recording, test.prepare_options)
    return {each.threshold: each.time_s for each in place_ratings(test, prepared) if each.rater == rater}
