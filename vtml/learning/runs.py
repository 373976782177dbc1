"""Training, adapting and evaluating, each from rated tests to its figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import pandas as pd

from vtml.errors import DatasetError, OptionError
from vtml.learning.comparison import Comparison, compare, headline_metrics, paired_table, unseen_by
from vtml.learning.examples import Example, data_fingerprint, make_examples
from vtml.learning.fitting import fit_from_scratch, fit_to_lab
from vtml.learning.predictions import Fit, predict, predict_out_of_fold, predict_times
from vtml.learning.settings import Settings
from vtml.parallel import Workers
from vtml.ratings import PlacedRating, RatedTest
from vtml.result import Result
from vtml.selector.decision import Bargain
from vtml.selector.model import Model, load_model

OnProgress = Callable[[str], None]
_DEFAULTS = Settings()
_HERE = Workers()


@dataclass(frozen=True, eq=False)
class Run:
    """A new model, with figures from tests that were left out of fits like it. `table` holds their rows.

    `rejected` are the ratings that cannot be right, which were kept out of the fit.
    """

    method: Literal["train", "adapt"]
    model: Model
    settings: Settings
    data_fingerprint: str
    table: pd.DataFrame
    comparison: Comparison
    rejected: tuple[PlacedRating, ...]

    @property
    def metrics(self) -> dict[str, float]:
        return headline_metrics(self.table)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Results in the order of the tests, and a row per rated threshold and method in `table`."""

    description: str
    data_fingerprint: str
    results: list[Result]
    table: pd.DataFrame
    rejected: tuple[PlacedRating, ...]

    @property
    def metrics(self) -> dict[str, float]:
        return headline_metrics(self.table)


def train(
    tests: Sequence[RatedTest],
    settings: Settings = _DEFAULTS,
    *,
    champion: Model | None = None,
    workers: Workers = _HERE,
    on_progress: OnProgress = lambda _: None,
) -> Run:
    """Fit a model from scratch, and compare it with `champion` (by default the shipped model)."""
    on_progress(f"Running the detectors on {len(tests)} tests")
    examples = _examples(tests, workers)
    on_progress("Fitting and calibrating")
    model, fold_models = fit_from_scratch(examples, settings, workers)
    on_progress("Scoring the tests that each fold left out")
    results: dict[str, Result] = {}
    for fold_model, left_out in fold_models:
        results |= {result.test_id: result for result in predict_times(fold_model, left_out)}
    return _run("train", model, examples, [results[test.test_id] for test in tests], settings, champion)


def adapt(
    tests: Sequence[RatedTest],
    settings: Settings = _DEFAULTS,
    *,
    base: Model | None = None,
    champion: Model | None = None,
    workers: Workers = _HERE,
    on_progress: OnProgress = lambda _: None,
) -> Run:
    """Fit `base` to a lab's ratings, and compare it with `champion`. Both default to the shipped model."""
    on_progress(f"Running the detectors on {len(tests)} tests")
    examples = _examples(tests, workers, base or load_model())
    on_progress("Learning the lab's convention")
    fit = _adapting(base, settings)
    model = fit(examples)
    on_progress("Cross-validating")
    try:
        results = predict_out_of_fold(fit, examples, settings, predict_times)
    except DatasetError:
        # Too few people to leave one out: there is a model, but nothing to judge it by.
        results = []
    return _run("adapt", model, examples, results, settings, champion)


def evaluate(
    tests: Sequence[RatedTest],
    settings: Settings = _DEFAULTS,
    *,
    model: Model | None = None,
    cross_validate: Literal["train", "adapt"] | None = None,
    workers: Workers = _HERE,
    min_confidence: float | None = None,
    tolerance_l_min: float | None = None,
) -> Evaluation:
    """Measure a model, or a way of making one. With `cross_validate="adapt"`, `model` is the base."""
    if cross_validate not in (None, "train", "adapt") or (cross_validate == "train" and model is not None):
        raise OptionError("Cross-validate either train, which takes no --model, or adapt.")
    examples = _examples(tests, workers, None if cross_validate == "train" else model or load_model())
    in_full = partial(predict, workers=workers, bargain=Bargain(min_confidence, tolerance_l_min))
    how = f"out of fold ({settings.folds} folds by person)"
    if cross_validate == "train":
        results = predict_out_of_fold(
            lambda part: fit_from_scratch(part, settings, workers)[0], examples, settings, in_full
        )
        description = f"Models trained from scratch, {how}."
    else:
        model = model or load_model()
        if cross_validate == "adapt":
            results = predict_out_of_fold(_adapting(model, settings), examples, settings, in_full)
            description = f"Model {model.version} adapted to these ratings, {how}."
        else:
            results, description = in_full(model, examples), f"Model {model.version}."
        if seen := len(examples) - len(unseen_by(model, examples)):
            description += f" It was fitted on the people of {seen} of these tests, so these figures flatter it."
    table = paired_table(examples, results, detectors=True)
    if table.empty:
        raise DatasetError("No rating has a value to compare with. `vtml ratings` shows why.")
    return Evaluation(description, data_fingerprint(examples), results, table, _rejected(examples))


def _examples(tests: Sequence[RatedTest], workers: Workers, model: Model | None = None) -> list[Example]:
    if not any(test.ratings for test in tests):
        raise DatasetError("There are no ratings. Add some to ratings.csv.")
    if len({test.test_id for test in tests}) < len(tests):
        raise DatasetError("Two tests have the same test_id. Give every test its own.")
    return make_examples(tests, workers, model.manifest if model else None)


def _adapting(base: Model | None, settings: Settings) -> Fit:
    return partial(fit_to_lab, base or load_model(), settings=settings)


def _run(
    method: Literal["train", "adapt"],
    model: Model,
    examples: list[Example],
    left_out_results: list[Result],
    settings: Settings,
    champion: Model | None,
) -> Run:
    champion = champion or load_model()
    judged = examples if left_out_results else []
    fair = unseen_by(champion, judged)
    fair_examples = [judged[index] for index in fair]
    comparison = compare(
        fair_examples, [left_out_results[i] for i in fair], _as_champion(champion, model, fair_examples)
    )
    table = paired_table(judged, left_out_results)
    return Run(method, model, settings, data_fingerprint(examples), table, comparison, _rejected(examples))


def _as_champion(champion: Model, challenger: Model, examples: Sequence[Example]) -> list[Result]:
    """The examples hold the challenger's features, which serve only a champion that has learners like its own."""
    own, other = champion.manifest, challenger.manifest
    if (own.learners_version, own.features, own.detectors) == (other.learners_version, other.features, other.detectors):
        return predict_times(champion, examples)
    return predict(champion, examples, _HERE)


def _rejected(examples: Sequence[Example]) -> tuple[PlacedRating, ...]:
    return tuple(rating for example in examples for rating in example.ratings if rating.problem)
