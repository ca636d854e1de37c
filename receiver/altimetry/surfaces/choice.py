"""Which of a site's surfaces is the water."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from receiver.altimetry.surfaces.by_turns import joined_stages
from receiver.altimetry.surfaces.doubts import (
    apart_from,
    at_one_depth,
    checked_water,
    contested,
    is_proved,
    unproved_jump,
)
from receiver.altimetry.surfaces.grouping import Group, group_sightings
from receiver.altimetry.surfaces.sightings import Sightings
from receiver.altimetry.surfaces.waves import has_waves, lacks_waves
from receiver.arrays import Flags, Integers
from receiver.errors import InputError

log = logging.getLogger(__name__)

_LEAST_INSIDE = 0.2  # of a surface's sightings must lie in the range, so that water which leaves it still counts
_LEAD = 2  # points by which the water must beat every other surface
_NEARER = 2.0  # times: the first guess favours a surface that is so much nearer to it,
_FAR_NEARER = 6.0  # and decides for one that is so much
_GUESS_M = 0.3  # no first guess is taken to be better than this
_ROUGHER_SIGMAS = 3.0
_SMOOTH_M = 0.03  # a quay or a field may be so rough
_BETTER_SEEN = 3.0  # times the score, for a point
_FAR_BETTER_SEEN = 10.0  # for three: the other is then likely to be chance
_GROUND_PER_M = 1.5  # as clutter: a sighting that lacks waves counts only if others predict it closely
_BY_TURNS = (
    "The same directions show different heights by turns, as beneath a dam or beside a berth. The level follows only "
    "stages of three passes or more, and near a change its rows may be off by more than their sigma."
)
_FEW_EVENTS = 10  # of each surface, for all to be one tide that is too sparsely seen
_SAME_DIRECTION = 0.5  # of a surface's events show the other too


@dataclass(frozen=True)
class SiteSurface:
    """A surface as all events together show it. Its heights are their median."""

    kind: Literal["water", "moving", "still"]  # the last two are not taken for the water
    surface_height_m: float
    reflector_height_m: float
    events: int
    azimuth_deg: tuple[float, float] | None  # clockwise, from the first direction that shows it to the last

    def __str__(self) -> str:
        where = ", azimuth {:.0f} to {:.0f}".format(*self.azimuth_deg) if self.azimuth_deg else ""
        kind = "the water" if self.kind == "water" else f"a {self.kind} surface"
        count = f"{self.events} event" + "s" * (self.events > 1)
        return f"{kind} {self.reflector_height_m:.2f} m beneath the antenna ({count}{where})"


@dataclass(frozen=True)
class Expected:
    """What the user has said of the water's depth beneath the antenna."""

    range_m: tuple[float, float]
    guess_m: float | None = None


@dataclass(frozen=True)
class Surfaces:
    listed: tuple[SiteSurface, ...]  # the water first
    water: Integers  # its rows among the sightings; none if it is not seen, or in doubt
    others: Integers  # the rows of the other surfaces
    doubt: str | None = None  # names the surfaces that could each be the water
    warning: str | None = None  # why some of the water's sightings may be of ground
    is_proved: bool = False  # that all of them are of water

    def refuse_doubt(self) -> None:
        if self.doubt:
            advice = "Narrow --reflector-range or --azimuth to one of them"
            if all(each.events < _FEW_EVENTS for each in self.listed):
                advice += "; or if they are stages of a large tide, give more events"
            raise InputError(f"The water could be {self.doubt}. {advice}.")

    def warn(self) -> None:
        """Water lies lowest, so it may be a lower surface that the range or the first guess has ruled out."""
        if self.warning:
            log.warning("%s", self.warning)
        if not len(self.water):
            return
        water, *others = self.listed
        for each in others:
            if each.reflector_height_m > water.reflector_height_m and _FAR_BETTER_SEEN * each.events > water.events:
                log.warning("The result is that of %s, but there is also %s. Check which is the water.", water, each)


def _described(seen: Sightings, moves: bool, antenna_height_m: float) -> SiteSurface:
    depth_m = float(np.median(seen.depth_m))
    return SiteSurface("moving" if moves else "still", antenna_height_m - depth_m, depth_m, len(seen), seen.sector_deg)


def _roughness_m2(seen: Sightings) -> tuple[float, float]:
    """The mean and its sigma, which grows where they scatter beyond their own."""
    weights = seen.roughness_sigma_m2**-2
    if not weights.sum():
        return 0.0, math.inf
    mean_m2 = float(np.average(seen.roughness_m2, weights=weights))
    scatter = float(weights @ (seen.roughness_m2 - mean_m2) ** 2) / len(weights)
    return mean_m2, math.sqrt(max(scatter, 1) / weights.sum())


