"""No figure, interval or promotion may rest on a test, or a person, that went into the fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from simulated import rated

import vtml
from vtml.learning import Settings, Workers, adapt, adaptation, evaluate, fitting, train
from vtml.learning.examples import data_fingerprint, make_examples
from vtml.learning.exposure import learners_exposure, unseen
from vtml.ratings import load_datasets

QUICK = Settings(folds=4, effort=0.02)
TESTS = rated(range(24))


@pytest.fixture(scope="module")
def examples():
    return make_examples(TESTS, Workers())


@pytest.fixture(scope="module")
def base():
    return train(TESTS, replace(QUICK, folds=2)).model


def spy(monkeypatch, module, name):
    """Return a list that fills with the arguments and the result of each call."""
    calls, real = [], getattr(module, name)

    def recorded(*arguments, **options):
        calls.append((arguments, real(*arguments, **options)))
        return calls[-1][1]

    monkeypatch.setattr(module, name, recorded)
    return calls


def moved(test, by_s):
    return replace(test, ratings=tuple(replace(each, time_s=each.time_s + by_s) for each in test.ratings))


def test_a_folds_model_rests_on_neither_its_people_their_copies_nor_their_errors(monkeypatch, examples):
    fits, calibrations = spy(monkeypatch, fitting, "fit_learners"), spy(monkeypatch, fitting, "calibrate")
    _, fold_models = fitting.fit_from_scratch(examples, QUICK, Workers())
    assert len(fits) == 1 + len(fold_models) == 5
    for (model, left_out), ((fitted,), _) in zip(fold_models, fits[1:], strict=True):
        others = [each for each in examples if each not in left_out]
        assert any(each.altered for each in fitted)
        assert {each.test.subject_id for each in fitted} == {each.test.subject_id for each in others}
        calibration = model.manifest.base_calibration["vt1"]
        (errors,) = next(arguments for arguments, found in calibrations if found == calibration)
        assert {id(each.features) for each in errors if not each.altered} == {id(each.features) for each in others}


def test_in_cross_validation_a_folds_ratings_do_not_touch_its_model(examples):
    (model, left_out), (other, _), *_ = fitting.fit_each_fold(examples, QUICK, Workers())
    own = {each.test.test_id for each in left_out}
    changed = make_examples([moved(test, -40) if test.test_id in own else test for test in TESTS], Workers())
    (again, _), (other_again, _), *_ = fitting.fit_each_fold(changed, QUICK, Workers())
    assert again.content == model.content
    assert other_again.content != other.content


def test_adapt_is_calibrated_on_answers_that_did_not_know_their_rating(monkeypatch):
    calls = spy(monkeypatch, adaptation, "recalibrate")
    for first in (TESTS[0], moved(TESTS[0], -100)):
        adaptation.fit_to_lab(vtml.load_model(), make_examples([first, *TESTS[1:10]], Workers()), QUICK)
    before, after = (np.array([each.belief.level for each in arguments[1]]) for arguments, _ in calls[::2])
    shifts = np.abs(after - before)
    assert shifts[0] < 0.3 * shifts[1:].mean()


def test_tests_that_the_base_was_trained_on_are_left_out_of_adapting(base):
    with pytest.raises(vtml.DatasetError, match="trained on the people of all these tests"):
        adapt(TESTS, base=base)
    with pytest.raises(vtml.DatasetError, match="trained on the people of all these tests"):
        evaluate(TESTS, model=base, cross_validate="adapt")
    new = rated(range(100, 108))
    run = adapt(TESTS + new, QUICK, base=base)
    assert run.notes[0].startswith("24 of 32 tests were left out")
    assert (run.comparison.tests, run.table.test_id.nunique()) == (8, 8)
    assert run.model.content == adapt(new, QUICK, base=base).model.content
    # A lab's layer is replaced, so its tests are new to what stays.
    assert adapt(new, QUICK, base=run.model).model.content == run.model.content


def test_a_retest_is_known_in_another_dataset(base):
    retests = [replace(test, subject_id=f"person-{n}") for n, test in enumerate(rated(range(100, 106)))]
    assert "fitted on the people of 6 of these tests" in evaluate(retests, model=base).description
    assert adapt(retests + rated(range(200, 207)), QUICK, champion=base).comparison.tests == 7
    assert b"person-" not in base.content


def test_a_file_name_that_two_folders_share_is_not_a_person():
    def named(tests):
        return [
            replace(test, subject_id=f"t{n}", recording=replace(test.recording, test_id=f"t{n}"))
            for n, test in enumerate(tests)
        ]

    model, others = adapt(named(TESTS[:3])).model, named(TESTS[3:6])
    retest = replace(TESTS[6], subject_id="t0")
    assert len(unseen(model.manifest.exposure, make_examples(others, Workers()))) == 3
    assert not unseen(model.manifest.exposure, make_examples([retest], Workers()))


def test_the_data_fingerprint_knows_whose_tests_they_are(examples):
    merged = [replace(each, test=replace(each.test, subject_id="one")) for each in examples]
    assert data_fingerprint(merged) != data_fingerprint(examples) == data_fingerprint(examples[::-1])


def test_an_adapted_model_of_format_1_can_be_adapted_to_its_own_lab_again():
    manifest = vtml.load_model(Path(__file__).parents[1] / "stored" / "model-1-adapted.onnx").manifest
    assert len(learners_exposure(manifest).tests) < len(manifest.exposure.tests) - 11


def test_the_shipped_model_is_not_adapted_to_its_training_data(real_data):
    with pytest.raises(vtml.DatasetError, match="trained on the people"):
        adapt(load_datasets([real_data / "corpus" / "oxynet"])[60:70])
