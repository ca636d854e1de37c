import struct

import netCDF4
import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin

from receiver.errors import InputError
from receiver.geometry import Geoid

LATS, LONS = np.arange(46.0, 50), np.arange(10.0, 15)
VALUES = 40 + 2 * (LATS[:, None] - 46) - 0.5 * (LONS - 10)


def gtx(path):
    path.write_bytes(struct.pack(">4d2i", 46, 10, 1, 1, *VALUES.shape) + VALUES.astype(">f4").tobytes())


def geotiff(path):
    with rasterio.open(path, "w", "GTiff", 5, 4, 1, "EPSG:4326", from_origin(9.5, 49.5, 1, 1), "float32") as raster:
        raster.write(VALUES[::-1].astype("float32"), 1)


def gmt(path):
    with netCDF4.Dataset(path, "w") as data:
        for name, axis in (("lat", LATS), ("lon", LONS)):
            data.createDimension(name, len(axis))
            data.createVariable(name, "f8", name)[:] = axis
        data.createVariable("z", "f4", ("lat", "lon"))[:] = VALUES


def old_gmt(path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as data:
        data.createDimension("side", 2)
        data.createDimension("xysize", VALUES.size)
        for name, pair in {
            "x_range": (9.5, 14.5),
            "y_range": (45.5, 49.5),
            "spacing": (1, 1),
            "dimension": (5, 4),
        }.items():
            data.createVariable(name, "f8", "side")[:] = pair
        data.createVariable("z", "f4", "xysize")[:] = VALUES[::-1].ravel()
        data["z"].node_offset = 1


@pytest.mark.parametrize("write", [gtx, geotiff, gmt, old_gmt])
def test_every_format_gives_the_same_heights(tmp_path, write):
    write(path := tmp_path / 'my "geoid", 2008')
    geoid = Geoid.open(path)
    assert geoid.height_m([47.61, 46.0], [11.32, 10 - 360]) == pytest.approx([42.56, 40])
    with pytest.raises(InputError, match=r"has no height .* at 20\.0000,11\.0000"):
        geoid.height_m(20, 11)


def test_what_is_no_grid_is_refused(tmp_path):
    (tmp_path / "a.gtx").write_text("hello")
    for name, message in (("a.gtx", "not a geoid grid"), ("absent", "No such file")):
        with pytest.raises(InputError, match=message):
            Geoid.open(tmp_path / name)


def test_the_system_s_egm96(egm96):
    assert egm96.height_m(48.54619772, -123.00760641) == pytest.approx(-20.85, abs=0.05)
    assert egm96.height_m(0, [180, -180, 179.99]) == pytest.approx(21.15, abs=0.05)
