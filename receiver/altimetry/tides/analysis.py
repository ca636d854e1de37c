"""A series' tidal constituents, the tide that they predict, and the residual."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from receiver.altimetry.tides import checks
from receiver.altimetry.tides.astronomy import MAIN, TideModel, catalogue, utc_days
from receiver.altimetry.tides.fit import Fit
from receiver.altimetry.tides.mean_level import YEAR_DAYS, MeanLevel, fit_mean_level, shows_seasons
from receiver.altimetry.tides.robust import Screened, screened_fit
from receiver.altimetry.tides.steadiness import find_changes
from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.geometry import Tide
from receiver.gnss.gpstime import utc_text

log = logging.getLogger(__name__)

DEFAULT_LAT_DEG = 45.0  # the latitude only weighs some small terms of the nodal factors
_INFERRED_SIGMAS = 2.0  # a main constituent that is not resolved is listed if its amplitude is so many sigmas
_SLOW_SIGMAS = 3.0  # a long-period one of fewer is weather, and no part of a prediction
_SEASONAL = ("SA", "SSA")
_TIDE_SIGMAS = 4.0  # with no constituent of so many, there may be no tide


@dataclass(frozen=True)
class Constituent:
    """The phase is the lag behind the equilibrium tide at Greenwich. Uncertainties are one sigma."""

    name: str
    period_h: float
    amplitude_m: float
    amplitude_sigma_m: float
    phase_deg: float
    phase_sigma_deg: float
    inferred: bool = False  # the readings do not tell it from a larger one, so it leans on how tides usually are


@dataclass(frozen=True)
class DatumStep:
    time_utc: str  # of the first reading after it
    size_m: float


@dataclass(frozen=True)
class TideResidual:
    """Every reading of the series. `residual_m` is the level less the tide and any step in the datum: the surge."""

    gps_s: Floats
    level_m: Floats
    tide_m: Floats  # with the mean
    residual_m: Floats
    set_aside: np.ndarray  # why, as text; empty for the readings that were used


@dataclass(frozen=True)
class TidePrediction:
    """`sigma_m` is that of the tide and the mean level. The weather adds about the analysis' `residual_std_m`."""

    gps_s: Floats
    tide_m: Floats  # with the mean
    sigma_m: Floats


@dataclass(frozen=True)
class TidalAnalysis:
    constituents: tuple[Constituent, ...]  # the largest first
    mean_m: float  # of the readings, with the tide taken out
    mean_sigma_m: float  # as the mean level of the year about the series' middle, or of all its years
    residual_std_m: float
    days: float
    datum: str | None  # as the series names it
    start_utc: str
    end_utc: str
    readings: int  # that were used
    set_aside: dict[str, int]
    steps: tuple[DatumStep, ...]
    warnings: tuple[str, ...]
    residual: TideResidual = field(repr=False)
    model: TideModel = field(repr=False)
    mean_level: MeanLevel = field(repr=False)
    aliased_m: float = field(repr=False)  # the sigma of the tide that is left in the mean


def _constituent(model: TideModel, fit: Fit, index: int) -> Constituent:
    own = slice(2 * index, 2 * index + 2)
    cosine_m, sine_m = model.coefficients[own]
    amplitude_m = float(np.hypot(cosine_m, sine_m))
    phase = np.arctan2(sine_m, cosine_m)
    axes = np.array([[np.cos(phase), np.sin(phase)], [-np.sin(phase), np.cos(phase)]])
    along_m, across_m = np.sqrt(
        np.diag(axes @ model.covariance[own, own] @ axes.T).clip(min=fit.least_sigmas_m[index] ** 2)
    )
    if inferred := not fit.is_resolved[index]:  # which way an inference errs is less sure than how far
        along_m = across_m = max(along_m, across_m)
    # An error across the phasor adds to its length too, and the shorter that it may be, the further it may be turned.
    amplitude_sigma_m = float(np.hypot(along_m, np.hypot(amplitude_m, across_m) - amplitude_m))
    phase_sigma_deg = float(np.degrees(across_m / max(amplitude_m - along_m, across_m / np.pi)))
    table = catalogue()
    period_h = float(24 / table.per_day[index])
    phase_deg = float(np.degrees(phase) % 360)
    return Constituent(
        table.names[index], period_h, amplitude_m, amplitude_sigma_m, phase_deg, phase_sigma_deg, inferred
    )


def _sigmas(model: TideModel) -> Floats:
    """Each constituent's amplitude, over the RMS of its two coefficients' errors."""
    variances_m2 = np.diag(model.covariance).reshape(-1, 2).mean(axis=1)
    return abs(model.coefficients.view(complex)) / np.sqrt(variances_m2.clip(min=1e-12))


def _lumped(fit: Fit, model: TideModel, is_resolved: Flags) -> TideModel:
    """Plain least squares for the resolved constituents. What they take from the others counts as their error."""
    columns = is_resolved.repeat(2)
    coefficients = np.zeros(len(columns))
    design = np.column_stack([fit.waves[:, columns], np.ones(len(fit.waves))])
    coefficients[columns] = np.linalg.lstsq(design, fit.waves @ model.coefficients)[0][:-1]
    taken_m = abs((coefficients - model.coefficients).view(complex))
    return replace(model, coefficients=coefficients, covariance=model.covariance + np.diag(taken_m.repeat(2) ** 2))


def _without_weather(model: TideModel, is_resolved: Flags) -> TideModel:
    """Long-period constituents that do not stand out are left to the residual."""
    is_kept = ((catalogue().species > 0) | (is_resolved & (_sigmas(model) > _SLOW_SIGMAS))).repeat(2)
    return replace(
        model, coefficients=model.coefficients * is_kept, covariance=model.covariance * np.outer(is_kept, is_kept)
    )


