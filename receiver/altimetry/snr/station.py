"""That the files are of one antenna, that it stood where --position says, and how its height changed."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from pathlib import Path

from receiver.errors import InputError
from receiver.geometry.datums import position_warning
from receiver.gnss import Position, utc_text
from receiver.records.snr import Setup, Track

log = logging.getLogger(__name__)

# A header's position is often a receiver's own fix, and then differs from file to file.
_USUAL_FIX_M = 10.0  # sideways; upwards it is twice that
_WORST_FIX_M = 100.0  # sideways, even of a first fix
_SAME_MARK_M = 0.05  # positions that agree so well are surveyed ones
_SAME_SURVEY_M = 0.5  # a fix is seldom so near sideways, and no phase centre so far above its antenna
_ROUNDED_HEIGHT_M = 0.06  # of a --position that is typed to a decimetre
_LEAST_RISE_M = 0.0005  # heights are kept to a millimetre
_MOST_LISTED = 5  # changes, in one warning

# The station's code in a file's name: ssssDDDh.YYo, ssssDDD0.YY.snr66 or SSSSMRCCC_S_YYYYDDDHHMM.
_CODE_IN_NAME = re.compile(r"(\w{4})(?:\d{3}[0A-X](?:\d\d)?\.\d\d(?:[OD]|\.SNR)|\d\d[A-Z]{3}_[RSU]_\d{11})")
_LONG_MARKER = re.compile(r"(\w{4})\d\d[A-Z]{3}")
# RINEX 3's marker types whose height is not fixed.
_MOVING = re.compile(r"SPACEBORNE|AIRBORNE|(GROUND|WATER).CRAFT|FLOATING.(BUOY|ICE)|GLACIER|BALLISTIC|ANIMAL|HUMAN")


@dataclass(frozen=True)
class _Session:
    """A file's observations with one setup."""

    path: Path
    setup: Setup
    start_gps_s: float

    @property
    def marker(self) -> str:
        long = _LONG_MARKER.fullmatch(self.setup.marker)
        return long[1] if long else self.setup.marker

    @property
    def code(self) -> str:
        named = _CODE_IN_NAME.match(self.path.name.upper())
        return named[1] if named else ""

    def __str__(self) -> str:
        return f"{self.marker or self.code or 'one without a name'} in {self.path}"


def _sessions(tracks: Iterable[Track]) -> list[_Session]:
    """In order of time."""
    starts: dict[tuple[Path, Setup], float] = {}
    for track in tracks:
        key = track.path, track.setup
        starts[key] = min(starts.get(key, math.inf), track.gps_s[0])
    return sorted((_Session(*key, gps_s) for key, gps_s in starts.items()), key=lambda each: each.start_gps_s)


def _apart_m(first: Position, second: Position) -> tuple[float, float]:
    """Sideways, and upwards."""
    level = replace(second, height_m=first.height_m)
    return math.dist(first.ecef_m, level.ecef_m), second.height_m - first.height_m


def _doubt_of_pair(first: _Session, second: _Session) -> str | None:
    """Refuses two stations. The result is a warning, if they may be two."""
    by_marker = first.marker and second.marker
    names = (first.marker, second.marker) if by_marker else (first.code, second.code)
    is_renamed = all(names) and names[0] != names[1]
    both = f"{first} and {second}"
    across_m = up_m = math.nan
    if first.setup.position and second.setup.position:
        across_m, up_m = _apart_m(first.setup.position, second.setup.position)
        both += f", {across_m:.0f} m apart and {abs(up_m):.1f} m different in height"
    # Some loggers name the marker by the day or the session.
    is_numbered = len({re.sub(r"\d+", "", each) for each in names}) == 1 and across_m < _USUAL_FIX_M
    if across_m > _WORST_FIX_M or (is_renamed and not (is_numbered or math.hypot(across_m, up_m) < _SAME_MARK_M)):
        raise InputError(f"These observations are of several stations, {both}: give one's.")
    if is_renamed or across_m > _USUAL_FIX_M or (abs(up_m) > 2 * _USUAL_FIX_M and across_m > _SAME_MARK_M):
        return f"The headers differ: {both}. They are taken as of one antenna; if it was moved, give them separately."
    return None


def _check_one_station(sessions: Sequence[_Session]) -> None:
    """Each is compared with the first that has a marker, the first with a code, and the first with a position."""
    having = (
        [each for each in sessions if each.marker],
        [each for each in sessions if each.code],
        [each for each in sessions if each.setup.position],
    )
    doubts = [_doubt_of_pair(group[0], other) for group in having for other in group[1:]]
    if doubt := next(filter(None, doubts), None):
        log.warning("%s", doubt)
    if moving := next((each for each in sessions if _MOVING.fullmatch(each.setup.marker_type)), None):
        kind = moving.setup.marker_type
        log.warning("The marker %s is of type %s, but the level takes the antenna to stand still.", moving, kind)


