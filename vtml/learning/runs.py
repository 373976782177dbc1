"""Training, adapting and evaluating, each from rated tests to its figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import pandas as pd

from vtml.errors import DatasetError, OptionError
from vtml.learning.adaptation import fit_to_lab
from vtml.learning.comparison import headline_metrics, paired_table
from vtml.learning.contest import Comparison, compare
from vtml.learning.examples import Example, data_fingerprint, make_examples
from vtml.learning.exposure import learners_exposure, unseen
from vtml.learning.fitting import fit_each_fold, fit_from_scratch
from vtml.learning.predictions import predict, predict_left_out, predict_out_of_fold, predict_times
from vtml.learning.progress import OnProgress, quiet
from vtml.learning.promise import in_words
from vtml.learning.settings import Settings
from vtml.parallel import Workers
from vtml.ratings import PlacedRating, RatedTest
from vtml.result import Result
from vtml.selector.decision import Bargain
from vtml.selector.model import Model, load_model

_DEFAULTS = Settings()
_HERE = Workers()


@dataclass(frozen=True, eq=False)
class Run:
    """A new model, with figures from tests that were left out of fits like it. `table` holds their rows.

    `rejected` are the ratings that cannot be right, which were kept out of the fit. `notes` are for the user.
    """

    method: Literal["train", "adapt"]
    model: Model
    settings: Settings
    data_fingerprint: str
    table: pd.DataFrame
    comparison: Comparison
    rejected: tuple[PlacedRating, ...]
    notes: tuple[str, ...] = ()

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
    on_progress: OnProgress = quiet,
) -> Run:
    """Fit a model from scratch, and compare it with `champion` (by default the shipped model)."""
    _refuse_target(settings)
    examples = _examples(tests, workers, None, on_progress)
    model, fold_models = fit_from_scratch(examples, settings, workers, on_progress)
    on_progress("Scoring the tests that each fold left out")
    return _run("train", model, examples, predict_left_out(fold_models, examples, predict_times), settings, champion)


def adapt(
    tests: Sequence[RatedTest],
    settings: Settings = _DEFAULTS,
    *,
    base: Model | None = None,
    champion: Model | None = None,
    workers: Workers = _HERE,
    on_progress: OnProgress = quiet,
) -> Run:
    """Fit `base` to a lab's ratings, and compare it with `champion`. Both default to the shipped model."""
    base = base or load_model()
    examples, notes = _new_to_learners(base, _examples(tests, workers, base, on_progress))
    on_progress("Learning the lab's convention")
    fit = partial(fit_to_lab, base, settings=settings)
    model = fit(examples)
    try:
        results = predict_out_of_fold(fit, examples, settings, predict_times, on_progress)
    except DatasetError:
        # Too few people to leave one out: there is a model, but nothing to judge it by.
        results = []
    if model.manifest.promise is not None:
        notes.append(in_words(model.manifest.promise))
    return replace(_run("adapt", model, examples, results, settings, champion), notes=tuple(notes))


def evaluate(
    tests: Sequence[RatedTest],
    settings: Settings = _DEFAULTS,
    *,
    model: Model | None = None,
    cross_validate: Literal["train", "adapt"] | None = None,
    workers: Workers = _HERE,
    min_confidence: float | None = None,
    tolerance_l_min: float | None = None,
    on_progress: OnProgress = quiet,
) -> Evaluation:
    """Measure a model, or a way of making one. With `cross_validate="adapt"`, `model` is the base."""
    if cross_validate not in (None, "train", "adapt") or (cross_validate == "train" and model is not None):
        raise OptionError("Cross-validate either train, which takes no --model, or adapt.")
    if cross_validate != "adapt":
        _refuse_target(settings)
    model = model or load_model()
    examples = _examples(tests, workers, None if cross_validate == "train" else model, on_progress)
    bargain = Bargain(min_confidence, tolerance_l_min)
    in_full = partial(predict, workers=workers, bargain=bargain)
    how = f"out of fold ({settings.folds} folds by person)"
    if cross_validate == "train":
        results = predict_left_out(fit_each_fold(examples, settings, workers, on_progress), examples, in_full)
        description = f"Models trained from scratch, {how}."
    elif cross_validate == "adapt":
        examples, notes = _new_to_learners(model, examples)
        fit = partial(fit_to_lab, model, settings=settings)
        results = predict_out_of_fold(fit, examples, settings, in_full, on_progress)
        description = " ".join([f"Model {model.version} adapted to these ratings, {how}.", *notes])
    else:
        results, description = in_full(model, examples, on_progress=on_progress), f"Model {model.version}."
        if seen := len(examples) - len(unseen(model.manifest.exposure, examples)):
            description += f" It was fitted on the people of {seen} of these tests, so these figures flatter it."
    table = paired_table(examples, results, detectors=True)
    if table.empty:
        raise DatasetError("No rating has a value to compare with. `vtml ratings` shows why.")
    return Evaluation(description, data_fingerprint(examples), results, table, _rejected(examples))


def _examples(
    tests: Sequence[RatedTest], workers: Workers, model: Model | None, on_progress: OnProgress
) -> list[Example]:
    if not any(test.ratings for test in tests):
        raise DatasetError("There are no ratings. Add some to ratings.csv.")
    if len({test.test_id for test in tests}) < len(tests):
        raise DatasetError("Two tests have the same test_id. Give every test its own.")
    return make_examples(tests, workers, model.manifest if model else None, on_progress)


def _refuse_target(settings: Settings) -> None:
    if settings.target is not None:
        raise OptionError("--target belongs to adapting. Use `adapt`, or `evaluate --cross-validate adapt`.")


def _new_to_learners(base: Model, examples: list[Example]) -> tuple[list[Example], list[str]]:
    """A model's errors on its own training data are far too small to learn from, calibrate on or report."""
    new = unseen(learners_exposure(base.manifest), examples)
    if not new:
        raise DatasetError(
            f"Model {base.version} was trained on the people of all these tests, so adapting it to them would only "
            "flatter it. Give other people's tests, start from another model, or use `vtml train`."
        )
    seen = len(examples) - len(new)
    note = f"{seen} of {len(examples)} tests were left out: the base model was trained on them, or on their subject_id."
    return new, [note] if seen else []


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
    fair, results = unseen(champion.manifest.exposure, judged), {each.test_id: each for each in left_out_results}
    comparison = compare(fair, [results[each.test.test_id] for each in fair], _as_champion(champion, model, fair))
    table = paired_table(judged, left_out_results)
    return Run(
        method=method,
        model=model,
        settings=settings,
        data_fingerprint=data_fingerprint(examples),
        table=table,
        comparison=comparison,
        rejected=_rejected(examples),
    )


def _as_champion(champion: Model, challenger: Model, examples: Sequence[Example]) -> list[Result]:
    """The examples hold the challenger's features, which serve only a champion that has learners like its own."""
    own, other = champion.manifest, challenger.manifest
    if (own.learners_version, own.features, own.detectors) == (other.learners_version, other.features, other.detectors):
        return predict_times(champion, examples)
    return predict(champion, examples, _HERE)


def _rejected(examples: Sequence[Example]) -> tuple[PlacedRating, ...]:
    return tuple(rating for example in examples for rating in example.ratings if rating.problem)
