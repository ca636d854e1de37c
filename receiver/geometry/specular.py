"""The specular point and the excess path in a vacuum, on a plane, a sphere or the ellipsoid."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Flags, Floats
from receiver.gnss.coordinates import (
    SEMI_MAJOR_M,
    SEMI_MINOR_M,
    dot,
    length,
    local_axes,
    radii_of_curvature_m,
    to_geodetic,
)

_TINY = 1e-30


class Surface(StrEnum):
    PLANE = "plane"  # level beneath the antenna
    SPHERE = "sphere"  # touching the ellipsoid beneath the antenna, with its curvature towards the satellite
    ELLIPSOID = "ellipsoid"  # at a constant height above WGS-84


@dataclass(frozen=True)
class Reflection:
    """Where `exists` is false there is no reflection, and the other values are zero."""

    exists: Flags
    point_ecef_m: Floats
    excess_path_m: Floats
    grazing_deg: Floats


def _slant_and_arc(radius_m: Floats, height_m: Floats, sine: Floats, cosine: Floats) -> tuple[Floats, Floats]:
    """From a sphere up to a height, at a grazing angle: the distance, and the angle covered at the centre."""
    lift = height_m * (2 * radius_m + height_m)
    slant_m = lift / (np.sqrt(lift + (radius_m * sine) ** 2) + radius_m * sine + _TINY)
    return slant_m, np.arctan2(slant_m * cosine, radius_m + slant_m * sine)


def sphere_geometry(
    radius_m: ArrayLike, antenna_height_m: ArrayLike, transmitter_height_m: ArrayLike, separation_rad: ArrayLike
) -> tuple[Flags, Floats, Floats]:
    """Whether a sphere reflects, the grazing angle, and the angle at the centre from antenna to specular point.

    The angle that the two legs cover falls with the grazing angle and is convex in it, so Newton's method from
    below cannot overshoot.
    """
    radius, low, high, separation = np.broadcast_arrays(
        radius_m, antenna_height_m, transmitter_height_m, separation_rad
    )
    above = (low > 0) & (high > 0)
    low, high = np.where(above, low, 1.0), np.where(above, high, 1.0)
    nearer, farther = radius + np.minimum(low, high), radius + np.maximum(low, high)
    elevation = np.arctan2(farther * np.cos(separation) - nearer, farther * np.sin(separation))
    grazing = np.maximum(elevation, 0)
    for _ in range(60):
        sine, cosine = np.sin(grazing), np.cos(grazing)
        (slant, arc), (far_slant, far_arc) = (_slant_and_arc(radius, height, sine, cosine) for height in (low, high))
        slope = slant / (slant + radius * sine) + far_slant / (far_slant + radius * sine)
        step = np.maximum(arc + far_arc - separation, 0) / slope
        if not np.any(step > 1e-13):
            break
        grazing = np.minimum(grazing + step, np.pi / 2)
    return above & (grazing > 0), grazing, arc


def _unit(vectors: Floats) -> Floats:
    return vectors / (length(vectors)[..., None] + _TINY)


def _on_sphere(antenna: Floats, transmitter: Floats, radius_m: Floats) -> tuple[Flags, Floats]:
    """The normal at the specular point of a sphere about the origin."""
    antenna_m = length(antenna)
    up = antenna / (antenna_m[..., None] + _TINY)
    above = dot(transmitter, up)
    sideways = transmitter - above[..., None] * up
    separation = np.arctan2(length(sideways), above)
    exists, _, arc = sphere_geometry(radius_m, antenna_m - radius_m, length(transmitter) - radius_m, separation)
    return exists, np.cos(arc)[..., None] * up + np.sin(arc)[..., None] * _unit(sideways)


def _plane(antenna: Floats, transmitter: Floats, surface_height_m: Floats) -> tuple[Flags, Floats, Floats]:
    lat_deg, lon_deg, height_m = to_geodetic(antenna)
    up = local_axes(lat_deg, lon_deg)[2]
    drop_m = height_m - surface_height_m
    rise_m = dot(transmitter - antenna, up) + drop_m
    exists = (drop_m > 0) & (rise_m > 0)
    image = antenna - 2 * drop_m[..., None] * up
    return exists, image + (transmitter - image) * (drop_m / np.where(exists, drop_m + rise_m, 1))[..., None], up


def _sphere(antenna: Floats, transmitter: Floats, surface_height_m: Floats) -> tuple[Flags, Floats, Floats]:
    lat_deg, lon_deg, height_m = to_geodetic(antenna)
    east, north, up = local_axes(lat_deg, lon_deg)
    meridian_m, across_m = radii_of_curvature_m(lat_deg)
    eastness = np.sin(np.arctan2(dot(transmitter - antenna, east), dot(transmitter - antenna, north))) ** 2
    curvature_m = 1 / (eastness / across_m + (1 - eastness) / meridian_m)  # Euler's theorem
    centre = antenna - (curvature_m + height_m)[..., None] * up
    radius_m = curvature_m + surface_height_m
    exists, normal = _on_sphere(antenna - centre, transmitter - centre, radius_m)
    return exists, centre + radius_m[..., None] * normal, normal


def on_ellipsoid(
    antenna: Floats, transmitter: Floats, height_m: Floats, major_m: float = SEMI_MAJOR_M, minor_m: float = SEMI_MINOR_M
) -> tuple[Flags, Floats, Floats]:
    """Whether there is a specular point, the point, and the normal there.

    Stretching the polar axis makes the surface a sphere, which settles visibility and gives a first guess. Newton's
    method then shortens the path by turning the normal, which has no trouble at the poles.
    """
    stretch = np.ones((*np.shape(height_m), 3))
    stretch[..., 2] = (major_m + height_m) / (minor_m + height_m)
    exists, normal = _on_sphere(antenna * stretch, transmitter * stretch, major_m + height_m)
    normal = np.where(exists[..., None], _unit(normal * stretch), [1.0, 0, 0])
    squares = np.array([major_m, major_m, minor_m]) ** 2
    for _ in range(20):
        support_m = np.sqrt(dot(normal * squares, normal))
        point = normal * (squares / support_m[..., None] + height_m[..., None])
        x, y, z = np.moveaxis(normal, -1, 0)
        from_axis = np.hypot(x, y)
        cos_lon, sin_lon = (x + _TINY) / (from_axis + _TINY), y / (from_axis + _TINY)
        east = np.stack([-sin_lon, cos_lon, np.zeros_like(z)], axis=-1)
        north = np.stack([-z * cos_lon, -z * sin_lon, from_axis], axis=-1)
        east_radius_m = major_m**2 / support_m + height_m
        north_radius_m = (major_m * minor_m) ** 2 / support_m**3 + height_m

        pull_east = pull_north = stiff_east = stiff_north = coupling = np.zeros_like(z)
        for end in (antenna, transmitter):
            leg = end - point
            inverse = 1 / (length(leg) + _TINY)
            e, n, u = dot(leg, east) * inverse, dot(leg, north) * inverse, dot(leg, normal) * inverse
            pull_east, pull_north, coupling = pull_east + e, pull_north + n, coupling - e * n * inverse
            stiff_east = stiff_east + (n * n + u * u) * inverse + np.abs(u) / east_radius_m
            stiff_north = stiff_north + (e * e + u * u) * inverse + np.abs(u) / north_radius_m
        scale = exists / (stiff_east * stiff_north - coupling**2 + _TINY)
        east_m = (stiff_north * pull_east - coupling * pull_north) * scale
        north_m = (stiff_east * pull_north - coupling * pull_east) * scale
        if not np.any(np.hypot(east_m, north_m) > 1e-4):
            break
        normal = _unit(
            normal + (east_m / east_radius_m)[..., None] * east + (north_m / north_radius_m)[..., None] * north
        )
    return exists, point, normal


def specular_reflection(
    antenna_ecef_m: ArrayLike,
    transmitter_ecef_m: ArrayLike,
    surface_height_m: ArrayLike = 0.0,
    surface: Surface = Surface.ELLIPSOID,
) -> Reflection:
    """For any number of antennas, transmitters and surface heights, broadcast against each other."""
    antenna, transmitter = np.asarray(antenna_ecef_m, float), np.asarray(transmitter_ecef_m, float)
    solver = {Surface.PLANE: _plane, Surface.SPHERE: _sphere, Surface.ELLIPSOID: on_ellipsoid}[Surface(surface)]
    exists, point, normal = solver(antenna, transmitter, np.asarray(surface_height_m, float))  # type: ignore[operator]
    down_m, up_m = length(transmitter - point), length(antenna - point)
    excess_m = down_m + up_m - length(transmitter - antenna)
    rise_m = dot(transmitter - point, normal)
    grazing = np.arctan2(rise_m, length(transmitter - point - rise_m[..., None] * normal))
    return Reflection(exists, point * exists[..., None], excess_m * exists, np.degrees(grazing) * exists)
