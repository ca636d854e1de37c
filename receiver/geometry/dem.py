"""Reading digital elevation models: GeoTIFF in any projection, and SRTM tiles."""

import itertools
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.extras import need
from receiver.files import PathLike, first_bytes, read_bytes
from receiver.geometry.interpolation import bilinear
from receiver.gnss import Position, to_geodetic

_SRTM_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_SRTM_BYTES = 2 * 3601**2  # of the larger kind, with a cell for each arc second
_MOST_CELLS_ACROSS = 2500  # a finer DEM is read averaged
_WIDEST_SRTM_STEP = 6  # every step up to this one ends on a tile's edge
_CORNER_REACH = 1.5  # of the radius: the corners of the square, and a margin
_POSSIBLE_M = (-500.0, 9000.0)  # anything else is a void under another name
_METRES_A_DEGREE = 111_200.0  # of latitude, roughly
_FEET_M = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 1200 / 3937}

ToCells = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Dem:
    """Heights as the file has them, which is nearly always above sea level. Voids are filled from their edges."""

    name: str
    heights: NDArray[np.float32]
    void_share: float
    cell_m: float
    to_cells: ToCells  # from latitude and longitude to row and column

    def height_m(self, lat_deg: Floats, lon_deg: Floats) -> Floats:
        """NaN outside."""
        return bilinear(self.heights, *self.to_cells(lat_deg, lon_deg))


def _filled(name: str, heights: NDArray[np.float32], cell_m: float, to_cells: ToCells) -> Dem:
    voids = ~((heights > _POSSIBLE_M[0]) & (heights < _POSSIBLE_M[1]))
    if voids.all():
        raise InputError(f"{name} has no heights near the site: every cell there is void.")
    if voids.any():
        from scipy import ndimage

        heights = heights[tuple(ndimage.distance_transform_edt(voids, return_distances=False, return_indices=True))]
        for _ in range(8):  # so that the seams between nearest neighbours are no cliffs
            heights[voids] = ndimage.uniform_filter(heights, 3, mode="nearest")[voids]
    return Dem(name, heights, float(voids.mean()), cell_m, to_cells)


def _srtm_bytes(path: Path) -> bytes:
    if first_bytes(path, 2) != b"PK":
        return read_bytes(path, _SRTM_BYTES + (1 << 20))
    try:
        with zipfile.ZipFile(path) as archive:
            member = next(name for name in archive.namelist() if name.lower().endswith(".hgt"))
            return archive.open(member).read(_SRTM_BYTES + 1)
    except (zipfile.BadZipFile, StopIteration, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path} is damaged, or holds no .hgt file.") from error


def _is_within(south: int, west: int, centre: Position, radius_m: float) -> bool:
    """Whether a tile can touch the square around the centre."""
    reach_deg = _CORNER_REACH * radius_m / _METRES_A_DEGREE
    narrowing = math.cos(math.radians(min(abs(centre.lat_deg) + reach_deg, 90)))
    east_deg = abs((west + 0.5 - centre.lon_deg + 180) % 360 - 180) - 0.5
    return abs(south + 0.5 - centre.lat_deg) - 0.5 <= reach_deg and east_deg * narrowing <= reach_deg


