from itertools import combinations, pairwise

import numpy as np
import pytest
import ruptures
from hypothesis import given
from hypothesis import strategies as st

from vtml import OptionError
from vtml.detectors import find_changepoints

STATISTICS = ("mean", "rms", "std", "linear")
signals = st.builds(
    lambda seed, channels, length: np.random.default_rng(seed).normal(size=(channels, length)).cumsum(axis=1),
    st.integers(0, 10**6),
    st.integers(1, 3),
    st.integers(6, 10),
)


def cost(part, statistic):
    n = part.shape[1]
    if statistic == "linear":
        return sum(((row - np.polyval(np.polyfit(range(n), row, 1), range(n))) ** 2).sum() for row in part)
    each = {"mean": part.var(axis=1), "rms": np.log((part**2).mean(axis=1)), "std": np.log(part.var(axis=1))}
    return n * each[statistic].sum()


def every_split(signal, statistic, shortest):
    n = signal.shape[1]
    segments = {(a, b): cost(signal[:, a:b], statistic) for a in range(n) for b in range(a + shortest, n + 1)}
    splits = (split for count in range(n) for split in combinations(range(1, n), count))
    totals = {split: sum(segments.get(pair, np.inf) for pair in pairwise([0, *split, n])) for split in splits}
    return {split: total for split, total in totals.items() if np.isfinite(total)}


@given(signals, st.sampled_from(STATISTICS), st.integers(2, 3), st.floats(0.05, 8))
def test_one_change_and_a_penalty_match_brute_force(signal, statistic, shortest, penalty):
    totals = every_split(signal, statistic, shortest)
    one = find_changepoints(signal, statistic, min_distance=shortest)
    assert one.residual == pytest.approx(min(t for split, t in totals.items() if len(split) == 1), abs=1e-4)
    assert totals[one.indices] == pytest.approx(one.residual, abs=1e-4)
    found = find_changepoints(signal, statistic, penalty=penalty, min_distance=shortest)
    best = min(total + penalty * len(split) for split, total in totals.items())
    assert totals[found.indices] + penalty * len(found.indices) == pytest.approx(best, abs=1e-4)


@given(signals, st.sampled_from(STATISTICS), st.integers(0, 4))
def test_at_most_k_is_the_largest_penalised_optimum(signal, statistic, most):
    totals = every_split(signal, statistic, 2)
    best = {}
    for split, total in totals.items():
        best[len(split)] = min(total, best.get(len(split), np.inf))

    def wins_at_some_penalty(k):
        highest = min([(best[j] - best[k]) / (k - j) for j in best if j < k], default=np.inf)
        return highest > max([0] + [(best[k] - best[j]) / (j - k) for j in best if j > k])

    found = find_changepoints(signal, statistic, max_changes=most, min_distance=2)
    assert len(found.indices) == max(k for k in best if k <= most and wins_at_some_penalty(k))
    assert found.residual == pytest.approx(best[len(found.indices)], abs=1e-4)


@pytest.mark.parametrize(
    ("statistic", "penalty", "changes", "residual"),
    [
        ("mean", 1, [53, 112], 9.3939),
        ("rms", 6, [3, 63, 116, 120], -436.5368),
        ("std", 10, 26, -1110.8065),
        ("linear", 0.6, [94, 102, 111], 7.9824),
    ],
)
def test_reference_vectors(statistic, penalty, changes, residual):
    k, ramp = np.arange(202), np.linspace(0, 1, 101)
    envelope = np.append(np.sqrt(ramp), ramp[::-1] ** 2)
    found = find_changepoints(
        np.sin(2 * np.pi * k / 17) * np.sin(2 * np.pi * k / 19) * envelope + k / 401, statistic, penalty=penalty
    )
    one_based = [index + 1 for index in found.indices]
    assert (len(one_based) if isinstance(changes, int) else one_based) == changes
    assert found.residual == pytest.approx(residual, abs=1e-4)


@pytest.mark.parametrize(("statistic", "model"), [("mean", "l2"), ("std", "normal")])
@pytest.mark.filterwarnings("ignore:New behaviour")
def test_agrees_with_ruptures(statistic, model):
    random = np.random.default_rng(0)
    signal = np.concatenate([random.normal(mean, sd, 30) for mean, sd in [(0, 1), (4, 1), (4, 5), (-2, 2)]])
    expected = ruptures.Pelt(model, min_size=5, jump=1).fit(signal).predict(pen=25)[:-1]
    assert list(find_changepoints(signal, statistic, penalty=25, min_distance=5).indices) == expected != []


@pytest.mark.parametrize("statistic", STATISTICS)
def test_zero_variance_is_finite_and_has_no_change(statistic):
    found = find_changepoints(np.full(20, 3.0), statistic, max_changes=3)
    assert found.indices == ()
    assert np.isfinite(found.residual)


@pytest.mark.parametrize(
    "arguments",
    [
        {"signal": [1, np.nan]},
        {"signal": []},
        {"statistic": "median"},
        {"penalty": 1, "max_changes": 1},
        {"min_distance": 0},
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises(OptionError):
        find_changepoints(**{"signal": [1, 2, 3, 4]} | arguments)