def _points(group: Group, rival: Group, seen: Sightings, guess_m: float | None) -> int:
    """What speaks for a surface being the water rather than its rival."""
    own, other = seen[group.rows], seen[rival.rows]
    depth_m, other_depth_m = np.median(own.depth_m), np.median(other.depth_m)
    points = 2 * (group.moves and not rival.moves)
    points += 2 * (has_waves(own).mean() > 0.5 and not has_waves(other).any())
    if depth_m > other_depth_m:  # in one direction, the lower lies beyond the higher, as water beyond a quay
        shared = np.isin(own.event, other.event).sum()
        points += 2 if shared > _SAME_DIRECTION * min(len(own), len(other)) else 1
    if guess_m is not None:
        nearer = math.hypot(other_depth_m - guess_m, _GUESS_M) / math.hypot(depth_m - guess_m, _GUESS_M)
        points += int(nearer > _NEARER) + int(nearer > _FAR_NEARER)
    (roughness_m2, sigma_m2), (other_m2, other_sigma_m2) = _roughness_m2(own), _roughness_m2(other)
    points += roughness_m2 - other_m2 > _SMOOTH_M**2 + _ROUGHER_SIGMAS * math.hypot(sigma_m2, other_sigma_m2)
    better_seen = group.score / rival.score
    return int(points + (better_seen > _BETTER_SEEN) + 2 * (better_seen > _FAR_BETTER_SEEN))


def _rows(groups: Sequence[Group]) -> Integers:
    return np.concatenate([np.zeros(0, int), *(each.rows for each in groups)])


def _beats(one: Group, other: Group, seen: Sightings, guess_m: float | None) -> bool:
    return _points(one, other, seen, guess_m) - _points(other, one, seen, guess_m) >= _LEAD


def _with_water(
    water: Group,
    groups: Sequence[Group],
    seen: Sightings,
    is_calm: Flags,
    antenna_height_m: float,
    width_m: float,
    guess_m: float | None,
) -> Surfaces:
    """`groups` are the other surfaces. Dead calm sightings apart from the water are listed too, however few."""
    others = [(each.rows, each.moves) for each in groups]
    calm = np.setdiff1d(np.flatnonzero(is_calm), _rows([water, *groups]))
    others += [(rows, False) for rows in at_one_depth(apart_from(water, calm, seen), seen) if len(rows)]
    listed = [_described(seen[rows], moves, antenna_height_m) for rows, moves in others]
    other_rows = np.concatenate([_rows([]), *(rows for rows, _ in others)])
    if parts := unproved_jump(water, seen):
        halves = [_described(seen[rows], False, antenna_height_m) for rows in parts]
        return Surfaces((*halves, *listed), _rows([]), np.r_[water.rows, other_rows], ", or ".join(map(str, halves)))
    sure, warning = checked_water(water, other_rows, seen, width_m, guess_m)
    first = replace(_described(seen[water.rows], water.moves, antenna_height_m), kind="water")
    either = np.concatenate([_rows([]), *(contested(water, each, seen) for each in groups if not each.moves)])
    if len(either) < len(sure) / 2:  # or the other is the water's own
        sure = np.setdiff1d(sure, either)
        other_rows = np.union1d(other_rows, either)
    return Surfaces((first, *listed), sure, other_rows, warning=warning, is_proved=is_proved(water, seen))


def find_surfaces(
    seen: Sightings, antenna_height_m: float, expected: Expected, rough_gps_s: Sequence[float] = ()
) -> Surfaces:
    """The water is the surface in the range that beats every other there: by moving, by having waves, by lying lower,
    by being nearer the first guess, by fading with elevation, and by being seen far more often.

    At the times of `rough_gps_s` something reflected that was too rough for a height.
    """
    is_calm = lacks_waves(seen, np.array(rough_gps_s))
    seen = replace(seen, clutter_per_m=np.where(is_calm, _GROUND_PER_M, seen.clutter_per_m))
    low_m, high_m = expected.range_m
    width_m = max(high_m - low_m, float(np.ptp(seen.depth_m)))
    groups, has_stages = joined_stages(group_sightings(seen, width_m), seen)
    is_inside = (low_m <= seen.depth_m) & (seen.depth_m <= high_m)
    inside = [each for each in groups if is_inside[each.rows].mean() >= _LEAST_INSIDE and not is_calm[each.rows].all()]
    beats = partial(_beats, seen=seen, guess_m=expected.guess_m)
    winners = [each for each in inside if all(beats(each, other) for other in inside if other is not each)]
    if not winners:
        unbeaten = [each for each in inside if not any(beats(other, each) for other in inside if other is not each)]
        named = {each: _described(seen[each.rows], each.moves, antenna_height_m) for each in groups}
        doubt = ", or ".join(str(named[each]) for each in (unbeaten if len(unbeaten) > 1 else inside))
        if not doubt and is_calm.any():
            doubt = f"{_described(seen[is_calm], False, antenna_height_m)}, or one that is too rough to give a height"
        return Surfaces(tuple(named.values()), _rows([]), _rows(groups), doubt or None)

    (water,) = winners
    surfaces = _with_water(
        water,
        [each for each in groups if each is not water],
        seen,
        is_calm,
        antenna_height_m,
        width_m,
        expected.guess_m,
    )
    return replace(surfaces, warning=_BY_TURNS) if has_stages and water is groups[0] else surfaces
