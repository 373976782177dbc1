"""The one fit behind training and adapting: the most probable weights and site effects, given marks and a prior.

A test's thresholds are a pair drawn from the softmax of its weighted terms. Its marks are those thresholds plus the
offset and the noise of the site that rated it. So a noisy rater does not flatten the evidence, and a threshold
without a mark only drops out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vtml.detectors.evidence import FIRST, POSITIONS, SECOND
from vtml.learning.newton import Evaluation, maximise
from vtml.recording import THRESHOLDS, Floats, Threshold
from vtml.selector.features import TERMS, Features, Matrix
from vtml.selector.posterior import POSITION_IN_PAIR, noise_density

RATERS, SIMULATOR = "raters", "simulator"
TERM_NAMES = tuple(name for names in TERMS.values() for name in names)
# Weights have heavy-tailed priors, so that a lab's one favourite method can get a large weight.
_PRIOR_DEGREES = 4.0
# Row by pair: which position it gives each threshold.
_ONE_HOT = {name: np.eye(POSITIONS, dtype=np.float32)[each] for name, each in POSITION_IN_PAIR.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """One test in a fit. `levels` has the thresholds that were marked."""

    features: Features
    levels: dict[Threshold, float]
    site: str = RATERS
    weight: float = 1.0


@dataclass(frozen=True, kw_only=True)
class SiteEffect:
    """How much later than a threshold a site marks, and the logarithm of its scatter. Both are levels."""

    offset: float
    log_noise: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Coefficients:
    """`weights` are in the order of `TERM_NAMES`."""

    weights: Floats
    sites: dict[tuple[str, Threshold], SiteEffect]

    def named_weights(self) -> dict[str, float]:
        return dict(zip(TERM_NAMES, (self.weights.round(5) + 0).tolist(), strict=True))

    def raters_offsets(self) -> dict[Threshold, float]:
        return {name: round(self.sites[RATERS, name].offset, 5) for name in THRESHOLDS}

    def flat(self) -> Floats:
        return np.append(self.weights, [(each.offset, each.log_noise) for each in self.sites.values()])

    def like(self, flat: Floats) -> Coefficients:
        weights, effects = np.split(flat, [len(self.weights)])
        sites = (SiteEffect(offset=offset, log_noise=noise) for offset, noise in effects.reshape(-1, 2).tolist())
        return Coefficients(weights=weights, sites=dict(zip(self.sites, sites, strict=True)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior:
    """`centre` and `scale` name the same sites. Weights that are not `signed` stay at 0 or above."""

    centre: Coefficients
    scale: Coefficients
    signed: NDArray[np.bool_]


def fit(cases: Sequence[Case], prior: Prior) -> Coefficients:
    if not cases:
        return prior.centre
    centre, precision = prior.centre.flat(), prior.scale.flat() ** -2
    likelihood = _Likelihood(cases, prior.centre)

    def log_posterior(flat: Floats) -> Evaluation:
        found, away = likelihood.evaluate(flat), flat - centre
        surprise = 1 + precision * away**2 / _PRIOR_DEGREES
        pull = (1 + 1 / _PRIOR_DEGREES) * precision / surprise
        return Evaluation(
            value=found.value - (_PRIOR_DEGREES + 1) / 2 * float(np.log(surprise).sum()),
            gradient=found.gradient - pull * away,
            curvature=lambda: found.curvature() + np.diag(pull),
        )

    lowest = np.full(len(centre), -np.inf)
    lowest[: len(TERM_NAMES)][~prior.signed] = 0
    return prior.centre.like(maximise(log_posterior, centre, lowest))


class _Likelihood:
    """Every array has a row per case."""

    def __init__(self, cases: Sequence[Case], layout: Coefficients) -> None:
        self._terms = {scope: np.array([each.features.terms[scope] for each in cases]) for scope in TERMS}
        self._ends = np.cumsum([len(names) for names in TERMS.values()])
        self._weights = np.array([each.weight for each in cases], dtype=np.float32)
        places = {key: place for place, key in enumerate(layout.sites)}
        self._sites = {name: np.array([places[each.site, name] for each in cases]) for name in THRESHOLDS}
        levels = np.array([each.features.levels for each in cases])
        self._marks_less_positions = {
            name: np.array([[each.levels.get(name, np.nan)] for each in cases]) - levels for name in THRESHOLDS
        }

    def evaluate(self, flat: Floats) -> Evaluation:
        *weights, effects = np.split(flat, self._ends)
        vt1, vt2, pair = (
            terms @ each.astype(np.float32) for terms, each in zip(self._terms.values(), weights, strict=True)
        )
        scores = vt1[:, FIRST] + vt2[:, SECOND] + pair
        before = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
        before /= before.sum(axis=1, keepdims=True)
        densities, slopes = zip(*(self._marks(name, effects.reshape(-1, 2)) for name in THRESHOLDS), strict=True)
        after = before * densities[0][:, FIRST] * densities[1][:, SECOND]
        chance = after.sum(axis=1)
        after /= chance[:, None]
        of_sites = np.zeros((len(chance), len(effects) // 2, 2))
        for name, slope in zip(THRESHOLDS, slopes, strict=True):
            of_sites[np.arange(len(chance)), self._sites[name]] = np.einsum("ng,kng->nk", after @ _ONE_HOT[name], slope)
        by_site = of_sites.reshape(len(chance), -1)

        def curvature() -> Floats:
            """As if the thresholds themselves were seen, which errs on the side of short steps."""
            matrix = np.diag(np.append(np.zeros(self._ends[-1]), self._weights @ by_site**2))
            matrix[: self._ends[-1], : self._ends[-1]] = self._covariance(before)
            return matrix

        return Evaluation(
            value=float(self._weights @ np.log(chance, dtype=float)),
            gradient=np.append(self._weights @ self._means(after - before), self._weights @ by_site),
            curvature=curvature,
        )

    def _marks(self, threshold: Threshold, effects: Floats) -> tuple[Matrix, Floats]:
        """By position: the density of the mark, and its logarithm's slopes in the site's offset and log noise."""
        offset, log_noise = effects[self._sites[threshold]].T[:, :, None]
        noise = np.exp(np.clip(log_noise, -6, 0))
        is_marked = np.isfinite(self._marks_less_positions[threshold])
        scaled = np.where(is_marked, self._marks_less_positions[threshold] - offset, 0) / noise
        pull = 5 * scaled / (4 + scaled**2)
        density = np.where(is_marked, noise_density(scaled) / noise, 1)
        return density.astype(np.float32), np.array([pull / noise, pull * scaled - is_marked])

    def _means(self, chances: Matrix) -> Matrix:
        by_scope = {name: chances @ _ONE_HOT[name] for name in THRESHOLDS} | {"pair": chances}
        return np.hstack([(by_scope[scope][:, None] @ terms)[:, 0] for scope, terms in self._terms.items()])

    def _covariance(self, chances: Matrix) -> Floats:
        """Of the terms under `chances`, summed over the cases."""

        def product(left: Matrix, right: Matrix) -> Matrix:
            return left.reshape(-1, left.shape[-1]).T @ right.reshape(-1, right.shape[-1])

        vt1, vt2, pair = self._terms.values()
        weighted = chances * self._weights[:, None]
        joint = np.zeros((len(chances), POSITIONS, POSITIONS), dtype=np.float32)
        joint[:, FIRST, SECOND] = weighted
        of_pair, means = pair * weighted[:, :, None], self._means(chances)
        vt1_vt2 = product(vt1, joint @ vt2)
        vt1_pair, vt2_pair = (product(self._terms[name], _ONE_HOT[name].T @ of_pair) for name in THRESHOLDS)
        moments = [
            [product(vt1, vt1 * joint.sum(axis=2)[:, :, None]), vt1_vt2, vt1_pair],
            [vt1_vt2.T, product(vt2, vt2 * joint.sum(axis=1)[:, :, None]), vt2_pair],
            [vt1_pair.T, vt2_pair.T, product(pair, of_pair)],
        ]
        return np.asarray(np.block(moments) - product(means, means * self._weights[:, None]), dtype=float)
