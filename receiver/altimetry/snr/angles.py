"""The angles in SNR files: checked against the orbits and the position, and restored if they were rounded."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from receiver.altimetry.snr.rounding import elevation_step_deg, fitted_to_steps
from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.gnss import Navigation, Position, direction, dot, length
from receiver.records.snr import Track, Warn

# The share is half a degree times tan e, at 25 degrees.
_WHOLE_DEGREES = (
    "Its elevations are in whole degrees, and are restored by a fit to their steps. If the receiver cut them off "
    "instead of rounding, reflector heights are up to 0.4% too small. Orbits in --nav give exact ones."
)

_COMPARED = 20  # samples of each track
_AGREEMENT_DEG = 0.5  # UTC for GPS time makes 0.15 degrees, and a day's error 2
_GPS_GAIN_S = 245.0  # by which GPS satellites come earlier each day
_DAYS = [day for day in range(-10, 11) if day]  # that a name is tried to be wrong by
_HOURS = [half / 2 for half in range(-28, 29) if half]  # the zones' offsets
_LOW_DEG = (3.0, 10.0)  # where refraction lifts a satellite by 0.09 to 0.24 degrees
_LIFTED_DEG = 0.05  # about half of the least of that

# Each system's orbital radius, and the latitude that its satellites stay within, with 3 degrees to spare.
_ORBITS = {"G": (26_560e3, 60.0), "R": (25_510e3, 69.0), "E": (29_600e3, 61.0)}
_MOST_IMPOSSIBLE = 0.02  # the share of samples that may be stale or stray


def _differences(tracks: Sequence[Track], antenna: Position, navigation: Navigation, shift_s: float = 0) -> Floats:
    """For the samples with orbits, in degrees: the logged elevation, its excess, and the angle between directions."""
    found = [np.empty((3, 0))]
    for track in tracks:
        true, is_known = track.seen_from(antenna, navigation, shift_s)
        cosines = dot(
            direction(track.elevation_deg, track.azimuth_deg), direction(true.elevation_deg, true.azimuth_deg)
        )
        apart_deg = np.degrees(np.arccos(cosines.clip(-1, 1)))
        found.append(np.array([track.elevation_deg, track.elevation_deg - true.elevation_deg, apart_deg])[:, is_known])
    return np.hstack(found)


def _cause(tracks: Sequence[Track], antenna: Position, navigation: Navigation, within_deg: float) -> str:
    """Why the angles are not the orbits': the shift in time that makes them so, if one does."""
    causes = {3600 * hours: f"Its clock seems {-hours:+g} h from GPS time, as local time may be" for hours in _HOURS}
    for days in _DAYS:
        causes[_GPS_GAIN_S * days] = f"They are those of about {abs(days)} day(s) {'later' if days > 0 else 'earlier'}"
    of_gps = [each for each in tracks if each.satellite[0] == "G"][:8]
    found = {shift_s: _differences(of_gps, antenna, navigation, shift_s)[2] for shift_s in causes}
    apart_deg = {shift_s: np.median(each) for shift_s, each in found.items() if len(each) >= _COMPARED}
    best_s = min(apart_deg, key=apart_deg.__getitem__, default=None)
    if best_s is not None and apart_deg[best_s] < within_deg:
        return causes[best_s]
    return "It is of another day than its name says, or of another place than --position"


def _check_latitude(tracks: Sequence[Track], antenna: Position, warn: Warn) -> None:
    """Without orbits only the latitude shows: no satellite passes over the poles, which leaves a hole in the sky."""
    is_impossible = [np.zeros(0, bool)]
    for track in tracks:
        if track.satellite[0] in _ORBITS:
            radius_m, highest_deg = _ORBITS[track.satellite[0]]
            towards = direction(track.elevation_deg, track.azimuth_deg) @ antenna.axes
            along_m = towards @ antenna.ecef_m
            range_m = np.sqrt(along_m**2 + radius_m**2 - length(antenna.ecef_m) ** 2) - along_m
            z_m = antenna.ecef_m[2] + range_m * towards[:, 2]
            is_impossible.append(abs(z_m) > radius_m * np.sin(np.radians(highest_deg)))
    flags = np.concatenate(is_impossible)
    if flags.sum() > max(_MOST_IMPOSSIBLE * len(flags), _COMPARED / 2):
        warn(
            f"It has satellites where none can be seen from latitude {antenna.lat_deg:g}: "
            "check --position and its signs, and that azimuths run clockwise from north."
        )


def _is_refracted(few: Sequence[Track], antenna: Position, navigation: Navigation, step_deg: float, warn: Warn) -> bool:
    """Whether the elevations are apparent ones. Angles that the orbits contradict are refused."""
    elevation_deg, excess_deg, apart_deg = _differences(few, antenna, navigation)
    if not len(apart_deg):
        warn("--nav has no orbits for the day in its name, so its angles are not checked against them.")
        _check_latitude(few, antenna, warn)
        return False
    within_deg = _AGREEMENT_DEG + 0.7 * step_deg  # angles that are cut off are wrong by 0.8 steps in the median
    if np.median(apart_deg) > within_deg:
        raise InputError(
            f"The angles in {few[0].path} are {np.median(apart_deg):.1f} degrees from those that --nav gives for the "
            f"day in its name, seen from --position. {_cause(few, antenna, navigation, within_deg)}."
        )
    low_excess_deg = excess_deg[(_LOW_DEG[0] < elevation_deg) & (elevation_deg < _LOW_DEG[1])]
    return len(low_excess_deg) >= _COMPARED and bool(np.quantile(low_excess_deg, 0.1) > _LIFTED_DEG)


def _restored(track: Track, step_deg: float, antenna: Position, navigation: Navigation | None) -> Track | None:
    """One pass, with the orbits' angles if they cover it, and otherwise with fitted ones if it has steps."""
    if navigation:
        true, is_known = track.seen_from(antenna, navigation)
        if is_known.all():
            return true.part(abs(true.elevation_deg - track.elevation_deg) < 2 * (step_deg + _AGREEMENT_DEG))
    return fitted_to_steps(track, step_deg) if step_deg else None


def true_angles(
    tracks: Sequence[Track], antenna: Position, navigation: Navigation | None, warn: Warn
) -> Iterator[Track]:
    """One file's passes, with geometric elevations in full."""
    steps_deg = [
        [elevation_step_deg(each.gps_s[rows], each.elevation_deg[rows]) for rows in each.passes()] for each in tracks
    ]
    usual_deg = float(np.median([step for steps in steps_deg for step in steps if not math.isnan(step)] or [0]))
    few = [each.part(slice(None, None, -(-len(each.gps_s) // _COMPARED))) for each in tracks]
    is_refracted = bool(navigation and _is_refracted(few, antenna, navigation, usual_deg, warn))
    if not navigation:
        _check_latitude(few, antenna, warn)
    if is_refracted:
        warn("Its elevations are too high near the horizon, as if they included refraction; those of --nav are used.")
    for track, judged_deg in zip(tracks, steps_deg, strict=True):
        pass_steps_deg = np.nan_to_num(judged_deg, nan=usual_deg)
        if not (is_refracted or pass_steps_deg.any()):
            yield track
            continue
        for rows, step_deg in zip(track.passes(), pass_steps_deg.tolist(), strict=True):
            if not (step_deg or is_refracted):
                yield track.part(rows)
            elif restored := _restored(track.part(rows), step_deg, antenna, navigation):
                if restored.scale_sigma and step_deg == 1:
                    warn(_WHOLE_DEGREES)
                yield restored
