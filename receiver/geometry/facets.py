"""The facets of a DEM that reflect a satellite into the antenna, by straight rays (cf. Roussel et al. 2014, 3.4)."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Flags, Floats, Integers
from receiver.geometry.stationary import stationary_points
from receiver.geometry.terrain import Terrain
from receiver.gnss import L1_CA, TYPICAL_RANGE_M, dot, length, unit

_MARGIN = 2e-4  # of direction, for satellites at other ranges
_SAME_M = 0.5  # searches from neighbouring cells that end this close have found one point


@dataclass(frozen=True)
class Facets:
    """Specular points out of shadow. `epoch` is the index of the transmitter position that each belongs to."""

    epoch: Integers
    point_ecef_m: Floats
    excess_path_m: Floats
    doppler_hz: Floats  # the reflection's minus the direct signal's


class FacetFinder:
    """Each node mirrors the antenna into one direction of the sky, whatever the time. A cell can hold a specular
    point only while a satellite lies among the directions of its corners, so those are all that is searched."""

    def __init__(self, terrain: Terrain, skipped: Flags | None = None) -> None:
        """`skipped` marks nodes, such as the water's, whose cells are not to be searched."""
        self._terrain = terrain
        nodes = terrain.nodes
        north_slope, east_slope = np.gradient(terrain.up_m, terrain.cell_m)
        normals = unit(np.stack([-east_slope, -north_slope, np.ones_like(east_slope)], axis=-1))
        towards = unit(-nodes)
        facing = dot(towards, normals)
        sky = unit(nodes + TYPICAL_RANGE_M * (2 * facing[..., None] * normals - towards))

        def corners(grid: Floats) -> Floats:
            return np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]])

        centres = (nodes[:-1, :-1] + nodes[:-1, 1:] + nodes[1:, :-1] + nodes[1:, 1:]) / 4
        usable = corners(facing).max(axis=0) > 0  # false too where a corner is NaN
        if skipped is not None:
            usable &= corners(skipped.astype(float)).max(axis=0) == 0
        # Generously, for what is found is checked.
        usable[usable] = terrain.viewshed(centres[usable] + np.array([0, 0, terrain.cell_m / 5]))
        rows, columns = np.nonzero(usable)
        directions = sky[np.add.outer([0, 0, 1, 1], rows), np.add.outer([0, 1, 0, 1], columns)]
        # Close to the antenna, directions change too fast within a cell for its corners to bound them.
        margins = _MARGIN + (terrain.cell_m / np.maximum(length(centres[usable]), 1)) ** 2
        self._low = (directions.min(axis=0) - margins[:, None]).T.astype(np.float32, order="C")
        self._high = (directions.max(axis=0) + margins[:, None]).T.astype(np.float32, order="C")
        self._centres = centres[usable, :2]

    def _cells_towards(self, direction: Floats) -> Integers:
        point = direction.astype(np.float32)[:, None]
        return np.flatnonzero(((self._low <= point) & (point <= self._high)).all(axis=0))

    def find(
        self, transmitters_ecef_m: Floats, velocities_m_s: Floats, wavelength_m: float | Floats = L1_CA.wavelength_m
    ) -> Facets:
        terrain = self._terrain
        transmitters = terrain.local(transmitters_ecef_m)
        cells = [self._cells_towards(direction) for direction in unit(transmitters)]
        epochs = np.repeat(np.arange(len(cells)), [len(each) for each in cells])
        starts = self._centres[np.concatenate([np.zeros(0, int), *cells])]
        reach_m = 1.5 * terrain.cell_m  # a point further from its start is another cell's to find
        points, found = stationary_points(terrain.shape, starts, np.zeros(3), transmitters[epochs], reach_m, rounds=20)
        keys = np.column_stack([epochs[found], np.rint(points[found, :2] / _SAME_M)])
        distinct = np.flatnonzero(found)[np.unique(keys, axis=0, return_index=True)[1]]
        skyward = transmitters[epochs[distinct]] - points[distinct]
        lit = distinct[~terrain.hides_antenna(points[distinct]) & ~terrain.hides_sky(points[distinct], skyward)]

        epochs = epochs[lit]
        points = points[lit]
        sources = transmitters[epochs]
        velocities = velocities_m_s[epochs] @ terrain.antenna.axes.T
        excess_m = length(sources - points) + length(points) - length(sources)
        # The path is stationary, so the point's own motion changes nothing to first order.
        lengthening_m_s = dot(unit(sources - points) - unit(sources), velocities)
        wavelengths_m = np.broadcast_to(wavelength_m, len(transmitters))[epochs]
        return Facets(epochs, terrain.ecef_m(points), excess_m, -lengthening_m_s / wavelengths_m)
