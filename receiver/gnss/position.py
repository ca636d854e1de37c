"""Position and clock from pseudoranges, leaving out a satellite that disagrees with the rest."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.gnss.coordinates import SEMI_MINOR_M, SPEED_OF_LIGHT_M_S, Position, length, turn_with_earth
from receiver.gnss.delays import Ionosphere, troposphere_delay_m

# A residual of this many of its own standard deviations marks a bad satellite.
_BAD_SIGMAS = 5.0
_WORST_SIGMA_M = 200.0
_DOUBT_M = 25.0
_SETTLED_M = 1.0  # a step this short leaves an error of under a millimetre
_NEAR_M = 30.0  # nearer than this to where they were computed, delays and weights stand


@dataclass(frozen=True)
class Ranges:
    """One epoch. Satellites are where they were on sending; their clock errors are already taken out."""

    gps_s: float
    satellites_ecef_m: Floats
    pseudoranges_m: Floats
    noise_m: Floats
    troposphere: bool = False
    ionosphere: Ionosphere | None = None


@dataclass(frozen=True)
class Fix:
    position: Position
    clock_m: float
    used: Flags
    misfit: float  # the largest residual, in its own standard deviations


def _corrected(ranges: Ranges, antenna: Position) -> tuple[Floats, Floats]:
    """Pseudoranges without the atmosphere, and their standard deviations."""
    elevation_deg, azimuth_deg = antenna.look_at(ranges.satellites_ecef_m)
    pseudoranges_m = ranges.pseudoranges_m
    if ranges.troposphere:
        pseudoranges_m = pseudoranges_m - troposphere_delay_m(antenna.height_m, elevation_deg)
    if ranges.ionosphere:
        pseudoranges_m = pseudoranges_m - ranges.ionosphere.delay_m(antenna, elevation_deg, azimuth_deg, ranges.gps_s)
    # Multipath, and what the atmosphere models miss, grow towards the horizon.
    slant_m = 2.0 / np.sin(np.radians(np.maximum(elevation_deg, 3)))
    return pseudoranges_m, np.hypot(slant_m, ranges.noise_m)


def _lines_of_sight(satellites_ecef_m: Floats, antenna_ecef_m: Floats) -> Floats:
    travel_s = length(satellites_ecef_m - antenna_ecef_m) / SPEED_OF_LIGHT_M_S
    return turn_with_earth(satellites_ecef_m, travel_s) - antenna_ecef_m


def _least_squares(
    satellites_ecef_m: Floats, pseudoranges_m: Floats, sigmas_m: Floats, start_ecef_m: Floats
) -> tuple[Floats, float, float] | None:
    """Position, clock and misfit; None if the iteration fails or the geometry is too weak."""
    antenna = start_ecef_m
    design = np.ones((len(sigmas_m), 4))
    for _ in range(12):
        lines = _lines_of_sight(satellites_ecef_m, antenna)
        distances_m = length(lines)
        design[:, :3] = -lines / distances_m[:, None]
        weighted, misses = design / sigmas_m[:, None], (pseudoranges_m - distances_m) / sigmas_m
        try:
            covariance = np.linalg.inv(weighted.T @ weighted)
        except np.linalg.LinAlgError:
            return None
        step = covariance @ (weighted.T @ misses)
        antenna = antenna + step[:3]
        if not np.abs(antenna).max() < 1e8:
            return None
        if np.abs(step[:3]).max() < _SETTLED_M:
            freedom = np.maximum(1 - np.sum(weighted @ covariance * weighted, axis=1), 1e-6)
            misfit = float(np.max(np.abs(misses - weighted @ step) / np.sqrt(freedom)))
            return (antenna, float(step[3]), misfit) if 0 < np.trace(covariance[:3, :3]) < _WORST_SIGMA_M**2 else None
    return None


def _fit(ranges: Ranges, used: Flags, near: Position | None) -> Fix | None:
    satellites = ranges.satellites_ecef_m[used]
    for _ in range(4):
        if near:
            pseudoranges_m, sigmas_m, start = *_corrected(ranges, near), near.ecef_m
        else:
            beneath = satellites.mean(axis=0)
            pseudoranges_m, sigmas_m, start = (
                ranges.pseudoranges_m,
                np.ones(len(used)),
                beneath * SEMI_MINOR_M / length(beneath),
            )
        solution = _least_squares(satellites, pseudoranges_m[used], sigmas_m[used], start)
        if not solution:
            return None
        try:
            position = Position.from_ecef(solution[0])
        except InputError:
            return None
        if near and length(position.ecef_m - start) < _NEAR_M:
            return Fix(position, solution[1], used, solution[2])
        near = position
    return None


def solve_position(ranges: Ranges, near: Position | None = None) -> Fix | None:
    """Weighted least squares. With six satellites or more a bad one is left out; with five it prevents the fix."""
    everything = np.ones(len(ranges.pseudoranges_m), bool)
    if len(everything) < 4:
        return None
    fix = _fit(ranges, everything, near)
    if fix and fix.misfit < _BAD_SIGMAS:
        return fix
    used = everything
    while used.sum() > 5:
        trials = [_fit(ranges, used & (np.arange(len(used)) != out), near) for out in np.flatnonzero(used)]
        best = min(filter(None, trials), key=lambda trial: trial.misfit, default=None)
        if not best or best.misfit < _BAD_SIGMAS:
            return best
        used = best.used
    return None


def solve_clock(ranges: Ranges, antenna: Position, within_m: float) -> tuple[float, Flags]:
    """The clock error in metres at a known place, and which satellites agree with it."""
    clocks_m = _corrected(ranges, antenna)[0] - length(_lines_of_sight(ranges.satellites_ecef_m, antenna.ecef_m))
    clock_m = float(np.median(clocks_m))
    return clock_m, np.abs(clocks_m - clock_m) < within_m


def position_doubt(given: Position, fixed: Position) -> str | None:
    """A warning, if a given position is further from the receiver's settled fix than that can be wrong."""
    east_m, north_m, up_m = given.axes @ (fixed.ecef_m - given.ecef_m)
    if (across_m := float(np.hypot(east_m, north_m))) > _DOUBT_M:
        return f"--position is {across_m:.0f} m to the side of the receiver's own fix: check LAT,LON and their signs."
    if abs(up_m) > _DOUBT_M:
        return (
            f"The height in --position is {-up_m:+.0f} m from the receiver's own fix. "
            "It must be above the ellipsoid, not the sea."
        )
    return None
