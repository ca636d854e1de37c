"""What the navigator publishes after each solution."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from receiver.arrays import Floats
from receiver.geometry import Trajectory
from receiver.gnss import Link, Position
from receiver.tracking.navigation.clock import Clock

SETTLED_FIXES = 15  # their mean is then good enough to check a surveyed position by


@dataclass(frozen=True)
class Fixes:
    """The receiver's own, so far."""

    count: int = 0
    first_s: float | None = None  # of signal
    latest: Position | None = None
    latest_gps_s: float = 0.0
    trajectory: Trajectory | None = None  # through the last two
    mean: Position | None = None
    averaged: int = 0  # those in the mean
    sum_ecef_m: Floats = field(default_factory=lambda: np.zeros(3))

    def with_another(self, position: Position, gps_s: float, signal_s: float) -> Self:
        trajectory = self.trajectory
        if self.latest and gps_s > self.latest_gps_s:
            times_s = np.array([self.latest_gps_s, gps_s])
            trajectory = Trajectory(times_s, np.array([self.latest.ecef_m, position.ecef_m]))
        sum_ecef_m = self.sum_ecef_m + position.ecef_m
        mean = Position.from_ecef(sum_ecef_m / (self.averaged + 1))
        first_s = self.first_s or round(signal_s, 3)
        return type(self)(self.count + 1, first_s, position, gps_s, trajectory, mean, self.averaged + 1, sum_ecef_m)

    def with_the_mean_of(self, earlier: "Fixes") -> Self:
        return replace(self, mean=earlier.mean, averaged=earlier.averaged, sum_ecef_m=earlier.sum_ecef_m)


@dataclass(frozen=True)
class NavigationState:
    clock: Clock | None = None
    fixes: Fixes = field(default_factory=Fixes)
    used: frozenset[Link] = frozenset()  # in the latest solution
    trusted: frozenset[Link] = frozenset()  # those, and the others that agree with it
