"""One event, from its files to its result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from receiver.altimetry.events.calibration import CalibratedEvent, UncalibratedEvent, without_phase
from receiver.altimetry.events.event import Event, joined
from receiver.altimetry.events.from_record import load_event
from receiver.altimetry.heights.error_budget import (
    OWN_FIX_M,
    SURVEYED_M,
    blanking_sigma_m,
    crosstalk_sigma_m,
    error_budget,
    orbit_drift_sigma_m,
)
from receiver.altimetry.heights.power import reflected_power
from receiver.altimetry.heights.results import Accepted, EventHeight, with_extent, with_verdict
from receiver.altimetry.heights.waves import Waves, find_waves
from receiver.altimetry.methods import SEARCH_M, PhaseFit, Quality, Refusal, Refused, RefusedError, Retrieval, UnwrapFit
from receiver.altimetry.methods.periodogram import Evidence, NoPeakError
from receiver.altimetry.methods.selection import METHODS, best_fit, demanded_fit
from receiver.altimetry.methods.surfaces import Surfaces, find_surfaces
from receiver.altimetry.moving_level import Span, moments_of
from receiver.altimetry.site import Site
from receiver.errors import InputError
from receiver.geometry.datums import position_warning
from receiver.gnss import Link, Position, utc_text
from receiver.records import Record, Sidecar, read_record

_WIDEST_SEARCH_M = 2000  # the periodogram's size grows with it
_SAME_PLACE_M = 1000  # so far to the side changes a height by a part in 10 000, and may be a correction
_NOISIEST_WAVE_RAD = 0.8  # a noisier residual wraps, and its spectrum is no longer that of the waves


@dataclass(frozen=True)
class Job:
    """How to measure. `fit` replaces the method's own function, and `adjust` may change a record as it is read."""

    site: Site = field(default_factory=Site)
    method: str | None = None
    search_m: float = SEARCH_M
    fit: Callable[[Event, float], Retrieval] | None = None
    adjust: Callable[[Record], Record] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.search_m <= _WIDEST_SEARCH_M:
            raise InputError(f"--search {self.search_m:g} is not above 0 and at most {_WIDEST_SEARCH_M} m.")
        if self.method is not None and self.method not in METHODS:
            raise InputError(f"--method takes one of {', '.join(METHODS)}, not {self.method!r}.")


@dataclass(frozen=True)
class SearchWindow:
    height_m: float
    half_width_m: float
    false_alarm_rate: float


@dataclass(frozen=True)
class Outcome:
    """A result, with the little that is needed to relate it to others without keeping its sums."""

    result: EventHeight
    paths: tuple[Path, ...]
    link: Link | None = None
    span: Span = field(default_factory=Span)
    antenna: Position | None = None  # None if the event could not be loaded
    accepted: Accepted | None = None
    on_own_fix: bool = False  # the antenna's position is not surveyed
    position_warning: str | None = None  # the surveyed one is far from the receiver's fix
    evidence: Evidence | None = None  # of a peak that was too weak
    window: SearchWindow | None = None  # if other events aided the search
    surfaces: tuple[Accepted, ...] = ()  # every one that reflects, whichever is taken for the water
    guess_m: float | None = None  # the surface height that was searched about

    @classmethod
    def of_bad_file(cls, paths: tuple[Path, ...], error: InputError) -> "Outcome":
        """A file that is missing is the user's mistake, and its error is raised."""
        if not paths[0].exists():
            raise error
        return cls(EventHeight(paths[0], None, False, str(error), refusal=Refusal.UNREADABLE), paths)

    @property
    def unreadable(self) -> bool:
        """A campaign does not keep such a result, since the cause may pass."""
        return self.result.refusal is Refusal.UNREADABLE


def read_records(paths: Sequence[Path], job: Job) -> list[Record]:
    return [job.adjust(record) if job.adjust else record for record in map(read_record, paths)]


