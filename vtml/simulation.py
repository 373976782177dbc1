"""Simulated exercise tests with known thresholds, from cardiac patient to athlete."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vtml.errors import OptionError
from vtml.recording import Floats, Person, Recording, Threshold

Protocol = Literal["ramp", "steps", "constant", "intervals"]

_REST_S = 120
_WARMUP_S = 180
_RECOVERY_S = 180
_O2_COST_L_MIN_PER_W = 0.0102
# Turns STPD gas flows and pressures in mmHg into BTPS ventilation.
_ALVEOLAR_CONSTANT_MMHG = 863.0
_INSPIRED_O2_MMHG = 149.0


@dataclass(frozen=True)
class SimulatedTest:
    """A recording and its truth. A threshold that was not reached has no entry in `true_time_s`."""

    recording: Recording
    true_time_s: dict[Threshold, float]
    start_s: float
    end_s: float


def simulate(
    seed: int,
    *,
    peak_vo2_l_min: float | None = None,
    protocol: Protocol = "ramp",
    noise: float | None = None,
    coughs_per_min: float = 0.3,
    hyperventilation: bool = False,
    stop_at: float = 1.0,
    first_step: float | None = None,
    response_s: float | None = None,
    compensation: bool = True,
    oscillation: float = 0.0,
) -> SimulatedTest:
    """Simulate a cycling test breath by breath: rest, warm-up, the protocol, recovery.

    Whatever is not given is drawn from `seed`. `noise` is the breath-to-breath coefficient of variation,
    `hyperventilation` adds an anxious spell around the start of exercise, and `stop_at` ends the protocol
    after that share of its duration.

    For patients: `first_step` leaves out the warm-up and starts at that share of peak load, `response_s` is the time
    constant of VO2, without `compensation` there is no VT2, and `oscillation` is the share by which ventilation swings
    either way, about once a minute.

    >>> sorted(simulate(1).true_time_s), sorted(simulate(1, stop_at=0.2).true_time_s)
    (['vt1', 'vt2'], [])
    """
    if not 0 < stop_at <= 1:
        raise OptionError(f"stop_at is {stop_at}. Give a share above 0 and up to 1.")
    if peak_vo2_l_min is not None and not 0.5 <= peak_vo2_l_min <= 7.5:
        raise OptionError(f"peak_vo2_l_min is {peak_vo2_l_min}. Give a value from 0.5 to 7.5.")
    if not (0 <= oscillation < 1 and 0 <= (first_step or 0) < 1 and 5 <= (response_s or 5) <= 200):
        raise OptionError("Give oscillation and first_step as shares below 1, and a response_s from 5 to 200.")
    random = np.random.default_rng(seed)
    drawn_peak, drawn_noise = np.exp(random.uniform(np.log(0.9), np.log(5.5))), random.uniform(0.03, 0.09)
    body = _Body.draw(random, peak_vo2_l_min or float(drawn_peak))
    power_w, end_s = _load(random, body, protocol, stop_at, first_step)
    channels = body.respond(random, power_w, hyperventilation, response_s, compensation)
    clock_s = np.arange(len(power_w), dtype=float)

    start_s = _REST_S + _WARMUP_S
    true_time_s: dict[Threshold, float] = {}
    levels: dict[Threshold, float] = {"vt1": body.vt1_l_min, **({"vt2": body.vt2_l_min} if compensation else {})}
    for threshold, level in levels.items():
        if protocol in ("ramp", "steps") and (past := channels["vo2_l_min"][:end_s] >= level).any():
            true_time_s[threshold] = float(past.argmax())

    if oscillation:
        _add_oscillation(random, clock_s, channels, oscillation)
    breaths_so_far = np.cumsum(channels["rf_per_min"] / 60)
    time_s = np.interp(np.arange(1, breaths_so_far[-1]), breaths_so_far, clock_s).round(1)
    sampled = {name: np.interp(time_s, clock_s, values) for name, values in channels.items()}
    _add_breath_noise(random, time_s, sampled, drawn_noise if noise is None else noise, coughs_per_min)
    sampled["power_w"] = power_w[time_s.astype(int)].round()
    phases = np.array(["rest", "rest" if first_step else "warmup", "exercise", "recovery"])[
        np.searchsorted([_REST_S, start_s, end_s], time_s)
    ]
    recording = Recording(
        time_s,
        {name: values.round(3 if name.endswith("l_min") else 1) for name, values in sampled.items()},
        phase=tuple(phases.tolist()),
        test_id=f"simulated-{seed}",
        person=body.person,
    )
    return SimulatedTest(recording, true_time_s, start_s, end_s)


@dataclass(frozen=True)
class _Body:
    person: Person
    rest_l_min: float
    vt1_l_min: float
    vt2_l_min: float
    peak_l_min: float
    # 0 for the fit, 1 for advanced heart failure: slower kinetics, more dead space, lower PaCO2.
    frailty: float

    @staticmethod
    def draw(random: np.random.Generator, peak_l_min: float) -> _Body:
        frailty = float(np.clip((2.0 - peak_l_min) / 1.3, 0, 1))
        female = random.random() < (0.5 if peak_l_min < 3.5 else 0.05)
        mass_kg = round(float(np.clip(random.normal(63 if female else 77, 8), 42, 120)))
        age_y = round(random.uniform(20, 50) + 30 * frailty)
        vt1 = random.uniform(0.52, 0.72) + 0.04 * frailty
        vt2 = min(vt1 + (1 - vt1) * random.uniform(0.45, 0.72), 0.93)
        person = Person("female" if female else "male", age_y, mass_kg)
        rest_l_min = min(0.0042 * mass_kg, 0.3 * peak_l_min)
        return _Body(
            person=person,
            rest_l_min=rest_l_min,
            vt1_l_min=vt1 * peak_l_min,
            vt2_l_min=vt2 * peak_l_min,
            peak_l_min=peak_l_min,
            frailty=frailty,
        )

    @property
    def peak_w(self) -> float:
        return (self.peak_l_min - self.rest_l_min) / _O2_COST_L_MIN_PER_W

    def respond(
        self,
        random: np.random.Generator,
        power_w: Floats,
        hyperventilation: bool,
        response_s: float | None,
        compensation: bool,
    ) -> dict[str, Floats]:
        """Return the noise-free response at 1 Hz."""
        uniform = random.uniform
        drawn_tau_s = uniform(22, 38) + 25 * self.frailty
        tau_s = response_s or drawn_tau_s
        vo2 = np.minimum(_lag(self.rest_l_min + _O2_COST_L_MIN_PER_W * power_w, tau_s), self.peak_l_min)
        effort = (vo2 - self.rest_l_min) / (self.peak_l_min - self.rest_l_min)
        past_vt1 = np.maximum(vo2 - self.vt1_l_min, 0)
        past_vt2 = compensation * np.maximum(vo2 - self.vt2_l_min, 0) / (self.peak_l_min - self.vt2_l_min)
        acidosis = _linger(past_vt2, 240)
        anxiety = hyperventilation * np.exp(-0.5 * ((np.arange(len(vo2)) - uniform(100, 300)) / 30) ** 2)

        # Body stores delay aerobic CO2; buffering of lactate adds to it past VT1.
        aerobic_co2 = _lag(uniform(0.76, 0.86) * self.rest_l_min + uniform(0.92, 1.0) * (vo2 - self.rest_l_min), 18)
        buffered_co2 = _linger(uniform(0.3, 0.55) * past_vt1 + uniform(0.02, 0.07) * self.peak_l_min * past_vt2, 70)
        vco2 = (aerobic_co2 + buffered_co2) * (1 + 0.25 * anxiety)

        to_vt1 = np.minimum((vo2 - self.rest_l_min) / (self.vt1_l_min - self.rest_l_min), 1)
        paco2 = (uniform(35, 41) - 5 * self.frailty + uniform(1, 4) * to_vt1) * (1 - 0.2 * anxiety)
        paco2 *= 1 - uniform(0.12, 0.27) * acidosis**1.2
        dead_space = uniform(0.12, 0.19) + 0.13 * self.frailty + uniform(0.12, 0.2) * np.exp(-4 * effort)
        ve = _ALVEOLAR_CONSTANT_MMHG * vco2 / (paco2 * (1 - dead_space))
        largest_breath_l = (0.85 + 0.47 * self.peak_l_min) * uniform(0.88, 1.12)
        tidal_l = 0.45 + (largest_breath_l - 0.45) * np.tanh(1.9 * ve / (38 * self.peak_l_min + 12))
        rest_bpm, peak_bpm = uniform(58, 82), 207 - 0.67 * (self.person.age_y or 0) - 30 * self.frailty + uniform(-9, 9)
        return {
            "vo2_l_min": vo2,
            "vco2_l_min": vco2,
            "ve_l_min": ve,
            "hr_bpm": rest_bpm + (peak_bpm - rest_bpm) * _linger(effort, 90),
            "rf_per_min": ve / tidal_l,
            "peto2_mmhg": _INSPIRED_O2_MMHG - paco2 * (0.21 + 0.79 * vo2 / vco2),
            "petco2_mmhg": paco2 - 2 + 4 * np.tanh(3 * effort) - 2 * self.frailty,
        }


def _load(
    random: np.random.Generator, body: _Body, protocol: Protocol, stop_at: float, first_step: float | None
) -> tuple[Floats, int]:
    """Return power at 1 Hz, and the time at which the protocol ends."""
    warmup_w, duration_s = body.peak_w * random.uniform(0.08, 0.18), int(random.uniform(480, 840))
    elapsed_s = np.arange(duration_s)
    step_s = random.choice([60, 60, 120])
    shares = {
        "ramp": elapsed_s / duration_s,
        "steps": (elapsed_s // step_s + 1) / np.ceil(duration_s / step_s),
        "constant": np.full(duration_s, random.uniform(0.4, 0.8)),
        "intervals": 0.85 * (elapsed_s // (1.5 * step_s) % 2 == 0),
    }
    if protocol not in shares:
        raise OptionError(f"Unknown protocol {protocol!r}. Use one of: {', '.join(shares)}.")
    first_w, warmup_w = (first_step * body.peak_w, 0) if first_step else (warmup_w, warmup_w)
    work_w = (first_w + (1.07 * body.peak_w - first_w) * shares[protocol])[: max(int(stop_at * duration_s), 1)]
    power_w = np.concatenate([np.zeros(_REST_S), np.full(_WARMUP_S, warmup_w), work_w, np.zeros(_RECOVERY_S)])
    return power_w, _REST_S + _WARMUP_S + len(work_w)


def _add_oscillation(random: np.random.Generator, clock_s: Floats, channels: dict[str, Floats], share: float) -> None:
    """Periodic breathing: VE swings most, the gases less and a little earlier, and the end-tidals with VE."""
    angle = 2 * np.pi * (clock_s / random.uniform(50, 80) + random.random())
    for name, (depth, lead) in {"ve_l_min": (1, 0), "vco2_l_min": (0.75, 0.15), "vo2_l_min": (0.6, 0.4)}.items():
        channels[name] = channels[name] * (1 + depth * share * np.sin(angle + lead))
    channels["peto2_mmhg"] += 20 * share * np.sin(angle - 0.5)
    channels["petco2_mmhg"] -= 10 * share * np.sin(angle - 0.5)


def _add_breath_noise(
    random: np.random.Generator, time_s: Floats, channels: dict[str, Floats], noise: float, coughs_per_min: float
) -> None:
    count = len(time_s)
    # A deep breath raises all three flows at once; slow swings in drive move VE most and VO2 least.
    depth = noise * random.standard_normal(count)
    coughs = random.random(count) < coughs_per_min * time_s[-1] / 60 / count
    depth[coughs] += random.choice([-0.9, 0.6], coughs.sum())
    drive = 1.8 * noise * _lag(np.append(0, random.standard_normal(count - 1)), 10)
    shares = {"vo2_l_min": (1, 0.2), "vco2_l_min": (1, 0.6), "ve_l_min": (0.85, 1), "rf_per_min": (-0.6, 0.8)}
    for name, (of_depth, of_drive) in shares.items():
        channels[name] *= np.exp(of_depth * depth + of_drive * drive + 0.25 * noise * random.standard_normal(count))
    swing_mmhg = 35 * (0.5 * drive + 0.3 * noise * random.standard_normal(count))
    channels["peto2_mmhg"] += 1.4 * swing_mmhg
    channels["petco2_mmhg"] -= swing_mmhg
    channels["hr_bpm"] += 20 * noise * random.standard_normal(count)


def _lag(values: Floats, tau_samples: float) -> Floats:
    """First-order kinetics, starting from a steady state."""
    kernel = np.exp(-np.arange(int(8 * tau_samples)) / tau_samples)
    return np.asarray(values[0] + np.convolve(values - values[0], kernel / kernel.sum())[: len(values)])


def _linger(values: Floats, tau_s: float) -> Floats:
    """Follow rises at once and falls slowly."""
    decay = np.exp(-np.arange(len(values)) / tau_s)
    return np.asarray(np.maximum.accumulate(values / decay) * decay)
