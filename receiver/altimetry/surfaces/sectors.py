"""Whether one sector's heights lie above the others', as those of a low bank or a pontoon do."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from receiver.altimetry.surfaces.sightings import Sightings
from receiver.arrays import Floats

_FEWEST = 20  # sightings, for their scatter to be known
_MOST = 600  # that are looked at: a step shows in a few days
_WINDOW_H = 1.5  # within which a tide is nearly a parabola
_PRIOR_SIGMAS = np.array([100.0, 1.0, 0.3])  # of that parabola's terms, in metres and hours
_SCATTER_M = 0.15  # of sightings about it
_EDGES = 12  # that are tried, with as many sightings between each two
_SIGMAS = 7.0  # the bands of a pass, and its repeats, are not independent
_LEAST_STEP_M = 0.2  # an antenna's surroundings make smaller ones


class Step(NamedTuple):
    sector_deg: tuple[float, float]
    above_m: float


def _less_neighbours(seen: Sightings) -> Floats:
    """The matrix that takes from each depth what the other satellites of its time predict."""
    matrix = np.eye(len(seen))
    lag_h = seen.lag_s / 3600
    for row in range(len(seen)):
        hours = (seen.gps_s - seen.gps_s[row]) / 3600
        weights = np.exp(-((hours / _WINDOW_H) ** 2)) * (seen.satellite != seen.satellite[row]) / _SCATTER_M**2
        terms = np.array([np.ones(len(seen)), hours + lag_h, hours**2 / 2 + hours * lag_h])
        normal = terms * weights @ terms.T + np.diag(_PRIOR_SIGMAS**-2)
        gains = np.linalg.solve(normal, terms[:, row])
        matrix[row] -= gains @ terms * weights
        matrix[row] /= np.sqrt(1 + gains @ terms[:, row] / _SCATTER_M**2)
    return matrix


def step_in_azimuth(water: Sightings) -> Step | None:
    """The higher side of the clearest step, if that is beyond chance."""
    seen = water[:_MOST]
    if len(seen) < _FEWEST or not np.isfinite(seen.azimuth_deg).all():
        return None
    matrix = _less_neighbours(seen)
    residuals_m = matrix @ (seen.depth_m - seen.depth_m.mean())
    edges_deg = np.quantile(seen.azimuth_deg, np.arange(_EDGES) / _EDGES)
    sectors = np.array([(a <= seen.azimuth_deg) & (seen.azimuth_deg < b) for a, b in combinations(edges_deg, 2)])
    shapes = (sectors - sectors.mean(axis=1, keepdims=True)) @ matrix.T
    sizes = np.sum(shapes**2, axis=1) + 1e-9
    steps_m = shapes @ residuals_m / sizes
    best = int(np.argmax(steps_m**2 * sizes))
    explained_m2 = steps_m[best] ** 2 * sizes[best]
    if explained_m2 < _SIGMAS**2 * (residuals_m @ residuals_m - explained_m2) / len(seen):
        return None
    higher = seen[sectors[best] == (steps_m[best] < 0)].sector_deg
    return Step(higher, abs(float(steps_m[best]))) if higher and abs(steps_m[best]) > _LEAST_STEP_M else None
