"""The part of the sky whose reflections fall on the water."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Flags
from receiver.errors import InputError


@dataclass(frozen=True)
class Mask:
    """A sector of sky. Azimuths run clockwise and may cross north: (270, 30), (-90, 30) and (270, 390) are the same."""

    elevation_deg: tuple[float, float] = (5.0, 30.0)
    azimuth_deg: tuple[float, float] = (0.0, 360.0)

    def __post_init__(self) -> None:
        low, high = self.elevation_deg
        if not 0 <= low < high <= 90:
            raise InputError(f"--elevation {low:g}:{high:g} is not LOW:HIGH within 0 to 90 degrees.")
        first, last = self.azimuth_deg
        if not (max(abs(first), abs(last)) <= 720 and 0 < abs(last - first) <= 360):
            given = f"--azimuth {first:g}:{last:g}"
            raise InputError(f"{given} is not FROM:TO, clockwise over more than 0 and at most 360 degrees.")

    @property
    def azimuth_width_deg(self) -> float:
        return (self.azimuth_deg[1] - self.azimuth_deg[0]) % 360 or 360

    def contains(self, elevation_deg: ArrayLike, azimuth_deg: ArrayLike) -> Flags:
        elevation = np.asarray(elevation_deg)
        clockwise_deg = (np.asarray(azimuth_deg) - self.azimuth_deg[0]) % 360
        low, high = self.elevation_deg
        return (low <= elevation) & (elevation <= high) & (clockwise_deg <= self.azimuth_width_deg)
