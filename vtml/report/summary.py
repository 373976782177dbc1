"""The tables on a report's first page, as text."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from vtml.report.wording import clock, is_treadmill, number, pace, percent
from vtml.result import MODEL, Result, ThresholdResult

_Spell = Callable[[float | None], str]
_WHOLE, _TENTHS, _HUNDREDTHS = (partial(number, digits=digits) for digits in range(3))


@dataclass(frozen=True)
class Table:
    """The first cell of a row names it. `widths` are the columns' shares, in percent."""

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    note: str = ""
    widths: tuple[int, ...] = (31, 23, 23, 23)
    is_dense: bool = False


@dataclass(frozen=True)
class _Quantity:
    """`field` names a value of a threshold, and of the peak if that has one."""

    title: str
    field: str
    spell: _Spell
    has_zones: bool = False


_BODY = (
    _Quantity("Time (min:s)", "time_s", clock),
    _Quantity("Heart rate (1/min)", "hr_bpm", _WHOLE, has_zones=True),
    _Quantity("VO2 (L/min)", "vo2_l_min", _HUNDREDTHS, has_zones=True),
    _Quantity("VO2 (mL/kg/min)", "vo2_ml_kg_min", _TENTHS),
    _Quantity("VO2 (% of peak)", "vo2_pct_peak", _WHOLE),
    _Quantity("VO2 (% of predicted peak)", "vo2_pct_predicted", _WHOLE),
)
_ON_CYCLE = (
    _Quantity("Power (W)", "power_w", _WHOLE, has_zones=True),
    _Quantity("Power (% of peak)", "power_pct_peak", _WHOLE),
    _Quantity("Steady power (W)", "steady_power_w", _WHOLE, has_zones=True),
)
_ON_TREADMILL = (
    _Quantity("Speed (km/h)", "speed_km_h", _TENTHS, has_zones=True),
    _Quantity("Speed (% of peak)", "speed_pct_peak", _WHOLE),
    _Quantity("Steady speed (km/h)", "steady_speed_km_h", _TENTHS, has_zones=True),
    _Quantity("Pace (min/km)", "pace_min_km", pace, has_zones=True),
    _Quantity("Pace (min/mile)", "pace_min_mile", pace, has_zones=True),
    _Quantity("Grade (%)", "grade_pct", _TENTHS, has_zones=True),
)
_BREATHING = (_Quantity("RER", "rer", _HUNDREDTHS), _Quantity("VE (L/min)", "ve_l_min", _WHOLE))


def threshold_table(result: Result) -> Table | None:
    if (peak := result.peak) is None:
        return None
    rows: list[tuple[str, ...]] = []
    for quantity in _quantities(result):
        vt1, vt2, top = (quantity.spell(getattr(each, quantity.field, None)) for each in (*result.thresholds, peak))
        if (pro_rata := quantity.spell(getattr(peak, f"pro_rata_{quantity.field}", None))) not in ("-", top):
            top += f" ({pro_rata} pro rata)"
        if quantity.field.startswith("steady") and vt2 != "-":
            vt2 = f"at most {vt2}"
        if (vt1, vt2, top) != ("-", "-", "-"):
            rows.append((quantity.title, vt1, vt2, top))
    if result.phase is not None:
        rows.append(("Set by", *("the model" if t.set_by == MODEL else t.set_by for t in result.thresholds), ""))
    rows += _model_rows(result)
    notes = [f"Peak gas values are the highest {peak.window_s:g} s means."]
    if any("pro rata" in row[-1] for row in rows):
        notes.append("Pro rata credits the unfinished last stage by the time that it was held.")
    if tolerance_l_min := result.vt1.by_model.tolerance_l_min:
        notes.append(f"Confidence is the chance that an expert would mark within {1000 * tolerance_l_min:.0f} mL/min.")
    return Table("Thresholds and peak values", ("", "VT1", "VT2", "Peak"), rows, " ".join(notes))


