"""Where a RINEX file's passes begin and end. Its angles come from the orbits, so only that shows a wrong clock."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.gnss import Navigation, Position, Satellite, length
from receiver.records.snr import ORBIT_AGE_S, Track, Warn

_BELOW_HORIZON_DEG = -3.0  # from 2000 m up the horizon dips by 1.5 degrees, and refraction adds under 1
_HIDDEN_SHARE = 0.05  # of a track's samples: more beneath the horizon are no stray lock
_MOST_HIDDEN = 0.2  # as a share of the satellites; fewer may be of a PRN that has changed hands
_REFRACTION_DEG = 1.2  # twice what it usually is at the horizon
_LOWEST_SEA_M = -110.0  # above the ellipsoid, south of India

_SHIFTS_S = np.arange(-3600, 3601, 15.0)  # with a clock that is further off, many satellites are hidden
_LEAST_SHIFT_S = 150.0  # a receiver that takes five minutes to find a rising satellite looks the same
_MASK_WIDTH_DEG = 0.3  # a satellite climbs up to 0.25 degrees between epochs that are 30 s apart
_FEWEST_ENDS = 4  # of rising passes, and of setting ones
_MOST_ENDS = 4  # of each satellite, about a day's; the work grows with the square of their number
_LEAST_GAIN = 2  # in the number of ends that lie at one elevation


class _End(NamedTuple):
    """The first sample of a pass that rises, or the last of one that sets."""

    gps_s: float
    elevation_deg: float
    is_rising: bool


def _ends(track: Track) -> Iterator[_End]:
    for rows in track.passes():
        for end, inner, is_rising in (rows[0], rows[:2][-1], True), (rows[-1], rows[-2:][0], False):
            if track.elevation_deg[end] < track.elevation_deg[inner]:
                yield _End(track.gps_s[end], track.elevation_deg[end], is_rising)


def _at_one_elevation(elevation_deg: Floats) -> Flags:
    """The largest group that an elevation mask would explain."""
    above_deg = elevation_deg - elevation_deg[:, None]
    groups = (above_deg >= 0) & (above_deg < _MASK_WIDTH_DEG)
    return groups[groups.sum(axis=1).argmax()]


def _clock_error_s(ends: Mapping[Satellite, list[_End]], antenna: Position, navigation: Navigation) -> float | None:
    """How far the clock is ahead, if with that taken out most passes begin and end at one elevation.

    That is the receiver's mask. A skyline is too ragged to pass for one.
    """
    parts = []
    for satellite, own in ends.items():
        gps_s = np.array([each.gps_s for each in own]) - _SHIFTS_S[:, None]
        positions_m, is_known = navigation.positions(satellite, gps_s.ravel(), ORBIT_AGE_S)
        parts.append(np.where(is_known, antenna.look_at(positions_m)[0], np.nan).reshape(gps_s.shape))
    groups = np.array([_at_one_elevation(each) for each in np.hstack(parts)])
    counts = groups.sum(axis=1)
    best = int(counts.argmax())
    is_rising = np.array([each.is_rising for own in ends.values() for each in own])
    is_mask = (
        2 * counts[best] > len(is_rising) and np.bincount(is_rising[groups[best]], minlength=2).min() >= _FEWEST_ENDS
    )
    is_better = counts[best] >= _LEAST_GAIN * counts[len(_SHIFTS_S) // 2]
    return float(_SHIFTS_S[best]) if is_mask and is_better and abs(_SHIFTS_S[best]) > _LEAST_SHIFT_S else None


def _doubt(ends: Mapping[Satellite, list[_End]], antenna: Position, navigation: Navigation) -> str | None:
    if (error_s := _clock_error_s(ends, antenna, navigation)) is not None:
        return (
            f"Its clock seems {abs(error_s) / 60:.0f} minutes {'fast' if error_s > 0 else 'slow'}: only then do its "
            "satellites rise and set at one elevation. That is not corrected, and the level is wrong if it is so."
        )
    dip_deg = np.degrees(np.sqrt(2 * max(antenna.height_m - _LOWEST_SEA_M, 0) / length(antenna.ecef_m)))
    lowest_deg = np.array([min(each.elevation_deg for each in own) for own in ends.values()])
    beneath_deg = lowest_deg[lowest_deg < -dip_deg - _REFRACTION_DEG]
    if len(beneath_deg) >= max(_MOST_HIDDEN * len(ends), _FEWEST_ENDS):
        return (
            f"{len(beneath_deg)} of its satellites were tracked about {-np.median(beneath_deg):.1f} degrees beneath "
            "the horizon. Its clock may be minutes off, or --position some degrees, and then the level is wrong."
        )
    return None


def in_view(tracks: Iterable[Track], antenna: Position, navigation: Navigation, warn: Warn) -> Iterator[Track]:
    """One file's tracks. After the last they are refused, if their orbits put many far beneath the horizon."""
    signals: dict[Satellite, str] = {}  # the first of each satellite, which is on L1 if any is
    hidden = set()
    ends: dict[Satellite, list[_End]] = defaultdict(list)
    for track in tracks:
        if signals.setdefault(track.satellite, track.signal) == track.signal:
            for end in _ends(track):
                ends[track.satellite].append(end)
        if np.mean(track.elevation_deg < _BELOW_HORIZON_DEG) > _HIDDEN_SHARE:
            hidden.add(track.satellite)
        yield track
    if len(hidden) > max(_MOST_HIDDEN * len(signals), 1):
        raise InputError(
            f"{len(hidden)} of the {len(signals)} satellites in {track.path} were tracked while --nav puts them "
            "beneath the horizon of --position: check its latitude, longitude and their signs, and the file's clock."
        )
    judged = {satellite: own[:_MOST_ENDS] for satellite, own in ends.items()}
    if judged and (doubt := _doubt(judged, antenna, navigation)):
        warn(doubt)
