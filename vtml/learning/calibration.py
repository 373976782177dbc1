"""Conformal calibration: from errors on tests left out of a fit to intervals, confidence and flags."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import GammaRegressor

from vtml.learning.examples import Example
from vtml.recording import THRESHOLDS, Floats, Threshold
from vtml.selector.belief import Belief
from vtml.selector.features import Features
from vtml.selector.manifest import Calibration
from vtml.selector.model import Model

COVERAGE = 0.9
_ALTERED_WEIGHT = 0.04
_FALSE_ALARM_SHARE = 0.02
_PROBABILITIES = np.linspace(0.01, 0.99, 50)
# When a lab's errors recalibrate a model, the base calibration counts as this many of the lab's tests.
_BASE_WEIGHT_IN_TESTS = 8


@dataclass(frozen=True, eq=False)
class Observation:
    """A belief beside the raters' consensus. `level` is None where they found no threshold."""

    features: Features
    belief: Belief
    level: float | None
    variance: float
    altered: bool

    @staticmethod
    def of(example: Example, threshold: Threshold, belief: Belief) -> Observation:
        features, target = example.known_features, example.targets[threshold]
        level = None if target.time_s is None else float(features.progress.level_at(target.time_s))
        return Observation(features, belief, level, target.variance, example.altered)

    @property
    def error(self) -> float:
        assert self.level is not None
        return self.level - self.belief.level

    @property
    def vo2_error(self) -> float:
        """As a share of peak VO2. On a plateau it is less than the error in level."""
        progress = self.features.progress
        found, rated = progress.vo2_at(progress.time_at(self.belief.level + np.array([0, self.error])))
        return float((rated - found) / progress.peak_vo2_l_min)


def observe(model: Model, examples: Sequence[Example]) -> dict[Threshold, dict[int, Observation]]:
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


def calibrate(left_out: Sequence[Observation]) -> Calibration:
    """Altered copies help to learn what makes an error large; only real tests set the quantiles."""
    located = [each for each in left_out if each.level is not None]
    names = list(located[0].belief.doubts.logarithms())
    doubts = np.array([list(each.belief.doubts.logarithms().values()) for each in located])
    centre, spread = doubts.mean(axis=0), doubts.std(axis=0) + 1e-6
    sizes = [abs(each.vo2_error) + 0.005 for each in located]
    weights = [_ALTERED_WEIGHT if each.altered else 1 for each in located]
    scale = GammaRegressor(alpha=1).fit((doubts - centre) / spread, sizes, sample_weight=weights)
    slopes = scale.coef_ / spread
    shape = Calibration(
        doubt_intercept=round(float(scale.intercept_ - slopes @ centre), 6),
        doubt_weights=dict(zip(names, slopes.round(6).tolist(), strict=True)),
    )

    real = [each for each in located if not each.altered]
    scores = _scores(real, shape)
    # Left-out tests come from the sources that were learnt. A new lab adds a convention of its own.
    between_sources = np.mean([each.belief.level_by_source.std() for each in real])
    reached = np.quantile([each.belief.reached for each in real], _FALSE_ALARM_SHARE)
    return replace(
        shape,
        score_quantiles=np.quantile(_scores(real, shape, in_vo2=True), _PROBABILITIES).round(5).tolist(),
        interval_score=_conformal_quantile(scores, np.ones(len(scores))),
        lab_error=round(float(between_sources), 5),
        min_reached=round(float(np.clip(reached, 0.3, 0.8)), 4),
    )


def recalibrate(base: Calibration, left_out: Sequence[Observation]) -> Calibration:
    """Pool a lab's errors with the base calibration's, which fade as the lab's grow in number."""
    located = [each for each in left_out if each.level is not None]
    if not located:
        return base
    unknown = _BASE_WEIGHT_IN_TESTS / (_BASE_WEIGHT_IN_TESTS + len(located))
    base = replace(base, lab_error=round(base.lab_error * unknown**0.5, 5))
    own = _scores(located, base)
    scores = np.append(own, base.score_quantiles)
    weights = np.append(np.ones(len(own)), np.full(len(_PROBABILITIES), _BASE_WEIGHT_IN_TESTS / len(_PROBABILITIES)))
    quantiles = np.quantile(
        np.append(_scores(located, base, in_vo2=True), base.score_quantiles),
        _PROBABILITIES,
        weights=weights,
        method="inverted_cdf",
    )
    # The ramp keeps the quantiles strictly rising, as interpolation between them needs.
    rising = (quantiles + 1e-3 * _PROBABILITIES).round(5).tolist()
    return replace(base, score_quantiles=rising, interval_score=_conformal_quantile(scores, weights))


def _scores(observations: Sequence[Observation], calibration: Calibration, *, in_vo2: bool = False) -> Floats:
    errors = np.abs([each.vo2_error if in_vo2 else each.error for each in observations])
    return np.asarray(errors / [calibration.expected_error(each.belief.doubts) for each in observations])


def _conformal_quantile(scores: Floats, weights: Floats) -> float:
    share = min(COVERAGE * (1 + 1 / weights.sum()), 1)
    return round(float(np.quantile(scores, share, weights=weights, method="inverted_cdf")), 5)
