"""dataset and ratings."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from vtml.batch.inputs import UniqueNames, find_inputs
from vtml.cli import options
from vtml.cli.options import Arguments, Commands
from vtml.errors import DatasetError, OptionError, ReadError
from vtml.prepare import NotScorable, prepare
from vtml.ratings import (
    KimLimits,
    PlacedRating,
    RatedTest,
    Rating,
    find_consensus,
    load_datasets,
    place_ratings,
    save_dataset,
)
from vtml.ratings.consensus import METHODS
from vtml.readers import read_each
from vtml.readers.series_csv import csv_text
from vtml.recording import THRESHOLDS
from vtml.report.tables import aligned
from vtml.report.wording import number


def add_commands(commands: Commands) -> None:
    parser = options.add_command(
        commands, "dataset", "make a dataset from exports that hold the lab's own marks", _dataset
    )
    parser.add_argument("paths", nargs="+", metavar="PATH", help="an export, or a folder of them")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder for the dataset")
    parser.add_argument("--rater", default="lab", help="the name under which the marks are entered (default: lab)")
    options.add_reading(parser)

    parser = options.add_command(commands, "ratings", "check a dataset's ratings and show their consensus", _ratings)
    add_datasets(parser)
    parser.add_argument("--format", choices=("table", "csv"), default="table", help="default: table")


def add_datasets(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("datasets", nargs="+", metavar="DATASET", help="a folder with tests.csv and ratings.csv")
    group = parser.add_argument_group("several raters")
    summary = "model each rater's bias and precision (default), take the mean, or follow Kim's protocol"
    group.add_argument("--consensus", choices=METHODS, default="raters", help=summary)
    group.add_argument("--kim-power", type=float, metavar="W", help="ratings this close agree (default: 50)")
    group.add_argument(
        "--kim-share", type=float, metavar="SHARE", help="so do ratings within this share (default: 0.15)"
    )
    group.add_argument("--kim-earliest", type=float, metavar="S", help="reject thresholds before this time")


def kim_limits(arguments: Arguments) -> KimLimits:
    given = {"max_power_w": arguments.kim_power, "max_share": arguments.kim_share, "earliest_s": arguments.kim_earliest}
    given = {name: value for name, value in given.items() if value is not None}
    if given and arguments.consensus != "kim":
        raise OptionError("The --kim options have no effect without --consensus kim. Add that, or leave them out.")
    return KimLimits(**given)


def say_rejected(ratings: Iterable[PlacedRating]) -> None:
    for each in ratings:
        if each.problem:
            options.say(f"Unusable rating: {each.test_id}, {each.threshold.upper()} by {each.rater}: {each.problem}.")


def _dataset(arguments: Arguments) -> int:
    tests, names, unreadable = [], UniqueNames(), 0
    for file in find_inputs(arguments.paths, [arguments.out]):
        for test_id, found in read_each(file.path, options.read_options(arguments), name=f"{file.name}.file"):
            unreadable += isinstance(found, ReadError)
            if isinstance(found, ReadError) or not found.lab_marks:
                options.say(
                    f"Left out {test_id}: {found if isinstance(found, ReadError) else 'it holds no marked threshold.'}"
                )
                continue
            ratings = tuple(Rating(arguments.rater, **vars(mark)) for mark in found.lab_marks)
            name = names.claim(test_id)
            tests.append(RatedTest(replace(found, test_id=name, marker=()), ratings, name, arguments.rater))
    if not tests:
        raise DatasetError("No file holds a marked threshold. Write tests.csv and ratings.csv yourself instead.")
    save_dataset(tests, arguments.out)
    print(f"Wrote {len(tests)} tests with {sum(len(test.ratings) for test in tests)} ratings to {arguments.out}.")
    print("Where one person has several tests, give them the same subject_id in tests.csv.")
    return 1 if unreadable else 0


def _ratings(arguments: Arguments) -> int:
    limits, placed, prepared = kim_limits(arguments), [], {}
    for test in load_datasets(arguments.datasets):
        try:
            prepared[test.test_id] = prepare(test.recording, test.prepare_options)
        except NotScorable as reason:
            options.say(f"{test.test_id}: {reason}.")
        placed += place_ratings(test, prepared.get(test.test_id))
    say_rejected(placed)
    panel = find_consensus(placed, arguments.consensus, limits)
    rows = [
        ("test_id", "threshold", "status", "raters", "time_s", "vo2_l_min", "standard_error_l_min", "raters_sd_l_min")
    ]
    for (test_id, threshold), found in panel.consensus.items():
        values: list[float | None] = [None] * 4
        if found.level is not None:
            progress = prepared[test_id].progress
            time_s = float(progress.time_at(found.level))
            spreads = (
                v if v is None else v**0.5 * progress.peak_vo2_l_min for v in (found.variance, found.opinion_variance)
            )
            values = [time_s, float(prepared[test_id].vo2_at(time_s)), *spreads]
        cells = (
            "" if value is None else number(value, digits) for value, digits in zip(values, (1, 3, 3, 3), strict=True)
        )
        rows.append((test_id, threshold, found.status, str(found.raters), *cells))  # type: ignore[arg-type]
    sys.stdout.write(csv_text(rows) if arguments.format == "csv" else aligned(rows))
    profiles = [
        (rater, name, str(each.shared_ratings), f"{100 * each.bias:+.1f}", f"{100 * each.sd:.1f}")
        for name in THRESHOLDS
        for (rater, threshold), each in panel.profiles.items()
        if threshold == name and each.shared_ratings
    ]
    if profiles and arguments.format == "table":
        print(
            "\n" + aligned([("rater", "threshold", "shared ratings", "bias, % of peak", "SD, % of peak"), *profiles]),
            end="",
        )
    return 0
