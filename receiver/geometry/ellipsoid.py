"""The specular point on a surface at a constant height above the ellipsoid (cf. Roussel et al. 2014, section 3.3).

Stretching the polar axis makes the surface a sphere, which settles visibility and gives a first guess. Newton's
method then shortens the path by turning the normal, which has no trouble at the poles. Vectors here have x, y, z
on their first axis, and are worked on in batches that stay in the cache.
"""

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.geometry.sphere import TINY, normal_on_sphere
from receiver.gnss.coordinates import SEMI_MAJOR_M, SEMI_MINOR_M

_BATCH = 4096  # reflections whose arrays stay in the cache
_GUESS_RAD = 1e-4  # the stretch itself is wrong by more
_SETTLED_M = 1e-4  # along the surface, where the path is stationary and so changes far less

SpecularPoints = tuple[Flags, Floats, Floats]  # whether there is one, the point, and the normal there


def _dot(a: Floats, b: Floats) -> Floats:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _solve(antenna: Floats, transmitter: Floats, height_m: Floats) -> SpecularPoints:
    radius_m = SEMI_MAJOR_M + height_m
    stretch = np.ones_like(antenna)
    stretch[2] = radius_m / (SEMI_MINOR_M + height_m)
    exists, guess = normal_on_sphere((antenna * stretch).T, (transmitter * stretch).T, radius_m, _GUESS_RAD)
    normal = np.where(exists, guess.T * stretch, 1.0)
    squares = np.array([[SEMI_MAJOR_M], [SEMI_MAJOR_M], [SEMI_MINOR_M]]) ** 2
    for _ in range(20):
        normal /= np.sqrt(_dot(normal, normal))
        inverse_support = 1 / np.sqrt(_dot(normal * squares, normal))
        point = normal * (squares * inverse_support + height_m)
        x, y, z = normal
        from_axis = np.sqrt(x * x + y * y)
        cos_lon = (x + TINY) / (from_axis + TINY)
        sin_lon = y / (from_axis + TINY)
        east_curvature = 1 / (SEMI_MAJOR_M**2 * inverse_support + height_m)
        north_curvature = 1 / ((SEMI_MAJOR_M * SEMI_MINOR_M * inverse_support) ** 2 * inverse_support + height_m)

        # The gradient and the Hessian of the path, in metres east and north along the surface.
        pull_east, pull_north, stiff_east, stiff_north, coupling = np.zeros((5, len(z)))
        for end in (antenna, transmitter):
            leg = end - point
            inverse = 1 / (np.sqrt(_dot(leg, leg)) + TINY)
            leg *= inverse
            outward = leg[0] * cos_lon + leg[1] * sin_lon
            e = leg[1] * cos_lon - leg[0] * sin_lon
            n = leg[2] * from_axis - outward * z
            u = np.abs(leg[2] * z + outward * from_axis)
            pull_east += e
            pull_north += n
            coupling -= e * n * inverse
            stiff_east += (n * n + u * u) * inverse + u * east_curvature
            stiff_north += (e * e + u * u) * inverse + u * north_curvature
        scale = exists / (stiff_east * stiff_north - coupling * coupling + TINY)
        east_m = (stiff_north * pull_east - coupling * pull_north) * scale
        north_m = (stiff_east * pull_north - coupling * pull_east) * scale
        if not np.max(east_m * east_m + north_m * north_m) > _SETTLED_M**2:
            break
        east = east_m * east_curvature
        north = north_m * north_curvature
        turn = [-east * sin_lon - north * z * cos_lon, east * cos_lon - north * z * sin_lon, north * from_axis]
        normal = normal + np.array(turn)
    return exists, point.T, normal.T


def on_ellipsoid(antenna: Floats, transmitter: Floats, surface_height_m: Floats) -> SpecularPoints:
    """The specular points for any number of antennas and transmitters, with x, y, z on the last axis."""
    shape = np.broadcast_shapes(antenna.shape[:-1], transmitter.shape[:-1], surface_height_m.shape)
    antennas, transmitters = (np.broadcast_to(end, (*shape, 3)).reshape(-1, 3) for end in (antenna, transmitter))
    heights_m = np.broadcast_to(surface_height_m, shape).ravel()
    exists = np.empty(len(heights_m), bool)
    points, normals = np.empty((2, len(heights_m), 3))
    for first in range(0, len(heights_m), _BATCH):
        part = slice(first, first + _BATCH)
        found = _solve(antennas[part].T.copy(), transmitters[part].T.copy(), heights_m[part])
        exists[part], points[part], normals[part] = found
    return exists.reshape(shape), points.reshape(*shape, 3), normals.reshape(*shape, 3)
