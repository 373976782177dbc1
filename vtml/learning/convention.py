"""Learn how a lab's ratings differ from the base model's answers, from very few of them.

A Bayesian linear model explains the difference by a shift, a small pull towards every candidate, and a strong pull
towards at most one: the method that the lab follows. With three tests the priors leave little but a part of the
shift; the pulls emerge as ratings grow. Nothing is tuned on the lab's data outside this fit.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from vtml.learning.calibration import Observation
from vtml.recording import Floats, Threshold
from vtml.selector.lab_layer import PullTerms
from vtml.selector.manifest import LabConvention, Manifest

# Standard deviations of the priors. The shift and the noise are levels; pulls are shares of the way.
_SHIFT_SD = 0.04
_PULL_SD = 0.025
_SOURCE_SD = 0.3
_FIXED_POINT_SD = 0.15
_FAVOURITE_MEAN, _FAVOURITE_SD = 0.6, 0.25
_FAVOURITE_ODDS = 0.2
# Many labs are close to the base model already. Scale of the priors above: its prior chance.
_SCALES = {0.2: 0.7, 1.0: 0.3}
_NOISES = np.geomspace(0.015, 0.12, 8)
_TYPICAL_NOISE, _LOG_NOISE_SD = 0.055, 0.35


def fit_convention(observations: Sequence[Observation], base: Manifest, threshold: Threshold) -> LabConvention:
    detectors, sources = len(base.detectors), len(base.sources)
    located = [each for each in observations if each.level is not None]
    if not located:
        return LabConvention(
            offset=0.0,
            pulls=[0.0] * detectors,
            source_pulls=[0.0] * sources,
            fixed_point_pulls=[0.0, 0.0],
            reached_log_odds=_reached_shift(observations),
        )
    terms = np.array([np.hstack([*vars(PullTerms.of(each.features, each.belief)).values(), 1]) for each in located])
    # Only detectors made for this threshold may pull; the others would tilt the prior towards the other threshold.
    own = [name.startswith(threshold) for name in base.detectors]
    used = np.flatnonzero([*own, *[True] * (sources + 3)])
    terms = terms[:, used]
    errors = np.array([each.error for each in located])
    prior_sd = np.array([*[_PULL_SD] * sum(own), *[_SOURCE_SD] * sources, _FIXED_POINT_SD, _FIXED_POINT_SD, _SHIFT_SD])
    # A test on which the model or the raters are unsure says less about the lab.
    doubt = np.array([base.base_calibration[threshold].expected_error(each.belief.doubts) for each in located])
    weights = certainty = (
        2 * _TYPICAL_NOISE**2 / (_TYPICAL_NOISE**2 / 2 + doubt**2 + [each.variance for each in located])
    )
    for _ in range(3):
        # Huber's loss by reweighting, so that one slip of a rater does not become the lab's convention.
        coefficients, noise = _posterior_mean(
            terms * weights[:, None] ** 0.5, errors * weights**0.5, prior_sd, sum(own)
        )
        surprise = certainty * ((errors - terms @ coefficients) / noise) ** 2
        weights = certainty / np.maximum(surprise, 1) ** 0.5
    fitted = np.bincount(used, coefficients).round(6).tolist()
    return LabConvention(
        offset=fitted[-1],
        pulls=fitted[:detectors],
        source_pulls=fitted[detectors:-3],
        fixed_point_pulls=fitted[-3:-1],
        reached_log_odds=_reached_shift(observations),
    )


def _posterior_mean(terms: Floats, errors: Floats, full_prior_sd: Floats, detectors: int) -> tuple[Floats, float]:
    """Average the coefficients over every noise level, scale and every choice of favourite, by their evidence."""
    gram, projected = terms.T @ terms, terms.T @ errors
    means, log_evidence = [], []
    for noise, (scale, chance) in product(_NOISES, _SCALES.items()):
        prior_sd = scale * full_prior_sd
        precision = gram / noise**2 + np.diag(prior_sd**-2.0)
        solved = np.linalg.solve(precision, np.column_stack([gram[:, :detectors], projected]) / noise**2)
        absorbed, plain = solved[:, :-1], solved[:, -1]
        evidence = np.log(chance) - 0.5 * (
            (errors @ errors - projected @ plain) / noise**2
            + np.linalg.slogdet(precision)[1]
            + 2 * np.log(prior_sd).sum()
            + 2 * len(errors) * np.log(noise)
            + (np.log(noise / _TYPICAL_NOISE) / _LOG_NOISE_SD) ** 2
        )
        # Adding a favourite is a rank-one update of the model without one.
        information = absorbed.diagonal() / prior_sd[:detectors] ** 2 + _FAVOURITE_SD**-2
        support = plain[:detectors] / prior_sd[:detectors] ** 2 + _FAVOURITE_MEAN / _FAVOURITE_SD**2
        pull = support / information
        gain = 0.5 * (support * pull - (_FAVOURITE_MEAN / _FAVOURITE_SD) ** 2 - np.log(information * _FAVOURITE_SD**2))
        means.append([plain, *(plain + (pull * (np.eye(len(plain), detectors) - absorbed)).T)])
        log_evidence.append([evidence, *(evidence + gain + np.log(_FAVOURITE_ODDS / detectors))])
    chances = np.exp(np.array(log_evidence) - np.max(log_evidence))
    chances /= chances.sum()
    return np.einsum("nm,nmc->c", chances, np.array(means)), float(
        chances.sum(axis=1) @ np.repeat(_NOISES, len(_SCALES))
    )


def _reached_shift(observations: Sequence[Observation]) -> float:
    """How much readier the lab is to say "indeterminate", in log odds. A lab that never does says nothing on it."""
    found = np.array([each.level is not None for each in observations])
    if found.all():
        return 0.0
    chance = np.clip([each.belief.reached for each in observations], 1e-4, 1 - 1e-4)
    shifts = np.linspace(-12, 12, 481)
    log_odds = np.log(chance / (1 - chance)) + shifts[:, None]
    # The prior has heavy tails: a few such ratings move little, and a habit moves far.
    log_posterior = -np.logaddexp(0, np.where(found, -log_odds, log_odds)).sum(axis=1) - 2 * np.log1p(shifts**2 / 3)
    return float(shifts[log_posterior.argmax()].round(2))
