import json
import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient
from simulated import rated, without

import vtml
from vtml.detectors import DETECTORS, detect
from vtml.learning import Registry, Settings, Workers, adapt, evaluate, train
from vtml.learning.augmentation import altered_copies
from vtml.learning.examples import assign_folds, make_examples, with_targets
from vtml.learning.export import export_model
from vtml.learning.learners import fit_learners
from vtml.prepare import prepare
from vtml.ratings import Rating, load_datasets, save_dataset
from vtml.selector.extraction import extract_features
from vtml.selector.inputs import model_inputs
from vtml.simulation import simulate

QUICK = Settings(folds=2, effort=0.15)


def error(model, tests):
    return evaluate(tests, model=model).metrics["vt1_error_ml_min"]


@pytest.mark.parametrize("sources", [1, 2, 3])
def test_onnx_agrees_with_scikit_learn(sources):
    tests = [test for n in range(sources) for test in rated(range(21 * n, 21 * n + 21), 0.03 * n, f"lab{n}")]
    examples = with_targets(make_examples(tests, Workers()), QUICK)
    learners = fit_learners(examples + altered_copies(examples, QUICK, Workers()), QUICK)
    features = examples[0].features
    manifest = replace(
        vtml.load_model().manifest, features=features.names, detectors=features.detectors, sources=learners.conventions
    )
    model = export_model(learners, manifest)
    assert len(learners.conventions) == sources
    for seed, dropped in enumerate(
        [(), ("peto2_mmhg", "petco2_mmhg"), ("hr_bpm", "rf_per_min", "power_w"), ("ve_l_min",)]
    ):
        prepared = prepare(without(simulate(seed).recording, *dropped))
        features = extract_features(prepared, detect(prepared))
        inputs = model_inputs(features, sources)
        for threshold, found in model.outputs(features).items():
            own = learners.thresholds[threshold]
            assert found.past_trees.ravel() == pytest.approx(
                own.past_trees.predict_proba(inputs["positions"])[:, 1], abs=1e-5
            )
            assert found.past_linear.ravel() == pytest.approx(
                own.past_linear.predict_proba(inputs["positions"])[:, 1], abs=1e-5
            )
            assert found.trust.ravel() == pytest.approx(own.trust.predict(inputs["candidates"]), abs=1e-5)
            assert found.reached == pytest.approx(own.reached.predict_proba(inputs["ending"])[0, 1], abs=1e-5)
            expected = learners.gate.predict_proba(inputs["summary"])[0] if sources > 1 else [1]
            assert found.resemblance == pytest.approx(expected, abs=1e-5)


def test_training_learns_the_raters_and_is_reproducible():
    tests, others = rated(range(30), shift=-0.08), rated(range(100, 130), shift=-0.08)
    tests[0] = replace(tests[0], ratings=(Rating("lab", "vt1", 30.0),))
    run = train(tests, QUICK)
    assert error(run.model, others) < 0.6 * error(None, others)
    assert run.comparison.challenger_wins
    assert evaluate(others, model=run.model).metrics["vt1_coverage_pct"] >= 80
    assert [each.test_id for each in run.rejected] == ["simulated-0"]
    assert "simulated-0" in set(run.table.test_id)
    assert train(tests, QUICK, workers=Workers(2)).model.content == run.model.content


def test_training_on_too_few_people_points_to_adapt():
    with pytest.raises(vtml.DatasetError, match="vtml adapt"):
        train(rated(range(5)), QUICK)


def test_cross_validated_training_scores_every_test():
    evaluation = evaluate(rated(range(32)), replace(QUICK, effort=0.05), cross_validate="train")
    assert len({result.model_version for result in evaluation.results}) == 2
    assert evaluation.metrics["vt1_answered_pct"] == 100


def test_folds_keep_people_and_copies_together():
    tests = [replace(test, subject_id=f"p{n // 2}") for n, test in enumerate(rated(range(20)))]
    tests.append(replace(tests[0], subject_id="alias", recording=replace(tests[0].recording, test_id="copy")))
    folds = assign_folds(make_examples(tests, Workers()), 5, 0)
    assert folds[0:20:2] == folds[1:20:2]
    assert folds[20] == folds[0]
    assert set(folds) == set(range(5))


def test_adapting_helps_from_ten_tests_and_three_do_no_harm():
    late, others = rated(range(10), shift=0.1), rated(range(100, 130), shift=0.1)
    assert error(adapt(late).model, others) < 0.6 * error(None, others)
    usual = rated(range(100, 130), scatter=0.04)
    few = [adapt(rated(range(start, start + 3), scatter=0.04)) for start in (0, 3, 6, 9)]
    assert np.mean([error(run.model, usual) for run in few]) < 1.1 * error(None, usual)
    assert not any(run.comparison.challenger_wins for run in few)


