"""Specular points on any surface z(x, y): Newton's method for where the path is stationary (Fermat's principle)."""

from collections.abc import Callable

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.gnss import dot, length

# From x and y as [point, 2] to heights [point], gradients [point, 2] and Hessians [point, 2, 2].
Shape = Callable[[Floats], tuple[Floats, Floats, Floats]]

_SETTLED_M = 1e-4  # along the surface, where the path is stationary and so changes far less


def _newton_step(shape: Shape, xy: Floats, antenna: Floats, transmitters: Floats) -> Floats:
    z, gradient, hessian = shape(xy)
    points = np.column_stack([xy, z])
    pull = np.zeros_like(gradient)
    stiffness = np.zeros_like(hessian)
    metric = np.eye(2) + gradient[:, :, None] * gradient[:, None, :]
    for end in (antenna, transmitters):
        distance_m = np.maximum(length(end - points), 1e-9)
        unit = (end - points) / distance_m[:, None]
        along = unit[:, :2] + gradient * unit[:, 2:]
        pull += along
        stiffness += (metric - along[:, :, None] * along[:, None, :]) / distance_m[:, None, None]
        stiffness -= unit[:, 2, None, None] * hessian
    (a, b), (_, d) = stiffness.transpose(1, 2, 0)
    determinant = a * d - b * b
    steps = np.column_stack([d * pull[:, 0] - b * pull[:, 1], a * pull[:, 1] - b * pull[:, 0]])
    return steps / np.where(determinant == 0, 1e-300, determinant)[:, None].clip(-1e300, 1e300)


def stationary_points(
    shape: Shape, starts: Floats, antenna: Floats, transmitters: Floats, reach_m: float, rounds: int
) -> tuple[Floats, Flags]:
    """From each start, with its own transmitter: the point, and whether a reflection was found within `reach_m`."""
    xy = starts.copy()
    found = np.zeros(len(starts), bool)
    active = np.arange(len(starts))
    for _ in range(rounds):
        with np.errstate(over="ignore", invalid="ignore"):
            steps = _newton_step(shape, xy[active], antenna, transmitters[active])
            sizes_m = length(steps)
            xy[active] += np.nan_to_num(steps * np.minimum(1, reach_m / 2 / (sizes_m + 1e-30))[:, None])
        found[active] = sizes_m < _SETTLED_M
        active = active[(sizes_m >= _SETTLED_M) & (length(xy[active] - starts[active]) < reach_m)]
        if not len(active):
            break
    z, gradient, _ = shape(xy)
    points = np.column_stack([xy, z])
    normals = np.column_stack([-gradient, np.ones(len(z))])
    return points, found & (dot(antenna - points, normals) > 0) & (dot(transmitters - points, normals) > 0)
