"""Altered copies of rated tests: other gains, fewer channels, other phase ends, and stops before a threshold.

Tests cut short are the only examples of "not reached" in most datasets. Without them, a model learns that every
test holds both thresholds at the usual shares of its length.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vtml.learning.examples import Example, Target
from vtml.learning.progress import OnProgress, counted, quiet
from vtml.learning.settings import Settings
from vtml.parallel import Workers
from vtml.prepare import NotScorable, PrepareOptions
from vtml.recording import Recording, Threshold
from vtml.selector.analysis import analyse
from vtml.selector.features import Features

_MOST_TESTS = 200
_COPIES = {"whole": 8, "before vt2": 6, "before vt1": 4}
_CO2_LOG_SD, _FLOW_LOG_SD, _BODY_SIZE_LOG_SD = 0.03, 0.06, 0.12
_END_TIDALS = ("peto2_mmhg", "petco2_mmhg")
# Channels to drop, and how often
_DROPS = {
    (): 0.45,
    ("hr_bpm",): 0.1,
    _END_TIDALS: 0.17,
    (*_END_TIDALS, "rf_per_min", "hr_bpm"): 0.12,
    (*_END_TIDALS, "rf_per_min", "ve_l_min"): 0.06,
    (*_END_TIDALS, "rf_per_min", "hr_bpm", "ve_l_min"): 0.06,
    ("vco2_l_min",): 0.04,
}


def altered_copies(
    examples: Sequence[Example], settings: Settings, workers: Workers, on_progress: OnProgress = quiet
) -> list[Example]:
    chosen = [
        examples[index] for index in np.random.default_rng(settings.seed).permutation(len(examples))[:_MOST_TESTS]
    ]
    altered = counted(workers.map(partial(_alter, settings), chosen, 4), len(chosen), "Altering copies", on_progress)
    return [
        replace(example, features=features, targets=targets, altered=True)
        for example, copies in zip(chosen, altered, strict=True)
        for features, targets in copies
    ]


def _alter(settings: Settings, example: Example) -> list[tuple[Features, dict[Threshold, Target]]]:
    random = np.random.default_rng([settings.seed, int(example.fingerprint, 16)])
    start_s, end_s = example.known_features.progress.time_s[[0, -1]].tolist()
    vt1, vt2 = (example.targets.get(name, Target(None)) for name in ("vt1", "vt2"))
    copies = []
    for kind, count in _COPIES.items():
        for _ in range(max(round(count * min(settings.effort, 1)), 1)):
            recording, options, targets = _perturb(example.test.recording, random), None, example.targets
            if kind == "whole":
                latest_s = max(min(start_s + 90, (vt1.time_s or end_s) - 90), start_s)
                spare_s = max(end_s - (vt2.time_s or end_s), 0)
                options = PrepareOptions(
                    random.uniform(start_s - 90, latest_s), end_s - random.uniform(0, 0.35) * spare_s
                )
            elif kind == "before vt2" and vt1.time_s is not None and vt2.time_s is not None:
                recording = recording.until(vt1.time_s + random.uniform(0.2, 0.9) * (vt2.time_s - vt1.time_s))
                targets = {"vt1": vt1, "vt2": Target(None)}
            elif kind == "before vt1" and vt1.time_s is not None:
                recording = recording.until(vt1.time_s - random.uniform(10, 100))
                targets = {"vt1": Target(None), "vt2": Target(None)}
            else:
                continue
            try:
                analysis = analyse(recording, options)
            except NotScorable:
                continue
            if "ve_l_min" in recording.channels and "ve_l_min" not in analysis.test.breaths:
                targets = {name: target for name, target in targets.items() if name == "vt1"}
            copies.append((analysis.features, targets))
    return copies


def _perturb(recording: Recording, random: np.random.Generator) -> Recording:
    co2_gain, flow_gain, body_size = np.exp(random.normal(0, [_CO2_LOG_SD, _FLOW_LOG_SD, _BODY_SIZE_LOG_SD]))
    gains = {"vo2_l_min": body_size, "vco2_l_min": body_size * co2_gain, "ve_l_min": body_size * flow_gain}
    dropped = list(_DROPS)[random.choice(len(_DROPS), p=list(_DROPS.values()))]
    gains |= dict.fromkeys(dropped, np.nan)
    channels = {name: values * gains.get(name, 1) for name, values in recording.channels.items()}
    return replace(recording, channels=channels)
