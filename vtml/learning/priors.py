"""What sets training apart from adapting: the prior. Training starts from nothing, and adapting from a base model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vtml.learning.likelihood import RATERS, SIMULATOR, TERM_NAMES, Coefficients, Prior, SiteEffect
from vtml.recording import THRESHOLDS, Threshold
from vtml.selector.parameters import Parameters



@dataclass(frozen=True, kw_only=True)
class _Scales:
    """How far each kind of weight, and the raters' offset and log noise, may be expected to move from their centres."""

    prior: float
    candidate: float
    turn: float
    other: float
    offset: float
    log_noise: float
    usual_noise: dict[Threshold, float]

    def of_term(self, name: str) -> float:
        kind = next((each for each in ("prior", "candidate", "turn") if each in name.split(".")), "other")
        return float(getattr(self, kind))


# Single candidates and small turns move with the breath noise. They tell more of one rater's habits than of thresholds.
# Left free, the noise of several labs' raters would pass for doubt in the evidence, and flatten it.
_TRAINING = _Scales(
    prior=1.0,
    candidate=0.04,
    turn=0.03,
    other=0.55,
    offset=0.004,
    log_noise=0.01,
    usual_noise={"vt1": 0.045, "vt2": 0.03},
)
_ADAPTING = _Scales(
    prior=0.25,
    candidate=0.25,
    turn=0.4,
    other=0.25,
    offset=0.025,
    log_noise=0.2,
    usual_noise={"vt1": 0.02, "vt2": 0.015},
)
# The simulator's thresholds are known. Its VT2 counts for less, since real ones vary less than its own.
_SIMULATOR_NOISE: dict[Threshold, float] = {"vt1": 0.012, "vt2": 0.045}
_KNOWN = SiteEffect(offset=1e-4, log_noise=1e-3)
# Evidence cannot count against itself. But a lab may mark earlier or later, and before a turn or after it.
_SIGNED = np.array([name.endswith(".prior.later") or ".turn." in name for name in TERM_NAMES])


def for_training() -> Prior:
    prior = _prior(_TRAINING, {}, dict.fromkeys(THRESHOLDS, 0.0))
    for name, noise in _SIMULATOR_NOISE.items():
        prior.centre.sites[SIMULATOR, name] = SiteEffect(offset=0, log_noise=np.log(noise))
        prior.scale.sites[SIMULATOR, name] = _KNOWN
    return prior


def for_adapting(base: Parameters) -> Prior:
    return _prior(_ADAPTING, base.weights, base.offsets)


def _prior(scales: _Scales, weights: dict[str, float], offsets: dict[Threshold, float]) -> Prior:
    centres = {
        (RATERS, name): SiteEffect(offset=offsets[name], log_noise=np.log(scales.usual_noise[name]))
        for name in THRESHOLDS
    }
    return Prior(
        centre=Coefficients(weights=np.array([weights.get(name, 0.0) for name in TERM_NAMES]), sites=centres),
        scale=Coefficients(
            weights=np.array([scales.of_term(name) for name in TERM_NAMES]),
            sites=dict.fromkeys(centres, SiteEffect(offset=scales.offset, log_noise=scales.log_noise)),
        ),
        signed=_SIGNED,
    )