def zone_table(result: Result) -> Table | None:
    if result.vt1.time_s is None:
        return None
    rows: list[tuple[str, ...]] = []
    for quantity in (each for each in _quantities(result) if each.has_zones):
        first, second = (quantity.spell(getattr(each, quantity.field)) for each in result.thresholds)
        below, above = ("slower than", "faster than") if quantity.spell is pace else ("below", "above")
        if first == "-" or first == second:
            continue
        if second == "-":
            rows.append((quantity.title, f"{below} {first}", f"{above} {first}", "-"))
        elif quantity.field.startswith("steady"):
            rows.append((quantity.title, f"{below} {first}", f"{first} to at most {second}", f"{above} that"))
        else:
            rows.append((quantity.title, f"{below} {first}", f"{first} to {second}", f"{above} {second}"))
    header = ("", "1 Moderate", "2 Heavy", "3 Severe")
    if result.vt2.time_s is None:
        header, rows = ("", "1 Moderate", "2 and 3, not told apart", ""), [(*row[:-1], "") for row in rows]
    return Table("Intensity zones", header, rows, _note_on_load(result))


def index_table(result: Result) -> Table | None:
    if (indices := result.indices) is None:
        return None
    rows: list[tuple[str, ...]] = [
        ("OUES (mL/min)", number(indices.oues_ml_min), ""),
        ("VE/VCO2 slope", number(indices.ve_vco2_slope, 1), "up to VT2" if result.vt2.time_s else "to the end"),
        ("Weber class", indices.weber_class or "-", indices.weber_caveat or ""),
        ("Predicted peak VO2 (L/min)", number(indices.predicted_peak_vo2_l_min, 2), "FRIEND equation (2018)"),
        ("Oscillatory ventilation", *_oscillation(result)),
    ]
    rows = [row for row in rows if row[1] != "-"]
    rows += [
        (each.name, "met" if each.met else "not met", each.evidence) for each in indices.effort if each.met is not None
    ]
    note = (
        "Kim et al. (2021) call a test maximal on four of five criteria. Those that the file cannot tell are left out."
    )
    return Table("Indices and effort", (), rows, note, widths=(38, 16, 46))


def _oscillation(result: Result) -> tuple[str, str]:
    if result.indices is None or result.peak is None or result.peak.ve_l_min is None:
        return "-", ""
    if (swing := result.indices.oscillation) is None:
        return "not seen", ""
    cycles = f"{swing.cycles} cycles of {swing.cycle_s:.0f} s and {swing.amplitude_l_min:.0f} L/min"
    return "present", f"{cycles}, from {clock(swing.start_s)} to {clock(swing.end_s)} (Leite et al. 2003)"


def _quantities(result: Result) -> tuple[_Quantity, ...]:
    return (*_BODY, *(_ON_TREADMILL if result.peak and is_treadmill(result.peak) else _ON_CYCLE), *_BREATHING)


def _model_rows(result: Result) -> list[tuple[str, ...]]:
    def answer(found: ThresholdResult) -> str:
        if found.time_s is None:
            return found.finding.replace("_", " ")
        return f"{clock(found.time_s)}, {number(found.vo2_l_min, 2)} L/min"

    def doubt(found: ThresholdResult) -> str:
        return "-" if found.time_s is None else f"{clock(found.low_s)} to {clock(found.high_s)}"

    answers = [each.by_model for each in result.thresholds]
    rows: list[tuple[str, ...]] = []
    if any(each.model_answer for each in result.thresholds):
        rows.append(("The model's answer", *map(answer, answers), ""))
    if any(each.confidence is not None for each in answers):
        rows.append(("The model's 90 % interval", *map(doubt, answers), ""))
        rows.append(("The model's confidence", *(percent(each.confidence) for each in answers), ""))
    return rows


def _note_on_load(result: Result) -> str:
    if result.indices and (lag_s := result.indices.mean_response_time_s):
        return (
            f"VO2 lagged the load by {lag_s:.0f} s, and the steady load allows for that. The correction holds up to "
            "VT1. Above it VO2 keeps rising at a constant load, so the true steady load at VT2 is lower still."
        )
    if result.vt1.power_w is None and result.vt1.speed_km_h is None:
        return ""
    return (
        "Load is as it was at that moment. VO2 lags a rising load, so steady exercise reaches the same VO2 at a lower "
        "one; this test does not allow an estimate of how much lower."
    )
