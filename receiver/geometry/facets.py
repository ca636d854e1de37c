"""The places on a DEM that reflect a satellite into the antenna, by straight rays."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Flags, Floats, Integers
from receiver.geometry.stationary import stationary_points
from receiver.geometry.terrain import Terrain
from receiver.gnss.coordinates import dot, length, unit
from receiver.gnss.ephemeris import TYPICAL_RANGE_M
from receiver.gnss.signals import L1_CA

_MARGIN = 2e-4  # of direction, for satellites at other ranges
_SAME_M = 0.5


@dataclass(frozen=True)
class Facets:
    """`epoch` is the index of the transmitter position that each belongs to. Shadowed facets are left out."""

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
        directions, centres = (
            sky[np.add.outer([0, 0, 1, 1], rows), np.add.outer([0, 1, 0, 1], columns)],
            centres[usable],
        )
        # Close to the antenna, directions change too fast within a cell for its corners to bound them.
        margins = _MARGIN + (terrain.cell_m / np.maximum(length(centres), 1)) ** 2
        self._low = (directions.min(axis=0) - margins[:, None]).T.astype(np.float32, order="C")
        self._high = (directions.max(axis=0) + margins[:, None]).T.astype(np.float32, order="C")
        self._centres = centres[:, :2]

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
        points, found = stationary_points(
            terrain.shape, starts, np.zeros(3), transmitters[epochs], 1.5 * terrain.cell_m, 20
        )
        epochs, points = epochs[found], points[found]
        first = np.unique(np.column_stack([epochs, np.rint(points[:, :2] / _SAME_M)]), axis=0, return_index=True)[1]
        epochs, points = epochs[first], points[first]

        lit = ~terrain.hides_antenna(points) & ~terrain.hides_sky(points, transmitters[epochs] - points)
        epochs, points = epochs[lit], points[lit]
        sources, velocities = transmitters[epochs], velocities_m_s[epochs] @ terrain.antenna.axes.T
        excess_m = length(sources - points) + length(points) - length(sources)
        # The path is stationary, so the point's own motion changes nothing to first order.
        lengthening_m_s = dot(unit(sources - points) - unit(sources), velocities)
        wavelengths_m = np.broadcast_to(wavelength_m, len(transmitters))[epochs]
        return Facets(epochs, terrain.ecef_m(points), excess_m, -lengthening_m_s / wavelengths_m)
