"""Make a model from examples: from scratch, or from a base model and a lab's ratings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import vtml
from vtml.errors import DatasetError
from vtml.learning.augmentation import altered_copies
from vtml.learning.calibration import Observation, calibrate, recalibrate
from vtml.learning.convention import fit_convention
from vtml.learning.examples import Example, assign_folds, data_fingerprint, people_of, with_targets
from vtml.learning.export import export_model, with_manifest
from vtml.learning.learners import LEARNER_SHARES, fit_learners
from vtml.learning.settings import Settings
from vtml.parallel import Workers
from vtml.recording import THRESHOLDS, Threshold
from vtml.selector.belief import follow_convention
from vtml.selector.manifest import FORMAT_VERSION, Calibration, Manifest
from vtml.selector.model import Model

_MIN_PEOPLE_TO_TRAIN = 15
_ADAPTATION_FOLDS = 10


def fit_from_scratch(
    examples: Sequence[Example], settings: Settings, workers: Workers
) -> tuple[Model, list[tuple[Model, list[Example]]]]:
    """Fit the learners on everything, and calibrate them on the errors of fits that each left some people out.

    Also return each of those fits with the examples it left out, calibrated on the other folds' errors.
    """
    real = with_targets(examples, settings)
    for threshold in THRESHOLDS:
        rated = [each for each in real if threshold in each.targets and each.targets[threshold].time_s is not None]
        if (people := len(set(people_of(rated)))) < _MIN_PEOPLE_TO_TRAIN:
            raise DatasetError(
                f"Training needs usable {threshold.upper()} ratings of at least {_MIN_PEOPLE_TO_TRAIN} people, and "
                f"has {people}. Add ratings, or use `vtml adapt`, which works with a few."
            )
    fold_of = dict(
        zip(
            (each.test.test_id for each in examples), assign_folds(examples, settings.folds, settings.seed), strict=True
        )
    )
    everything = [*real, *altered_copies(real, settings, workers)]
    folds = sorted(set(fold_of.values()))
    plan = [None, *folds]
    # The fits are few and their data is large, so they stay on this machine, and the recordings stay behind.
    slim = [each.without_recording() for each in everything]
    parts = ([each for each in slim if fold_of[each.test.test_id] != fold] for fold in plan)
    fitted = dict(zip(plan, Workers(workers.jobs).map(partial(fit_learners, settings=settings), parts), strict=True))

    features = real[0].known_features
    manifest = Manifest(
        features=features.names,
        detectors=features.detectors,
        learners_version=FORMAT_VERSION,
        learner_shares=LEARNER_SHARES,
        sources=(),
        base_calibration=dict.fromkeys(THRESHOLDS, Calibration()),
        lab_calibration={},
        convention={},
        peak_vo2_range_l_min=_peak_range(real),
        provenance=_provenance("train", real, settings),
        fitted_tests=tuple(sorted({each.fingerprint for each in real})),
    )
    models = {fold: export_model(each, replace(manifest, sources=each.conventions)) for fold, each in fitted.items()}
    left_out = {
        fold: _observe(models[fold], [e for e in everything if fold_of[e.test.test_id] == fold]) for fold in folds
    }

    def calibrated(fold: int | None) -> Model:
        calibration = {
            name: calibrate([each for other in folds if other != fold for each in left_out[other][name].values()])
            for name in THRESHOLDS
        }
        return with_manifest(models[fold], replace(models[fold].manifest, base_calibration=calibration))

    return calibrated(None), [
        (calibrated(fold), [e for e in examples if fold_of[e.test.test_id] == fold]) for fold in folds
    ]


def fit_to_lab(base: Model, examples: Sequence[Example], settings: Settings) -> Model:
    """Keep the base model's learners, and replace any convention it has by this lab's."""
    real = with_targets(examples, settings)
    if not real:
        raise DatasetError("No test has a usable rating. `vtml ratings` shows why.")
    folds = assign_folds(real, _ADAPTATION_FOLDS, settings.seed)
    convention, calibration = {}, {}
    for threshold, observed in _observe(base, real).items():
        if not observed:
            continue
        convention[threshold] = fit_convention(list(observed.values()), base.manifest, threshold)
        left_out = []
        for fold in sorted({folds[index] for index in observed}):
            fitted = fit_convention(
                [each for index, each in observed.items() if folds[index] != fold], base.manifest, threshold
            )
            left_out += [
                replace(each, belief=follow_convention(each.features, each.belief, fitted))
                for index, each in observed.items()
                if folds[index] == fold
            ]
        calibration[threshold] = recalibrate(base.manifest.base_calibration[threshold], left_out)
    low, high = zip(base.manifest.peak_vo2_range_l_min, _peak_range(real), strict=True)
    manifest = replace(
        base.manifest,
        convention=convention,
        lab_calibration=calibration,
        peak_vo2_range_l_min=(min(low), max(high)) if len(real) >= _MIN_PEOPLE_TO_TRAIN else (low[0], high[0]),
        provenance=_provenance("adapt", real, settings)
        | {"base": base.manifest.provenance.get("base", base.manifest.provenance)},
        fitted_tests=tuple(sorted({*base.manifest.fitted_tests, *(each.fingerprint for each in real)})),
    )
    return with_manifest(base, manifest)


def _observe(model: Model, examples: Sequence[Example]) -> dict[Threshold, dict[int, Observation]]:
    """Return the model's base beliefs beside the targets, by threshold and by the example's place."""
    observed: dict[Threshold, dict[int, Observation]] = {name: {} for name in THRESHOLDS}
    for index, example in enumerate(examples):
        features = example.known_features.select(model.manifest.features, model.manifest.detectors)
        beliefs = model.base_beliefs(features)
        for threshold in example.targets:
            observed[threshold][index] = Observation.of(
                replace(example, features=features), threshold, beliefs[threshold]
            )
    return observed


def _peak_range(examples: Sequence[Example]) -> tuple[float, float]:
    peaks = [each.known_features.progress.peak_vo2_l_min for each in examples]
    return round(0.95 * min(peaks), 2), round(1.05 * max(peaks), 2)


def _provenance(method: str, examples: Sequence[Example], settings: Settings) -> dict[str, Any]:
    return {
        "method": method,
        "vtml_version": vtml.__version__,
        "settings": asdict(settings),
        "data_fingerprint": data_fingerprint(examples),
        "tests_by_source": dict(sorted(Counter(each.test.source for each in examples).items())),
        "people": len(set(people_of(examples))),
    }
