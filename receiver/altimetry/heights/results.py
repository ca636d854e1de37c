"""The height of one event, and of several together."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from receiver.altimetry.events.calibration import ASSUMED_DRIFT_HZ
from receiver.altimetry.heights.error_budget import Budget
from receiver.altimetry.heights.unknown_rate import rate_sigma_m
from receiver.altimetry.methods import Quality, Refusal, Refused
from receiver.altimetry.methods.verdict import is_weak
from receiver.altimetry.moving_level import Moments, Reading, Span
from receiver.arrays import Floats
from receiver.gnss import from_utc_text, name_satellite, utc_text

log = logging.getLogger(__name__)

_WORST_SCATTER = 4  # times the events' sigmas, beyond which they are not of one level
_TIDE_M = 1.0  # by which the water may move between two events that bear each other out
_NEGLIGIBLE_M = 0.01  # heights so close get no warning, however small their sigmas


@dataclass(frozen=True)
class OtherSurface:
    """A level surface that reflects, as it is listed beside a result. The names are EventHeight's."""

    surface_height_m: float
    sigma_m: float
    reflector_height_m: float
    amplitude: float | None = None
    roughness_m: float | None = None
    roughness_sigma_m: float | None = None


@dataclass(frozen=True)
class EventHeight:
    """`reason` says why an event is not accepted, and is None if it is. docs/heights.md explains the rest."""

    record: Path
    prn: int | None
    accepted: bool
    reason: str | None
    time_utc: str | None = None  # the middle
    duration_s: float = 0.0
    elevation_deg: tuple[float, float] | None = None  # at the start and at the end
    surface_height_m: float | None = None
    sigma_m: float | None = None
    reflector_height_m: float | None = None
    amplitude: float | None = None
    coherence: float | None = None
    signal: str | None = None
    method: str | None = None
    model_sigma_m: float | None = None
    budget: Budget | None = None
    lag_s: float | None = None
    reflected_power_db: float | None = None
    coherent_share: float | None = None
    peak_to_noise_db: float | None = None
    fit_error: float | None = None
    sensitivity_m_hz: float | None = None
    cycle_slips: int | None = None
    wave_height_m: float | None = None
    wave_period_s: float | None = None
    joined_to: Path | None = None
    satellite: str | None = None  # such as G05
    refusal: Refusal | None = None  # the kind of `reason`
    calibration_sigma_m: float | None = None  # a second antenna's share of `sigma_m`
    calibrated: bool | None = None  # whether its phase was measured, or is only assumed to be steady
    roughness_m: float | None = None
    roughness_sigma_m: float | None = None
    waves_m2: float | None = None
    waves_sigma_m2: float | None = None
    other_surfaces: tuple[OtherSurface, ...] = ()  # all of them, if the event is refused for having several
    azimuth_deg: float | None = None  # in the middle
    noise_sigma_m: float | None = None  # the share of `sigma_m` that another signal of the pass surely does not have

    def __post_init__(self) -> None:
        name_satellite(self)


@dataclass(frozen=True)
class Accepted:
    """The verdict on an event that gives a height. Its numbers have EventHeight's names, but are always there."""

    method: str
    surface_height_m: float
    sigma_m: float
    reflector_height_m: float
    moments: Moments
    quality: Quality
    budget: Budget | None = None
    calibration_sigma_m: float | None = None
    calibrated: bool | None = None
    wave_height_m: float | None = None
    wave_period_s: float | None = None
    noise_sigma_m: float | None = None

    @property
    def as_other(self) -> OtherSurface:
        fading = self.quality.amplitude, self.quality.roughness_m, self.quality.roughness_sigma_m
        return OtherSurface(self.surface_height_m, self.sigma_m, self.reflector_height_m, *fading)

    def reading(self, span: Span, source: str) -> Reading:
        return Reading(span, self.moments, self.surface_height_m, self.sigma_m, source)


def with_extent(
    event: EventHeight, middle_gps_s: float, duration_s: float, elevation_deg: Floats, azimuth_deg: float | None = None
) -> EventHeight:
    event = replace(event, azimuth_deg=None if azimuth_deg is None else round(float(azimuth_deg), 1) % 360)
    first_deg, last_deg = elevation_deg[[0, -1]].round(3).tolist()
    return replace(event, time_utc=utc_text(middle_gps_s), duration_s=duration_s, elevation_deg=(first_deg, last_deg))


def with_verdict(event: EventHeight, verdict: Accepted | Refused) -> EventHeight:
    """The flat public form of a verdict. A refusal keeps any numbers that the event has."""
    if isinstance(verdict, Refused):
        return replace(event, accepted=False, reason=verdict.reason, refusal=verdict.refusal)
    flat = {name: value for name, value in vars(verdict).items() if hasattr(event, name)} | vars(verdict.quality)
    model_sigma_m = verdict.budget.total_m if verdict.budget else None
    event = replace(event, accepted=True, reason=None, refusal=None)
    return replace(event, lag_s=verdict.moments.lag_s, model_sigma_m=model_sigma_m, **flat)


@dataclass(frozen=True)
class Heights:
    """The accepted events' weighted mean; None if there are none."""

    events: tuple[EventHeight, ...]
    surface_height_m: float | None
    sigma_m: float | None
    model_sigma_m: float | None = None
    still_sigma_m: float | None = None  # `sigma_m` for water that is known to stand still
    datum: str = "ellipsoid"


