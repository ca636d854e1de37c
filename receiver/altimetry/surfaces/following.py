"""The likeliest course of one surface through the sightings, be it still or moving.

A course is scored by the logarithm of how much likelier its sightings are than if they were clutter, as a radar's
tracker scores a target.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from receiver.altimetry.surfaces.sightings import Sightings
from receiver.arrays import Floats, Integers

# The water's rate is a random process that forgets itself in a quarter of a semidiurnal tide. Its RMS is that of a
# lake, of a river or a small tide, of a great tide, or of a flash flood, and may change from one to another.
_MEMORY_H = 3.0
_RATES_M_H = np.array([0.015, 0.15, 1.0, 3.0])
_CHANGE_COST = np.array([5.0, 5.0, 5.0, 7.0]) * (1 - np.eye(len(_RATES_M_H)))  # to each: once in 150 events, or in 1000
_FIRST_COST = np.array([0.0, 0.0, 0.0, 5.0])
_BEND_H = 0.08  # times that RMS: what the bend of a tide during an event adds to its height
_BEAM = 40  # courses that are kept after each event
_ALIKE_M = 0.25  # of courses so close, only the best is kept, so that a lesser surface is not crowded out
_MOST_CENTRES = 300  # that are tried for a still surface


class Course(NamedTuple):
    rows: Integers
    gains: Floats  # each row's share of the score


class _Beam(NamedTuple):
    """Kalman filters of the depth and its rate, one for each course."""

    score: Floats
    kind: Integers  # an index into _RATES_M_H
    last: Integers  # the course's last link, or -1
    depth_m: Floats
    rate_m_h: Floats
    depth_m2: Floats
    cross_m2_h: Floats
    rate_m2_h2: Floats

    def later(self, hours: float) -> "_Beam":
        """The rate is an Ornstein-Uhlenbeck process, and the depth its integral."""
        kept = math.exp(-hours / _MEMORY_H)
        reach_h = _MEMORY_H * (1 - kept)
        drive = _RATES_M_H[self.kind] ** 2
        wander_h2 = max(2 * _MEMORY_H * (hours - reach_h) - reach_h**2, 0)
        cross_m2_h = self.cross_m2_h + reach_h * self.rate_m2_h2
        return self._replace(
            depth_m=self.depth_m + reach_h * self.rate_m_h,
            rate_m_h=kept * self.rate_m_h,
            depth_m2=self.depth_m2 + reach_h * (self.cross_m2_h + cross_m2_h) + drive * wander_h2,
            cross_m2_h=kept * cross_m2_h + drive * reach_h * (1 - kept),
            rate_m2_h2=kept**2 * self.rate_m2_h2 + drive * (1 - kept**2),
        )

    def with_sighting(self, depth_m: float, lag_h: float, sigma_m: float, clutter_per_m: float) -> "_Beam":
        with_depth = self.depth_m2 + lag_h * self.cross_m2_h
        with_rate = self.cross_m2_h + lag_h * self.rate_m2_h2
        variance_m2 = with_depth + lag_h * with_rate + sigma_m**2 + (_BEND_H * _RATES_M_H[self.kind]) ** 2
        innovation_m = depth_m - self.depth_m - lag_h * self.rate_m_h
        pull = innovation_m / variance_m2
        return self._replace(
            score=self.score - (innovation_m * pull + np.log(math.tau * clutter_per_m**2 * variance_m2)) / 2,
            depth_m=self.depth_m + with_depth * pull,
            rate_m_h=self.rate_m_h + with_rate * pull,
            depth_m2=self.depth_m2 - with_depth**2 / variance_m2,
            cross_m2_h=self.cross_m2_h - with_depth * with_rate / variance_m2,
            rate_m2_h2=self.rate_m2_h2 - with_rate**2 / variance_m2,
        )

    def take(self, indices: Integers) -> "_Beam":
        columns: list[Any] = [column[indices] for column in self]
        return _Beam(*columns)

    def best(self) -> Integers:
        """One that knows its depth far better is not alike: it has paid for that, and is yet to gain by it."""
        order = np.argsort(-self.score, kind="stable")
        vagueness = np.log10(np.maximum(self.depth_m2, _ALIKE_M**2)).round()
        bins = (self.depth_m // _ALIKE_M) * len(_RATES_M_H) + self.kind + 1j * vagueness
        return order[np.sort(np.unique(bins[order], return_index=True)[1])[:_BEAM]]

    def of_any_kind(self) -> "_Beam":
        """With its best course under each other kind of rate."""
        changed = self.take(np.zeros(len(_RATES_M_H), int))
        changed = changed._replace(
            score=changed.score - _CHANGE_COST[self.kind[0]],
            kind=np.arange(len(_RATES_M_H)),
            rate_m2_h2=np.maximum(changed.rate_m2_h2, _RATES_M_H**2 * (self.kind[0] < np.arange(len(_RATES_M_H)))),
        )
        return _joined(self, changed)


def _joined(*beams: _Beam) -> _Beam:
    return _Beam(*map(np.concatenate, zip(*beams, strict=True)))


def _unborn(depth_m: float, width_m: float) -> _Beam:
    """Courses that have yet to begin, anywhere within this width."""
    zeros = np.zeros(len(_RATES_M_H))
    kinds = np.arange(len(zeros))
    return _Beam(
        -_FIRST_COST, kinds, 0 * kinds - 1, zeros + depth_m, zeros, zeros + width_m**2 / math.tau, zeros, _RATES_M_H**2
    )


def moving_course(seen: Sightings, width_m: float) -> Course:
    """By a beam search. Each event adds one of its sightings to a course, or none. `width_m` is that of the search."""
    links: list[tuple[int, int, float]] = []  # the link before, the row, and the score so far
    columns = list(zip(seen.depth_m, seen.lag_s / 3600, seen.sigma_m, seen.clutter_per_m, strict=True))
    starts = seen.event_starts.tolist()
    beam = _unborn(seen.depth_m[0], width_m)
    before_s = seen.gps_s[0]
    for first, end in zip(starts, [*starts[1:], len(seen)], strict=True):
        beam = beam.of_any_kind().later((seen.gps_s[first] - before_s) / 3600)
        before_s = seen.gps_s[first]
        parents = [_joined(beam, _unborn(columns[row][0], width_m)) for row in range(first, end)]
        branches = _joined(beam, *(each.with_sighting(*columns[row]) for row, each in enumerate(parents, first)))
        kept = branches.best()
        rows = first + (kept - len(beam.score)) // len(parents[0].score)
        beam = branches.take(kept)
        for index in np.flatnonzero(rows >= first).tolist():
            links.append((beam.last[index], rows[index], beam.score[index]))
            beam.last[index] = len(links) - 1
    chain = []
    link = beam.last[0]
    while link >= 0:
        chain.append(links[link][1:])
        link = links[link][0]
    rows, scores = np.reshape(chain[::-1], (-1, 2)).T
    return Course(rows.astype(int), np.diff(scores, prepend=0))


def _gains(seen: Sightings, depths_m: Floats) -> Floats:
    """As [depth, sighting]."""
    sigmas = (seen.depth_m - depths_m[:, None]) / seen.sigma_m
    return -(sigmas**2 + np.log(math.tau * (seen.clutter_per_m * seen.sigma_m) ** 2)) / 2


def still_course(seen: Sightings, width_m: float, near_m: float | None = None) -> Course:
    """That of the best depth, or of one near the given one."""
    if near_m is None:
        centres_m = np.sort(seen.depth_m)[:: len(seen) // _MOST_CENTRES + 1]
        near_m = max(centres_m, key=lambda each: _gains(seen, each[None]).clip(0).sum())
    for _ in range(2):
        gains = _gains(seen, np.array([near_m]))[0]
        by_gain = np.argsort(-gains, kind="stable")
        rows = np.sort(by_gain[np.unique(seen.event[by_gain], return_index=True)[1]])
        if not len(rows := rows[gains[rows] > 0]):
            return Course(rows, gains[rows])
        weights = seen.sigma_m[rows] ** -2
        near_m = float(np.average(seen.depth_m[rows], weights=weights))
    unknown_depth = math.log(width_m * math.sqrt(weights.sum() / math.tau))
    return Course(rows, gains[rows] - unknown_depth / len(rows))
