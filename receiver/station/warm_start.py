"""The state that a daemon saves for its next start: orbits, its position and its clock drift."""

import json
import logging
import math
import time
from dataclasses import asdict, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from receiver.errors import InputError
from receiver.files import read_text, replace_file
from receiver.gnss import (
    Ephemeris,
    Ionosphere,
    Navigation,
    Orbit,
    Position,
    System,
    from_utc,
    orbit_from_json,
    orbit_to_json,
    to_calendar,
)
from receiver.gnss.navigation import UtcParameters
from receiver.station.folder import OWN_NAME
from receiver.tracking import ReceiverSettings
from receiver.tracking.status import WarmStart

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
_STATE = Path(OWN_NAME, "state.json")
_FRESH_S = 4 * 3600  # an ephemeris's fit interval
_WIDEST_CRYSTAL_HZ = 200e3  # 127 ppm of L1, and the search reaches 100


def _stored(orbit: Orbit) -> dict[str, Any]:
    """With what RINEX states beside the orbit."""
    return orbit_to_json(orbit) | {each.name: getattr(orbit, each.name) for each in fields(orbit) if not each.compare}


def save_state(folder: Path, start: WarmStart, earlier: ReceiverSettings) -> None:
    """Writes state.json. What this run has not found is carried over from the settings that the run began with."""
    if start.gps_s is None:
        return
    decoded = start.navigation
    known = earlier.navigation or Navigation()
    names = sorted({*decoded.broadcast(), *known.broadcast()})
    orbits = [decoded.ephemeris(name, start.gps_s) or known.ephemeris(name, start.gps_s) for name in names]
    # No almanac of the other systems is read, so their last ephemerides say which of them are in view.
    others = (name for name in names if name.system != System.GPS)
    rough = (decoded.rough_orbit(name, start.gps_s) or known.rough_orbit(name, start.gps_s) for name in others)
    position = start.position or earlier.rough_position
    utc = decoded.utc or known.utc
    document = {
        "format_version": FORMAT_VERSION,
        "gps_s": start.gps_s,
        "computer_time_s": time.time(),
        "position": asdict(position) if position else None,
        "crystal_hz": start.crystal_hz,
        "ionosphere": asdict(decoded.ionosphere) if decoded.ionosphere else None,
        "utc": asdict(utc) if utc else None,
        "ephemerides": [_stored(orbit) for orbit in orbits if orbit and orbit.system == System.GPS],
        "beyond_gps": [_stored(orbit) for orbit in rough if orbit],
        "almanacs": [_stored(orbit) for orbit in (known.almanacs | decoded.almanacs).values()],
    }
    replace_file(folder / _STATE, json.dumps(document))


def _merged(settings: ReceiverSettings, document: dict[str, Any]) -> ReceiverSettings:
    if document["format_version"] > FORMAT_VERSION or not abs(float(document["crystal_hz"])) < _WIDEST_CRYSTAL_HZ:
        raise ValueError("it is of a newer glintrx, or its crystal is impossible")
    saved = Navigation(almanacs={orbit.prn: orbit for orbit in (Ephemeris(**each) for each in document["almanacs"])})
    if terms := document["ionosphere"]:
        saved.ionosphere = Ionosphere(*(tuple(map(float, terms[key])) for key in ("alpha", "beta")))
    # A clock that has gone backwards has been reset. Then the satellites' week soon shows stale orbits.
    if time.time() - document["computer_time_s"] < _FRESH_S:
        for orbit in (Ephemeris(**each) for each in document["ephemerides"]):
            if orbit.is_plausible():
                saved.add(orbit)
        for stored in document.get("beyond_gps", ()):
            saved.add(orbit_from_json(stored))
        if terms := document.get("utc"):  # older terms might not know of a leap second
            if not all(map(math.isfinite, dict(terms).values())):
                raise ValueError("its leap seconds are impossible")
            saved.utc = UtcParameters(**terms)
    if settings.navigation:
        saved.merge(settings.navigation)
    position = Position(**document["position"]) if document["position"] and not settings.is_moving else None
    return replace(
        settings,
        navigation=saved,
        crystal_hz=float(document["crystal_hz"]),
        rough_position=settings.rough_position or position,
        date=settings.date or to_calendar(document["gps_s"]).date(),
    )


def with_saved_state(settings: ReceiverSettings, folder: Path, recorded: datetime | None = None) -> ReceiverSettings:
    """The settings of a warm start. What the user gives wins. A state that cannot be read costs only time.

    A recording that says when it was `recorded` has no use for the state of another time.
    """
    path = folder / _STATE
    if not path.exists():
        return settings
    try:
        document = json.loads(read_text(path, 1 << 20))
        if recorded and abs(from_utc(recorded) - document["gps_s"]) > _FRESH_S:
            return settings
        return _merged(settings, document)
    except (InputError, ValueError, TypeError, LookupError, OverflowError) as error:
        log.warning("%s is of no use (%s), so this is a cold start.", path, error)
        return settings
