"""Everything that is read off a test once its thresholds have times, whoever set them."""

from __future__ import annotations

from dataclasses import replace

from vtml.measurements.indices import compute_indices
from vtml.measurements.kinetics import Kinetics, estimate_kinetics
from vtml.measurements.moments import measure_at
from vtml.measurements.peak import measure_peak
from vtml.prepare import PreparedTest, PrepareOptions
from vtml.prepare.prepared import prepare_hardest_effort
from vtml.recording import Person, Recording
from vtml.result import MODEL, Peak, Result, ThresholdResult
from vtml.selector.signs import SignCurves


def with_measurements(result: Result, recording: Recording, test: PreparedTest, peak_window_s: float) -> Result:
    """Fill in, or bring up to date, all that follows from the phase, the person and the thresholds' times."""
    person = recording.person
    peak = measure_peak(test, person, peak_window_s)
    kinetics = None if result.vt1.time_s is None else estimate_kinetics(recording, test, result.vt1.time_s)
    indices = compute_indices(test, peak, person, result.vt2.time_s)
    indices = replace(indices, mean_response_time_s=kinetics.mean_response_time_s if kinetics else None)
    predicted_l_min = indices.predicted_peak_vo2_l_min
    peak = replace(peak, vo2_pct_predicted=_percent(peak.vo2_l_min, predicted_l_min))
    vt1, vt2 = (_measured(each, test, person, peak, kinetics, predicted_l_min) for each in result.thresholds)
    return replace(
        result, vt1=vt1, vt2=vt2, person=person, phase=test.phase, quality=test.quality, peak=peak, indices=indices
    )


def with_peak_only(
    result: Result, recording: Recording, options: PrepareOptions | None, peak_window_s: float
) -> Result:
    """For a test without an incremental phase: the peak values and indices of its hardest effort, if it has one."""
    test = prepare_hardest_effort(recording, options)
    return result if test is None else replace(with_measurements(result, recording, test, peak_window_s), phase=None)


def _measured(
    found: ThresholdResult,
    test: PreparedTest,
    person: Person,
    peak: Peak,
    kinetics: Kinetics | None,
    predicted_l_min: float | None,
) -> ThresholdResult:
    if found.time_s is None:
        return found
    at = measure_at(test, found.time_s, person)
    steady = {kinetics.channel: kinetics.steady_load(found.time_s)} if kinetics else {}
    signs = found.signs if found.set_by == MODEL else SignCurves.of(test).at(found.threshold, found.time_s)
    assert at.vo2_l_min is not None
    if found.low_s is not None and found.high_s is not None:
        found = replace(
            found,
            vo2_low_l_min=min(round(float(test.vo2_at(found.low_s)), 3), at.vo2_l_min),
            vo2_high_l_min=max(round(float(test.vo2_at(found.high_s)), 3), at.vo2_l_min),
        )
    return replace(
        found,
        **vars(at),
        vo2_pct_peak=_percent(at.vo2_l_min, peak.vo2_l_min),
        power_pct_peak=_percent(at.power_w, peak.power_w),
        speed_pct_peak=_percent(at.speed_km_h, peak.speed_km_h),
        vo2_pct_predicted=_percent(at.vo2_l_min, predicted_l_min),
        signs=signs,
        steady_power_w=steady.get("power_w"),
        steady_speed_km_h=steady.get("speed_km_h"),
    )


def _percent(value: float | None, peak: float | None) -> float | None:
    return round(100 * value / peak, 1) if value is not None and peak else None
