import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from vtml.learning.regression import Favourite, posteriors


@given(st.integers(0, 1000), st.integers(1, 12), st.floats(0.05, 2))
def test_the_rank_one_updates_equal_a_fit_for_each_favourite(seed, rows, noise_sd):
    random = np.random.default_rng(seed)
    terms, targets, prior_sd = random.normal(size=(rows, 5)), random.normal(size=rows), random.uniform(0.1, 1, 5)
    found = posteriors(terms, targets, prior_sd, noise_sd, Favourite(among=3, mean=0.6, sd=0.25))
    for row, is_favourite in enumerate(np.vstack([np.zeros(5), np.eye(3, 5)])):
        mean, covariance = 0.6 * is_favourite, np.diag(prior_sd**2 + 0.25**2 * is_favourite)
        marginal = terms @ covariance @ terms.T + noise_sd**2 * np.eye(rows)
        expected = mean + covariance @ terms.T @ np.linalg.solve(marginal, targets - terms @ mean)
        log_evidence = multivariate_normal(terms @ mean, marginal).logpdf(targets) + rows / 2 * np.log(2 * np.pi)
        assert found.means[row] == pytest.approx(expected, abs=1e-7)
        assert found.log_evidence[row] == pytest.approx(log_evidence, abs=1e-6)
