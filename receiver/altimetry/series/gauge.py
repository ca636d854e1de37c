"""A level series against a gauge, and its tidal constituents."""

import logging
from dataclasses import dataclass

import numpy as np

from receiver.altimetry.series.level import Level
from receiver.arrays import Floats, Integers
from receiver.errors import InputError
from receiver.geometry import Tide
from receiver.gnss.gpstime import leap_seconds, utc_text

log = logging.getLogger(__name__)

_LONGEST_HOLE_S = 3700.0  # a gauge is interpolated between hourly readings, and no further
_SHORTEST_H = 26  # a whole period of O1, the slowest of the main daily tides
_MOST_SAMPLES = 5000  # a longer series is thinned, to bound UTide's work
_COARSEST_S = 3600.0  # but never to less than hourly readings
_SPARSEST_S = 7200.0  # of imprecise levels: six to a semidiurnal tide
_SIGMAS_IN_95_PERCENT = 1.96  # UTide gives confidence intervals
_WEATHER_M = 0.05  # what any sea does beside its tide, so that no level counts as better than that


@dataclass(frozen=True)
class Comparison:
    """`offset_m` is the series less the gauge, and holds the difference of their datums."""

    count: int
    std_m: float
    offset_m: float
    correlation: float | None


def gauge_at(gauge: Tide, gps_s: Floats) -> Floats:
    """The gauge's level in its own datum; NaN where it has no readings."""
    after = np.searchsorted(gauge.gps_s, gps_s).clip(1, len(gauge.gps_s) - 1)
    before_s = gauge.gps_s[after - 1]
    after_s = gauge.gps_s[after]
    is_between = (before_s <= gps_s) & (gps_s <= after_s) & (after_s - before_s <= _LONGEST_HOLE_S)
    return np.where(is_between | (gps_s == before_s) | (gps_s == after_s), gauge.at(gps_s) + gauge.mean_m, np.nan)


def compare(level: Level, gauge: Tide) -> Comparison:
    gauge_m = gauge_at(gauge, level.gps_s)
    ours_m, theirs_m = (each[~np.isnan(gauge_m)] for each in (level.surface_height_m, gauge_m))
    if not len(ours_m):
        theirs, ours = (f"{utc_text(each.gps_s[0])} to {utc_text(each.gps_s[-1])}" for each in (gauge, level))
        raise InputError(f"{gauge.name} runs from {theirs}, and has no hourly readings from {ours}.")
    correlation = float(np.corrcoef(ours_m, theirs_m)[0, 1]) if ours_m.std() * theirs_m.std() > 1e-12 else None
    if correlation and correlation > 0.9 and not 0.5 < (ratio := theirs_m.std() / ours_m.std()) < 2:
        log.warning("%s moves %.3g times as far as the level: is its unit in its heading?", gauge.name, ratio)
    return Comparison(len(ours_m), float(np.std(ours_m - theirs_m)), float(np.mean(ours_m - theirs_m)), correlation)


@dataclass(frozen=True)
class Constituent:
    """The phase is the lag behind the equilibrium tide at Greenwich. Uncertainties are one sigma."""

    name: str
    period_h: float
    amplitude_m: float
    amplitude_sigma_m: float
    phase_deg: float
    phase_sigma_deg: float


@dataclass(frozen=True)
class TidalAnalysis:
    constituents: tuple[Constituent, ...]  # the largest first
    mean_m: float
    residual_std_m: float
    days: float


def _thinned(series: Tide) -> tuple[Floats, Floats, Floats]:
    """Seconds of UTC, levels and sigmas. Readings are left out, not averaged, so that no amplitude shrinks."""
    step_s = min(float(np.ptp(series.gps_s)) / _MOST_SAMPLES, _COARSEST_S)
    utc_s = series.gps_s - [leap_seconds(each) for each in series.gps_s.tolist()]
    kept = np.unique(utc_s // step_s, return_index=True)[1]
    return utc_s[kept], series.level_m[kept], np.zeros(len(kept)) if series.sigma_m is None else series.sigma_m[kept]


def _by_precision(utc_s: Floats, sigma_m: Floats) -> Integers:
    """UTide takes no weights, so these levels are kept: all of the best quarter, and fewer of the rest, but
    enough to follow a tide."""
    variances_m2 = sigma_m**2 + _WEATHER_M**2
    weights = np.minimum(np.percentile(variances_m2, 25) / variances_m2, 1)
    by_weight = np.unique(weights.cumsum() // 1, return_index=True)[1]
    return np.union1d(by_weight, np.unique(utc_s // _SPARSEST_S, return_index=True)[1])


def find_tides(series: Tide, lat_deg: float = 45.0) -> TidalAnalysis:
    """All constituents that the series is long enough to resolve, with nodal corrections, by UTide (Codiga 2011)."""
    import utide

    utc_s, level_m, sigma_m = _thinned(series)
    hours = np.ptp(utc_s) / 3600
    if hours < _SHORTEST_H:
        raise InputError(f"Tides need {_SHORTEST_H} hours or more, and {series.name} covers {hours:.1f}.")
    if len(utc_s) < _SHORTEST_H or np.median(np.diff(utc_s)) > 3 * 3600:
        needed = f"Tides need {_SHORTEST_H} levels or more, mostly within 3 hours of each other"
        raise InputError(f"{needed}, and {series.name} has {len(utc_s)} in {hours:.0f} hours.")
    days = utc_s / 86400
    used = _by_precision(utc_s, sigma_m)
    how = {"lat": lat_deg or 5.0, "epoch": "1980-01-06", "trend": False, "verbose": False}
    with np.errstate(all="ignore"):
        found = utide.solve(days[used], level_m[used], **how)
        left_m = level_m - utide.reconstruct(days, found, epoch=how["epoch"], verbose=False, min_SNR=0).h
    sigmas_m, sigmas_deg = (each / _SIGMAS_IN_95_PERCENT for each in (found.A_ci, found.g_ci))
    columns = np.nan_to_num([1 / found.aux.frq, found.A, sigmas_m, found.g, sigmas_deg.clip(max=180)]).tolist()
    constituents = tuple(map(Constituent, map(str, found.name), *columns))
    return TidalAnalysis(constituents, float(found.mean + series.mean_m), float(left_m.std()), float(np.ptp(days)))


def tide_spectrum(series: Tide) -> tuple[Floats, Floats]:
    """Cycles a day, and the amplitude that a tide there would have. Gaps count as the mean level."""
    utc_s, level_m, _ = _thinned(series)
    step_s = max(float(np.median(np.diff(utc_s))), float(np.ptp(utc_s)) / 1e6)
    grid_s = np.arange(utc_s[0], utc_s[-1], step_s)
    window = np.hanning(len(grid_s)) * (utc_s[np.searchsorted(utc_s, grid_s)] - grid_s <= 2 * step_s)
    amplitudes_m = 2 * abs(np.fft.rfft(window * np.interp(grid_s, utc_s, level_m), 4 * len(grid_s))) / window.sum()
    return np.fft.rfftfreq(4 * len(grid_s), step_s / 86400), amplitudes_m
