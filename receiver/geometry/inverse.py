"""From an observed excess path back to the point and the height that gave it (Song et al. 2022, section 2)."""

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.geometry.specular import Reflection, specular_reflection
from receiver.gnss.coordinates import SEMI_MAJOR_M, SEMI_MINOR_M, dot, length, local_axes, to_geodetic

_DEEPEST_M = -1e6  # a path that needs a surface this deep has no solution
_SETTLED_M = 1e-6  # of height: far finer than a carrier phase resolves

# Song's table A1: a cubic in the cosine of the angle at the Earth's centre, whose coefficients are cubics in the
# receiver's height in thousands of kilometres.
_WEIGHT_TERMS = (
    (0.04478, -0.1325, 0.1333, -0.04484),
    (-0.08442, 0.2599, -0.2892, 0.1341),
    (0.03152, -0.09935, 0.1240, -0.1332),
    (0.008292, -0.03064, 0.08151, 0.04403),
)
_FITTED_RADIUS_M = 6_378_000.0  # of the sphere that the table was fitted on
_FITTED_ORBIT_M = 26_578_000.0  # and of the transmitter's orbit there


def reflection_from_path(
    antenna_ecef_m: ArrayLike, transmitter_ecef_m: ArrayLike, excess_path_m: ArrayLike
) -> tuple[Reflection, Floats]:
    """The vacuum reflection with this excess path off a surface parallel to the ellipsoid, and that surface's height.

    Song scales the ellipsoid instead of raising it; the normals of the two differ by 5e-7 for each km of height.
    The path shrinks by 2 sin(grazing) for each metre of height and is convex in it, so Newton's method from
    beneath cannot overshoot.
    """
    antenna, transmitter = (np.asarray(end, float) for end in (antenna_ecef_m, transmitter_ecef_m))
    wanted_m = np.asarray(excess_path_m, float)
    lat_deg, lon_deg, antenna_m = to_geodetic(antenna)
    sine = dot(transmitter - antenna, local_axes(lat_deg, lon_deg)[2]) / np.maximum(length(transmitter - antenna), 1e-9)
    plane_m = antenna_m - np.nan_to_num(wanted_m) / (2 * np.maximum(sine, 1e-6))
    height_m = np.clip(plane_m, np.minimum(antenna_m, 0) - 2e4, antenna_m)  # 20 km down is beneath any real surface
    for _ in range(60):
        found = specular_reflection(antenna, transmitter, height_m)
        usable = found.exists & (wanted_m > 0)
        path_per_height = np.where(usable, 2 * np.sin(np.radians(found.grazing_deg)), 1)
        step_m = np.where(usable, found.excess_path_m - wanted_m, 0) / path_per_height
        step_m = np.maximum(height_m + step_m, _DEEPEST_M) - height_m
        if not np.any(np.abs(step_m) > _SETTLED_M):
            break
        height_m = height_m + step_m
    solved = usable & (height_m > _DEEPEST_M + 1)
    return found.only(solved), height_m * solved


def first_guess(antenna_ecef_m: ArrayLike, transmitter_ecef_m: ArrayLike) -> Floats:
    """Song's specular point without iteration (appendix A), for receivers 300 to 1200 km up. It is a few km off."""
    to_sphere = _FITTED_RADIUS_M / np.array([SEMI_MAJOR_M, SEMI_MAJOR_M, SEMI_MINOR_M])
    antenna, transmitter = (np.asarray(end, float) * to_sphere for end in (antenna_ecef_m, transmitter_ecef_m))
    # The fit is for one orbit, so slide the transmitter onto it along the line of sight.
    sight = (transmitter - antenna) / length(transmitter - antenna)[..., None]
    along_m = dot(antenna, sight)
    reach_m = np.sqrt(along_m**2 + _FITTED_ORBIT_M**2 - dot(antenna, antenna)) - along_m
    cosine = (dot(antenna, antenna) + along_m * reach_m) / (length(antenna) * _FITTED_ORBIT_M)
    height = (length(antenna) - _FITTED_RADIUS_M) / 1e6
    weight = np.asarray(sum(np.polyval(terms, height) * cosine ** (3 - k) for k, terms in enumerate(_WEIGHT_TERMS)))
    above = antenna + (weight * reach_m)[..., None] * sight
    return above * (_FITTED_RADIUS_M / length(above))[..., None] / to_sphere
