"""Waves tell water from ground: a field's reflection does not flicker. Heights alone cannot, between few events."""

import numpy as np

from receiver.altimetry.surfaces.sightings import Sightings
from receiver.arrays import Flags, Floats

_SIGMAS = 3.0
_CALMER = 0.5  # of the waves' variance at another time, which a surface without any must be surely beneath
_REACH_S = 86400.0  # within which water is seldom both rough and dead calm
_RIPPLES_M = 0.005  # open water seldom has less
_ROUGH_M2 = 0.05**2  # at least, where a reflection has no coherent part


def has_waves(seen: Sightings) -> Flags:
    return seen.waves_m2 > _SIGMAS * seen.waves_sigma_m2


def is_rigid(seen: Sightings) -> Flags:
    return seen.waves_m2 + 2 * seen.waves_sigma_m2 < _RIPPLES_M**2


def lacks_waves(seen: Sightings, rough_gps_s: Floats) -> Flags:
    """Which sightings are dead calm while the water, just before or after, is not. At the given times it was too rough
    for a height."""
    is_wavy = has_waves(seen)
    times_s = np.r_[-np.inf, seen.gps_s[is_wavy], rough_gps_s, np.inf]
    order = np.argsort(times_s, kind="stable")
    times_s = times_s[order]
    waves_m2 = np.r_[0, seen.waves_m2[is_wavy], np.full(len(rough_gps_s), _ROUGH_M2), 0][order]
    beside = np.searchsorted(times_s, seen.gps_s) + np.array([[-1], [0]])
    then_m2 = (waves_m2[beside] * (abs(times_s[beside] - seen.gps_s) < _REACH_S)).max(axis=0)
    return ~is_wavy & (then_m2 > 0) & (seen.waves_m2 + 2 * seen.waves_sigma_m2 < _CALMER * then_m2)