def _heights_m(sessions: Sequence[_Session]) -> list[float]:
    """Of the antenna in each session, above the first's marker.

    One that moved straight up or down is believed, unless most moves are sideways too. Those are a receiver's own
    fixes, of which two may agree sideways by chance.
    """
    rises_m = []
    sideways = 0
    for before, after in pairwise(each.setup for each in sessions):
        across_m, up_m = _apart_m(before.position, after.position) if before.position and after.position else (0, 0)
        # Some writers give the antenna's position as the marker's, and so state one change twice.
        is_restated = abs(up_m - after.antenna_height_m + before.antenna_height_m) < _SAME_MARK_M
        rises_m.append(up_m if across_m < _SAME_MARK_M < abs(up_m) and not is_restated else 0.0)
        sideways += across_m >= _SAME_MARK_M
    are_fixes = sideways > sum(map(bool, rises_m))
    markers_m = accumulate((0.0 if are_fixes else each for each in rises_m), initial=0.0)
    return [marker_m + each.setup.antenna_height_m for marker_m, each in zip(markers_m, sessions, strict=True)]


def _antenna_of(setup: Setup) -> Position | None:
    return setup.position and replace(setup.position, height_m=setup.position.height_m + setup.antenna_height_m)


def _reference(sessions: Sequence[_Session], given: Position) -> int:
    """The session that --position is of: the first whose header has that height, or else the first of all."""
    antennas = enumerate(_antenna_of(each.setup) for each in sessions)
    return next((k for k, each in antennas if each and abs(each.height_m - given.height_m) < _ROUNDED_HEIGHT_M), 0)


def _check_position(session: _Session, given: Position) -> None:
    setup = session.setup
    if not (setup.position and (antenna := _antenna_of(setup))):
        return
    across_m, up_m = _apart_m(given, antenna)
    source = f"the position in the header of {session.path}"
    # A --position that is typed to two decimals is good enough for the angles.
    rounded = Position(round(antenna.lat_deg, 2), round(antenna.lon_deg, 2), antenna.height_m)
    if min(across_m, _apart_m(given, rounded)[0]) > _WORST_FIX_M:
        stated = f"{antenna.lat_deg:.5f},{antenna.lon_deg:.5f},{antenna.height_m:.2f}"
        warning = (
            f"--position is {across_m / 1000:.1f} km from {source}, {stated}. "
            "Unless that is out of date, --position is of another place, and the level is wrong."
        )
    elif abs(up_m - setup.antenna_height_m) < _ROUNDED_HEIGHT_M < abs(up_m):
        warning = (
            f"--position has the height of the marker in {session.path}, whose antenna is {up_m:+.3f} m above that. "
            f"It must be the antenna's, or every level is off by {-up_m:+.3f} m."
        )
    else:
        warning = position_warning(given, replace(given, height_m=antenna.height_m), source) or ""
    if not warning and across_m < _SAME_SURVEY_M < abs(up_m):
        warning = (
            f"The height in --position is {-up_m:+.2f} m from {source}, with which it agrees sideways. "
            "It must be the antenna's, above the ellipsoid and not the geoid, or every level is off by that much."
        )
    if warning:
        log.warning("%s", warning)
    else:
        said = session.marker or "unnamed", setup.antenna_type or "unnamed", across_m, round(up_m, 2) + 0.0
        log.info("The header's marker is %s and its antenna %s, %.0f m aside and %+.2f m up from --position.", *said)


def _listed(changes: Sequence[str]) -> str:
    more = f", and {len(changes) - _MOST_LISTED} times more" if len(changes) > _MOST_LISTED else ""
    return ", ".join(changes[:_MOST_LISTED]) + more


def _warn_of_changes(sessions: Sequence[_Session], heights_m: Sequence[float], reference: _Session) -> None:
    steps = zip(sessions[1:], pairwise(heights_m), strict=True)
    if rises := [
        f"by {after_m - before_m:+.3f} m at {utc_text(each.start_gps_s)} in {each.path}"
        for each, (before_m, after_m) in steps
        if abs(after_m - before_m) > _LEAST_RISE_M
    ]:
        log.warning(
            "The headers change the antenna's height %s. That is allowed for, with --position as it was at %s.",
            *(_listed(rises), utc_text(reference.start_gps_s)),
        )
    if swaps := [
        f"from {before.setup.antenna_type} to {after.setup.antenna_type} at {utc_text(after.start_gps_s)}"
        for before, after in pairwise(each for each in sessions if each.setup.antenna_type)
        if before.setup.antenna_type != after.setup.antenna_type
    ]:
        log.warning(
            "The antenna's type changes %s. Phase centres differ by up to a decimetre, and the level may step by that.",
            _listed(swaps),
        )


def of_one_antenna(tracks: Sequence[Track], given: Position) -> list[Track]:
    """The tracks, each with how far its antenna stood above the given position."""
    sessions = _sessions(tracks)
    _check_one_station(sessions)
    if not (sessions := [each for each in sessions if each.setup != Setup()]):  # an SNR file says nothing
        return list(tracks)
    heights_m = _heights_m(sessions)
    index = _reference(sessions, given)
    _check_position(next((each for each in sessions[index:] if each.setup.position), sessions[index]), given)
    _warn_of_changes(sessions, heights_m, sessions[index])
    rises_m = {(each.path, each.setup): up_m - heights_m[index] for each, up_m in zip(sessions, heights_m, strict=True)}
    return [replace(each, antenna_rise_m=round(rises_m.get((each.path, each.setup), 0.0), 3)) for each in tracks]
