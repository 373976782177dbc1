import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls
from simulated import without

from vtml.detectors import DETECTORS, bends, turns
from vtml.detectors.evidence import FIRST, POSITIONS, SECOND
from vtml.prepare import prepare
from vtml.simulation import simulate


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_every_pairs_fit_is_the_least_squares_fit_with_upward_bends(seed):
    random = np.random.default_rng(seed)
    x, weights, knots = np.sort(random.uniform(0.3, 1, 50)), random.uniform(0.1, 1, 50), np.linspace(0.3, 1, POSITIONS)
    y = x + random.normal(0.2, 0.4, 2) @ np.maximum(x - [[0.5], [0.8]], 0) + random.normal(0, 0.02, 50)
    root, hinges = np.sqrt(weights / weights.sum()), 0.04 * np.logaddexp(0, (x - knots[:, None]) / 0.04)
    errors, slopes = [], []
    for pair in zip(FIRST, SECOND, strict=True):
        terms = (np.array([*hinges[[*pair]], x, -x, x**0, -(x**0)]) * root).T
        found, miss = nnls(np.vstack([terms, np.eye(2, 6) * bends._RIDGE**0.5]), np.append(y * root, [0, 0]))
        errors.append(np.log(miss**2 + 1e-6))
        slopes.append([found[2] - found[3], *found[:2]])
    (fit,) = bends._fit(x, y[None], weights, knots)
    assert fit.log_error_ratio == pytest.approx(errors - min(errors), abs=1e-6)
    assert np.column_stack([fit.first_slope, *fit.bends.values()]) == pytest.approx(np.array(slopes), abs=1e-5)


def test_evidence_is_steep_where_the_bend_is_plain_and_flat_without_the_channel():
    def steepness(recording):
        rows = bends.evidence(prepare(recording))["pair"]
        return dict(zip(bends.TERMS["pair"], np.ptp(rows, axis=1), strict=True))

    plain, noisy = (steepness(simulate(2, noise=noise).recording) for noise in (0.01, 0.15))
    assert plain["two_bends.vco2_by_vo2.likelihood"] > 2 * noisy["two_bends.vco2_by_vo2.likelihood"]
    lacking = steepness(without(simulate(2).recording, "ve_l_min"))
    assert {name for name, size in lacking.items() if size == 0} == {name for name in lacking if ".ve_" in name}


@pytest.mark.parametrize("family", [bends, turns])
def test_every_term_has_a_name_and_belongs_to_a_detector(family):
    for scope, rows in family.evidence(prepare(simulate(1).recording)).items():
        assert len(rows) == len(set(family.TERMS[scope]))
        for threshold in ("vt1", "vt2") if scope == "pair" else [scope]:
            assert {f"{threshold}.{name.rpartition('.')[0]}" for name in family.TERMS[scope]} <= set(DETECTORS)


@pytest.mark.parametrize(
    "name",
    ["vt1.two_bends.vco2_by_vo2", "vt2.two_bends.ve_by_vco2", "vt1.tangent.vco2_by_vo2", "vt2.turn.ve_vco2_by_time"],
)
def test_the_best_position_is_near_the_simulated_truth(name):
    tests = [simulate(seed, noise=0.02) for seed in range(10)]
    assert np.median([abs(DETECTORS[name](test.recording).time_s - test.true_time_s[name[:3]]) for test in tests]) < 45