def _shared_variance(events: Sequence[EventHeight]) -> float:
    """What a second antenna adds to the variance of the weighted sum, beyond the events' own.

    Events of one time share an error in the drift, as do all that lack a calibration. It moves alike those that rise,
    and those that set.
    """
    rows = []
    for each in events:
        if each.accepted and each.time_utc and each.elevation_deg and each.sigma_m and each.calibration_sigma_m:
            duration_s = each.duration_s if each.calibrated else math.inf
            is_rising = each.elevation_deg[1] > each.elevation_deg[0]
            pull = each.calibration_sigma_m / each.sigma_m**2
            rows.append((from_utc_text(each.time_utc), duration_s, is_rising, pull))
    middles_s, durations_s, are_rising, pulls = np.reshape(rows, (-1, 4)).T
    variance = 0.0
    for middle_s, duration_s, is_rising, pull in rows:
        is_alike = (abs(middles_s - middle_s) < (durations_s + duration_s) / 2) & (are_rising == is_rising)
        variance += pull * (pulls @ is_alike - pull)
    return variance


def pass_factors(events: Sequence[EventHeight], widening: float = 1.0) -> Floats:
    """For each accepted event, by what its variance must be multiplied if it is to count as independent.

    The signals of one pass reflect off the same water, through the same air. Only their thermal noise differs.
    `widening` multiplies each variance first, and what it adds is shared too.
    """
    accepted = [each for each in events if each.accepted]
    variances_m2 = widening * np.maximum([each.sigma_m or 0 for each in accepted], 1e-6) ** 2
    shared_m = np.sqrt(np.maximum(variances_m2 - [(each.noise_sigma_m or 0) ** 2 for each in accepted], 0))
    by_satellite = defaultdict(list)
    for index, each in enumerate(accepted):
        if each.time_utc and each.satellite:
            by_satellite[each.satellite].append((index, from_utc_text(each.time_utc), each.duration_s, each.signal))
    factors = np.ones(len(accepted))
    for rows in (each for each in by_satellite.values() if len({signal for *_, signal in each}) > 1):
        indices, middles_s, durations_s, signals = map(np.array, zip(*rows, strict=True))
        pulls = shared_m[indices] / variances_m2[indices]
        for index, middle_s, duration_s, signal in rows:
            is_together = (abs(middles_s - middle_s) < (durations_s + duration_s) / 2) & (signals != signal)
            factors[index] += shared_m[index] * (pulls @ is_together)
    return factors


def _rate_sigma_m(events: Sequence[EventHeight]) -> float:
    timed = (each for each in events if each.accepted and each.lag_s is not None)
    rows = [(from_utc_text(x.time_utc), x.lag_s, x.surface_height_m, x.sigma_m or 1e-6) for x in timed if x.time_utc]
    return rate_sigma_m(*np.array(rows, float).T) if rows else 0.0


def _warn_of_lone_weak_peaks(events: Sequence[EventHeight], heights_m: Floats, sigmas_m: Floats) -> None:
    for each, height_m, sigma_m in zip((x for x in events if x.accepted), heights_m, sigmas_m, strict=True):
        agree = abs(heights_m - height_m) < _WORST_SCATTER * np.hypot(sigmas_m, sigma_m) + _TIDE_M
        if is_weak(each.peak_to_noise_db) and agree.sum() < 2:
            log.warning(
                "The height of %s rests on a weak peak that no other event bears out. "
                "A rough sea makes such a peak by chance in three events of a thousand.",
                each.record.name,
            )


def combine(events: Sequence[EventHeight], tide_is_known: bool = False) -> Heights:
    """The weighted mean. Where the events scatter more than their sigmas allow, its sigma grows to match.

    The model's errors are much the same for all of them, and so do not shrink. Unless a tide was given, the sigma
    covers what the water's unknown rate does through the events' lags.
    """
    rows = [(each.surface_height_m, each.sigma_m, each.model_sigma_m or 0) for each in events if each.accepted]
    if not rows:
        return Heights(tuple(events), None, None)
    heights_m, sigmas_m, model_sigmas_m = np.array(rows, float).T
    weights = np.maximum(sigmas_m, 1e-6) ** -2
    mean_m = float(np.average(heights_m, weights=weights))
    scatter = float(weights @ (heights_m - mean_m) ** 2) / max(len(rows) - 1, 1)
    if scatter > _WORST_SCATTER**2 and np.ptp(heights_m) > _NEGLIGIBLE_M:
        log.warning(
            "The events differ by up to %.2f m, far beyond their uncertainties, so their mean says little. "
            "The water may have moved between them, some may be of land or of another station, "
            "or --surface, --atmosphere or --position may be wrong.",
            np.ptp(heights_m),
        )
    if any(each.accepted and each.calibrated is False and each.calibration_sigma_m for each in events):
        log.warning(
            "The second antenna is not calibrated. The sigma allows for a drift of %g Hz, which a tuner of its own may "
            "exceed by far. Replay the samples to calibrate it; or if its phase cannot drift, give --shared-tuner.",
            ASSUMED_DRIFT_HZ,
        )
    _warn_of_lone_weak_peaks(events, heights_m, sigmas_m)
    widening = max(scatter, 1)
    variance = widening * weights @ pass_factors(events, widening) + _shared_variance(events)
    still_m = math.sqrt(variance) / float(weights.sum())
    sigma_m = still_m if tide_is_known else math.hypot(still_m, _rate_sigma_m(events))
    return Heights(tuple(events), mean_m, sigma_m, float(np.average(model_sigmas_m, weights=weights)), still_m)
