"""What a height says about a level that moves: each is a weighted sum of the level's values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Floats, Integers

_HIGHEST_SEA_M = 120.0  # above the ellipsoid: the geoid's greatest height, and a tide
_INLAND_SHARE = 0.58  # rivers in flood and pumped reservoirs move so fast; calm lakes cannot be told from them


def usual_motion(height_m: float) -> float:
    """How fast water at this height may move before anything is known of it, as a share of the sea's usual rate."""
    return 1.0 if abs(height_m) < _HIGHEST_SEA_M else _INLAND_SHARE


class Span(NamedTuple):
    """In GPS seconds."""

    start_s: float = 0.0
    end_s: float = 0.0

    @classmethod
    def of(cls, gps_s: Floats) -> Self:
        return cls(float(gps_s[0]), float(gps_s[-1]))

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.end_s) / 2


class Moments(NamedTuple):
    """A reading is the sum of these times the level and its first three derivatives, in the middle of its span."""

    gain: float
    lag_s: float
    second_s2: float = 0.0
    third_s3: float = 0.0


class Observable(IntEnum):
    FREQUENCY = auto()  # of the fringes, or a code's delay: it gives the level itself
    PHASE = auto()  # gives only changes of the level


class Reading(NamedTuple):
    span: Span
    moments: Moments
    value_m: float
    sigma_m: float
    source: str  # the method or the signal
    observable: Observable = Observable.FREQUENCY


@dataclass(frozen=True)
class ReadingTable:
    """Reading i is the sum of weights[i] times the level at nodes_gps_s[i], which are in order of time."""

    nodes_gps_s: Floats
    weights: Floats
    value_m: Floats
    sigma_m: Floats
    observable: Integers
    source: NDArray[np.str_]
    group: Integers  # numbered from 0: readings of one source and observable, which scatter alike

    @classmethod
    def of(cls, rows: Sequence[Reading]) -> Self:
        spans, moments, values_m, sigmas_m, sources, observables = map(np.array, zip(*rows, strict=True))
        groups = np.unique(np.rec.fromarrays([sources, observables]), return_inverse=True)[1]
        half_s = np.maximum(np.ptp(spans, axis=1), 1.0)[:, None] / 2
        orders = np.arange(len(Moments._fields))
        nodes = np.linspace(-1, 1, len(orders))
        taylor = nodes ** orders[:, None] / np.cumprod(orders.clip(1))[:, None]
        weights = np.linalg.solve(taylor, (moments / half_s**orders).T).T
        return cls(
            spans.mean(axis=1)[:, None] + half_s * nodes, weights, values_m, sigmas_m, observables, sources, groups
        )

    def __getitem__(self, chosen: Any) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))

    def followed_by(self, other: Self) -> Self:
        """The other's groups stay apart from these."""
        others = vars(replace(other, group=other.group + self.group.max() + 1)).values()
        return type(self)(*map(np.concatenate, zip(vars(self).values(), others, strict=True)))

    @property
    def middles_s(self) -> Floats:
        return self.nodes_gps_s.mean(axis=1)

    def stretches(self, apart_s: float) -> Floats:
        """The start and end of each time that is covered without a gap longer than this."""
        starts, ends = np.sort(self.nodes_gps_s[:, [0, -1]], axis=0).T
        is_gap = starts[1:] - ends[:-1] > apart_s
        return np.column_stack([starts[np.r_[True, is_gap]], ends[np.r_[is_gap, True]]])


def moments_of(since_s: Floats, shares: Floats) -> Moments:
    """Of a reading that is the sum of these shares of the level, at these times since its middle."""
    squares_s2 = since_s * since_s
    sums = shares.sum(), shares @ since_s, shares @ squares_s2 / 2, shares * since_s @ squares_s2 / 6
    return Moments(*map(float, sums))
