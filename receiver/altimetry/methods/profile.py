"""Helm's level 2 (2008, 4.4.3): from a phasor to heights along the ground track. Phases are in radians."""

import math
from dataclasses import dataclass

import numpy as np

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.events.filters import running_mean
from receiver.altimetry.methods.estimation import in_segments, trend_influence
from receiver.arrays import Complexes, Floats
from receiver.gnss import length, to_ecef, to_geodetic
from receiver.records import BLOCK_S

SMOOTHING_S = 0.2  # short against any wave's period

_NEIGHBOURS = 20  # sums on each side of a slip: Helm's 0.4 s


def deslip_by_neighbours(phase_rad: Floats, limit_cycles: float = 0.5) -> Floats:
    """Takes whole cycles out where the 0.4 s after a sum differ by over the limit from the 0.4 s before.

    The usual advance over that time is allowed for, since fringes of 1 Hz would otherwise all be slips.
    """
    if len(phase_rad) < 4 * _NEIGHBOURS:
        return phase_rad
    means = np.convolve(phase_rad, np.full(_NEIGHBOURS, 1 / _NEIGHBOURS), "valid")
    jumps = (means[_NEIGHBOURS:] - means[:-_NEIGHBOURS]) / math.tau
    jumps -= np.median(jumps)
    slips = np.zeros(len(phase_rad))
    for first, end in np.flatnonzero(np.diff(np.r_[False, abs(jumps) > limit_cycles, False])).reshape(-1, 2):
        index = first + int(abs(jumps[first:end]).argmax())
        slips[index + _NEIGHBOURS] = round(jumps[index])
    return phase_rad - math.tau * np.cumsum(slips)


def deslip_by_model(phase_rad: Floats, model_rad: Floats, limit_cycles: float = 0.5) -> Floats:
    """Takes whole cycles out wherever the phase has left the model's by over the limit. The model must be close."""
    apart = (phase_rad - model_rad - np.angle(np.sum(np.exp(1j * (phase_rad - model_rad))))) / math.tau
    slips = np.zeros(len(apart))
    current = round(apart[0])
    for index, cycles in enumerate(apart.tolist()):
        if abs(cycles - current) > limit_cycles:
            current = round(cycles)
        slips[index] = current
    return phase_rad - math.tau * slips


def minimum_slope_height_m(phase_rad: Floats, fringes: Fringes, weights: Floats) -> float:
    """The height that leaves the profile without a trend. Helm stepped towards it; it is a linear regression."""
    influence = trend_influence(weights, fringes.rate_rad_m)
    return fringes.surface_height_m + float(influence @ (phase_rad - fringes.phase_rad))


@dataclass(frozen=True)
class Profile:
    """Heights have the site's geoid, slope and tide taken out, so that water at rest is level."""

    gps_s: Floats
    surface_height_m: Floats
    elevation_deg: Floats
    lat_deg: Floats
    lon_deg: Floats
    distance_m: Floats  # from beneath the antenna


def heights_along_m(residual_rad: Floats, fringes: Fringes) -> Floats:
    """The surface's height for each block, from its phase less that of `fringes`."""
    return fringes.surface_height_m + residual_rad / fringes.rate_rad_m


def smoothed_residual_rad(residual: Complexes, seconds: float) -> Floats:
    blocks = max(1, round(seconds / BLOCK_S))
    return np.angle(running_mean(residual.real, blocks) + 1j * running_mean(residual.imag, blocks))


def height_profile(event: Event, residual_rad: Floats, fringes: Fringes, seconds: float = 1.0) -> Profile:
    """The profile, in means over so many seconds. Where the record is blank there is no row."""
    count = max(1, round(event.duration_s / seconds))
    present = 1.0 * (event.master != 0)
    sizes = in_segments(present, count).real
    since_s, heights_m = (
        in_segments(values * present, count).real[sizes > 0] / sizes[sizes > 0]
        for values in (event.gps_s - event.gps_s[0], heights_along_m(residual_rad, fringes))
    )
    gps_s = event.gps_s[0] + since_s

    def along(at_nodes: Floats) -> Floats:
        return np.interp(gps_s, event.node_gps_s, at_nodes)

    points = event.reflection(fringes.surface_height_m).point_ecef_m
    beneath = to_ecef(*to_geodetic(event.antenna_ecef_m)[:2], fringes.surface_height_m)
    lat_deg, lon_deg, _ = to_geodetic(np.stack([along(axis) for axis in points.T], axis=-1))
    return Profile(gps_s, heights_m, along(event.directions_deg[0]), lat_deg, lon_deg, along(length(points - beneath)))
