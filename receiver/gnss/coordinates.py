"""WGS-84 coordinates. Arrays of points have x, y, z on their last axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458.0  # exact, by the metre's definition
EARTH_ROTATION_RAD_S = 7.2921151467e-5  # WGS-84's, as are the ellipsoid's figures below
SEMI_MAJOR_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
SEMI_MINOR_M = SEMI_MAJOR_M * (1 - FLATTENING)
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)

_LOWEST_M = -1e3  # below any land
_HIGHEST_M = 3e6  # above any receiver in low Earth orbit


def sin_cos(angle_rad: Floats) -> tuple[Floats, Floats]:
    return np.sin(angle_rad), np.cos(angle_rad)


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """The vectors scaled to length 1. Zero stays zero."""
    return vectors / (length(vectors)[..., None] + 1e-30)


def radii_of_curvature_m(lat_deg: ArrayLike) -> tuple[Floats, Floats]:
    """The ellipsoid's radii of curvature in the meridian and in the prime vertical."""
    w_squared = 1 - ECCENTRICITY_SQUARED * np.sin(np.radians(lat_deg)) ** 2
    prime_vertical_m = SEMI_MAJOR_M / np.sqrt(w_squared)
    return prime_vertical_m * (1 - ECCENTRICITY_SQUARED) / w_squared, prime_vertical_m


def to_ecef(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Floats:
    lat, lon, height = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg), np.asarray(height_m, float))
    _, prime_vertical_m = radii_of_curvature_m(lat_deg)
    from_axis = (prime_vertical_m + height) * np.cos(lat)
    z = (prime_vertical_m * (1 - ECCENTRICITY_SQUARED) + height) * np.sin(lat)
    return np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), z], axis=-1)


def to_geodetic(ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees and height, by two rounds of Bowring (1976): exact to a micrometre."""
    x = ecef_m[..., 0]
    y = ecef_m[..., 1]
    z = ecef_m[..., 2]
    from_axis = np.hypot(x, y)
    reduced = np.arctan2(z, from_axis * (1 - FLATTENING))
    for _ in range(2):
        lat = np.arctan2(
            z + ECCENTRICITY_SQUARED * SEMI_MAJOR_M / (1 - FLATTENING) * np.sin(reduced) ** 3,
            from_axis - ECCENTRICITY_SQUARED * SEMI_MAJOR_M * np.cos(reduced) ** 3,
        )
        sine, cosine = sin_cos(lat)
        reduced = np.arctan2((1 - FLATTENING) * sine, cosine)
    height = from_axis * cosine + z * sine - SEMI_MAJOR_M * np.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), height


def local_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Unit vectors east, north and up, on the first axis."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    sin_lat, cos_lat = sin_cos(lat)
    sin_lon, cos_lon = sin_cos(lon)
    rows = [
        [-sin_lon, cos_lon, np.zeros_like(lat)],
        [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
    ]
    return np.moveaxis(np.array(rows), 1, -1)


def direction(elevation_deg: ArrayLike, azimuth_deg: ArrayLike) -> Floats:
    """Unit vectors in east, north and up."""
    el, az = np.broadcast_arrays(np.radians(elevation_deg), np.radians(azimuth_deg))
    return np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], axis=-1)


def turn_with_earth(ecef_m: Floats, seconds: ArrayLike) -> Floats:
    """Where a point fixed in space lies in the Earth's frame so many seconds later."""
    sine, cosine = sin_cos(EARTH_ROTATION_RAD_S * np.asarray(seconds))
    turned = np.array(ecef_m, float)
    turned[..., 0] = cosine * ecef_m[..., 0] + sine * ecef_m[..., 1]
    turned[..., 1] = cosine * ecef_m[..., 1] - sine * ecef_m[..., 0]
    return turned


@dataclass(frozen=True)
class Position:
    """A point by latitude, longitude and height above the WGS-84 ellipsoid."""

    lat_deg: float
    lon_deg: float
    height_m: float

    def __post_init__(self) -> None:
        if not (abs(self.lat_deg) <= 90 and abs(self.lon_deg) <= 360 and _LOWEST_M <= self.height_m <= _HIGHEST_M):
            raise InputError(
                f"{self.lat_deg:g},{self.lon_deg:g},{self.height_m:g} is no position: LAT,LON,H takes latitude within "
                f"90 degrees, longitude within 360, and a height from {_LOWEST_M:.0f} to {_HIGHEST_M:.0f} m."
            )

    @classmethod
    def from_ecef(cls, ecef_m: Floats) -> Self:
        return cls(*map(float, to_geodetic(ecef_m)))

    @cached_property
    def ecef_m(self) -> Floats:
        return to_ecef(self.lat_deg, self.lon_deg, self.height_m)

    @cached_property
    def axes(self) -> Floats:
        return local_axes(self.lat_deg, self.lon_deg)

    def towards(self, elevation_deg: ArrayLike, azimuth_deg: ArrayLike, distance_m: float) -> Floats:
        """The ECEF points that look_at would see in these directions."""
        return self.ecef_m + distance_m * direction(elevation_deg, azimuth_deg) @ self.axes

    def look_at(self, target_ecef_m: Floats) -> tuple[Floats, Floats]:
        """Geometric elevation, and azimuth clockwise from north in [0, 360), in degrees."""
        local = (target_ecef_m - self.ecef_m) @ self.axes.T
        east = local[..., 0]
        north = local[..., 1]
        up = local[..., 2]
        return np.degrees(np.arctan2(up, np.hypot(east, north))), np.degrees(np.arctan2(east, north)) % 360
