"""From a recording to what a model sees of it. Each format of model gets what it was trained on."""

from __future__ import annotations

from dataclasses import dataclass, replace

from vtml.detectors import Candidate, detect
from vtml.prepare import PreparedTest, PrepareOptions, prepare
from vtml.recording import Recording
from vtml.selector import extraction, first_format
from vtml.selector.features import Features
from vtml.selector.manifest import Manifest


@dataclass(frozen=True, eq=False)
class Analysis:
    test: PreparedTest
    candidates: tuple[Candidate, ...]
    features: Features


def analyse(recording: Recording, options: PrepareOptions | None = None, manifest: Manifest | None = None) -> Analysis:
    """Without a `manifest`, for a model that is yet to be trained. Raises `NotScorable`."""
    if manifest is not None and manifest.learners_version == 1:
        test = prepare(recording, options)
        # These learners know Kim's candidates as they are without the ramp's first minute.
        candidates = detect(replace(test, onset_s=None))
        by_name = {each.detector: each for each in candidates}
        features = first_format.extract_features(test, [by_name[name] for name in manifest.detectors])
    else:
        test = prepare(recording, options, by_gas=True)
        candidates = detect(test)
        features = extraction.extract_features(test, candidates)
    return Analysis(test, candidates, features.select(manifest.features, manifest.detectors) if manifest else features)


def known_features(learners_version: int) -> tuple[str, ...]:
    return first_format.feature_names() if learners_version == 1 else extraction.feature_names()
