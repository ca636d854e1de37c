"""Telling water from land on a DEM."""

import numpy as np

from receiver.arrays import Flags
from receiver.geometry.terrain import Terrain

LEVEL_TOLERANCE_M = 4.0  # a DEM within this of the water's height is water


def _dilated(flags: Flags, nodes: int) -> Flags:
    for _ in range(nodes):
        wide = np.pad(flags, 1, "edge")
        flags = flags | wide[:-2, 1:-1] | wide[2:, 1:-1] | wide[1:-1, :-2] | wide[1:-1, 2:]
    return flags


def water_near(terrain: Terrain, surface_height_m: float) -> Flags:
    above_m = terrain.height_m - surface_height_m
    # DEMs are noisy over water. A morphological closing fills low specks and pits; an opening drops lone wet cells.
    filled = ~_dilated(~_dilated(np.abs(above_m) <= LEVEL_TOLERANCE_M, 2), 2) & (above_m <= 3 * LEVEL_TOLERANCE_M)
    return _dilated(~_dilated(~filled, 1), 1) & filled