def _read_srtm(path: Path, centre: Position, radius_m: float) -> Dem | None:
    """Where the radius spans more than _MOST_CELLS_ACROSS, only every few cells are kept."""
    if not (corner := _SRTM_NAME.search(path.name)):
        raise InputError(f"{path} does not say where it lies: an SRTM tile is named like N44W072.hgt.")
    south, west = (int(corner[k + 1]) * (-1 if corner[k].upper() in "SW" else 1) for k in (1, 3))
    data = _srtm_bytes(path)
    size = math.isqrt(len(data) // 2)
    if size not in (1201, 3601) or len(data) != 2 * size * size:
        raise InputError(f"{path} has {len(data)} bytes, and an SRTM tile has {2 * 1201**2} or {_SRTM_BYTES}.")
    if not _is_within(south, west, centre, radius_m):
        return None
    across = 2 * radius_m / _METRES_A_DEGREE * (size - 1)
    step = int(np.clip(across // _MOST_CELLS_ACROSS, 1, _WIDEST_SRTM_STEP))
    cells = (size - 1) // step

    def to_cells(lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
        return (south + 1 - lat_deg) * cells, (lon_deg - west) % 360 * cells

    heights = np.frombuffer(data, ">i2").reshape(size, size)[::step, ::step].astype(np.float32)
    return _filled(path.name, heights, _METRES_A_DEGREE / cells, to_cells)


def _cell_finder(raster: Any) -> ToCells:
    import pyproj

    crs = pyproj.CRS.from_wkt(raster.crs.to_wkt()).to_2d()
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    inverse = ~raster.transform
    middle = (raster.bounds.left + raster.bounds.right) / 2

    def to_cells(lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
        x, y = (np.nan_to_num(values, posinf=1e12, neginf=-1e12) for values in project.transform(lon_deg, lat_deg))
        x = (x - middle + 180) % 360 + middle - 180 if crs.is_geographic else x
        return inverse.d * x + inverse.e * y + inverse.f - 0.5, inverse.a * x + inverse.b * y + inverse.c - 0.5

    return to_cells


def _read_window(raster: Any, name: str, centre: Position, radius_m: float) -> Dem | None:
    find = _cell_finder(raster)
    # The centre, a point 1 m north of it to measure a cell by, and a grid over the whole square.
    steps = np.linspace(-1.02, 1.02, 21) * radius_m
    east_north_m = np.array([(0, 0), (0, 1), *itertools.product(steps, steps)])
    cells = np.array(find(*to_geodetic(centre.ecef_m + east_north_m @ centre.axes[:2])[:2]))
    top, left = np.clip(cells.min(axis=1) - 2, 0, raster.shape).astype(int).tolist()
    bottom, right = np.clip(cells.max(axis=1) + 4, 0, raster.shape).astype(int).tolist()
    if min(bottom - top, right - left) < 2:
        return None
    shrink = math.ceil(max(bottom - top, right - left) / _MOST_CELLS_ACROSS)
    rows, columns = shape = tuple(max(size // shrink, 2) for size in (bottom - top, right - left))
    average = need("rasterio", name).enums.Resampling.average
    stored = raster.read(1, window=((top, bottom), (left, right)), out_shape=shape, masked=True, resampling=average)
    unit_m = _FEET_M.get((raster.units[0] or "").lower(), 1.0)
    heights = (stored.astype(np.float32).filled(np.nan) * raster.scales[0] + raster.offsets[0]) * unit_m

    def to_cells(lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
        row, column = find(lat_deg, lon_deg)
        return (row - top + 0.5) * rows / (bottom - top) - 0.5, (column - left + 0.5) * columns / (right - left) - 0.5

    return _filled(name, heights, shrink / max(math.hypot(*(cells[:, 1] - cells[:, 0])), 1e-6), to_cells)


def read_dem(path: PathLike, centre: Position, radius_m: float) -> Dem | None:
    """A DEM, or at least its part within `radius_m` of `centre`; None if it has no such part."""
    path = Path(path)
    if first_bytes(path, 4) not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
        if ".hgt" not in path.name.lower():
            raise InputError(f"{path} is no DEM: --dem takes a GeoTIFF, or an SRTM tile such as N44W072.hgt.")
        return _read_srtm(path, centre, radius_m)
    rasterio = need("rasterio", f"Reading {path}")
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path.resolve(), driver="GTiff") as raster:
            if not raster.crs or not (raster.crs.is_geographic or raster.crs.is_projected):
                raise InputError(f"{path} is a plain TIFF: it does not say where on Earth it lies.")
            return _read_window(raster, path.name, centre, radius_m)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} is damaged or cut short: {error}") from error
