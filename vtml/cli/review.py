"""review."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from vtml.batch.inputs import UniqueNames, find_inputs
from vtml.cli import options
from vtml.cli.options import Arguments, Commands
from vtml.errors import OptionError, ReadError, VtmlError
from vtml.ratings.dataset import fingerprint
from vtml.readers import read_each
from vtml.recording import Recording
from vtml.result import Result
from vtml.scoring import score
from vtml.verdict import DEFAULT_NAME, Verdict

if TYPE_CHECKING:
    from vtml.review.folder import DatasetFolder


def add_commands(commands: Commands) -> None:
    parser = options.add_command(commands, "review", "check and correct thresholds in the browser", _review)
    parser.add_argument("paths", nargs="+", metavar="PATH", help="an export, or a folder of them")
    summary = "the dataset folder that takes your marks, and from which a review resumes (default: vtml-review)"
    parser.add_argument("--out", type=Path, default=Path("vtml-review"), metavar="DIR", help=summary)
    summary = f"your name, for reports and ratings (default: as last time, else {DEFAULT_NAME})"
    parser.add_argument("--by", metavar="NAME", help=summary)
    parser.add_argument("--blind", action="store_true", help="hide the model's answer until you have saved yours")
    parser.add_argument("--port", type=int, default=0, metavar="P", help="default: a free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the link")
    options.add_numbering(parser)
    options.add_peak_window(parser)
    options.add_model(parser, "the model")
    options.add_tracking(parser)
    options.add_letterhead(parser.add_argument_group("reports"))
    options.add_criteria(parser)
    options.add_person(parser)
    options.add_reading(parser)


def _review(arguments: Arguments) -> int:
    from vtml.review.folder import DatasetFolder
    from vtml.review.launch import serve
    from vtml.review.sitting import Sitting

    letterhead, scored = options.letterhead(arguments), list(_scored(arguments))
    if not scored:
        raise ReadError("No test could be read, so there is nothing to review.")
    folder = DatasetFolder(arguments.out)
    sitting = Sitting(scored, folder, _rater(arguments, folder), arguments.blind)
    with suppress(KeyboardInterrupt):
        serve(sitting, letterhead, arguments.port, open_browser=not arguments.no_browser)
    return 0


def _scored(arguments: Arguments) -> Iterator[tuple[Recording, Result]]:
    from tqdm import tqdm

    model, person, window_s = options.model(arguments), options.person(arguments), options.peak_window_s(arguments)
    names, first_names = UniqueNames(), dict[str, str]()
    reading, key = options.read_options(arguments), options.key(arguments, arguments.out)
    inputs = find_inputs(arguments.paths, [arguments.out, *options.side_files(arguments)])
    for file in tqdm(key.numbered(inputs) if key else inputs, unit="file", leave=False, disable=None):
        if key:
            tests = [outcome for _, outcome in key.read(file, reading)]
        else:
            tests = read_each(file.path, reading, name=f"{file.name}.file")
        for test_id, found in tests:
            if isinstance(found, VtmlError):
                options.say(f"Left out {test_id}: {found}")
            elif (gas := fingerprint(found)) in first_names:
                options.say(f"Left out {test_id}: it has the same gas data as {first_names[gas]}.")
            else:
                first_names[gas] = names.claim(test_id)
                recording = replace(found, test_id=first_names[gas]).of(person)
                yield (
                    recording,
                    score(recording, model=model, peak_window_s=window_s, **vars(options.criteria(arguments))),
                )


def _rater(arguments: Arguments, folder: DatasetFolder) -> str:
    if arguments.by is not None:
        return Verdict(by=" ".join(arguments.by.split())).by
    earlier = sorted({rating.rater for test in folder.tests.values() for rating in test.ratings})
    if len(earlier) > 1:
        raise OptionError(f"{folder.path} has ratings by {', '.join(earlier)}. Say who you are with --by.")
    return earlier[0] if earlier else DEFAULT_NAME
