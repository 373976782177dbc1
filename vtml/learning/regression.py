"""Bayesian linear regression in which one of the first terms may be a favourite, with a large weight of its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vtml.recording import Floats


@dataclass(frozen=True, kw_only=True)
class Favourite:
    """A normal prior for what is added to the weight of one of the first `among` terms."""

    among: int
    mean: float
    sd: float


@dataclass(frozen=True, eq=False)
class Posteriors:
    """A row of mean weights and a log evidence for each model: no favourite, then each possible one."""

    means: Floats
    log_evidence: Floats


def posteriors(terms: Floats, targets: Floats, prior_sd: Floats, noise_sd: float, favourite: Favourite) -> Posteriors:
    """The evidence leaves out a constant that depends only on the number of targets."""
    gram, projected = terms.T @ terms / noise_sd**2, terms.T @ targets / noise_sd**2
    precision = gram + np.diag(prior_sd**-2.0)
    mean: Floats = np.linalg.solve(precision, projected).astype(float)
    misfit = targets @ targets / noise_sd**2 - projected @ mean
    log_volume = np.linalg.slogdet(precision)[1] + 2 * np.log(prior_sd).sum() + 2 * len(targets) * np.log(noise_sd)
    log_evidence = -0.5 * (misfit + log_volume)
    absorbed: Floats = np.linalg.solve(precision, gram[:, : favourite.among]).astype(float)
    shifts, gains = _favourites(mean, absorbed, prior_sd, favourite)
    return Posteriors(np.vstack([mean, mean + shifts]), np.append(log_evidence, log_evidence + gains))


def _favourites(mean: Floats, absorbed: Floats, prior_sd: Floats, favourite: Favourite) -> tuple[Floats, Floats]:
    """How each favourite would shift the weights and the log evidence: a rank-one update of the model without one.

    A column of `absorbed` says how the ordinary weights stand in for one term.
    """
    variances = prior_sd[: favourite.among] ** 2
    information = absorbed.diagonal() / variances + favourite.sd**-2
    support = mean[: favourite.among] / variances + favourite.mean / favourite.sd**2
    extra = support / information
    gains = 0.5 * (support * extra - (favourite.mean / favourite.sd) ** 2 - np.log(information * favourite.sd**2))
    return (extra * (np.eye(len(mean), favourite.among) - absorbed)).T, gains
