"""What a release stored must open in every later one. Never regenerate the files in stored/; add new versions."""

from pathlib import Path

import pytest

import vtml
from vtml.ratings import Rating, load_datasets

STORED = Path(__file__).parent / "stored"


def test_dataset_version_1():
    (test,) = load_datasets([STORED / "dataset-1"])
    assert (test.recording.person, len(test.recording.time_s)) == (vtml.Person("male", 29, 70), 510)
    assert test.ratings == (
        Rating("a", "vt1", time_s=640),
        Rating("b", "vt1", vo2_l_min=1.7),
        Rating("a", "vt2", power_w=210),
        Rating("b", "vt2", indeterminate=True),
    )


@pytest.mark.parametrize(
    ("file", "expected_s", "cut_off"),
    [
        ("model-1.onnx", [713.8, 761.2, 815.3, 891.4, 941.8, 980.9], 0.65),
        ("model-1-adapted.onnx", [692.6, 792.6, 923.4, 896.4, 965.8, 1064.6], 0.65),
        ("model-2.onnx", [693.3, 750.8, 808.8, 904.6, 944.3, 975.3], 0.5),
        ("model-3.onnx", [695.4, 736.7, 777.6, 887.1, 934.4, 966.3], 0.5),
    ],
)
def test_a_stored_model_gives_the_results_it_gave(file, expected_s, cut_off):
    (test,) = load_datasets([STORED / "dataset-1"])
    result = vtml.score(test.recording, model=STORED / file)
    times_s = [time_s for each in result.thresholds for time_s in (each.low_s, each.time_s, each.high_s)]
    assert times_s == pytest.approx(expected_s, abs=0.5)
    assert result.min_confidence == cut_off
