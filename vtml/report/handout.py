"""What a report says, in order. `page` and `pdf` lay out the same blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from vtml.prepare.choice import HARDER_BOUT
from vtml.recording import Recording
from vtml.report.drawing import draw
from vtml.report.options import ReportOptions
from vtml.report.panels import NINE_PANELS, OVERVIEW
from vtml.report.plots import Plotter
from vtml.report.shapes import Picture
from vtml.report.summary import Table, index_table, threshold_table, zone_table
from vtml.report.wording import algorithm_label, clock, heaviest, number, signs
from vtml.result import MODEL, Result

DISCLAIMER = (
    "Made by vtml, which is not a certified medical device. "
    "A qualified person should check results before they guide care."
)
# Any more, and the report would need a third page.
_LONGEST_COMMENT = 2000


@dataclass(frozen=True)
class Prose:
    text: str
    kind: Literal["heading", "plain", "note", "flag", "signature"] = "plain"


@dataclass(frozen=True)
class Illustration:
    picture: Picture
    description: str


Block = Prose | Table | Illustration


@dataclass(frozen=True)
class Handout:
    """`summary` is the first page, and `plots` the second."""

    title: str
    details: str
    summary: list[Block]
    plots: list[Block]
    appendix: list[Block]


def compose(recording: Recording, result: Result, options: ReportOptions) -> Handout:
    plotter, person = Plotter(recording, result), result.person
    details = (
        options.date,
        options.title and result.test_id,
        person.sex,
        person.age_y and f"{number(person.age_y)} years",
        person.mass_kg and f"{number(person.mass_kg, 1)} kg",
        person.height_cm and f"{number(person.height_cm)} cm",
    )
    return Handout(
        title=options.title or result.test_id,
        details=" · ".join(str(each) for each in details if each),
        summary=list(_summary(result)),
        plots=list(_plots(plotter, result)),
        appendix=list(_appendix(plotter, result)),
    )


def _summary(result: Result) -> Iterator[Block]:
    if result.phase is None:
        yield Prose(f"No thresholds: {'; '.join(result.vt1.reasons)}.", "flag")
    else:
        for each in result.thresholds:
            if each.reasons:
                state = "needs review" if each.status == "review" else "has no value"
                yield Prose(f"{each.threshold.upper()} {state}: {'; '.join(each.reasons)}.", "flag")
    yield from (Prose(note, "flag") for note in result.notes if note.startswith(HARDER_BOUT))
    tables: tuple[Callable[[Result], Table | None], ...] = (threshold_table, zone_table, index_table)
    yield from (table for make in tables if (table := make(result)))
    if comment := " ".join(result.comment.split()):
        yield Prose("Comment", "heading")
        yield Prose(
            comment if len(comment) <= _LONGEST_COMMENT else f"{comment[:_LONGEST_COMMENT]}… (see the appendix)"
        )
    yield Prose(_confirmation(result), "signature")


def _confirmation(result: Result) -> str:
    if result.vt1.set_by == result.vt2.set_by:
        return "Not confirmed by a person." if result.vt1.set_by == MODEL else f"Confirmed by {result.vt1.set_by}."
    return " ".join(
        f"{each.threshold.upper()} {'not confirmed' if each.set_by == MODEL else f'confirmed by {each.set_by}'}."
        for each in result.thresholds
    )


def _plots(plotter: Plotter, result: Result) -> Iterator[Block]:
    overview = plotter.plot(OVERVIEW)
    yield Illustration(draw([overview], 1, 125), "VO2, VCO2 and load over the whole recording")
    if result.phase is None:
        if result.peak is not None:
            yield Illustration(draw(plotter.key_plots(), 2, 168), "The key plots, over the whole recording")
        return
    yield Illustration(draw(plotter.key_plots(), 2, 168), "The plots on which the thresholds are judged")
    key = [f"Points are 10 s means. Analysed from {clock(result.phase.start_s)} to {clock(result.phase.end_s)}."]
    if any(each.low_s is not None for each in result.thresholds):
        key.append(
            "A band is the model's 90 % interval, and the hill at its foot is where an expert would likely mark."
        )
    if any(marker.overruled_x is not None for marker in overview.markers):
        key.append("A dotted upright line is the model's answer, which a person corrected.")
    yield Prose(" ".join(key), "note")
    yield from (Prose(signs(each.threshold, each.signs), "note") for each in result.thresholds if each.signs)


def _appendix(plotter: Plotter, result: Result) -> Iterator[Block]:
    yield Prose("Technical notes", "heading")
    found_from = f" The ends of the phase are from: {result.phase.found_from}." if result.phase else ""
    yield Prose(f"Model {result.model_version}.{found_from}")
    if quality := result.quality:
        yield Prose(
            f"{quality.rows} rows analysed, {quality.removed_pct:.1f} % removed, longest gap "
            f"{quality.longest_gap_s:.0f} s, VO2 noise {quality.noise_pct:.1f} %."
        )
    yield from map(Prose, result.notes)
    for each in result.thresholds:
        if each.model_answer and each.model_answer.reasons:
            yield Prose(f"The model on {each.threshold.upper()}: {'; '.join(each.model_answer.reasons)}.")
    if len(comment := " ".join(result.comment.split())) > _LONGEST_COMMENT:
        yield Prose(f"The whole comment: {comment}")
    yield Prose("Nine-panel view", "heading")
    yield Illustration(draw(list(map(plotter.plot, NINE_PANELS)), 3, 150), "The nine panels")
    if result.candidates:
        yield from _methods(plotter, result)


def _methods(plotter: Plotter, result: Result) -> Iterator[Block]:
    answers = [each.by_model for each in result.thresholds]
    yield Prose("Methods behind the model's answer", "heading")
    for each in (answer for answer in answers if answer.weights):
        algorithms, data = heaviest(each.weight_by_algorithm, 5), heaviest(each.weight_by_category, 5)
        yield Prose(f"{each.threshold.upper()} by algorithm: {algorithms}. By data: {data}.")
    yield Illustration(draw(list(map(plotter.candidates, result.thresholds)), 2, 270), "The candidates and weights")
    rows: list[tuple[str, ...]] = [
        (
            *(f"{each.threshold.upper()} {algorithm_label(each.algorithm)}", each.category),
            *(clock(each.time_s), number(each.vo2_l_min, 2)),
            " / ".join(number(100 * answer.weights.get(each.detector, 0), 1) for answer in answers),
            each.reason or ", ".join(f"{name.replace('_', ' ')} {v:.3g}" for name, v in each.diagnostics.items()),
        )
        for each in sorted(result.candidates, key=lambda c: -sum(a.weights.get(c.detector, 0) for a in answers))
    ]
    header = ("Method", "Data", "Time", "VO2 L/min", "Weight % VT1 / VT2", "Fit, or why there is none")
    yield Table("Candidates", header, rows, widths=(22, 18, 7, 8, 12, 33), is_dense=True)
