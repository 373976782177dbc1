"""Make a model from scratch, and calibrate it on the errors of fits that each left some people out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import combinations
from typing import Any

import vtml
from vtml.errors import DatasetError
from vtml.learning.augmentation import altered_copies
from vtml.learning.calibration import Observation, calibrate, observe
from vtml.learning.examples import Example, assign_folds, data_fingerprint, people_of, with_targets
from vtml.learning.export import export_model, with_manifest
from vtml.learning.exposure import exposure_of
from vtml.learning.learners import LEARNER_SHARES, fit_learners
from vtml.learning.progress import OnProgress, counted, quiet
from vtml.learning.settings import Settings
from vtml.parallel import Workers
from vtml.recording import THRESHOLDS, Threshold
from vtml.selector.manifest import FORMAT_VERSION, Calibration, Manifest
from vtml.selector.model import Model

MIN_PEOPLE_TO_TRAIN = 15

# A model, and the examples whose people it has not seen.
FoldModel = tuple[Model, list[Example]]
_Folds = frozenset[int]
_Observed = dict[Threshold, dict[int, Observation]]


def fit_from_scratch(
    examples: Sequence[Example], settings: Settings, workers: Workers, on_progress: OnProgress = quiet
) -> tuple[Model, list[FoldModel]]:
    """Also return the fit without each fold, calibrated on the other folds' errors."""
    split = _Split(examples, settings, workers, on_progress)
    split.require_enough(frozenset())
    models = split.fit([frozenset(), *(frozenset({fold}) for fold in split.folds)])
    errors = {fold: observe(models[frozenset({fold})], split.labelled(fold, frozenset())) for fold in split.folds}
    return _calibrated(models[frozenset()], errors.values()), [
        (
            _calibrated(models[frozenset({fold})], (errors[other] for other in split.folds if other != fold)),
            split.examples_in(fold),
        )
        for fold in split.folds
    ]


def fit_each_fold(
    examples: Sequence[Example], settings: Settings, workers: Workers, on_progress: OnProgress = quiet
) -> list[FoldModel]:
    """Nested cross-validation: neither the learners nor the calibration of a fold's model rest on that fold.

    The inner folds are the other outer ones, so the fit without two folds serves them both.
    """
    if len(folds := set(own := assign_folds(examples, settings.folds, settings.seed))) < 4:
        # Without two of so few folds, too little would be left.
        parts = [[e for e, at in zip(examples, own, strict=True) if at != fold] for fold in sorted(folds)]
        return [
            (fit_from_scratch(part, settings, workers, on_progress)[0], [e for e in examples if e not in part])
            for part in parts
        ]
    split = _Split(examples, settings, workers, on_progress)
    outer = {fold: frozenset({fold}) for fold in split.folds}
    for each in outer.values():
        split.require_enough(each)
    models = split.fit([*outer.values(), *map(frozenset, combinations(split.folds, 2))])
    fold_models = []
    for fold, without in counted(outer.items(), len(outer), "Calibrating", on_progress):
        errors = (observe(models[without | {n}], split.labelled(n, without)) for n in split.folds if n != fold)
        fold_models.append((_calibrated(models[without], errors), split.examples_in(fold)))
    return fold_models


