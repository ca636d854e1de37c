"""Warnings of a height above sea level that has been given as one above the ellipsoid, wherever that shows."""

import numpy as np

from receiver.geometry.geoid import LARGEST_UNDULATION_M, Geoid
from receiver.gnss import Position

_FIX_ERROR_M = 25.0  # more than an averaged single-frequency fix is wrong, unless reflections pull it
_USUAL_FIX_ERROR_M = 10.0  # what such a fix's height usually keeps within
_SEA_RANGE_M = 3.0  # the mean sea is within 2 m of EGM96; a short series and a chart's datum add to that
_REMEDY = "If that height is above sea level, add --position-datum geoid."


def _undulation_m(position: Position) -> float | None:
    """Any national geoid is within a metre or two of EGM96, so that serves whatever --geoid says."""
    geoid = Geoid.egm96()
    return geoid.at(position) if geoid else None


def position_warning(given: Position, other: Position, source: str = "the receiver's own fix") -> str | None:
    """A warning if --position contradicts a fix. The geoid is blamed only if the difference is its height."""
    east_m, north_m, up_m = given.axes @ (other.ecef_m - given.ecef_m)
    if (across_m := float(np.hypot(east_m, north_m))) > _FIX_ERROR_M + abs(up_m):  # reflections pull it aside too
        return f"--position is {across_m:.0f} m to the side of {source}: check LAT,LON and their signs."
    if abs(up_m) <= _USUAL_FIX_ERROR_M:
        return None
    found = f"The height in --position is {-up_m:+.0f} m from {source}"
    undulation_m = _undulation_m(given)
    if undulation_m is not None and abs(up_m - undulation_m) < min(_USUAL_FIX_ERROR_M, abs(up_m) / 2):
        return f"{found}, as a height above the geoid would be: that is {undulation_m:+.0f} m here. {_REMEDY}"
    if abs(up_m) <= _FIX_ERROR_M:
        return None
    if undulation_m is None and abs(up_m) < LARGEST_UNDULATION_M:
        return f"{found}. This system has no EGM96 grid to tell whether the geoid is the cause. {_REMEDY}"
    reflections = " Strong reflections can pull a fix so far down." if -LARGEST_UNDULATION_M < up_m < 0 else ""
    return f"{found}. A mix-up with sea level would not give that.{reflections} Check the height."


def _geoid_missed_by(antenna: Position, surface_height_m: float) -> float | None:
    """The geoid's height, if the water is at the ellipsoid and the sea is plainly not."""
    undulation_m = _undulation_m(antenna) if abs(surface_height_m) < _SEA_RANGE_M else None
    return undulation_m if undulation_m and abs(undulation_m - surface_height_m) > 2 * _SEA_RANGE_M else None


def _from_sea_level(height_m: float) -> str:
    return f"{abs(height_m):.0f} m {'above' if height_m > 0 else 'below'} sea level"


def sea_level_warning(antenna: Position, surface_height_m: float) -> str | None:
    """A warning if measured water lies where the sea would, had --position been a height above sea level."""
    if (undulation_m := _geoid_missed_by(antenna, surface_height_m)) is None:
        return None
    return (
        f"The water comes out {_from_sea_level(surface_height_m - undulation_m)}, and the geoid is "
        f"{undulation_m:+.0f} m from the ellipsoid here. If it is the sea, the height in --position is not above "
        f"the ellipsoid, and every level is off by that much. {_REMEDY}"
    )


def lifted_twice_warning(antenna: Position, surface_height_m: float) -> str | None:
    """After --position-datum geoid: a warning if measured water lies where the sea would, had it been left out."""
    undulation_m = _undulation_m(antenna)
    if not undulation_m or not _geoid_missed_by(antenna, surface_height_m - 2 * undulation_m):
        return None
    return (
        f"The water comes out {_from_sea_level(surface_height_m - undulation_m)}, which is the geoid's own height. "
        "If it is the sea, the height in --position was above the ellipsoid already: leave out --position-datum."
    )


def first_guess_warning(antenna: Position | None, surface_height_m: float | None) -> str | None:
    """A warning if --surface-height looks like the sea's height above itself."""
    if antenna is None or surface_height_m is None or not (undulation_m := _geoid_missed_by(antenna, surface_height_m)):
        return None
    return (
        f"--surface-height {surface_height_m:g} is {_from_sea_level(surface_height_m - undulation_m)}, since the geoid "
        f"is {undulation_m:+.0f} m from the ellipsoid here. If it and --position are above sea level, add "
        "--position-datum geoid; or give --reflector-height."
    )
