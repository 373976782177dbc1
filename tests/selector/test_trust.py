"""What `ok` promises: one rule, evidence in the curves, and answers that stay put."""

import json
from dataclasses import replace

import numpy as np
import pytest
from simulated import gas_only, without

import vtml
from vtml.prepare.progress import Progress
from vtml.selector.decision import AcceptanceCriteria, decide
from vtml.selector.distribution import Distribution, two_peaks_s
from vtml.simulation import simulate

TESTS = [simulate(seed, protocol="ramp" if seed % 3 else "steps") for seed in range(16)]
RESULTS = [vtml.score(test.recording) for test in TESTS]


def lacks_signs(found):
    return any("lack signs" in reason for reason in found.reasons)


@pytest.mark.parametrize("cut_off", [0.0, 0.75, 0.85])
def test_one_cut_off_serves_both_thresholds(cut_off):
    results = [vtml.score(test.recording, min_confidence=cut_off) for test in TESTS]
    found = [each for result in results for each in result.thresholds]
    flagged = [any("confidence is below" in reason for reason in each.reasons) for each in found]
    assert flagged == [each.confidence < cut_off for each in found]
    assert (any(flagged), all(flagged), results[0].min_confidence) == (cut_off > 0, False, cut_off)
    assert all(each.status == "review" for each, is_low in zip(found, flagged, strict=True) if is_low)


def test_the_tolerance_moves_the_confidence_and_not_the_answer(cli):
    tight, loose = (vtml.score(vtml.example_path(), tolerance_l_min=each).vt1 for each in (0.05, 0.6))
    assert (tight.time_s, tight.status, loose.status) == (loose.time_s, "review", "ok")
    assert tight.confidence < 0.3 < 0.9 < loose.confidence
    for spelling in ("50", "0.05", "50 mL/min"):
        (printed,) = json.loads(
            cli("score", "--example", "--format=json", "--tolerance", spelling, "--min-confidence=80")[1]
        )
        assert (printed["vt1"]["confidence"], printed["min_confidence"]) == (tight.confidence, 0.8)
    assert "from 0 to 1" in cli("score", "--example", "--min-confidence", "800")[2]


def test_the_distribution_agrees_with_the_answer_and_its_interval():
    for found in (each for result in RESULTS for each in result.thresholds):
        centres_s, chances = found.distribution.centres_s, np.array(found.distribution.chances)
        assert chances.sum() == pytest.approx(1, abs=0.005)
        assert 0.3 < chances[centres_s < found.time_s].sum() < 0.7
        assert 0.75 < chances[(centres_s >= found.low_s) & (centres_s <= found.high_s)].sum() < 0.98


@pytest.mark.parametrize(
    ("hills", "expected_s"),
    [({250: 1, 550: 0.8}, (250, 550)), ({400: 1}, ()), ({250: 1, 550: 0.1}, ()), ({370: 1, 450: 1}, ())],
)
def test_two_peaks_are_named_only_when_both_are_clear(hills, expected_s):
    time_s = np.linspace(0, 960, 49)
    chances = sum(height * np.exp(-0.5 * ((time_s[1:] - 10 - at_s) / 45) ** 2) for at_s, height in hills.items())
    distribution = Distribution(0, 960, tuple(chances / chances.sum()))
    assert two_peaks_s(distribution, Progress.of(time_s, 1 + time_s / 400), 0.25) == expected_s


def test_curves_that_bend_twice_are_flagged_with_both_places():
    time_s = np.arange(0.0, 900, 3)
    vo2 = 0.8 + time_s / 300
    steps = 0.5 + 0.5 * np.tanh((time_s[:, None] - [270, 600]) / 30)
    rer = 0.85 + steps @ [0.12, 0.12]
    ve = vo2 * rer * (27 + 6 * np.maximum(time_s - 740, 0) / 160)
    found = vtml.score(vtml.Recording(time_s, {"vo2_l_min": vo2, "vco2_l_min": vo2 * rer, "ve_l_min": ve})).vt1
    assert found.peaks_s == pytest.approx((270, 600), abs=110) and found.peaks_s[0] < 435 < found.peaks_s[1]
    assert found.status == "review" and any("two places" in reason for reason in found.reasons)


def test_clear_simulated_thresholds_show_their_signs():
    assert np.mean([sign.met for result in RESULTS for each in result.thresholds for sign in each.signs]) > 0.9
    assert [sign.met for sign in vtml.score(without(TESTS[1].recording, "ve_l_min")).vt1.signs] == [True, None, True]


def test_no_compensation_is_never_an_ok_vt2():
    found = [vtml.score(simulate(seed, compensation=False, noise=0.02).recording).vt2 for seed in range(20)]
    assert not any(each.status == "ok" for each in found)
    assert sum(each.time_s is None or lacks_signs(each) for each in found) >= 19


def test_straight_curves_are_never_an_ok_vt1():
    time_s = np.arange(0.0, 720, 3)
    vo2 = 0.8 + time_s / 300
    straight = vtml.Recording(time_s, {"vo2_l_min": vo2, "vco2_l_min": 1.15 * vo2, "ve_l_min": 35 * vo2})
    found = vtml.score(straight, min_confidence=0).vt1
    assert (found.status, lacks_signs(found), [sign.met for sign in found.signs]) == (
        "review",
        True,
        [False, False, None],
    )


def test_the_signs_follow_a_persons_mark():
    early, late = (
        vtml.score(TESTS[1].recording, verdict=vtml.Verdict(vt1=s, vt2="indeterminate")).vt1 for s in (400, 600)
    )
    assert early.signs[0].evidence != late.signs[0].evidence