def _has_tide(fit: Fit, model: TideModel) -> bool:
    """A tide may be plain, although the readings are too few to say which constituent it is."""
    is_plain = (fit.waves @ fit.daily_coefficients).std() > _TIDE_SIGMAS * max(fit.residual_m.std(), 1e-3)
    return bool(is_plain or _sigmas(model)[np.isin(catalogue().species, (1, 2))].max() > _TIDE_SIGMAS)


def _residual(series: Tide, screened: Screened, model: TideModel) -> tuple[TideResidual, float, tuple[DatumStep, ...]]:
    """Also the mean, in the datum of the stretch with the most readings, and the steps."""
    level_m = series.level_m + series.mean_m
    tide_m = model.tide_m(screened.days)
    left_m = level_m - tide_m
    used = np.flatnonzero(screened.is_used)
    after = np.flatnonzero(np.diff(screened.stretch[used])) + 1
    sizes_m = left_m[used[after]] - left_m[used[after - 1]]
    steps = tuple(map(DatumStep, map(utc_text, series.gps_s[used[after]]), sizes_m.tolist()))
    offsets_m = np.r_[0, sizes_m.cumsum()][np.searchsorted(used[after], np.arange(len(left_m)), side="right")]
    longest = np.bincount(screened.stretch[used]).argmax()
    left_m -= offsets_m - offsets_m[used[screened.stretch[used] == longest][0]]
    mean_m = float(left_m[used].mean())
    causes = np.full(len(left_m), "", object)
    for fault, found in screened.faults.items():
        causes[found] = fault.value
    return TideResidual(series.gps_s, level_m, tide_m + mean_m, left_m - mean_m, causes), mean_m, steps


def find_tides(series: Tide, lat_deg: float = DEFAULT_LAT_DEG, infer: bool = True) -> TidalAnalysis:
    """The constituents of a series, as `read_tide` gives it, with nodal corrections.

    Without `infer`, those that the readings cannot resolve stay in their neighbours, as in plain least squares.
    """
    screened = screened_fit(series, lat_deg)
    fit = screened.fit
    table = catalogue()
    model = TideModel(lat_deg, fit.coefficients, fit.covariance)
    has_tide = _has_tide(fit, model)
    warnings = checks.of_sampling(screened, has_tide, series.name) + checks.of_faults(screened, series.gps_s)
    changes = find_changes(fit) if has_tide else []
    for change in changes:
        model = change.widen(model)
    if faults := [each for each in changes if each.is_fault]:
        warnings.append(checks.of_change(faults[0], screened, series.gps_s))
    elif has_tide:
        warnings += checks.of_neighbours(fit)
    warnings += checks.of_limits(fit) if has_tide else []
    is_resolved = fit.is_resolved & (shows_seasons(fit.readings.days) | ~np.isin(table.names, _SEASONAL))
    is_main = np.isin(table.names, MAIN)
    is_listed = is_resolved | (infer & is_main & (_sigmas(model) > _INFERRED_SIGMAS))
    if not is_listed.any():
        raise InputError(f"The times of {series.name} tell no tidal constituent from the mean level.")
    if not infer:
        model = _lumped(fit, model, is_resolved)
    warnings += checks.of_resolution(is_resolved, infer) if has_tide else []
    listed = [_constituent(model, fit, each) for each in np.flatnonzero(is_listed).tolist()]
    model = _without_weather(model, is_resolved)
    residual, mean_m, steps = _residual(series, screened, model)
    warnings += [checks.of_step(each.size_m, each.time_utc) for each in steps]
    used_days = screened.days[screened.is_used]
    days = float(np.ptp(used_days))
    mean_level = fit_mean_level(used_days, residual.residual_m[screened.is_used])
    mean_waves = fit.waves.mean(axis=0)
    aliased_m = float(np.sqrt(max(mean_waves @ model.covariance @ mean_waves, 0)))
    warnings += checks.of_trend(mean_level, days) if has_tide else []
    for warning in warnings:
        log.warning("%s", warning)
    used_gps_s = series.gps_s[screened.is_used]
    return TidalAnalysis(
        constituents=tuple(sorted(listed, key=lambda each: -each.amplitude_m)),
        mean_m=mean_m,
        mean_sigma_m=float(np.hypot(mean_level.sigma_of_mean_m(max(days, YEAR_DAYS)), aliased_m)),
        residual_std_m=float(residual.residual_m[screened.is_used].std()),
        days=days,
        datum=series.datum,
        start_utc=utc_text(used_gps_s[0]),
        end_utc=utc_text(used_gps_s[-1]),
        readings=len(used_gps_s),
        set_aside={fault.value: int(found.sum()) for fault, found in screened.faults.items() if found.any()},
        steps=steps,
        warnings=tuple(warnings),
        residual=residual,
        model=model,
        mean_level=mean_level,
        aliased_m=aliased_m,
    )


def predict_tide(tides: TidalAnalysis, gps_s: ArrayLike) -> TidePrediction:
    """The tide at any times, in the datum of the series that was analysed."""
    times_s = np.asarray(gps_s, float).ravel()
    days = utc_days(times_s)
    for warning in checks.of_lead(utc_days(tides.residual.gps_s[tides.residual.set_aside == ""]), days):
        log.warning("%s", warning)
    sigma_m = np.sqrt(tides.model.sigma_m(days) ** 2 + tides.mean_level.sigma_m(days) ** 2 + tides.aliased_m**2)
    return TidePrediction(times_s, tides.mean_m + tides.model.tide_m(days), sigma_m)
