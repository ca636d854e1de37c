"""WGS-84 coordinates. Arrays of points have x, y, z on their last axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.errors import InputError

SEMI_MAJOR_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
SEMI_MINOR_M = SEMI_MAJOR_M * (1 - FLATTENING)
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
SPEED_OF_LIGHT_M_S = 299_792_458.0  # exact, by the metre's definition
EARTH_ROTATION_RAD_S = 7.2921151467e-5

_LOWEST_M, _HIGHEST_M = -1e3, 3e6


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Zero stays zero."""
    return vectors / (length(vectors)[..., None] + 1e-30)


def radii_of_curvature_m(lat_deg: ArrayLike) -> tuple[Floats, Floats]:
    """Along the meridian, and across it."""
    squeeze = 1 - ECCENTRICITY_SQUARED * np.sin(np.radians(lat_deg)) ** 2
    across = SEMI_MAJOR_M / np.sqrt(squeeze)
    return across * (1 - ECCENTRICITY_SQUARED) / squeeze, across


def to_ecef(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Floats:
    lat, lon, height = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg), np.asarray(height_m, float))
    across = radii_of_curvature_m(lat_deg)[1]
    from_axis = (across + height) * np.cos(lat)
    z = (across * (1 - ECCENTRICITY_SQUARED) + height) * np.sin(lat)
    return np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), z], axis=-1)


def to_geodetic(ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees and height, by two rounds of Bowring's formula: exact to a micrometre."""
    x, y, z = ecef_m[..., 0], ecef_m[..., 1], ecef_m[..., 2]
    from_axis = np.hypot(x, y)
    reduced = np.arctan2(z, from_axis * (1 - FLATTENING))
    for _ in range(2):
        lat = np.arctan2(
            z + ECCENTRICITY_SQUARED * SEMI_MAJOR_M / (1 - FLATTENING) * np.sin(reduced) ** 3,
            from_axis - ECCENTRICITY_SQUARED * SEMI_MAJOR_M * np.cos(reduced) ** 3,
        )
        sine, cosine = np.sin(lat), np.cos(lat)
        reduced = np.arctan2((1 - FLATTENING) * sine, cosine)
    height = from_axis * cosine + z * sine - SEMI_MAJOR_M * np.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), height


def local_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Unit vectors east, north and up, on the first axis."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    rows = [
        [-sin_lon, cos_lon, np.zeros_like(lat)],
        [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
    ]
    return np.moveaxis(np.array(rows), 1, -1)


def direction(elevation_deg: ArrayLike, azimuth_deg: ArrayLike) -> Floats:
    """Unit vectors in east, north and up."""
    up, around = np.broadcast_arrays(np.radians(elevation_deg), np.radians(azimuth_deg))
    return np.stack([np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up)], axis=-1)


def turn_with_earth(ecef_m: Floats, seconds: ArrayLike) -> Floats:
    """Where a point fixed in space lies in the Earth's frame so many seconds later."""
    angle = EARTH_ROTATION_RAD_S * np.asarray(seconds)
    sine, cosine = np.sin(angle), np.cos(angle)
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
        east, north, up = local[..., 0], local[..., 1], local[..., 2]
        return np.degrees(np.arctan2(up, np.hypot(east, north))), np.degrees(np.arctan2(east, north)) % 360
