"""Fitting and screening in turn, until the readings that are set aside no longer change."""

from dataclasses import dataclass

import numpy as np

from receiver.altimetry.tides import screening
from receiver.altimetry.tides.astronomy import TideModel, utc_days
from receiver.altimetry.tides.fit import Fit
from receiver.altimetry.tides.readings import Readings, hourly_means
from receiver.altimetry.tides.screening import Fault
from receiver.altimetry.tides.weather import Weather
from receiver.arrays import Flags, Floats, Integers
from receiver.errors import InputError
from receiver.geometry import Tide

_SHORTEST_H = 26  # a whole period of O1, the slowest of the main daily tides
_FEWEST = 26  # readings, each in an hour of its own
_MOST_HOURS = 180_000  # 20 years, which is more than the moon's node takes; the fit then needs 1.3 GB
_MOST_PASSES = 4
_SETTLED_SHARE = 0.002  # a few readings at a threshold may go in and out for ever


@dataclass(frozen=True)
class Screened:
    """All but `fit` are along the series' readings."""

    fit: Fit
    days: Floats
    faults: dict[Fault, Flags]  # no reading has two
    is_used: Flags
    stretch: Integers
    scatter_m: float  # of the used readings about their neighbours, beyond the sigmas that they state


def _checked(readings: Readings, name: str) -> Readings:
    hours = 24 * np.ptp(readings.days)
    count = len(readings.days)
    if hours < _SHORTEST_H - 1:  # the means of the first hour and the last lie within the series
        raise InputError(f"Tides need {_SHORTEST_H} hours or more, and {name} covers {hours:.1f}.")
    if count < _FEWEST:
        raise InputError(
            f"Tides need levels in {_FEWEST} different hours or more, and {name} has usable ones in {count}."
        )
    if count > _MOST_HOURS:
        raise InputError(f"Tides take up to {_MOST_HOURS} hours of readings, and {name} has {count}: give it in parts.")
    return readings


def _faults(
    days: Floats,
    level_m: Floats,
    sigma_m: Floats,
    tide_m: Floats,
    runs: list[slice],
    limits_m: tuple[float, float],
    weather: Weather,
) -> dict[Fault, Flags]:
    dry = screening.beneath_floor(days, level_m, tide_m, limits_m[0])
    clipped = screening.beneath_floor(days, -level_m, -tide_m, -limits_m[1])
    stuck = screening.stuck(runs, level_m, tide_m) & ~dry & ~clipped
    spikes = np.zeros(len(days), bool)
    rest = ~(dry | clipped | stuck)
    spikes[rest] = screening.spikes(days[rest], (level_m - tide_m)[rest], sigma_m[rest], weather)
    return {Fault.DRY: dry, Fault.CLIPPED: clipped, Fault.STUCK: stuck, Fault.SPIKE: spikes}


def _screened(series: Tide, lat_deg: float, all_days: Floats, is_dated: Flags) -> Screened:
    """The first fit is without all suspects, and each of those is then judged by the tide of the others."""
    days = all_days[is_dated]
    level_m = series.level_m[is_dated]
    sigma_m = np.zeros(len(days)) if series.sigma_m is None else series.sigma_m[is_dated]
    runs = screening.flat_runs(days, level_m)
    is_used = ~screening.gross(level_m)
    is_flat = np.zeros(len(days), bool)
    for run in runs:
        is_flat[run] = True
    limits_m = screening.crowded_floor_m(level_m[is_used]), -screening.crowded_floor_m(-level_m[is_used])
    is_suspect = is_flat | (level_m < limits_m[0]) | (level_m > limits_m[1])
    if len(np.unique(np.round(24 * days[is_used & ~is_suspect]))) > _FEWEST:
        is_used &= ~is_suspect
    stretch = np.zeros(len(days), int)
    storm_m: Floats = np.zeros(int(is_used.sum()))
    for _ in range(_MOST_PASSES):
        readings = hourly_means(days[is_used], level_m[is_used], np.hypot(sigma_m[is_used], storm_m), stretch[is_used])
        fit = Fit(_checked(readings, series.name), lat_deg)
        tide_m = TideModel(lat_deg, fit.daily_coefficients, fit.covariance).tide_m(days)
        faults = _faults(days, level_m, sigma_m, tide_m, runs, limits_m, fit.weather)
        is_good = ~np.any(list(faults.values()), axis=0)
        good = days[is_good], (level_m - tide_m)[is_good], sigma_m[is_good]
        stretch_now = np.searchsorted(days[is_good][screening.datum_steps(*good, fit.weather)], days, side="right")
        had_storms = storm_m.any()
        storm_m = screening.storm_sigmas_m(*good)
        is_settled = (
            np.mean(is_good != is_used) < _SETTLED_SHARE
            and not (is_used & faults[Fault.SPIKE]).any()
            and np.array_equal(stretch_now, stretch)
            and (had_storms or not storm_m.any())
        )
        is_used = is_good
        stretch = stretch_now
        if is_settled:
            break

    def of_all(values: np.ndarray) -> np.ndarray:
        spread = np.zeros(len(all_days), values.dtype)
        spread[is_dated] = values
        return spread

    faults = {Fault.STRAY_DATE: ~is_dated} | {fault: of_all(found) for fault, found in faults.items()}
    return Screened(fit, all_days, faults, of_all(is_used), of_all(stretch), screening.scatter_m(*good))


def screened_fit(series: Tide, lat_deg: float) -> Screened:
    """Readings that are dated far from the rest are taken in only if they have the tide that the rest predict."""
    days = utc_days(series.gps_s)
    groups = screening.outlying_groups(days)
    is_dated = np.ones(len(days), bool)
    for group in groups:
        is_dated[group] = False
    screened = _screened(series, lat_deg, days, is_dated)
    model = TideModel(lat_deg, screened.fit.daily_coefficients, screened.fit.covariance)
    weather_m = screening.swing_m(screened.fit.readings.days, screened.fit.residual_m)
    for group in groups:
        expected_m = float(np.hypot(weather_m, model.sigma_m(days[group]).mean()))
        residual_m = series.level_m[group] - model.tide_m(days[group])
        is_dated[group] = screening.has_the_tide(days[group], residual_m, expected_m)
    return _screened(series, lat_deg, days, is_dated) if any(is_dated[each].any() for each in groups) else screened
