"""Heights that appear only while the water's do not, and in its directions: a release from a dam, or a ship."""

import numpy as np

from receiver.altimetry.surfaces.grouping import Group
from receiver.altimetry.surfaces.sightings import Sightings
from receiver.arrays import Flags, Floats

_SAME_WAY_DEG = 15.0  # from a direction that shows the water
_APART_S = 600.0  # from any sighting of the water: nearer ones would show both at once
_MOSTLY = 0.8  # of a surface's sightings
_FEWEST_PASSES = 3  # of each stage
_HIGHEST_STEP_M = 3.0  # few rivers change by more between two passes
_CLEAN_SHARE = 0.15  # of the water's sightings: with fewer others, one that is as precise is no chance
_ALIKE_M = 0.4  # two sightings so near, in depth and
_TOGETHER_S = 3600.0  # in time, bear each other out


def _instead_of(water: Sightings, other: Sightings) -> Flags:
    """Which of the other sightings look the water's way, at a time when that is not seen."""

    def nearest(values: Floats, among: Floats) -> Floats:
        among = np.sort(among)
        after = np.searchsorted(among, values)
        return abs(among[np.clip([after - 1, after], 0, len(among) - 1)] - values).min(axis=0)

    around_deg = np.concatenate([water.azimuth_deg + turn for turn in (-360, 0, 360)])
    return (nearest(other.azimuth_deg, around_deg) < _SAME_WAY_DEG) & (nearest(other.gps_s, water.gps_s) > _APART_S)


def joined_stages(groups: list[Group], seen: Sightings) -> tuple[list[Group], bool]:
    """The groups, with those that take turns with the first made one with it; and whether there were any."""
    if not groups:
        return groups, False
    first, *others = groups
    rest = []
    for each in others:
        own, other = seen[first.rows], seen[each.rows]
        is_near = abs(np.median(own.depth_m) - np.median(other.depth_m)) < _HIGHEST_STEP_M
        take_turns = _instead_of(own, other).mean() > _MOSTLY and not np.isin(other.event, own.event).any()
        if is_near and take_turns and min(own.passes, other.passes) >= _FEWEST_PASSES:
            first = Group(np.union1d(first.rows, each.rows), first.score + each.score, True)
        else:
            rest.append(each)
    return [first, *rest], len(rest) < len(others)


def lost_stage(own: Sightings, clutter: Sightings, seen: Sightings) -> Sightings | None:
    """Sightings of no surface where the water should have been seen: two that agree, or at a clean site a clear one."""
    is_clean = len(clutter) < _CLEAN_SHARE * len(own)
    left = clutter[_instead_of(own, clutter) & ~np.isin(clutter.event, own.event)]
    left = left[np.bincount(seen.event)[left.event] == 1]  # a rough sea gives several peaks
    agree = (np.diff(left.gps_s) < _TOGETHER_S) & (abs(np.diff(left.depth_m)) < _ALIKE_M)
    if agree.any():
        return left[agree.argmax() + np.arange(2)]
    is_near = abs(left.depth_m - np.interp(left.gps_s, own.gps_s, own.depth_m)) < _HIGHEST_STEP_M
    clear = left[is_near & (left.sigma_m < np.quantile(own.sigma_m, 0.9))]
    return clear[:1] if is_clean and len(clear) else None