def test_confidence_does_not_grow_because_vo2_has_no_range():
    def squeezed(test):
        channels = test.recording.channels
        gain = (0.25 * channels["vo2_l_min"] + 0.75 * channels["vo2_l_min"].max()) / channels["vo2_l_min"]
        flows = {name: gain * channels[name] for name in ("vo2_l_min", "vco2_l_min", "ve_l_min")}
        return replace(test.recording, channels=channels | flows)

    options = [vtml.PrepareOptions(result.phase.start_s, result.phase.end_s) for result in RESULTS]
    narrow = [vtml.score(squeezed(t), prepare_options=o).vt1.confidence for t, o in zip(TESTS, options, strict=True)]
    assert np.mean(narrow) < np.mean([result.vt1.confidence for result in RESULTS])


def shifts_l_min(first, second):
    """The mean distance between two lists of results, for VT1 and VT2."""
    pairs = (
        [abs(a.vo2_l_min - b.vo2_l_min) for a, b in zip(x.thresholds, y.thresholds, strict=True)]
        for x, y in zip(first, second, strict=True)
    )
    return np.mean(list(pairs), axis=0)


def test_the_same_breaths_give_the_same_thresholds():
    def started(later_s):
        options = (vtml.PrepareOptions(r.phase.start_s + later_s, r.phase.end_s) for r in RESULTS)
        return [vtml.score(test.recording, prepare_options=each) for test, each in zip(TESTS, options, strict=True)]

    assert (shifts_l_min(started(-45), started(45)) < [0.025, 0.015]).all()
    assert (shifts_l_min(RESULTS, [vtml.score(gas_only(test.recording)) for test in TESTS]) < 0.005).all()


def test_real_results_are_steady_and_rest_on_evidence(real_data):
    whole = vtml.read(real_data / "carts" / "three-columns.xlsx")
    rest = vtml.Recording(whole.time_s[1:], {name: values[1:] for name, values in whole.channels.items()})
    assert vtml.score(rest).vt1.vo2_l_min == pytest.approx(vtml.score(whole).vt1.vo2_l_min, abs=0.06)
    results = {path.stem: vtml.score(path) for path in real_data.glob("unrated/*/series/*.csv")}
    assert lacks_signs(results["uva-hf-12"].vt2) and lacks_signs(results["duke-007"].vt2)
    assert all(result.peak.vo2_l_min and result.indices.ve_vco2_slope for result in results.values())
    assert all("too weak" in results[f"uva-hf-{number:02}"].vt1.reasons[0] for number in (1, 5, 6, 13))
    assert np.mean([result.vt1.status == "ok" for result in results.values()]) >= 0.6


def test_a_threshold_without_its_sign_is_not_confident():
    found = [
        vtml.score(simulate(seed, compensation=False, vt1_share=0.45, noise=0.02).recording).vt2 for seed in range(12)
    ]
    assert max(each.confidence for each in found if lacks_signs(each)) <= 0.5


def test_signs_that_cannot_be_judged_are_not_called_lacking():
    for found in vtml.score(without(TESTS[1].recording, "vco2_l_min", "peto2_mmhg", "petco2_mmhg")).thresholds:
        assert found.status == "review" and "VCO2 is missing" in found.reasons[0] and not lacks_signs(found)


def test_vt1_below_a_hard_first_stage_is_never_ok():
    for seed in range(8):
        test = simulate(seed, protocol="steps", first_step=0.6, vt1_share=0.45, peak_vo2_l_min=3.8)
        found = vtml.score(test.recording, min_confidence=0).vt1
        assert found.status == "review" and any("may lie below the first stage" in each for each in found.reasons)


def test_thresholds_seconds_apart_are_not_ok_however_far_vo2_leaps():
    analysis = vtml.load_model().analyse(TESTS[1].recording, None)
    progress, (vt1, vt2) = analysis.grounds.progress, analysis.estimates.values()

    def reasons(gap_s):
        time_s = progress.time_s[0] + np.interp(
            progress.level, [0, vt1.level, vt2.level, 1], [0, 400, 400 + gap_s, 700]
        )
        grounds = replace(analysis.grounds, progress=replace(progress, time_s=time_s))
        return decide(grounds, analysis.estimates, AcceptanceCriteria(), (0, 9))["vt2"].reasons

    assert ["VT1 and VT2 can hardly be told apart" in reasons(gap_s) for gap_s in (4, 25, 60)] == [True, True, False]


def test_a_vt2_that_the_curves_leave_open_is_flagged():
    def is_open(noise):
        tests = (
            simulate(seed, peak_vo2_l_min=4.5, vt1_share=0.6, physiology="straight", noise=noise) for seed in range(10)
        )
        return sum("no clear bend" in str(vtml.score(each.recording).vt2.reasons) for each in tests)

    assert is_open(0.02) == 0 < is_open(0.2)


def test_each_kind_of_misjudged_test_is_judged_rightly(real_data):
    def scored(name):
        return vtml.score(real_data / "carts" / "harder" / f"{name}.csv")

    assert scored("bruce-load-moves-start").phase.start_s == pytest.approx(145, abs=20)
    assert "leak" in scored("mask-leak").vt2.reasons[0]
    assert "first stage" in scored("vt1-in-first-stage").vt1.reasons[0]
    assert [each.hr_bpm for each in scored("hr-fails-late").thresholds] == [pytest.approx(145, abs=5), None]
    assert not any(map(lacks_signs, scored("no-vco2-signs").thresholds))
    assert vtml.score(real_data / "unrated" / "uva" / "series" / "uva-hf-12.csv").vt2.confidence <= 0.5
