"""Turn rated tests into examples to learn from: features, with the raters' consensus as the target."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vtml.detectors import detect
from vtml.learning.likelihood import Case
from vtml.learning.progress import OnProgress, counted, quiet
from vtml.learning.settings import Settings
from vtml.parallel import Workers
from vtml.prepare import NotScorable, prepare
from vtml.ratings import PlacedRating, RatedTest, find_consensus, place_ratings
from vtml.ratings.dataset import fingerprint
from vtml.ratings.rater_model import PRIOR_SD
from vtml.recording import THRESHOLDS, Threshold
from vtml.selector.features import Features


@dataclass(frozen=True)
class Target:
    """Where the raters put a threshold, or None where they found none."""

    time_s: float | None
    variance: float = 0.0


@dataclass(frozen=True, eq=False)
class Example:
    """A rated test. `features` is None where it has no incremental phase."""

    test: RatedTest
    fingerprint: str
    features: Features | None
    ratings: tuple[PlacedRating, ...] = ()
    targets: dict[Threshold, Target] = field(default_factory=dict)

    @property
    def known_features(self) -> Features:
        """For examples with targets, which always have features."""
        assert self.features is not None
        return self.features

    @property
    def levels(self) -> dict[Threshold, float]:
        """Of the thresholds that were marked."""
        level_at = self.known_features.grounds.progress.level_at
        return {name: float(level_at(each.time_s)) for name, each in self.targets.items() if each.time_s is not None}


def make_examples(tests: Sequence[RatedTest], workers: Workers, on_progress: OnProgress = quiet) -> list[Example]:
    """Return each test as a model sees it. `with_targets` adds the targets."""
    step = f"Running the detectors on {len(tests)} tests"
    analysed = counted(workers.map(_analyse, tests, 32), len(tests), step, on_progress)
    return [Example(test, fingerprint(test.recording), *each) for test, each in zip(tests, analysed, strict=True)]


def as_case(example: Example, weight: float = 1.0) -> Case:
    """A consensus that is surer than one usual rating counts for more, and a less sure one for less."""
    variance = np.mean([each.variance or PRIOR_SD**2 for each in example.targets.values()])
    certainty = float(2 * PRIOR_SD**2 / (PRIOR_SD**2 + variance))
    return Case(features=example.known_features, levels=example.levels, weight=weight * certainty)


def with_targets(examples: Sequence[Example], settings: Settings) -> list[Example]:
    """Return the examples that have a consensus among these very examples, with that as their target."""
    # One impossible mark often means a wrong clock or the wrong test, which spoils the rater's other mark too.
    spoiled = {(each.test_id, each.rater) for example in examples for each in example.ratings if each.problem}
    ratings = (each for example in examples for each in example.ratings if (each.test_id, each.rater) not in spoiled)
    panel = find_consensus(ratings, settings.consensus, settings.kim_limits)
    labelled = []
    for example in examples:
        targets = {}
        for threshold in THRESHOLDS:
            found = panel.consensus.get((example.test.test_id, threshold))
            if example.features is not None and found is not None and found.status in ("rated", "indeterminate"):
                time_s = None if found.level is None else float(example.features.grounds.progress.time_at(found.level))
                targets[threshold] = Target(time_s, found.variance or 0.0)
        if targets:
            labelled.append(replace(example, targets=targets))
    return labelled


def people_of(examples: Sequence[Example]) -> list[str]:
    """Name each example's person. Tests with the same data are one person's, whatever their subject ids say."""
    alias: dict[str, str] = {}

    def root(subject: str) -> str:
        while subject in alias:
            subject = alias[subject]
        return subject

    owners: dict[str, str] = {}
    for example in examples:
        subject, owner = (
            root(example.test.subject_id),
            root(owners.setdefault(example.fingerprint, example.test.subject_id)),
        )
        if subject != owner:
            alias[subject] = owner
    return [root(example.test.subject_id) for example in examples]


def assign_folds(examples: Sequence[Example], folds: int, seed: int) -> list[int]:
    """Deal people, source by source, into folds at random, so that nobody is on both sides of a split."""
    people = people_of(examples)
    source_of = dict(zip(people, (example.test.source for example in examples), strict=True))
    names = sorted(source_of)
    shuffled = [names[index] for index in np.random.default_rng(seed).permutation(len(names))]
    fold_of = {person: place % folds for place, person in enumerate(sorted(shuffled, key=source_of.__getitem__))}
    return [fold_of[person] for person in people]


def data_fingerprint(examples: Sequence[Example]) -> str:
    """A digest of the tests, whose they are, and their ratings."""
    lines = sorted(
        f"{each.fingerprint} {each.test.subject_id!r} {each.test.source!r} {each.test.prepare_options} "
        f"{sorted(f'{rating} {rating.rater_bias} {rating.rater_sd}' for rating in each.test.ratings)}"
        for each in examples
    )
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def _analyse(test: RatedTest) -> tuple[Features | None, tuple[PlacedRating, ...]]:
    try:
        prepared = prepare(test.recording, test.prepare_options, by_gas=True)
    except NotScorable:
        return None, tuple(place_ratings(test, None))
    return Features.of(prepared, detect(prepared)), tuple(place_ratings(test, prepared))