class _Split:
    """The examples and their altered copies, in folds by person."""

    def __init__(self, examples: Sequence[Example], settings: Settings, workers: Workers, on_progress: OnProgress):
        self._settings, self._workers, self._on_progress = settings, workers, on_progress
        self._examples, self._copies = examples, list[Example]()
        folds = assign_folds(examples, settings.folds, settings.seed)
        self._fold_of = dict(zip((each.test.test_id for each in examples), folds, strict=True))
        self.folds = sorted(set(folds))

    def examples_in(self, fold: int) -> list[Example]:
        return [each for each in self._examples if self._fold_of[each.test.test_id] == fold]

    def labelled(self, fold: int, without: _Folds) -> list[Example]:
        """One fold with its copies, under the consensus that holds when `without` is left out."""
        return [each for each in self._with_copies(self._real(without)) if self._fold_of[each.test.test_id] == fold]

    def require_enough(self, without: _Folds) -> None:
        real = self._real(without)
        for threshold in THRESHOLDS:
            rated = [each for each in real if threshold in each.targets and each.targets[threshold].time_s is not None]
            if (people := len(set(people_of(rated)))) < MIN_PEOPLE_TO_TRAIN:
                raise DatasetError(
                    f"Training needs usable {threshold.upper()} ratings of at least {MIN_PEOPLE_TO_TRAIN} people, and "
                    f"has {people}. Add ratings, or use `vtml adapt`, which works with a few."
                )

    def fit(self, plan: Sequence[_Folds]) -> dict[_Folds, Model]:
        """An uncalibrated model without each set of folds."""
        # A test's own ratings say where its copies are cut, so that the copies serve every fit.
        alone = [found for each in self._examples for found in with_targets([each], self._settings)]
        self._copies = altered_copies(alone, self._settings, self._workers, self._on_progress)
        real = [self._real(without) for without in plan]
        # The fits are few and their data is large, so they stay on this machine, and the recordings stay behind.
        parts = ([each.without_recording() for each in self._with_copies(part)] for part in real)
        fitted = Workers(self._workers.jobs).map(partial(fit_learners, settings=self._settings), parts)
        return {
            without: export_model(learners, _manifest(part, learners.conventions, self._settings))
            for without, part, learners in zip(
                plan, real, counted(fitted, len(plan), "Fitting", self._on_progress), strict=True
            )
        }

    def _real(self, without: _Folds) -> list[Example]:
        kept = [each for each in self._examples if self._fold_of[each.test.test_id] not in without]
        return with_targets(kept, self._settings)

    def _with_copies(self, real: Sequence[Example]) -> list[Example]:
        consensus, copies = {each.test.test_id: each.targets for each in real}, []
        for copy in self._copies:
            own = consensus.get(copy.test.test_id, {})
            targets = {name: t if t.time_s is None else own[name] for name, t in copy.targets.items() if name in own}
            if targets:
                copies.append(replace(copy, targets=targets))
        return [*real, *copies]


def _manifest(real: Sequence[Example], sources: tuple[str, ...], settings: Settings) -> Manifest:
    return Manifest(
        features=real[0].known_features.names,
        detectors=real[0].known_features.detectors,
        learners_version=FORMAT_VERSION,
        learner_shares=LEARNER_SHARES,
        sources=sources,
        base_calibration=dict.fromkeys(THRESHOLDS, Calibration()),
        lab_calibration={},
        convention={},
        promise=None,
        peak_vo2_range_l_min=peak_range(real),
        provenance=provenance("train", real, settings),
        exposure=exposure_of(real),
        learners_exposure=exposure_of(real),
    )


def _calibrated(model: Model, errors: Iterable[_Observed]) -> Model:
    folds = list(errors)
    calibration = {name: calibrate([each for fold in folds for each in fold[name].values()]) for name in THRESHOLDS}
    return with_manifest(model, replace(model.manifest, base_calibration=calibration))


def peak_range(examples: Sequence[Example]) -> tuple[float, float]:
    peaks = [each.known_features.progress.peak_vo2_l_min for each in examples]
    return round(0.95 * min(peaks), 2), round(1.05 * max(peaks), 2)


def provenance(method: str, examples: Sequence[Example], settings: Settings) -> dict[str, Any]:
    return {
        "method": method,
        "vtml_version": vtml.__version__,
        "settings": asdict(settings),
        "data_fingerprint": data_fingerprint(examples),
        "tests_by_source": dict(sorted(Counter(each.test.source for each in examples).items())),
        "people": len(set(people_of(examples))),
    }
