"""The specular point on a sphere, which is a problem in one angle."""

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Flags, Floats
from receiver.gnss.coordinates import dot, length, sin_cos, unit

TINY = 1e-30  # added to a divisor that may be zero
_EXACT_RAD = 1e-13  # under a micrometre on the Earth


def _slant_and_arc(radius_m: Floats, height_m: Floats, sine: Floats, cosine: Floats) -> tuple[Floats, Floats]:
    """From a sphere up to a height, at a grazing angle: the distance, and the angle covered at the centre."""
    lift = height_m * (2 * radius_m + height_m)
    slant_m = lift / (np.sqrt(lift + (radius_m * sine) ** 2) + radius_m * sine + TINY)
    return slant_m, np.arctan2(slant_m * cosine, radius_m + slant_m * sine)


def sphere_geometry(
    radius_m: ArrayLike, heights_m: tuple[ArrayLike, ArrayLike], apart_rad: Floats, tolerance_rad: float = _EXACT_RAD
) -> tuple[Flags, Floats, Floats]:
    """Whether a sphere reflects, the grazing angle, and the angle at the centre from antenna to specular point.

    Antenna and transmitter are at `heights_m`, and `apart_rad` at the centre. The angle that the two legs cover falls
    with the grazing angle and is convex in it, so Newton's method from below cannot overshoot.
    """
    radius, low, high, separation = np.broadcast_arrays(radius_m, *heights_m, apart_rad)
    above = (low > 0) & (high > 0)
    low, high = np.where(above, [low, high], 1.0)
    nearer = radius + np.minimum(low, high)
    farther = radius + np.maximum(low, high)
    elevation = np.arctan2(farther * np.cos(separation) - nearer, farther * np.sin(separation))
    grazing = np.maximum(elevation, 0)
    for _ in range(60):
        sine, cosine = sin_cos(grazing)
        slant, arc = _slant_and_arc(radius, low, sine, cosine)
        far_slant, far_arc = _slant_and_arc(radius, high, sine, cosine)
        slope = slant / (slant + radius * sine) + far_slant / (far_slant + radius * sine)
        step = np.maximum(arc + far_arc - separation, 0) / slope
        if not np.any(step > tolerance_rad):
            break
        grazing = np.minimum(grazing + step, np.pi / 2)
    return above & (grazing > 0), grazing, arc


def normal_on_sphere(
    antenna: Floats, transmitter: Floats, radius_m: Floats, tolerance_rad: float = _EXACT_RAD
) -> tuple[Flags, Floats]:
    """The normal at the specular point of a sphere about the origin."""
    antenna_m = length(antenna)
    up = antenna / (antenna_m[..., None] + TINY)
    above = dot(transmitter, up)
    sideways = transmitter - above[..., None] * up
    separation = np.arctan2(length(sideways), above)
    heights_m = antenna_m - radius_m, length(transmitter) - radius_m
    exists, _, arc = sphere_geometry(radius_m, heights_m, separation, tolerance_rad)
    return exists, np.cos(arc)[..., None] * up + np.sin(arc)[..., None] * unit(sideways)
