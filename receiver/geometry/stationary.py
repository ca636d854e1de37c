"""Specular points on a surface z(x, y), in any Cartesian frame: the places where the path is stationary."""

from collections.abc import Callable

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.gnss.coordinates import dot, length

# From places [point, 2] to heights [point], gradients [point, 2] and Hessians [point, 2, 2].
Shape = Callable[[Floats], tuple[Floats, Floats, Floats]]

_SETTLED_M = 1e-4


def _newton_step(shape: Shape, places: Floats, antenna: Floats, transmitters: Floats) -> Floats:
    z, gradient, hessian = shape(places)
    points = np.column_stack([places, z])
    pull, stiffness = np.zeros_like(gradient), np.zeros_like(hessian)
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
    shape: Shape, starts: Floats, antenna: Floats, transmitters: Floats, reach_m: float, rounds: int = 12
) -> tuple[Floats, Flags]:
    """From each start, with its own transmitter: the point, and whether a reflection was found within `reach_m`."""
    places, found, active = starts.copy(), np.zeros(len(starts), bool), np.arange(len(starts))
    for _ in range(rounds):
        with np.errstate(over="ignore", invalid="ignore"):
            steps = _newton_step(shape, places[active], antenna, transmitters[active])
            sizes_m = length(steps)
            places[active] += np.nan_to_num(steps * np.minimum(1, reach_m / 2 / (sizes_m + 1e-30))[:, None])
        found[active] = sizes_m < _SETTLED_M
        active = active[(sizes_m >= _SETTLED_M) & (length(places[active] - starts[active]) < reach_m)]
        if not len(active):
            break
    z, gradient, _ = shape(places)
    points, normals = np.column_stack([places, z]), np.column_stack([-gradient, np.ones(len(z))])
    return points, found & (dot(antenna - points, normals) > 0) & (dot(transmitters - points, normals) > 0)
