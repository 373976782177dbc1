"""Make a model: fit it, and calibrate it on the answers of fits that each left some people out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

import vtml
from vtml.errors import DatasetError
from vtml.learning.adaptation import adapt_parameters, starting_point
from vtml.learning.calibration import LeftOutMark, calibrate
from vtml.learning.examples import Example, assign_folds, data_fingerprint, people_of, with_targets
from vtml.learning.export import export_model
from vtml.learning.membership import membership_of
from vtml.learning.progress import OnProgress, counted, quiet
from vtml.learning.risk_control import Outcome, choose_promise
from vtml.learning.settings import Settings
from vtml.recording import THRESHOLDS, Threshold
from vtml.selector.decision import AcceptanceCriteria, decide
from vtml.selector.manifest import Manifest
from vtml.selector.model import Model
from vtml.selector.parameters import Parameters
from vtml.selector.posterior import Posterior, infer

# From examples with targets to parameters whose calibration is only a prior.
Learn = Callable[[Sequence[Example]], Parameters]
# Fewer tests than these do not show that a model knows their range of peak VO2.
_FEWEST_FOR_RANGE = 15


@dataclass(frozen=True, eq=False)
class _Answer:
    """To an example with targets, by the fit without its fold."""

    example: Example
    fold: int
    posteriors: dict[Threshold, Posterior]

    @cached_property
    def marks(self) -> dict[Threshold, LeftOutMark]:
        return {name: LeftOutMark(self.posteriors[name], level) for name, level in self.example.levels.items()}


class CrossFit:
    """`base` describes the model that is being adapted, if any."""

    def __init__(
        self,
        learn: Learn,
        examples: Sequence[Example],
        settings: Settings,
        base: Manifest | None = None,
        on_progress: OnProgress = quiet,
    ) -> None:
        self._settings, self._base, self._rated = settings, base, with_targets(examples, settings)
        if not self._rated:
            raise DatasetError("No test has a usable rating. `vtml ratings` shows why.")
        self.folds = assign_folds(examples, settings.folds, settings.seed)
        fold_of = dict(zip((each.test.test_id for each in examples), self.folds, strict=True))
        # The raters' consensus is part of a fit, so it is found again without each fold.
        parts: dict[int | None, list[Example]] = {None: self._rated}
        for fold in sorted(set(self.folds)):
            parts[fold] = with_targets([each for each in examples if fold_of[each.test.test_id] != fold], settings)
        # Sums in another order give another model, so the number of cores must not matter.
        with threadpool_limits(1):
            fits = counted(map(learn, parts.values()), len(parts), "Fitting", on_progress)
            self._parts, self._fits = parts, dict(zip(parts, fits, strict=True))
        self._answers = [
            _Answer(each, fold := fold_of[each.test.test_id], infer(each.known_features, self._fits[fold]))
            for each in self._rated
        ]

    def model(self) -> Model:
        return export_model(self.manifest())

    def manifest(self, without: int | None = None) -> Manifest:
        """Of the fit to all examples, or of the fit without one fold, calibrated on the other folds."""
        answers, rated, base = (
            [each for each in self._answers if each.fold != without],
            self._parts[without],
            self._base,
        )
        parameters, calibration = self._fits[without], {}
        for name in THRESHOLDS:
            marks = [each.marks[name] for each in answers if name in each.marks]
            calibration[name] = calibrate(parameters.calibration[name], marks)
        parameters = replace(parameters, calibration=calibration)
        manifest = Manifest(
            parameters=parameters,
            membership=membership_of(rated) | base.base_membership if base else membership_of(rated),
            base_parameters=base.base_parameters if base else parameters,
            base_membership=base.base_membership if base else membership_of(rated),
            peak_vo2_range_l_min=_peak_range(rated, base),
            provenance=_provenance("adapt" if base else "train", rated, self._settings)
            | ({"base": base.provenance.get("base", base.provenance)} if base else {}),
        )
        if (target := self._settings.target) is None:
            return manifest
        outcomes = _outcomes(answers, manifest, AcceptanceCriteria(0, self._settings.tolerance_l_min))
        return replace(manifest, promise=choose_promise(outcomes, target, self._settings.tolerance_l_min))


def fit_to_lab(
    base: Model, examples: Sequence[Example], settings: Settings, on_progress: OnProgress = quiet
) -> CrossFit:
    """Start from the base as it was trained, which must have been without these people."""
    start = starting_point(base)
    assert start.base_parameters is not None
    return CrossFit(partial(adapt_parameters, start.base_parameters), examples, settings, start, on_progress)


def _outcomes(answers: Sequence[_Answer], manifest: Manifest, criteria: AcceptanceCriteria) -> list[Outcome]:
    assert manifest.parameters is not None
    outcomes, calibration = [], manifest.parameters.calibration
    for answer, person in zip(answers, people_of([each.example for each in answers]), strict=True):
        grounds, test_id = answer.example.known_features.grounds, answer.example.test.test_id
        estimates = {name: replace(each, calibration=calibration[name]) for name, each in answer.posteriors.items()}
        decisions = decide(grounds, estimates, criteria, manifest.peak_vo2_range_l_min)
        for name, target in answer.example.targets.items():
            found = decisions[name]
            miss_l_min = np.ptp(grounds.progress.vo2_at(np.array([found.time_s, target.time_s], dtype=float)))
            confidence = (found.confidence or 0) if found.status == "ok" else 0
            is_within = bool(miss_l_min <= (found.tolerance_l_min or 0))
            outcomes.append(Outcome(test_id=test_id, person=person, confidence=confidence, is_within=is_within))
    return outcomes


def _peak_range(examples: Sequence[Example], base: Manifest | None) -> tuple[float, float]:
    if base is not None and len(examples) < _FEWEST_FOR_RANGE:
        return base.peak_vo2_range_l_min
    peaks = [each.known_features.grounds.progress.peak_vo2_l_min for each in examples]
    ends = [round(0.95 * min(peaks), 2), round(1.05 * max(peaks), 2), *(base.peak_vo2_range_l_min if base else ())]
    return min(ends), max(ends)


def _provenance(method: Literal["train", "adapt"], examples: Sequence[Example], settings: Settings) -> dict[str, Any]:
    return {
        "method": method,
        "vtml_version": vtml.__version__,
        "settings": asdict(settings),
        "data_fingerprint": data_fingerprint(examples),
        "tests_by_source": dict(sorted(Counter(each.test.source for each in examples).items())),
        "people": len(set(people_of(examples))),
    }
