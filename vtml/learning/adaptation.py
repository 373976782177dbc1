"""Fit a lab's layer on a base model, and calibrate it on the errors of fits that each left some people out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from vtml.errors import DatasetError
from vtml.learning.calibration import Observation, observe, recalibrate
from vtml.learning.convention import fit_convention
from vtml.learning.examples import Example, assign_folds, with_targets
from vtml.learning.export import with_manifest
from vtml.learning.exposure import exposure_of, learners_exposure
from vtml.learning.fitting import MIN_PEOPLE_TO_TRAIN, peak_range, provenance
from vtml.learning.promise import Outcome, choose_promise
from vtml.learning.settings import Settings
from vtml.learning.snapping import fit_snapping
from vtml.recording import Floats, Threshold
from vtml.selector.decision import Bargain, decide
from vtml.selector.lab_layer import follow_convention
from vtml.selector.manifest import LabConvention, Manifest
from vtml.selector.model import Model

_FOLDS = 8
_SNAP_SHARES = np.linspace(0, 1, 11)
_USUAL_SNAP_SHARE, _SNAP_SHARE_SD = 0.6, 0.25
_SNAP_LOG_PRIOR = -0.5 * ((_SNAP_SHARES - _USUAL_SNAP_SHARE) / _SNAP_SHARE_SD) ** 2
# Snapping has many weights, so it gets half of its share with this many ratings.
_HALF_SHARE_AT_TESTS = 6

_ByTest = dict[str, Observation]


def fit_to_lab(base: Model, examples: Sequence[Example], settings: Settings) -> Model:
    """Keep the base model's learners, which must not have seen these people, and replace any layer by this lab's."""
    real = with_targets(examples, settings)
    if not real:
        raise DatasetError("No test has a usable rating. `vtml ratings` shows why.")
    fold_of = assign_folds(real, _FOLDS, settings.seed)
    folds = dict(zip((each.test.test_id for each in real), fold_of, strict=True))
    conventions, left_out = {}, {}
    # Sums in another order give another model, so the number of cores must not matter.
    with threadpool_limits(1):
        for threshold, observed in observe(base, real).items():
            if observed:
                by_test = {real[index].test.test_id: each for index, each in observed.items()}
                conventions[threshold], left_out[threshold] = _fit_threshold(by_test, folds, base.manifest, threshold)
    known_peaks_l_min = base.manifest.peak_vo2_range_l_min
    if len(real) >= MIN_PEOPLE_TO_TRAIN:
        ends_l_min = (*known_peaks_l_min, *peak_range(real))
        known_peaks_l_min = min(ends_l_min), max(ends_l_min)
    manifest = replace(
        base.manifest,
        convention={},
        promise=None,
        lab_calibration={
            name: recalibrate(base.manifest.base_calibration[name], list(each.values()))
            for name, each in left_out.items()
        },
        peak_vo2_range_l_min=known_peaks_l_min,
        provenance=provenance("adapt", real, settings)
        | {"base": base.manifest.provenance.get("base", base.manifest.provenance)},
        learners_exposure=learners_exposure(base.manifest),
        exposure=exposure_of(real, learners_exposure(base.manifest)),
    )
    if settings.target is not None:
        bargain = Bargain(0, settings.tolerance_l_min)
        outcomes = [found for each in real for found in _outcomes(each, left_out, base, manifest, bargain)]
        manifest = replace(manifest, promise=choose_promise(outcomes, settings.target, settings.tolerance_l_min))
    return with_manifest(base, replace(manifest, convention=conventions))


def _fit_threshold(
    observed: _ByTest, folds: dict[str, int], base: Manifest, threshold: Threshold
) -> tuple[LabConvention, _ByTest]:
    """Return the convention, and each test's belief under a convention that was fitted without its fold."""
    calibration = base.base_calibration[threshold]

    def fit(observations: list[Observation]) -> LabConvention:
        located = [each for each in observations if each.level is not None]
        weights = fit_snapping(located, calibration) if located else {}
        return replace(fit_convention(observations, base, threshold), snap_weights=weights)

    without = {
        fold: fit([each for test_id, each in observed.items() if folds[test_id] != fold])
        for fold in {folds[test_id] for test_id in observed}
    }

    def left_out(test_id: str, snap_share: float) -> Observation:
        each, convention = observed[test_id], replace(without[folds[test_id]], snap_share=snap_share)
        return replace(each, belief=follow_convention(each.features, each.belief, convention, calibration))

    located = [test_id for test_id, each in observed.items() if each.level is not None]
    pulled, snapped = (np.array([left_out(test_id, share).error for test_id in located]) for share in (0, 1))
    others = {fold: np.array([folds[test_id] != fold for test_id in located], dtype=bool) for fold in without}
    shares = {fold: _snap_share(pulled[kept], snapped[kept]) for fold, kept in others.items()}
    return (
        replace(fit(list(observed.values())), snap_share=_snap_share(pulled, snapped)),
        {test_id: left_out(test_id, shares[folds[test_id]]) for test_id in observed},
    )


def _snap_share(pulled_errors: Floats, snapped_errors: Floats) -> float:
    """The mean share of snapping, with each share weighed by how likely it makes the left-out errors."""
    if not (tests := len(pulled_errors)):
        return 0.0
    mixed = np.outer(1 - _SNAP_SHARES, pulled_errors) + np.outer(_SNAP_SHARES, snapped_errors)
    log_chances = -tests * np.log(np.abs(mixed).mean(axis=1) + 1e-4) + _SNAP_LOG_PRIOR
    share = np.average(_SNAP_SHARES, weights=np.exp(log_chances - log_chances.max()))
    return round(float(share * tests**2 / (tests**2 + _HALF_SHARE_AT_TESTS**2)), 3)


def _outcomes(
    example: Example, left_out: dict[Threshold, _ByTest], base: Model, manifest: Manifest, bargain: Bargain
) -> list[Outcome]:
    test_id, features = example.test.test_id, example.known_features
    rated = {name: left_out[name][test_id].belief for name in example.targets}
    decisions, outcomes = decide(features, base.base_beliefs(features) | rated, manifest, bargain), []
    for name, target in example.targets.items():
        if (found := decisions[name]).time_s is None:
            continue
        is_within = target.time_s is not None and bool(
            np.ptp(features.progress.vo2_at(np.array([found.time_s, target.time_s]))) <= (found.tolerance_l_min or 0)
        )
        confidence = (found.confidence or 0) if found.status == "ok" else 0
        outcomes.append(Outcome(test_id=test_id, confidence=confidence, is_within=is_within))
    return outcomes
