"""One event, from its files to its result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from receiver.altimetry.events.event import Event, Fringes, joined
from receiver.altimetry.events.from_record import load_event
from receiver.altimetry.heights.error_budget import OWN_FIX_M, SURVEYED_M, error_budget
from receiver.altimetry.heights.results import EventHeight
from receiver.altimetry.heights.waves import Waves, find_waves
from receiver.altimetry.methods import profile
from receiver.altimetry.methods.base import SEARCH_M, RefusedError, Retrieval, decibels
from receiver.altimetry.methods.coherent_phase import NoPeakError, PhaseFit
from receiver.altimetry.methods.periodogram import Evidence
from receiver.altimetry.methods.selection import METHODS, best_fit
from receiver.altimetry.methods.unwrapped_phase import UnwrapFit
from receiver.altimetry.site import Site
from receiver.altimetry.time_moments import moments_of
from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.gnss.coordinates import Position
from receiver.gnss.gpstime import utc_text
from receiver.gnss.position import position_doubt
from receiver.records import Record, read_record
from receiver.records.opengps import BLOCK_S

_WIDEST_SEARCH_M = 2000
_NOISIEST_WAVE_RAD = 0.8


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
class Outcome:
    """A result, with the little that is needed to relate it to others without keeping its sums."""

    result: EventHeight
    paths: tuple[Path, ...]
    span_gps_s: tuple[float, float] = (0.0, 0.0)
    antenna: Position | None = None  # None if the event could not be loaded
    doubt: str | None = None  # about the antenna's position
    evidence: Evidence | None = None  # of a peak that was too weak
    moments: tuple[float, ...] = ()  # the height is the sum of these times the level's Taylor terms at mid-event
    narrowed: tuple[float, float, float] | None = None  # guess, search and false-alarm rate, where others lent them
    unreadable: bool = False


def _position_doubt(record: Record, site: Site) -> str | None:
    if not (sidecar := record.sidecar) or site.trajectory:
        return None
    if not (sidecar.position_given or site.position):
        return (
            "The antenna's height is the receiver's own fix, which may be metres off, and so may the surface height. "
            "The reflector height is not affected. Give a surveyed --position."
        )
    return position_doubt(site.position or sidecar.model.antenna, sidecar.own_fix) if sidecar.own_fix else None


def read_records(paths: Sequence[Path], job: Job) -> list[Record]:
    return [job.adjust(record) if job.adjust else record for record in map(read_record, paths)]


def event_of(records: Sequence[Record], site: Site) -> Event:
    """Of one record, or of the pieces of one pass. Raises RefusedError."""
    if records[0].moving and not site.trajectory:
        raise RefusedError("the antenna was moving: give its --trajectory, good to a centimetre")
    if not (pieces := [piece for record in records if (piece := load_event(record, site))]):
        raise RefusedError("the record has no usable blocks")
    event = joined(pieces) if len(pieces) > 1 else pieces[0]
    if not site.mask:
        return event
    if not (inside := event.inside(site.mask)):
        raise RefusedError("outside --elevation and --azimuth")
    return event.part(inside)


def fit_event(event: Event, job: Job) -> tuple[str, Retrieval]:
    if job.method is None:
        return best_fit(event, job.search_m)
    return job.method, (job.fit or METHODS[job.method])(event, job.search_m)


def phase_misfit(fit: Retrieval) -> tuple[Floats, Fringes] | None:
    """For each block, if the method follows the phase: what is left of it, and the fringes that were taken out."""
    if isinstance(fit, PhaseFit):
        seconds = profile.SMOOTHING_S if fit.shows_waves else len(fit.residual) * BLOCK_S / fit.fringes.count
        return profile.smoothed_misfit_rad(fit.weights * fit.residual, seconds), fit.fringes
    return (fit.misfit_rad, fit.fringes) if isinstance(fit, UnwrapFit) else None


def waves_of(event: Event, fit: Retrieval) -> Waves | None:
    """None unless the phase can be followed from moment to moment."""
    if not (found := phase_misfit(fit)):
        return None
    misfit_rad, fringes = found
    if isinstance(fit, PhaseFit) and (not fit.shows_waves or np.std(misfit_rad) > _NOISIEST_WAVE_RAD):
        return None
    used = fit.used if isinstance(fit, UnwrapFit) else slice(None)
    return find_waves((misfit_rad / fringes.rate_rad_m * (event.master != 0))[used])


def _reflected_power_db(event: Event) -> float | None:
    """Over the direct signal's, with thermal noise and the master's share at short delays taken out."""
    signal = event.interferogram(event.fringes().count)
    if not signal.weights.any():
        return None
    total, thermal = event.powers
    kept = 1.0 if event.second_antenna else float(np.average((1 - signal.overlap**2) ** 2, weights=signal.weights))
    return decibels((total - thermal) / kept) if total > 1.1 * thermal else None


def _accepted(
    event: Event, method: str, fit: Retrieval, antenna_sigma_m: float
) -> tuple[dict[str, Any], tuple[float, ...]]:
    budget, waves = error_budget(event, fit, antenna_sigma_m), waves_of(event, fit)
    moments = moments_of(event.gps_s - event.gps_s.mean(), fit.influence_m_rad * event.fringes().rate_rad_m)
    fields = {
        "accepted": True,
        "method": method,
        "surface_height_m": float(fit.surface_height_m),
        "sigma_m": fit.sigma_m,
        "reflector_height_m": float(event.antenna_height_m - fit.surface_height_m),
        "model_sigma_m": budget.total_m,
        "budget": budget,
        "lag_s": moments[1],
        "wave_height_m": waves.height_m if waves else None,
        "wave_period_s": waves.period_s if waves else None,
    }
    return fields | fit.figures, tuple(moments)


def measure(paths: tuple[Path, ...], job: Job) -> Outcome:
    """A file that is missing raises InputError. One that cannot be used gives a result that says why."""
    try:
        records = read_records(paths, job)
        first, site = records[0], job.site
        result = EventHeight(first.path, first.prn, False, None, utc_text(first.start_gps_s), signal=first.signal)
        try:
            event = event_of(records, site)
        except RefusedError as refusal:
            return Outcome(replace(result, reason=str(refusal)), paths)
        first_deg, last_deg = event.elevation_deg()[[0, -1]].round(3).tolist()
        result = replace(
            result,
            time_utc=utc_text(event.gps_s.mean()),
            duration_s=round(event.duration_s, 2),
            elevation_deg=(first_deg, last_deg),
            reflected_power_db=_reflected_power_db(event),
        )
        outcome = Outcome(result, paths, (float(event.gps_s[0]), float(event.gps_s[-1])), event.model.antenna)
        try:
            method, fit = fit_event(event, job)
        except RefusedError as refusal:
            evidence = refusal.evidence if isinstance(refusal, NoPeakError) else None
            share = 0.0 if evidence and result.reflected_power_db is not None else None  # it reflects, but is rough
            result = replace(result, reason=str(refusal), coherent_share=share)
            return replace(outcome, result=result, evidence=evidence)
    except InputError as error:
        if not paths[0].exists():
            raise
        return Outcome(EventHeight(paths[0], None, False, str(error)), paths, unreadable=True)
    is_surveyed = site.position or site.trajectory or not first.sidecar or first.sidecar.position_given
    fields, moments = _accepted(event, method, fit, SURVEYED_M if is_surveyed else OWN_FIX_M)
    return replace(outcome, result=replace(result, **fields), doubt=_position_doubt(first, site), moments=moments)
