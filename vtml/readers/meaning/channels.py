"""Gather a test's channels from its columns, and derive those that the file only implies."""

from __future__ import annotations

import numpy as np

from vtml.errors import ReadError
from vtml.readers.layout.side_notes import Details
from vtml.readers.layout.tables import Table
from vtml.readers.meaning.units import Measurement, measure
from vtml.readers.options import ReadOptions, short_name
from vtml.readers.words.vocabulary import KM_H, M_S, MPH, PER_KG, QUANTITIES
from vtml.recording import CHANNELS, REQUIRED_CHANNELS, Floats

_SEA_LEVEL_MMHG = 760.0
_WATER_VAPOUR_MMHG = 47.0
_BODY_OVER_STANDARD_KELVIN = 310 / 273
_INSPIRED_O2_PCT = 20.93


def read_channels(
    table: Table, details: Details, options: ReadOptions, notes: list[str]
) -> tuple[dict[str, Floats], float | None]:
    """Return the channels in vtml's units, and the body mass in kg."""
    found = {channel: measure(table, channel, options, notes) for channel in CHANNELS}
    mass_kg = details.person.mass_kg or _implied_mass_kg(found["vo2_l_min"], notes)
    best = {channel: measurements[0] for channel, measurements in found.items() if measurements}
    channels = {}
    for channel, measurement in best.items():
        notes += measurement.notes
        channels[channel] = _absolute(measurement, mass_kg, notes)

    sources = _Sources(table, options, details)
    if "vco2_l_min" not in channels and "vo2_l_min" in channels and (rer := sources.get("rer")) is not None:
        channels["vco2_l_min"] = (channels["vo2_l_min"] * rer).round(6)
        notes.append("VCO2 was derived from VO2 and RER.")
    for channel in REQUIRED_CHANNELS:
        if channel not in channels:
            raise ReadError(
                f"The {QUANTITIES[channel].label} column is empty or all zero. Export the test with gas exchange, "
                f"or choose another column with --column {short_name(channel)}=HEADER."
            )
    if "ve_l_min" in best and best["ve_l_min"].column.heading.is_stpd:
        channels["ve_l_min"] = _to_btps(channels["ve_l_min"], sources, notes)
    _derive_breathing(channels, sources, notes)
    _derive_end_tidals(channels, sources, notes)
    if "speed_km_h" in channels:
        _clear_idle_grade(channels, notes)
        if best["speed_km_h"].is_inferred:
            _infer_speed_unit(channels, mass_kg, notes)
    return {channel: channels[channel] for channel in CHANNELS if channel in channels}, mass_kg


class _Sources:
    """The columns and details from which a channel can be derived, read only when one is missing."""

    def __init__(self, table: Table, options: ReadOptions, details: Details) -> None:
        self._table = table
        self._options = options
        self.details = details

    def get(self, quantity: str) -> Floats | None:
        found = measure(self._table, quantity, self._options, notes=[])
        return found[0].values if found else None

    def dry_pressure_mmhg(self) -> tuple[float, str]:
        """Return the pressure of dry gas in the lung, and words that say what it rests on."""
        barometric_mmhg = self.details.barometric_mmhg or _SEA_LEVEL_MMHG
        origin = "the file's" if self.details.barometric_mmhg else "an assumed"
        return barometric_mmhg - _WATER_VAPOUR_MMHG, f"{origin} barometric pressure of {barometric_mmhg:.0f} mmHg"


def _implied_mass_kg(vo2_columns: list[Measurement], notes: list[str]) -> float | None:
    if len(vo2_columns) < 2 or vo2_columns[0].unit is PER_KG or vo2_columns[-1].unit is not PER_KG:
        return None
    absolute, per_kg = vo2_columns[0].values, vo2_columns[-1].values
    both = (absolute > 0) & (per_kg > 1e-6)
    if not both.any():
        return None
    mass_kg = round(float(np.median(absolute[both] / per_kg[both])), 1)
    lightest, heaviest = QUANTITIES["mass_kg"].typical
    if not lightest <= mass_kg <= heaviest:
        return None
    notes.append("Body mass was derived from VO2 and VO2 per kg.")
    return mass_kg


def _absolute(measurement: Measurement, mass_kg: float | None, notes: list[str]) -> Floats:
    if measurement.unit is not PER_KG:
        return measurement.values
    channel = measurement.column.heading.quantity
    label = QUANTITIES[channel].label
    if mass_kg is None:
        raise ReadError(
            f"{label} is only given per kg, and the file has no body mass. Add a column mass_kg, or name a column "
            f"of absolute {label} with --column {short_name(channel)}=HEADER."
        )
    notes.append(f"{label} per kg was multiplied by the body mass.")
    return (measurement.values * mass_kg).round(6)


