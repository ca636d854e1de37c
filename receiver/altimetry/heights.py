"""A height for each record, and for all of them together."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from receiver.altimetry.event import Site, load_event
from receiver.altimetry.phase import SEARCH_M, RefusedError, fit_phase
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.gnss.coordinates import Position, length
from receiver.gnss.gpstime import WEEK_S, utc_text
from receiver.gnss.position import position_doubt
from receiver.gnss.signals import BIT_S
from receiver.records import Record, read_record
from receiver.records.names import find_records

log = logging.getLogger(__name__)

_WIDEST_SEARCH_M = 2000
_WORST_SCATTER = 4
_SAME_ANTENNA_M = 25


@dataclass(frozen=True)
class EventHeight:
    """`reason` says why an event is not accepted, and is None if it is. `time_utc` is its middle."""

    record: Path
    prn: int | None
    accepted: bool
    reason: str | None
    time_utc: str | None = None
    duration_s: float = 0.0
    elevation_deg: tuple[float, float] | None = None  # at the start and at the end
    surface_height_m: float | None = None
    sigma_m: float | None = None
    reflector_height_m: float | None = None
    amplitude: float | None = None
    coherence: float | None = None
    signal: str | None = None


@dataclass(frozen=True)
class Heights:
    """The accepted events' weighted mean; None if there are none."""

    events: tuple[EventHeight, ...]
    surface_height_m: float | None
    sigma_m: float | None


def event_height(record: Record, site: Site, search_m: float = SEARCH_M) -> EventHeight:
    result = EventHeight(
        record.path,
        record.prn,
        False,
        "the record has no usable blocks",
        utc_text(record.gps_week * WEEK_S + record.tow_s),
        signal=record.signal,
    )
    if record.moving:
        return replace(result, reason="the antenna was moving, and heights need a fixed one")
    if not (event := load_event(record, site)):
        return result
    if site.mask and not (event := event.inside(site.mask)):
        return replace(result, reason="outside --elevation and --azimuth")
    first_deg, last_deg = event.elevation_deg()[[0, -1]].round(3).tolist()
    duration_s = round(len(event.gps_s) * BIT_S, 2)
    result = replace(
        result, time_utc=utc_text(event.gps_s.mean()), duration_s=duration_s, elevation_deg=(first_deg, last_deg)
    )
    try:
        fit = fit_phase(event, search_m)
    except RefusedError as refusal:
        return replace(result, reason=str(refusal))
    return replace(
        result,
        accepted=True,
        reason=None,
        surface_height_m=fit.surface_height_m,
        sigma_m=fit.sigma_m,
        reflector_height_m=event.model.antenna.height_m - fit.surface_height_m,
        amplitude=float(fit.amplitude),
        coherence=fit.coherence,
    )


def combine(events: Sequence[EventHeight]) -> Heights:
    """Where the events scatter more than their uncertainties allow, the mean's uncertainty grows to match."""
    accepted = np.array([(each.surface_height_m, each.sigma_m) for each in events if each.accepted], float)
    if not len(accepted):
        return Heights(tuple(events), None, None)
    heights_m, weights = accepted[:, 0], np.maximum(accepted[:, 1], 1e-6) ** -2
    mean_m = float(np.average(heights_m, weights=weights))
    scatter = float(weights @ (heights_m - mean_m) ** 2) / max(len(accepted) - 1, 1)
    if scatter > _WORST_SCATTER**2:
        log.warning(
            "The events differ by up to %.2f m, far beyond their uncertainties, so their mean says little. "
            "The water may have moved between them, or --surface, --atmosphere or --position may be wrong.",
            np.ptp(heights_m),
        )
    return Heights(tuple(events), mean_m, math.sqrt(max(scatter, 1) / weights.sum()))


def _twin(record: Record, seen: list[tuple[float, float, Position | None, Path]]) -> Path | None:
    """An earlier record of this satellite at the same time and place. If there is none, this one joins `seen`."""
    start_s, antenna = record.gps_week * WEEK_S + record.tow_s, record.sidecar.model.antenna if record.sidecar else None
    for first_s, last_s, place, path in seen:
        apart_m = length(place.ecef_m - antenna.ecef_m) if place and antenna else 0
        if min(last_s, start_s + record.duration_s) - max(first_s, start_s) > 2 and apart_m < _SAME_ANTENNA_M:
            return path
    seen.append((start_s, start_s + record.duration_s, antenna, record.path))
    return None


def _position_doubt(record: Record, site: Site) -> str | None:
    if not (sidecar := record.sidecar):
        return None
    if not (sidecar.position_given or site.position):
        return (
            "The antenna's height is the receiver's own fix, which may be metres off, and so may the surface height. "
            "The reflector height is not affected. Give a surveyed --position."
        )
    return position_doubt(site.position or sidecar.model.antenna, sidecar.own_fix) if sidecar.own_fix else None


def retrieve_heights(records: Iterable[PathLike], site: Site | None = None, search_m: float = SEARCH_M) -> Heights:
    """Carrier-phase heights from record files, or folders of them.

    A record that cannot be used is listed with the reason. InputError is raised if none can, or if one is missing.
    """
    if not 0 < search_m <= _WIDEST_SEARCH_M:
        raise InputError(f"--search {search_m:g} is not above 0 and at most {_WIDEST_SEARCH_M} m.")
    site, events, errors, doubts = site or Site(), list[EventHeight](), [], dict[str, str]()
    seen: dict[tuple[int | None, str], list[tuple[float, float, Position | None, Path]]] = {}
    for path in find_records(records):
        try:
            record = read_record(path)
            event = event_height(record, site, search_m)
        except InputError as error:
            if not path.exists():
                raise
            errors.append(error)
            events.append(EventHeight(path, None, False, str(error)))
            continue
        if event.accepted and (twin := _twin(record, seen.setdefault((record.prn, record.signal), []))):
            event = replace(
                event, accepted=False, reason=f"the same signal as {twin}", surface_height_m=None, sigma_m=None
            )
        if event.accepted and (doubt := _position_doubt(record, site)):
            doubts.setdefault(doubt[:20], doubt)
        events.append(event)
    if errors and len(errors) == len(events):
        raise errors[0]
    for doubt in doubts.values():
        log.warning("%s", doubt)
    return combine(events)
