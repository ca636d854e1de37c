"""Made-up terrain, as files."""

import numpy as np
import pyproj
import rasterio
from rasterio.transform import from_origin

from receiver.geometry import Geoid, Terrain


def write_dem(path, centre, heights, cell_m=50, cells=241, crs=None, **profile):
    """`heights` is a function of metres east and north of `centre`. The default grid is centred on it."""
    local = f"+proj=aeqd +lat_0={centre.lat_deg} +lon_0={centre.lon_deg} +datum=WGS84"
    crs = crs or local
    step = cell_m / 111_200 if pyproj.CRS(crs).is_geographic else cell_m
    x, y = pyproj.Transformer.from_crs(local, crs, always_xy=True).transform(0, 0)
    offsets = step * (np.arange(cells) - cells // 2)
    east, north = pyproj.Transformer.from_crs(crs, local, always_xy=True).transform(
        *np.meshgrid(x + offsets, y - offsets)
    )
    corner = from_origin(x + offsets[0] - step / 2, y - offsets[0] + step / 2, step, step)
    with rasterio.open(path, "w", "GTiff", cells, cells, 1, crs, corner, "float32", **profile) as raster:
        raster.write(np.asarray(heights(east, north), "float32"), 1)
    return path


def terrain_of(tmp_path, antenna, heights, radius_m=5000, **more):
    return Terrain.open(
        [write_dem(tmp_path / "dem.tif", antenna, heights, **more)], antenna, Geoid.constant(0), radius_m
    )