def _to_btps(ve_l_min: Floats, sources: _Sources, notes: list[str]) -> Floats:
    factor, origin = sources.details.stpd_to_btps, "the file"
    if factor is None:
        dry_mmhg, origin = sources.dry_pressure_mmhg()
        factor = _BODY_OVER_STANDARD_KELVIN * _SEA_LEVEL_MMHG / dry_mmhg
    notes.append(f"VE was converted from STPD to BTPS with a factor of {factor:.3f}, from {origin}.")
    return (ve_l_min * factor).round(6)


def _derive_breathing(channels: dict[str, Floats], sources: _Sources, notes: list[str]) -> None:
    if "rf_per_min" not in channels:
        inspiration_s, expiration_s = sources.get("inspiration_s"), sources.get("expiration_s")
        if inspiration_s is not None and expiration_s is not None:
            rf_per_min = (60 / (inspiration_s + expiration_s)).round(6)
            channels["rf_per_min"] = np.where(rf_per_min > QUANTITIES["rf_per_min"].possible[1], np.nan, rf_per_min)
            notes.append("Breathing rate was derived from the inspiratory and expiratory times.")
    for source, channel in (("tidal_l", "rf_per_min"), ("ve_vo2", "vo2_l_min"), ("ve_vco2", "vco2_l_min")):
        if "ve_l_min" not in channels and channel in channels and (values := sources.get(source)) is not None:
            channels["ve_l_min"] = (values * channels[channel]).round(6)
            notes.append(f"VE was derived from {QUANTITIES[source].label} and {QUANTITIES[channel].label}.")


def _derive_end_tidals(channels: dict[str, Floats], sources: _Sources, notes: list[str]) -> None:
    for channel, source in (("peto2_mmhg", "feto2_pct"), ("petco2_mmhg", "fetco2_pct")):
        if channel in channels or (share_pct := sources.get(source)) is None:
            continue
        label = QUANTITIES[source].label
        # No one exhales under 10 % oxygen breath after breath: such values are what was taken from the air.
        if source == "feto2_pct" and np.nanmedian(share_pct) < 10:
            share_pct = np.where(share_pct < _INSPIRED_O2_PCT, _INSPIRED_O2_PCT - share_pct, np.nan)
            label = "the fall in oxygen from room air"
        dry_mmhg, origin = sources.dry_pressure_mmhg()
        channels[channel] = (share_pct / 100 * dry_mmhg).round(3)
        notes.append(f"{QUANTITIES[channel].label} was derived from {label} at {origin}.")


def _clear_idle_grade(channels: dict[str, Floats], notes: list[str]) -> None:
    """Some treadmills report a negative grade while the belt stands still."""
    if (grade_pct := channels.get("grade_pct")) is None:
        return
    is_idle = (grade_pct < 0) & (channels["speed_km_h"] == 0)
    if is_idle.any() and not (grade_pct[~is_idle] < 0).any():
        grade_pct[is_idle] = np.nan
        notes.append("A negative grade while the belt stood still was read as missing.")
        if not (grade_pct > 0).any():
            del channels["grade_pct"]


def _infer_speed_unit(channels: dict[str, Floats], mass_kg: float | None, notes: list[str]) -> None:
    """Take the unit in which the oxygen cost of running (ACSM's equation) comes closest to the measured one."""
    speed, vo2_l_min = channels["speed_km_h"], channels["vo2_l_min"]
    unit, reason = KM_H, "was assumed"
    moving = (speed > 0.1) & (vo2_l_min > 0)
    if mass_kg is not None and moving.sum() >= 10:
        hard = moving & (vo2_l_min >= np.median(vo2_l_min[moving]))
        grade = np.nan_to_num(channels.get("grade_pct", 0 * speed)[hard]).clip(min=0) / 100
        expected_ml_kg_min = speed[hard] * 1000 / 60 * (0.2 + 0.9 * grade)
        ratio = float(np.median((vo2_l_min[hard] * 1000 / mass_kg - 3.5) / expected_ml_kg_min))
        if 0.5 < ratio < 5:
            unit = min((KM_H, MPH, M_S), key=lambda unit: abs(np.log(ratio / unit.factor)))
            reason = "fits the oxygen cost best and was taken"
    channels["speed_km_h"] = (speed * unit.factor).round(6)
    notes.append(f"Speed has no unit; {unit.label} {reason}. --unit speed=UNIT overrides this.")
