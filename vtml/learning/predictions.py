"""Score rated tests with a given model, or with models that were each fitted without them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from vtml.errors import DatasetError
from vtml.learning.examples import Example, assign_folds
from vtml.learning.fitting import FoldModel
from vtml.learning.progress import OnProgress, counted, quiet
from vtml.learning.settings import Settings
from vtml.parallel import Workers
from vtml.ratings import RatedTest
from vtml.result import Result, from_decision, without_values
from vtml.scoring import score
from vtml.selector.decision import Bargain, decide
from vtml.selector.model import Model

_DEFAULT = Bargain()
Fit = Callable[[Sequence[Example]], Model]
Predict = Callable[[Model, Sequence[Example]], list[Result]]


def predict(
    model: Model,
    examples: Sequence[Example],
    workers: Workers,
    bargain: Bargain = _DEFAULT,
    on_progress: OnProgress = quiet,
) -> list[Result]:
    results = workers.map(partial(_score, model, bargain), (each.test for each in examples), 32)
    return list(counted(results, len(examples), f"Scoring {len(examples)} tests", on_progress))


def _score(model: Model, bargain: Bargain, test: RatedTest) -> Result:
    return score(test.recording, model=model, prepare_options=test.prepare_options, **vars(bargain))


def predict_times(model: Model, examples: Sequence[Example]) -> list[Result]:
    """Like `predict` with only times, statuses and confidences, and quicker, since it reuses the features."""
    results = []
    for example in examples:
        found = without_values("indeterminate", "no incremental phase")
        if example.features is not None:
            features = example.features.select(model.manifest.features, model.manifest.detectors)
            decisions = decide(features, model.base_beliefs(features), model.manifest, _DEFAULT.under(model.manifest))
            vt1, vt2 = (from_decision(name, each) for name, each in decisions.items())
            found = vt1, vt2
        results.append(Result(example.test.test_id, *found))
    return results


def predict_out_of_fold(
    fit: Fit, examples: Sequence[Example], settings: Settings, answer: Predict, on_progress: OnProgress = quiet
) -> list[Result]:
    """Split by person. All that `fit` does, consensus and calibration included, happens inside each fold."""
    folds = assign_folds(examples, settings.folds, settings.seed)
    if len(set(folds)) < 2:
        raise DatasetError("Cross-validation needs tests of at least two people. Check subject_id in tests.csv.")
    fold_models = (
        (
            fit([each for each, own in zip(examples, folds, strict=True) if own != fold]),
            [each for each, own in zip(examples, folds, strict=True) if own == fold],
        )
        for fold in sorted(set(folds))
    )
    return predict_left_out(counted(fold_models, len(set(folds)), "Cross-validating", on_progress), examples, answer)


def predict_left_out(fold_models: Iterable[FoldModel], examples: Sequence[Example], answer: Predict) -> list[Result]:
    """Return the results in the order of `examples`."""
    results = {each.test_id: each for model, left_out in fold_models for each in answer(model, left_out)}
    return [results[each.test.test_id] for each in examples]
