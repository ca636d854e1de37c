"""The sightings divided among surfaces, and clutter."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from receiver.altimetry.surfaces.following import Course, moving_course, still_course
from receiver.altimetry.surfaces.sightings import Sightings
from receiver.arrays import Flags, Floats, Integers

_MOST_SURFACES = 5  # more are left as clutter
_SURFACE_COST = 3.0  # of the score: one event in twenty shows a surface that the others do not
_NEIGHBOURS = 4  # on each side in azimuth, which tell whether a direction shows a surface
_LEAST_SHARE = 0.3  # of those, over the share in the surface's usual directions
_LEAST_MOTION = 4.0  # by which the score of a course in time must beat that of fixed ground
_MOTION_A_SIGHTING = 0.1  # and by so much more for each sighting, since a course can pick its way through clutter


@dataclass(frozen=True, eq=False)
class Group:
    """The sightings of one surface."""

    rows: Integers
    score: float
    moves: bool


def _pattern_score(is_seen: Flags) -> float:
    """The log probability that just these events, in order of azimuth, show a surface: at random, or in sectors."""

    def at_random(flags: Flags) -> float:
        count = int(flags.sum())
        return math.lgamma(count + 1) + math.lgamma(len(flags) - count + 1) - math.lgamma(len(flags) + 2)

    after = is_seen[1:]
    in_sectors = at_random(after[is_seen[:-1]]) + at_random(after[~is_seen[:-1]]) - math.log(2)
    return max(at_random(is_seen), in_sectors)


def _in_its_sectors(is_seen: Flags) -> Flags:
    """Less the events in directions that seldom show the surface. There it is ground that happens to match."""
    if is_seen.sum() < 4 * _NEIGHBOURS:
        return is_seen
    sums = np.r_[0, np.cumsum(np.r_[is_seen[-_NEIGHBOURS:], is_seen, is_seen[:_NEIGHBOURS]])]
    counts = sums[2 * _NEIGHBOURS + 1 :] - sums[: len(is_seen)] - is_seen
    return is_seen & (counts >= _LEAST_SHARE * np.median(counts[is_seen]))


def _spread_score(residuals_m: Floats, seen: Sightings) -> float:
    """That of sightings which lie so far from what ground would give, with whatever scatter suits them best."""
    scatters_m2 = np.r_[0, np.mean(residuals_m**2) * 2.0 ** np.arange(-3, 1)]
    variances_m2 = seen.sigma_m**2 + scatters_m2[:, None]
    costs = residuals_m**2 / variances_m2 + np.log(math.tau * seen.clutter_per_m**2 * variances_m2)
    return float(-costs.sum(axis=1).min() / 2)


def _ground_score(seen: Sightings, width_m: float) -> float:
    """If the sightings were of uneven ground: at one depth, or at that of other satellites' in the same direction."""
    level = _spread_score(seen.depth_m - seen.depth_m.mean(), seen)
    level -= math.log(max(width_m * math.sqrt(len(seen) / math.tau / np.mean(seen.sigma_m**2 + seen.depth_m.var())), 1))
    around = seen[np.argsort(seen.azimuth_deg, kind="stable")]
    starts = np.r_[True, np.diff(around.satellite) != 0]
    runs = np.cumsum(starts) - 1
    if runs[-1] < _NEIGHBOURS:
        return level
    depths_m = np.bincount(runs, around.depth_m) / np.bincount(runs)
    beside_m = np.pad(depths_m, 1, "reflect")
    return max(level, _spread_score(around.depth_m - (beside_m[runs] + beside_m[runs + 2]) / 2, around))


class _Search:
    """`taken` is the rows that earlier groups hold, frozen so that searches can be cached."""

    def __init__(self, seen: Sightings, width_m: float) -> None:
        self._seen = seen
        self._width_m = width_m
        starts = seen.event_starts
        ranks = np.argsort(np.argsort(seen.azimuth_deg[starts], kind="stable"))
        self._place_of_row = np.repeat(ranks, np.diff(np.r_[starts, len(seen)]))
        self._events = len(starts)
        self._moving = cache(self._find_moving)
        self._still = cache(self._find_still)

    def _free(self, taken: frozenset[int]) -> Integers:
        return np.setdiff1d(np.arange(len(self._seen)), np.fromiter(taken, int), assume_unique=True)

    def _group(self, free: Integers, course: Course, may_move: bool) -> Group | None:
        is_seen = np.zeros(self._events, bool)
        is_seen[self._place_of_row[free[course.rows]]] = True
        is_seen = _in_its_sectors(is_seen)
        is_kept = is_seen[self._place_of_row[free[course.rows]]]
        rows = free[course.rows[is_kept]]
        gain = float(course.gains[is_kept].sum())
        if (score := gain + _pattern_score(is_seen) - _SURFACE_COST) <= 0:
            return None
        needed = _LEAST_MOTION + _MOTION_A_SIGHTING * len(rows)
        return Group(rows, score, may_move and gain - _ground_score(self._seen[rows], self._width_m) > needed)

    def _find_moving(self, taken: frozenset[int]) -> Group | None:
        free = self._free(taken)
        return self._group(free, moving_course(self._seen[free], self._width_m), True) if len(free) else None

    def _find_still(self, taken: frozenset[int], near_m: float | None = None) -> Group | None:
        free = self._free(taken)
        return self._group(free, still_course(self._seen[free], self._width_m, near_m), False) if len(free) else None

    def _score_after(self, group: Group, taken: frozenset[int], most: int) -> float:
        """With this one next, and then each time the best."""
        taken = taken.union(group.rows.tolist())
        found = filter(None, (self._still(taken), self._moving(taken)) if most > 1 else ())
        best = max(found, key=lambda each: each.score, default=None)
        return group.score + (self._score_after(best, taken, most - 1) if best else 0)

    def next_group(self, taken: frozenset[int], most: int) -> Group | None:
        """A moving course can wander from one surface to another, so the still ones get their chance to go first."""
        choices = [self._still(taken), moving := self._moving(taken)]
        if moving and (beside := self._still(taken.union(moving.rows.tolist()))):
            choices.append(self._still(taken, float(np.median(self._seen.depth_m[beside.rows]))))
        return max(filter(None, choices), key=lambda each: self._score_after(each, taken, most), default=None)


def group_sightings(seen: Sightings, width_m: float) -> list[Group]:
    """The surfaces that explain the sightings best. `width_m` is how much depth was searched."""
    search = _Search(seen, width_m)
    groups: list[Group] = []
    taken = frozenset[int]()
    while len(groups) < _MOST_SURFACES and (group := search.next_group(taken, _MOST_SURFACES - len(groups))):
        groups.append(group)
        taken = taken.union(group.rows.tolist())
    return sorted(groups, key=lambda each: -each.score)
