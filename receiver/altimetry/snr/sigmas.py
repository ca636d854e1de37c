"""What the fit to arcs leaves out of its sigmas: passes that may be false, and the scatter of single arcs."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from receiver.altimetry.heights.results import Accepted
from receiver.altimetry.methods import Refusal, Refused
from receiver.altimetry.moving_level import ReadingTable
from receiver.altimetry.series.level import BEYOND_S, Level
from receiver.altimetry.series.spline import Curve
from receiver.altimetry.series.spline_fit import OUTLIER_SIGMAS
from receiver.altimetry.snr.false_passes import FalsePassRisk
from receiver.arrays import Floats

_ONSET_M_H = 0.3  # of a change that may be what has ended the data, as a storm's flood does
_SCATTERS = np.r_[0, 1.2 ** np.arange(-6, 20)]  # that are tried, over a signal's median sigma
_SEA_STATE_M = 0.007  # waves and the weather move all arcs of one time alike, so the fit cannot see it


def _beyond_s(gps_s: Floats, kept: ReadingTable, max_gap_s: float) -> Floats:
    """How far each time lies outside those whose level its stretch has measured. An arc's height is that of its lag
    later, so a setting satellite before a gap says nothing of its own last hour."""
    starts_s = kept.stretches(max_gap_s)[:, 0]
    of_reading, of_row = (
        (np.searchsorted(starts_s - BEYOND_S, each, "right") - 1).clip(0) for each in (kept.middles_s, gps_s)
    )
    measured_s = kept.middles_s + np.sum(kept.weights * (kept.nodes_gps_s - kept.middles_s[:, None]), axis=1)
    firsts_s, lasts_s = np.full((2, len(starts_s)), [[np.inf], [-np.inf]])
    np.minimum.at(firsts_s, of_reading, measured_s)
    np.maximum.at(lasts_s, of_reading, measured_s)
    return np.maximum(firsts_s[of_row] - gps_s, gps_s - lasts_s[of_row]).clip(0, max_gap_s)


def widened_level(level: Level, risk: FalsePassRisk, kept: ReadingTable, max_gap_s: float) -> Level:
    extra_m = risk.sigma_m(level.gps_s[:, None], np.ones((len(level.gps_s), 1)))
    extra_m = np.hypot(extra_m, _ONSET_M_H * _beyond_s(level.gps_s, kept, max_gap_s) / 3600)
    return replace(level, sigma_m=np.sqrt(level.sigma_m**2 + extra_m**2 + _SEA_STATE_M**2))


def checked_heights(
    heights: Iterable[Accepted], readings: ReadingTable, curve: Curve, risk: FalsePassRisk
) -> list[Accepted | Refused]:
    """Each with a sigma that holds what its signal's arcs scatter about the level, or as an outlier."""
    expected_m, curve_sigma_m = curve.sums(readings.nodes_gps_s, readings.weights)
    errors_m = readings.value_m - expected_m
    sigmas_m = np.hypot(readings.sigma_m, curve_sigma_m)
    for group in np.unique(readings.group):
        alike = readings.group == group
        trials_m = np.hypot(sigmas_m[alike], np.median(sigmas_m[alike]) * _SCATTERS[:, None])
        is_wide_enough = np.mean(np.minimum((errors_m[alike] / trials_m) ** 2, OUTLIER_SIGMAS**2), axis=1) <= 1
        sigmas_m[alike] = trials_m[is_wide_enough.argmax() if is_wide_enough.any() else -1]
    sigmas_m = np.hypot(sigmas_m, risk.sigma_m(readings.nodes_gps_s, readings.weights))
    return [
        replace(each, sigma_m=sigma_m) if abs(error_m) < OUTLIER_SIGMAS * sigma_m else Refused(Refusal.OUTLIER)
        for each, error_m, sigma_m in zip(heights, errors_m, sigmas_m.tolist(), strict=True)
    ]
