"""The specular point in a vacuum, on a plane, a sphere or the ellipsoid (cf. Roussel et al. 2014, 3.1 to 3.3)."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Flags, Floats
from receiver.geometry.ellipsoid import SpecularPoints, on_ellipsoid
from receiver.geometry.sphere import normal_on_sphere
from receiver.gnss.coordinates import dot, length, local_axes, radii_of_curvature_m, to_geodetic


class Surface(StrEnum):
    PLANE = "plane"  # level beneath the antenna
    SPHERE = "sphere"  # touching the ellipsoid beneath the antenna, with its curvature towards the satellite
    ELLIPSOID = "ellipsoid"  # at a constant height above WGS-84


@dataclass(frozen=True)
class Reflection:
    """Specular reflections. Where `exists` is false there is none, and the other values are zero."""

    exists: Flags
    point_ecef_m: Floats
    excess_path_m: Floats
    grazing_deg: Floats

    def only(self, where: Flags) -> "Reflection":
        keep = np.asarray(self.exists & where)
        point = np.where(keep[..., None], self.point_ecef_m, 0)
        return Reflection(keep, point, np.where(keep, self.excess_path_m, 0), np.where(keep, self.grazing_deg, 0))


def _plane(antenna: Floats, transmitter: Floats, surface_height_m: Floats) -> SpecularPoints:
    lat_deg, lon_deg, height_m = to_geodetic(antenna)
    up = local_axes(lat_deg, lon_deg)[2]
    drop_m = height_m - surface_height_m
    rise_m = dot(transmitter - antenna, up) + drop_m
    exists = (drop_m > 0) & (rise_m > 0)
    image = antenna - 2 * drop_m[..., None] * up
    return exists, image + (transmitter - image) * (drop_m / np.where(exists, drop_m + rise_m, 1))[..., None], up


def _sphere(antenna: Floats, transmitter: Floats, surface_height_m: Floats) -> SpecularPoints:
    lat_deg, lon_deg, height_m = to_geodetic(antenna)
    east, north, up = local_axes(lat_deg, lon_deg)
    meridian_m, across_m = radii_of_curvature_m(lat_deg)
    eastness = np.sin(np.arctan2(dot(transmitter - antenna, east), dot(transmitter - antenna, north))) ** 2
    curvature_m = 1 / (eastness / across_m + (1 - eastness) / meridian_m)  # Euler's theorem
    centre = antenna - (curvature_m + height_m)[..., None] * up
    radius_m = curvature_m + surface_height_m
    exists, normal = normal_on_sphere(antenna - centre, transmitter - centre, radius_m)
    return exists, centre + radius_m[..., None] * normal, normal


def reflection_at(antenna: Floats, transmitter: Floats, exists: Flags, point: Floats, normal: Floats) -> Reflection:
    incoming = transmitter - point
    excess_m = length(incoming) + length(antenna - point) - length(transmitter - antenna)
    rise_m = dot(incoming, normal)
    grazing = np.arctan2(rise_m, length(incoming - rise_m[..., None] * normal))
    return Reflection(exists, point, excess_m, np.degrees(grazing)).only(exists)


def specular_reflection(
    antenna_ecef_m: ArrayLike,
    transmitter_ecef_m: ArrayLike,
    surface_height_m: ArrayLike = 0.0,
    surface: Surface = Surface.ELLIPSOID,
) -> Reflection:
    """Vacuum reflections for any number of antennas, transmitters and surface heights, broadcast together."""
    antenna, transmitter = (np.asarray(end, float) for end in (antenna_ecef_m, transmitter_ecef_m))
    solver = {Surface.PLANE: _plane, Surface.SPHERE: _sphere, Surface.ELLIPSOID: on_ellipsoid}[Surface(surface)]
    found = solver(antenna, transmitter, np.asarray(surface_height_m, float))
    return reflection_at(antenna, transmitter, *found)
