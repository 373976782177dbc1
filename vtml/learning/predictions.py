"""Score rated tests with a given model, or with models that were each fitted without them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from vtml.errors import DatasetError
from vtml.learning.examples import Example, assign_folds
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


def predict(model: Model, examples: Sequence[Example], workers: Workers, bargain: Bargain = _DEFAULT) -> list[Result]:
    return list(workers.map(partial(_score, model, bargain), (each.test for each in examples), 32))


def _score(model: Model, bargain: Bargain, test: RatedTest) -> Result:
    return score(test.recording, model=model, prepare_options=test.prepare_options, **vars(bargain))


def predict_times(model: Model, examples: Sequence[Example]) -> list[Result]:
    """Like `predict` with only times, statuses and confidences, and quicker, since it reuses the features."""
    results = []
    for example in examples:
        found = without_values("indeterminate", "no incremental phase")
        if example.features is not None:
            features = example.features.select(model.manifest.features, model.manifest.detectors)
            decisions = decide(features, model.base_beliefs(features), model.manifest, _DEFAULT)
            vt1, vt2 = (from_decision(name, each) for name, each in decisions.items())
            found = vt1, vt2
        results.append(Result(example.test.test_id, *found))
    return results


def predict_out_of_fold(fit: Fit, examples: Sequence[Example], settings: Settings, answer: Predict) -> list[Result]:
    """Split by person. All that `fit` does, consensus and calibration included, happens inside each fold."""
    folds = assign_folds(examples, settings.folds, settings.seed)
    if len(set(folds)) < 2:
        raise DatasetError("Cross-validation needs tests of at least two people. Check subject_id in tests.csv.")
    results: dict[int, Result] = {}
    for fold in sorted(set(folds)):
        model = fit([each for each, own in zip(examples, folds, strict=True) if own != fold])
        left_out = [index for index, own in enumerate(folds) if own == fold]
        results.update(zip(left_out, answer(model, [examples[index] for index in left_out]), strict=True))
    return [results[index] for index in range(len(examples))]
