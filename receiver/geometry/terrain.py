"""The ground around an antenna, and the shadows that it casts."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.geometry.dem import Dem, read_dem
from receiver.geometry.geoid import Geoid
from receiver.geometry.interpolation import bicubic, bilinear
from receiver.gnss import Position, direction, length, to_geodetic

log = logging.getLogger(__name__)

RADIUS_M = 30e3  # beyond it, ground 1000 m above the antenna hides less than 2 degrees of sky
STANDARD_RAY_CURVATURE = 1 / (4 * 6371e3)  # a standard atmosphere curves a low ray with four Earth radii
_MOST_NODES_OUT = 300  # from the antenna to an edge, which bounds time and memory whatever the DEM
_CLEAR_CELLS = 1.5  # ground this near the end of a ray is below the DEM's resolution, and casts no shadow
_FAN_RAYS = 2000  # of a viewshed: at 300 nodes out they are about a cell apart
_BATCH_POINTS = 1 << 15  # along rays, interpolated at a time to stay in the cache


def _mosaic(dems: Sequence[Dem], lat_deg: Floats, lon_deg: Floats) -> Floats:
    heights_m = np.full(lat_deg.shape, np.nan)
    for dem in dems:
        missing = np.isnan(heights_m)
        heights_m[missing] = dem.height_m(lat_deg[missing], lon_deg[missing])
    return heights_m


@dataclass(frozen=True)
class Terrain:
    """A square grid, by north and east, in the flat frame of the antenna. Local points are east, north and up of it.

    `up_m` has the Earth's curvature in it, so that rays are nearly straight; `height_m` is above the ellipsoid.
    Both are NaN beyond the DEM, where nothing reflects or casts a shadow.
    """

    antenna: Position
    cell_m: float
    up_m: Floats
    height_m: Floats

    @classmethod
    def open(cls, paths: Sequence[PathLike], antenna: Position, geoid: Geoid, radius_m: float = RADIUS_M) -> Self:
        """The terrain from DEM files; where they overlap the first counts. `geoid` is what their heights are above."""
        dems = [dem for path in paths if (dem := read_dem(path, antenna, radius_m))]
        cell_m = max(min((dem.cell_m for dem in dems), default=radius_m), radius_m / _MOST_NODES_OUT)
        nodes_out = max(round(radius_m / cell_m), 2)
        axis = cell_m * np.arange(-nodes_out, nodes_out + 1)
        flat = antenna.ecef_m + axis[None, :, None] * antenna.axes[0] + axis[:, None, None] * antenna.axes[1]
        up_m = np.zeros(flat.shape[:2])
        for _ in range(2):  # each node drops along the antenna's vertical, which is not quite its own
            lat_deg, lon_deg, above_m = to_geodetic(flat + up_m[..., None] * antenna.axes[2])
            ground_m = _mosaic(dems, lat_deg, lon_deg)
            covered = ~np.isnan(ground_m)
            ground_m[covered] += geoid.height_m(lat_deg[covered], lon_deg[covered])
            up_m += np.nan_to_num(ground_m - above_m)
        if not covered.any():
            area = f"{radius_m / 1e3:g} km of {antenna.lat_deg:g},{antenna.lon_deg:g}"
            raise InputError(f"{', '.join(map(str, paths))} has no part within {area}.")
        for dem in dems:
            if void_percent := 100 * dem.void_share:
                log.warning("%.2g %% of %s is void, and is filled from the cells around.", void_percent, dem.name)
        return cls(antenna, cell_m, np.where(covered, up_m, np.nan), ground_m)

    @cached_property
    def axis_m(self) -> Floats:
        return self.cell_m * (np.arange(len(self.up_m), dtype=np.float64) - len(self.up_m) // 2)

    @cached_property
    def nodes(self) -> Floats:
        """Local points, as [north, east, 3]."""
        return np.stack([*np.meshgrid(self.axis_m, self.axis_m), self.up_m], axis=-1)

    def local(self, ecef_m: Floats) -> Floats:
        return (ecef_m - self.antenna.ecef_m) @ self.antenna.axes.T

    def ecef_m(self, local: Floats) -> Floats:
        return self.antenna.ecef_m + local @ self.antenna.axes

    def points_ecef_m(self) -> Floats:
        """Every node that the DEM covers: what Slope.fit takes."""
        return self.ecef_m(self.nodes[~np.isnan(self.up_m)])

    def _cells(self, metres: Floats) -> Floats:
        return metres / self.cell_m + len(self.up_m) // 2

    def sample(self, grid: Floats, local: Floats) -> Floats:
        return bilinear(grid, self._cells(local[..., 1]), self._cells(local[..., 0]))

    def shape(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """A smooth surface through the nodes: up, its gradient and its Hessian."""
        terms = bicubic(self.up_m, self._cells(places[:, 1]), self._cells(places[:, 0]))
        hessian = terms[:, [[0, 1], [1, 2]], [[2, 1], [1, 0]]] / self.cell_m**2
        return terms[:, 0, 0], terms[:, [0, 1], [1, 0]] / self.cell_m, hessian

    def levelled(self, where: Flags, height_m: float) -> "Terrain":
        """A copy with these nodes at one height, as water is."""
        rise_m = np.where(where, height_m - self.height_m, 0)
        return Terrain(self.antenna, self.cell_m, self.up_m + rise_m, self.height_m + rise_m)

    @cached_property
    def eye(self) -> Floats:
        """Where rays end: the antenna, or just above the DEM if that buries it."""
        return np.array([0, 0, np.fmax(0, self.sample(self.up_m, np.zeros(3)) + 1)])

    @cached_property
    def _runs_m(self) -> Floats:
        """Where a ray is checked. The steps lengthen with distance, as the angle that a cell covers shrinks."""
        runs_m = self.cell_m * np.cumsum(np.r_[_CLEAR_CELLS, 0.7 * 1.004 ** np.arange(500)])
        return runs_m[runs_m <= 3 * self.axis_m[-1]]

    def viewshed(self, points: Floats, curvature: float = 0.0) -> Flags:
        """Which local points the antenna sees. Far quicker than hides_antenna for many, and good to a cell."""
        runs_m = self._runs_m
        fan = direction(0, np.arange(_FAN_RAYS) * 360 / _FAN_RAYS)[:, None] * runs_m[:, None]
        slopes = (self.sample(self.up_m, fan) - self.eye[2]) / runs_m + curvature * runs_m / 2
        highest = np.fmax.accumulate(np.pad(slopes, ((0, 0), (1, 0)), constant_values=-np.inf), axis=1)
        run_m = np.maximum(length(points[..., :2]), 1e-9)
        ray = np.rint(np.arctan2(points[..., 0], points[..., 1]) / (2 * np.pi) * _FAN_RAYS).astype(int) % _FAN_RAYS
        passed = np.searchsorted(runs_m, run_m - _CLEAR_CELLS * self.cell_m)
        return (points[..., 2] - self.eye[2]) / run_m + curvature * run_m / 2 >= highest[ray, passed]

    def highest_slope(self, starts: Floats, headings: Floats, reach_m: Floats, curvature: float) -> Floats:
        """The rise over run that a ray from each local point needs, to clear the ground for `reach_m` along a heading.

        Headings are horizontal unit vectors. Where there is nothing to clear, the result is -inf.
        """
        slopes = np.empty(len(starts))
        order = np.argsort(reach_m)  # so that each batch is marched no further than it needs
        batch = max(_BATCH_POINTS // len(self._runs_m), 1)
        for first in range(0, len(starts), batch):
            rays = order[first : first + batch]
            runs_m = self._runs_m[self._runs_m <= max(reach_m[rays].max(), self._runs_m[0])]
            east_m, north_m = (starts[rays, k, None] + headings[rays, k, None] * runs_m for k in (0, 1))
            ground_m = bilinear(self.up_m, self._cells(north_m), self._cells(east_m))
            needed = (ground_m - starts[rays, 2:]) / runs_m + curvature * runs_m / 2
            slopes[rays] = np.fmax.reduce(needed, axis=1, initial=-np.inf, where=runs_m <= reach_m[rays, None])
        return slopes

    def horizon_deg(self, azimuth_deg: Floats, curvature: float = 0.0) -> Floats:
        """The skyline's apparent elevation from the antenna; -90 where the DEM has nothing."""
        headings = direction(0, azimuth_deg)[:, :2]
        starts = np.tile(self.eye, (len(headings), 1))
        return np.degrees(np.arctan(self.highest_slope(starts, headings, np.full(len(headings), np.inf), curvature)))

    def hides_sky(self, points: Floats, directions: Floats, curvature: float = 0.0) -> Flags:
        """Whether rays that leave local points in these apparent directions meet the ground."""
        run = np.maximum(length(directions[:, :2]), 1e-12)
        slopes = directions[:, 2] / run
        reach_m = (np.nanmax(self.up_m) - points[:, 2]) / np.maximum(slopes - curvature * self.axis_m[-1], 1e-9)
        return self.highest_slope(points, directions[:, :2] / run[:, None], reach_m, curvature) > slopes

    def hides_antenna(self, points: Floats, curvature: float = 0.0) -> Flags:
        """Whether the ground stands between local points and the antenna."""
        legs = self.eye - points
        run_m = np.maximum(length(legs[:, :2]), 1e-9)
        needed = self.highest_slope(points, legs[:, :2] / run_m[:, None], run_m - _CLEAR_CELLS * self.cell_m, curvature)
        return needed > legs[:, 2] / run_m + curvature * run_m / 2
