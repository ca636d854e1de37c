"""Every surface that each event or arc shows, as one table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from receiver.arrays import Floats, Integers

_ONE_TIME_S = 300.0  # the signals of a pass may be cut into arcs a little differently


class Sighting(NamedTuple):
    """One surface in one event."""

    event: int  # an index into the caller's events
    rank: int  # and into that event's surfaces
    satellite: int  # any number that tells satellites apart
    gps_s: float
    lag_s: float
    azimuth_deg: float
    depth_m: float  # beneath the antenna
    sigma_m: float  # with what events of one surface may differ by
    clutter_per_m: float  # how many peaks like this an event has that are of no level surface
    roughness_m2: float = 0.0  # the variance of the waves that would fade it so; noise can make it negative
    roughness_sigma_m2: float = math.inf
    waves_m2: float = 0.0  # the variance of what flickers
    waves_sigma_m2: float = math.inf


@dataclass(frozen=True)
class Sightings:
    """Sighting's fields as columns, in order of time. Those of one event follow each other."""

    event: Integers
    rank: Integers
    satellite: Integers
    gps_s: Floats
    lag_s: Floats
    azimuth_deg: Floats
    depth_m: Floats
    sigma_m: Floats
    clutter_per_m: Floats
    roughness_m2: Floats
    roughness_sigma_m2: Floats
    waves_m2: Floats
    waves_sigma_m2: Floats

    @classmethod
    def of(cls, rows: Iterable[Sighting]) -> Self:
        ordered = sorted(rows, key=lambda each: (each.gps_s, each.event, each.rank))
        return cls(*map(np.array, zip(*ordered, strict=True)))

    def __len__(self) -> int:
        return len(self.event)

    def __getitem__(self, chosen: Any) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))

    @property
    def sector_deg(self) -> tuple[float, float] | None:
        """All but the widest gap between their directions, clockwise."""
        if not len(around := np.sort(self.azimuth_deg[np.isfinite(self.azimuth_deg)] % 360).round()):
            return None
        last = int(np.diff(around, append=around[0] + 360).argmax())
        return float(around[(last + 1) % len(around)]), float(around[last])

    @property
    def passes(self) -> int:
        """Several signals of one satellite at one time count once."""
        order = np.lexsort((self.gps_s, self.satellite))
        return 1 + int(np.sum((np.diff(self.satellite[order]) != 0) | (np.diff(self.gps_s[order]) > _ONE_TIME_S)))

    @property
    def event_starts(self) -> Integers:
        """The row at which each event begins."""
        return np.flatnonzero(np.r_[True, np.diff(self.event) != 0])
