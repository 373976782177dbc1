"""What a model file says about itself. It is stored as JSON in the ONNX file's metadata."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

from vtml.errors import ModelError
from vtml.recording import THRESHOLDS, Threshold
from vtml.selector.doubts import Doubts

FORMAT_VERSION = 2
METADATA_KEY = "vtml"
# Format 1 knew its measures of doubt by their place.
_FIRST_DOUBTS = (
    "spread",
    "candidate_scatter",
    "learner_disagreement",
    "flatness",
    "room_above",
    "level_range",
    "peak_vo2",
)


@dataclass(frozen=True, kw_only=True)
class LearnerShares:
    """Each learner's part in the pooled belief."""

    trees: float
    linear: float
    candidates: float


@dataclass(frozen=True, kw_only=True)
class LabConvention:
    """How a lab's ratings differ from the base model: a shift, pulls (see `PullTerms`) and snapping (`Positions`).

    `snap_share` is snapping's part in the answer.
    """

    offset: float
    pulls: list[float]
    source_pulls: list[float]
    fixed_point_pulls: list[float]
    reached_log_odds: float
    snap_weights: dict[str, float] = field(default_factory=dict)
    snap_share: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Promise:
    """The cut-off at which `target` of a lab's ok results are within the tolerance, and its cost on their tests."""

    target: float
    min_confidence: float
    tolerance_l_min: float | None
    tests: int
    tests_for_review: int


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """Digests of the gas data and of the subject ids that went into a fit, so that neither is taken for new."""

    tests: tuple[str, ...] = ()
    people: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """Turns the model's own doubt into an expected error, and that into an interval and a confidence.

    `score_quantiles` are evenly spaced quantiles of |error in VO2| / expected error on tests left out of the fit.
    `interval_score` is the conformal quantile of the same with errors in level.
    `lab_error` allows for a lab whose convention is not known; adapting to that lab shrinks it.
    """

    doubt_intercept: float = 0.0
    doubt_weights: dict[str, float] = field(default_factory=dict)
    lab_error: float = 0.0
    score_quantiles: list[float] = field(default_factory=list)
    interval_score: float = 0.0
    min_reached: float = 0.0

    def expected_error(self, doubts: Doubts) -> float:
        logarithms = doubts.logarithms()
        own = self.doubt_intercept + sum(logarithms[name] * weight for name, weight in self.doubt_weights.items())
        return math.hypot(math.exp(own), self.lab_error)


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """`sources` are those whose conventions the learners know.

    `learners_version` is the format in which the learners were trained, which decides how their features are made.
    `exposure` is what the whole model was fitted on, and `learners_exposure` that without the lab's layer, if known.
    """

    features: tuple[str, ...]
    detectors: tuple[str, ...]
    sources: tuple[str, ...]
    learners_version: int
    learner_shares: LearnerShares
    base_calibration: dict[Threshold, Calibration]
    lab_calibration: dict[Threshold, Calibration]
    convention: dict[Threshold, LabConvention]
    peak_vo2_range_l_min: tuple[float, float]
    provenance: dict[str, Any]
    promise: Promise | None
    exposure: Exposure
    learners_exposure: Exposure | None

    def calibration(self, threshold: Threshold) -> Calibration:
        return self.lab_calibration.get(threshold) or self.base_calibration[threshold]

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, allow_nan=False)

    @staticmethod
    def from_json(text: str) -> Manifest:
        try:
            stored = json.loads(text)
            if (version := stored["format_version"]) not in range(1, FORMAT_VERSION + 1):
                raise ModelError(
                    f"The model has format version {version}, and this vtml reads versions up to {FORMAT_VERSION}. "
                    "Upgrade vtml, or train the model again."
                )
            stored = _from_first_format(stored) if version == 1 else stored
            low_l_min, high_l_min = stored["peak_vo2_range_l_min"]
            return Manifest(
                features=tuple(stored["features"]),
                detectors=tuple(stored["detectors"]),
                sources=tuple(stored["sources"]),
                learners_version=stored["learners_version"],
                learner_shares=LearnerShares(**stored["learner_shares"]),
                base_calibration={name: Calibration(**stored["base_calibration"][name]) for name in THRESHOLDS},
                lab_calibration={name: Calibration(**fields) for name, fields in stored["lab_calibration"].items()},
                convention={name: LabConvention(**fields) for name, fields in stored["convention"].items()},
                peak_vo2_range_l_min=(low_l_min, high_l_min),
                provenance=stored["provenance"],
                promise=stored["promise"] and Promise(**stored["promise"]),
                exposure=_exposure(stored["exposure"]),
                learners_exposure=stored["learners_exposure"] and _exposure(stored["learners_exposure"]),
            )
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ModelError(f"The model's description is damaged ({error!r}). Copy or train it again.") from error


def _exposure(stored: dict[str, list[str]]) -> Exposure:
    return Exposure(tests=tuple(stored["tests"]), people=tuple(stored["people"]))


def _from_first_format(stored: dict[str, Any]) -> dict[str, Any]:
    for calibration in (*stored["base_calibration"].values(), *stored["lab_calibration"].values()):
        calibration["doubt_weights"] = dict(zip(_FIRST_DOUBTS, calibration["doubt_weights"], strict=True))
        # A quota of results for review, for each threshold. One cut-off now serves both.
        del calibration["min_confidence"]
    return stored | {
        "learners_version": 1,
        "learner_shares": {"trees": 0.6, "linear": 0.15, "candidates": 0.25},
        "promise": None,
        "exposure": {"tests": stored["fitted_tests"], "people": []},
        "learners_exposure": None,
    }