def event_of(records: Sequence[Record], site: Site) -> Event:
    """The event of one record, or of the pieces of one pass, inside the mask. Raises RefusedError."""
    if records[0].moving and not site.trajectory:
        raise RefusedError(Refusal.MOVING, "the antenna was moving: give its --trajectory, good to a centimetre")
    if not (pieces := [piece for record in records if (piece := load_event(record, site))]):
        raise RefusedError(Refusal.NO_BLOCKS)
    event = joined(pieces) if len(pieces) > 1 else pieces[0]
    if site.mask:
        if not (inside := event.inside(site.mask)):
            raise RefusedError(Refusal.OUTSIDE_MASK)
        event = event.part(inside)
    if event.second_antenna:
        probed = records[0].sidecar.probed_signal if records[0].sidecar else event.link.signal
        calibrations = [each.calibration for each in records if each.calibration]
        return without_phase(event, calibrations, sees_lags=not probed.pilot_secondary)
    return event


def fit_event(event: Event, job: Job) -> Surfaces:
    if isinstance(event, UncalibratedEvent) and job.method != "amplitude":  # which reads only the first antenna
        raise RefusedError(Refusal.UNCALIBRATED, f"{Refusal.UNCALIBRATED}: {event.cause}")
    if (method := job.method) is None:
        return find_surfaces(event, job.search_m, best_fit, is_demanded=False)
    if fit := job.fit:
        return find_surfaces(event, job.search_m, lambda *given: (method, fit(*given)), is_demanded=True)
    return find_surfaces(event, job.search_m, partial(demanded_fit, method), is_demanded=True)


def waves_of(event: Event, fit: Retrieval) -> Waves | None:
    """The waves in the residual phase, if that can be followed from moment to moment."""
    if not isinstance(fit, PhaseFit | UnwrapFit):
        return None
    if isinstance(fit, PhaseFit) and (not fit.shows_waves or np.std(fit.residual_rad) > _NOISIEST_WAVE_RAD):
        return None
    used = fit.used if isinstance(fit, UnwrapFit) else slice(None)
    return find_waves((fit.residual_rad / fit.fringes.rate_rad_m * (event.master != 0))[used])


def _accepted(
    event: Event, method: str, fit: Retrieval, coherent_share: float | None, antenna_sigma_m: float
) -> Accepted:
    moments = moments_of(event.gps_s - event.gps_s.mean(), fit.influence_m_rad * event.fringes().rate_rad_m)
    budget = error_budget(event, fit, antenna_sigma_m)
    reflector_m = float(event.antenna_height_m - fit.surface_height_m)
    crosstalk_m = 0.0 if method in ("amplitude", "code") else crosstalk_sigma_m(event)
    sigma_m = math.hypot(fit.sigma_m, crosstalk_m, blanking_sigma_m(event, fit), orbit_drift_sigma_m(event, fit))
    quality = replace(fit.quality, coherent_share=coherent_share)
    accepted = Accepted(method, float(fit.surface_height_m), sigma_m, reflector_m, moments, quality, budget)
    accepted = replace(accepted, noise_sigma_m=fit.noise_sigma_m)
    if isinstance(event, CalibratedEvent) and method != "amplitude":
        share_m = (event.delay_sigma_m if method == "code" else event.phase_sigma_m)(fit.influence_m_rad)
        accepted = replace(accepted, calibrated=event.uncertainty.is_measured, calibration_sigma_m=share_m)
        accepted = replace(accepted, sigma_m=math.hypot(sigma_m, share_m))
    if waves := waves_of(event, fit):
        accepted = replace(accepted, wave_height_m=waves.height_m, wave_period_s=waves.period_s)
    return accepted


def with_surface(outcome: Outcome, accepted: Accepted) -> Outcome:
    """The outcome with this one of its surfaces as the result, and the others listed."""
    others = tuple(each.as_other for each in outcome.surfaces if each.surface_height_m != accepted.surface_height_m)
    result = replace(with_verdict(outcome.result, accepted), other_surfaces=others)
    return replace(outcome, result=result, accepted=accepted)


