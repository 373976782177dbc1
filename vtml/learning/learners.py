"""Fit the scikit-learn learners."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from vtml.errors import DatasetError
from vtml.learning.examples import Example
from vtml.learning.settings import Settings
from vtml.ratings.rater_model import PRIOR_SD
from vtml.recording import THRESHOLDS, Floats, Threshold
from vtml.selector.extraction import FROM_END
from vtml.selector.features import POSITIONS, Matrix
from vtml.selector.inputs import candidate_rows, ending_row, position_rows, summary_row
from vtml.selector.manifest import LearnerShares

ALTERED_WEIGHT = 0.25
# The linear learner answers most steadily, and carries over best to other labs.
LEARNER_SHARES = LearnerShares(trees=0.1, linear=0.6, candidates=0.3)
# The linear learner is held back the less, the more tests there are.
_FREEDOM_PER_TEST = 0.06
# A handful of tests is too few to stand for a whole lab.
_SMALLEST_SOURCE = 20
_MOST_CONVENTIONS = 6
# A candidate this far from the consensus, as a level, earns a trust of 0.6.
_TRUST_WIDTH = 0.05


@dataclass(frozen=True)
class ThresholdLearners:
    """Three views of where a threshold is, and one of whether it was reached. See `Outputs`."""

    past_trees: HistGradientBoostingClassifier
    past_linear: Pipeline
    trust: HistGradientBoostingRegressor
    reached: Pipeline


@dataclass(frozen=True)
class Learners:
    """`gate` is None where there is one convention only."""

    conventions: tuple[str, ...]
    gate: Pipeline | None
    thresholds: dict[Threshold, ThresholdLearners]


def fit_learners(examples: Sequence[Example], settings: Settings) -> Learners:
    """The largest sources get a convention each; the tests of small ones count towards the largest."""
    sizes = Counter(sorted(each.test.source for each in examples if not each.altered)).most_common(_MOST_CONVENTIONS)
    conventions = tuple(name for place, (name, size) in enumerate(sizes) if place == 0 or size >= _SMALLEST_SOURCE)
    # Sums in another order give another model, so the number of cores must not matter.
    with threadpool_limits(1):
        thresholds = {name: _fit_threshold(examples, name, conventions, settings) for name in THRESHOLDS}
        if len(conventions) == 1:
            return Learners(conventions, None, thresholds)
        known = [
            each
            for each in examples
            if each.test.source in conventions and any(t.time_s for t in each.targets.values())
        ]
        summaries = np.vstack([summary_row(each.known_features) for each in known])
        answers = [conventions.index(each.test.source) for each in known]
        return Learners(conventions, _fit_balanced(summaries, answers, np.ones(len(known)), freedom=0.03), thresholds)


def _fit_threshold(
    examples: Sequence[Example], threshold: Threshold, conventions: tuple[str, ...], settings: Settings
) -> ThresholdLearners:
    random = np.random.default_rng(settings.seed)
    rated = [each for each in examples if threshold in each.targets]
    reached = [each.targets[threshold].time_s is not None for each in rated]
    if len(set(reached)) < 2:
        raise DatasetError(f"Too few tests have both thresholds rated to learn {threshold.upper()}. Add ratings.")
    located = [each for each, found in zip(rated, reached, strict=True) if found]
    # Drawing rows by weight bounds time and memory for any size of dataset.
    real_tests = sum(not each.altered for each in located)
    rows = int(settings.effort * np.clip(200 * real_tests, 6_000, 60_000))
    positions, past, candidates, trust = [], [], [], []
    for example, count in zip(located, random.multinomial(rows, _weights(located, threshold)), strict=True):
        features, target = example.known_features, example.targets[threshold]
        level = features.progress.level_at(target.time_s or 0)
        convention = conventions.index(example.test.source) if example.test.source in conventions else 0
        picked = random.integers(POSITIONS, size=count)
        positions.append(position_rows(features, convention, len(conventions))[picked])
        past.append(features.levels[picked] > random.normal(level, 0.6 * target.variance**0.5, count))
        picked = random.choice(np.flatnonzero(np.isfinite(features.candidate_levels)), count)
        candidates.append(candidate_rows(features, convention, len(conventions))[picked])
        trust.append(np.exp(-0.5 * ((features.candidate_levels[picked] - level) / _TRUST_WIDTH) ** 2))
    x, y = np.vstack(positions), np.concatenate(past)

    shared = {"min_samples_leaf": 60, "early_stopping": False, "l2_regularization": 10, "random_state": settings.seed}
    stages = min(settings.effort**0.5, 1)
    past_trees = HistGradientBoostingClassifier(
        max_iter=int(200 * stages), learning_rate=0.05 / stages, max_depth=4, max_features=0.15, max_bins=32, **shared
    )
    trust_trees = HistGradientBoostingRegressor(
        max_iter=int(120 * stages), learning_rate=0.08 / stages, max_depth=5, max_features=0.2, max_bins=96, **shared
    )
    from_end = np.zeros(x.shape[1], dtype=bool)
    from_end[[n for n, name in enumerate(rated[0].known_features.names) if name.startswith(FROM_END)]] = True
    endings = np.vstack([ending_row(each.known_features) for each in rated])
    return ThresholdLearners(
        past_trees=past_trees.fit(x, y),
        past_linear=_logistic(_FREEDOM_PER_TEST * real_tests / rows).fit(np.where(from_end, 0, x), y),
        trust=trust_trees.fit(np.vstack(candidates), np.concatenate(trust)),
        reached=_fit_balanced(endings, reached, _weights(rated, threshold), freedom=0.02),
    )


def _weights(examples: Sequence[Example], threshold: Threshold) -> Floats:
    """Weigh sources alike, so that the largest does not prevail, and uncertain ratings less."""
    sizes = Counter(each.test.source for each in examples if not each.altered)
    weights = np.array(
        [
            (ALTERED_WEIGHT if each.altered else 1)
            / (PRIOR_SD**2 + (each.targets[threshold].variance or PRIOR_SD**2))
            / max(sizes[each.test.source], _SMALLEST_SOURCE)
            for each in examples
        ]
    )
    return np.asarray(weights / weights.sum())


def _fit_balanced(rows: Matrix, answers: ArrayLike, weights: Floats, freedom: float) -> Pipeline:
    """Every answer weighs alike: how common one is in the dataset is no fact about a new test."""
    labels = np.asarray(answers, dtype=int)
    totals = np.bincount(labels, weights)
    return _logistic(freedom).fit(rows, labels, fit__sample_weight=weights / totals[labels] * len(labels) / len(totals))


def _logistic(freedom: float) -> Pipeline:
    return Pipeline([("scale", StandardScaler()), ("fit", LogisticRegression(C=freedom, max_iter=1000))])
