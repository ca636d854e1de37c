"""Telling water from land on a DEM."""

import numpy as np

from receiver.arrays import Flags
from receiver.geometry.terrain import Terrain

# A DEM within this of the water's height is water.
LEVEL_TOLERANCE_M = 4.0


def _spread(flags: Flags, nodes: int) -> Flags:
    for _ in range(nodes):
        wide = np.pad(flags, 1, "edge")
        flags = flags | wide[:-2, 1:-1] | wide[2:, 1:-1] | wide[1:-1, :-2] | wide[1:-1, 2:]
    return flags


def water_near(terrain: Terrain, surface_height_m: float) -> Flags:
    above_m = terrain.height_m - surface_height_m
    # DEMs are noisy over water. Low specks and pits within it are water too, but a lone wet cell is not.
    filled = ~_spread(~_spread(np.abs(above_m) <= LEVEL_TOLERANCE_M, 2), 2) & (above_m <= 3 * LEVEL_TOLERANCE_M)
    return _spread(~_spread(~filled, 1), 1) & filled
