"""Atmospheric delays of a direct signal, for the position solution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S, Position, sin_cos


@dataclass(frozen=True)
class Ionosphere:
    """The broadcast model's coefficients, in seconds and semicircles."""

    alpha: tuple[float, ...]
    beta: tuple[float, ...]

    def delay_m(self, antenna: Position, elevation_deg: Floats, azimuth_deg: Floats, gps_s: ArrayLike) -> Floats:
        """L1 group delay by Klobuchar (1987), with the constants of IS-GPS-200, figure 20-4."""
        elevation = np.maximum(elevation_deg, 0) / 180
        sin_azimuth, cos_azimuth = sin_cos(np.radians(azimuth_deg))
        earth_angle = 0.0137 / (elevation + 0.11) - 0.022  # from the antenna to the pierce point
        lat = np.clip(antenna.lat_deg / 180 + earth_angle * cos_azimuth, -0.416, 0.416)
        lon = antenna.lon_deg / 180 + earth_angle * sin_azimuth / np.cos(np.pi * lat)
        powers = (lat + 0.064 * np.cos(np.pi * (lon - 1.617)))[..., None] ** np.arange(4)  # of geomagnetic latitude
        amplitude_s = np.maximum(powers @ self.alpha, 0)
        period_s = np.maximum(powers @ self.beta, 72_000)
        phase = 2 * np.pi * ((43_200 * lon + np.asarray(gps_s)) % 86_400 - 50_400) / period_s
        daylight = np.where(abs(phase) < 1.57, 1 - phase**2 / 2 + phase**4 / 24, 0)
        return SPEED_OF_LIGHT_M_S * (1 + 16 * (0.53 - elevation) ** 3) * (5e-9 + amplitude_s * daylight)


def troposphere_delay_m(height_m: float, elevation_deg: Floats) -> Floats:
    """A standard atmosphere's zenith delays, dry and wet, mapped as by Black and Eisner (1984). Good to about 10 %."""
    dry_m = 2.307 * max(0.0, 1 - 2.2558e-5 * height_m) ** 5.2559
    wet_m = 0.1 * np.exp(-height_m / 2000)
    return (dry_m + wet_m) * 1.001 / np.sqrt(0.002001 + np.sin(np.radians(np.maximum(elevation_deg, 0))) ** 2)