def test_adapting_learns_which_method_a_lab_follows_and_narrows_its_intervals():
    detector = DETECTORS["vt1.rer_0_95.rer_by_time"]
    tests = [
        replace(t, ratings=(Rating("lab", "vt1", s),)) for t in rated(range(70)) if (s := detector(t.recording).time_s)
    ]
    model = adapt(tests[:45]).model
    before, after = (evaluate(tests[45:], model=each).table.query("method == 'vtml'") for each in (None, model))
    best_offset_error = (before.error_ml_min - before.error_ml_min.median()).abs().mean()
    assert after.error_ml_min.abs().mean() < 0.5 * best_offset_error
    assert after.width_ml_min.median() < 0.7 * before.width_ml_min.median()
    assert next(iter(vtml.score(tests[-1].recording, model=model).vt1.weight_by_algorithm)) == "rer_0_95"


def test_adapting_learns_from_indeterminate():
    tests = [replace(t, ratings=(t.ratings[0], Rating("lab", "vt2", indeterminate=True))) for t in rated(range(15))]
    recording = vtml.read(vtml.example_path())
    assert vtml.score(recording).vt2.status == "ok"
    assert vtml.score(recording, model=adapt(tests).model).vt2.status != "ok"


def test_one_rated_test_gives_a_model_but_no_verdict():
    run = adapt(rated([1]))
    assert (run.comparison.tests, run.metrics) == (0, {})
    assert run.model.version != vtml.load_model().version


def test_the_registry_from_the_command_line(cli, tmp_path):
    def champion():
        return json.loads(cli("score", "--example", "--format", "json", "--model", "champion")[1])[0]["model_version"]

    save_dataset(rated(range(12), shift=0.1), "late")
    assert "it is the champion now" in cli("adapt", "late", "--out", "first.onnx")[1]
    first = vtml.load_model("first.onnx").version
    assert champion() == first
    # The champion was fitted on all of these, so nothing can be compared fairly.
    out = cli("adapt", "late", "--out", "second.onnx", "--seed", 1)[1]
    assert "Only 0 rated tests" in out
    assert champion() == first
    assert cli("models", "promote", 2)[0] == 0
    assert champion() == vtml.load_model("second.onnx").version != first
    assert "vtml/2   champion" in cli("models", "list")[1]
    assert first in cli("score", "--example", "--format", "csv", "--model", "vtml/1")[1]
    assert "no version 9" in cli("models", "promote", 9)[2]
    cli("models", "rollback")
    assert champion() == first
    cli("models", "rollback")
    assert champion() == vtml.load_model().version
    assert "nothing to roll back" in cli("models", "rollback")[2]

    client = MlflowClient(Registry().uri)
    run = client.search_runs([client.get_experiment_by_name("vtml").experiment_id])[0]
    assert {"seed", "data_fingerprint"} <= set(run.data.params)
    assert "vt1_error_ml_min" in run.data.metrics
    assert {"model.onnx", "doubt.png"} <= {each.path for each in client.list_artifacts(run.info.run_id)}


def test_a_worse_model_does_not_become_champion():
    champion = adapt(rated(range(100, 140), shift=0.1)).model
    scattered = [test for seed in range(12) for test in rated([seed], shift=0.1, scatter=0)]
    run = train(rated(range(200, 220), shift=0.1) + scattered, replace(QUICK, effort=0.02), champion=champion)
    assert run.comparison.tests == 32
    assert run.comparison.challenger_ml_min > run.comparison.champion_ml_min
    assert not run.comparison.challenger_wins


def test_evaluate_writes_the_report(cli, tmp_path):
    save_dataset(rated(range(10)), "set")
    code, out, _ = cli("evaluate", "set", "--cross-validate", "adapt", "--predictions", "p.csv", "--report", "report")
    assert code == 0
    assert "VT1 (source mean)" in out
    assert len(pd.read_csv("p.csv")) == 20
    methods = pd.read_csv("report/methods.csv")
    assert methods.groupby("unit").method.agg(set).tolist() == [{"vtml", "fixed fraction of peak VO2", *DETECTORS}] * 2
    page = (tmp_path / "report" / "evaluation.html").read_text()
    assert all(text in page for text in ("VT2 in W", "ANOVA", "sex female", "TOST"))


def test_our_errors_are_the_yardsticks(real_data):
    folder = real_data / "corpus" / "pe1262"
    evaluation = evaluate(load_datasets([folder]))
    predictions = pd.DataFrame([{"test_id": r.test_id, **vars(t)} for r in evaluation.results for t in r.thresholds])
    expected = runpy.run_path(str(real_data / "yardstick.py"))["errors"](predictions, [folder])
    both = expected.merge(evaluation.table.query("method == 'vtml'"), on=["test_id", "threshold"])
    assert len(both) == 100
    assert both.error_ml_min.to_numpy() == pytest.approx(both.error.to_numpy(), abs=0.01, nan_ok=True)