def without_surface(outcome: Outcome, why: Refused) -> Outcome:
    """The outcome with no height of its own, and all its surfaces listed."""
    numbers = {each.name for kind in (Accepted, Quality) for each in fields(kind)} | {"lag_s", "model_sigma_m"}
    blank: dict[str, Any] = dict.fromkeys(numbers & vars(outcome.result).keys())
    result = replace(outcome.result, other_surfaces=tuple(each.as_other for each in outcome.surfaces), **blank)
    return replace(outcome, result=with_verdict(result, why), accepted=None)


def _position_warning(sidecar: Sidecar | None, site: Site) -> str | None:
    """Without a fix, the place of the recording is compared with, but not its height, which --position may correct."""
    if not sidecar or site.trajectory or not (site.position or sidecar.position_given):
        return None
    antenna = site.position or sidecar.model.antenna
    if sidecar.own_fix:
        return position_warning(antenna, sidecar.own_fix)
    recorded = replace(sidecar.model.antenna, height_m=antenna.height_m)
    if math.dist(recorded.ecef_m, antenna.ecef_m) < _SAME_PLACE_M:
        return None
    return position_warning(antenna, recorded, "the position in the record's JSON file")


def fitted(outcome: Outcome, event: Event, job: Job, sidecar: Sidecar | None) -> Outcome:
    """The outcome of a loaded event, with its height or its refusal."""
    try:
        found = fit_event(event, job)
    except RefusedError as error:
        evidence = error.evidence if isinstance(error, NoPeakError) else None
        power = reflected_power(event, event.model.surface_height_m if evidence else None)
        result = replace(with_verdict(outcome.result, error.verdict), **power._asdict())
        return replace(outcome, result=result, evidence=evidence)
    if sidecar and not (sidecar.position_given or job.site.position or job.site.trajectory):
        outcome = replace(outcome, on_own_fix=True)
    antenna_sigma_m = OWN_FIX_M if outcome.on_own_fix else SURVEYED_M
    powers = [reflected_power(event, each.fit.surface_height_m) for each in found.every]
    pairs = zip(found.every, powers, strict=True)
    surfaces = tuple(_accepted(event, *each, power.coherent_share, antenna_sigma_m) for each, power in pairs)
    power = powers[0 if isinstance(found.water, Refused) else found.water] if powers else reflected_power(event)
    result = replace(outcome.result, reflected_power_db=power.reflected_power_db)
    outcome = replace(outcome, result=result, surfaces=surfaces)
    if isinstance(found.water, Refused):
        return without_surface(outcome, found.water)
    return with_surface(outcome, outcome.surfaces[found.water])


def measure(paths: tuple[Path, ...], job: Job) -> Outcome:
    """A file that is missing raises InputError. One that cannot be used gives a result that says why."""
    try:
        records = read_records(paths, job)
        first = records[0]
        named = EventHeight(first.path, first.prn, False, None, signal=first.signal, satellite=first.satellite)
        event = event_of(records, job.site)
        azimuth_deg = event.directions_deg[1][len(event.node_gps_s) // 2]
        result = with_extent(named, event.gps_s.mean(), round(event.duration_s, 2), event.elevation_deg(), azimuth_deg)
        outcome = Outcome(result, paths, event.link, Span.of(event.gps_s), event.model.antenna)
        warning = _position_warning(first.sidecar, job.site)
        outcome = replace(outcome, guess_m=event.model.surface_height_m, position_warning=warning)
        return fitted(outcome, event, job, first.sidecar)
    except RefusedError as error:  # the records hold no event
        return Outcome(with_verdict(replace(named, time_utc=utc_text(first.start_gps_s)), error.verdict), paths)
    except InputError as error:
        return Outcome.of_bad_file(paths, error)
