from datetime import datetime

import numpy as np
import pytest

from receiver.errors import InputError
from receiver.geometry import read_trajectory
from receiver.gnss import from_utc, to_ecef

START_S = from_utc(datetime(2024, 7, 9, 10))
SECONDS = np.arange(8)


def read(tmp_path, head, row):
    rows = [row(k, -33.6 + 1e-4 * k, -71.3, 1670.0 + k) for k in SECONDS.tolist()]
    (tmp_path / "a.csv").write_text("\n".join([head, *rows]))
    return read_trajectory(tmp_path / "a.csv")


def plain(k, lat, lon, h):
    return f"2024-07-09 10:00:0{k},{lat},{lon},{h}"


LAYOUTS = {
    "time (UTC-4),lat,lon,height (ft)": lambda k, lat, lon, h: f"2024-07-09 06:00:0{k},{lat},{lon},{h / 0.3048}",
    "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float)\n%  GPST     latitude(deg) longitude(deg)  height(m)   Q": (
        lambda k, lat, lon, h: f"2024/07/09 10:00:{k + 18}.000   {lat}   {lon}   {h}   1"
    ),
    "time,lat,N/S,lon,E/W,height": lambda k, lat, lon, h: plain(k, f"{-lat},S", f"{-lon},W", h),
    "time,lat,lon (deg W),height": lambda k, lat, lon, h: plain(k, f"{-lat}S", -lon, h),
    "time,lat_rad,lon_rad,h": lambda k, lat, lon, h: plain(k, np.radians(lat), np.radians(lon), h),
    "time,lat,lon,height_msl,height_ellipsoid": lambda k, lat, lon, h: plain(k, lat, lon, f"{h - 25},{h}"),
    "time,lat,lon,H,h": lambda k, lat, lon, h: plain(k, lat, lon, f"{h - 25},{h}"),
    "time,lat,lon,h_acc,height": lambda k, lat, lon, h: plain(k, lat, lon, f"0.1,{h}"),
    "time,lat_sd,lat,lon,height": lambda k, lat, lon, h: plain(k, f"0.1,{lat}", lon, h),
    "time,lat,lon,ellipsoidal height,undulation": lambda k, lat, lon, h: plain(k, lat, lon, f"{h},25"),
    "time;lat;lon;height": lambda k, *_: f"2024-07-09 10:00:0{k};-33,{6000 - k};-71,3;1.67{k}",
}


@pytest.mark.parametrize("head", LAYOUTS)
def test_one_flight_however_it_is_stated(tmp_path, head):
    path = read(tmp_path, head, LAYOUTS[head])
    assert path.gps_s - START_S == pytest.approx(SECONDS)
    assert path.ecef_m == pytest.approx(to_ecef(-33.6 + 1e-4 * SECONDS, -71.3, 1670 + SECONDS), abs=1e-3)


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        ("time,lat,lon,height (m MSL)", plain, "not said to be above the ellipsoid"),
        ("time,lat,lon,altitude", plain, "not said to be above the ellipsoid"),
        ("# Heights are above sea level\ntime,lat,lon,height", plain, "not said to be above the ellipsoid"),
        ("local time,lat,lon,height", plain, "local time.*in its heading"),
        ("time,lat,lon,height", lambda k, lat, lon, h: plain(k, lat, lon, h - 200 * (k == 4)), "line 6.*200 m off"),
        ("time,lat,lon,height", lambda k, *place: plain(k // 2, *place), "another value"),
        ("time,lat,lon,hgt,undulation", lambda *row: plain(*row) + ",25", "not said to be above the ellipsoid"),
        ("time,lat,lon,height,geoid_sep", lambda *row: plain(*row) + ",25", "not said to be above the ellipsoid"),
        ("time,lat,lon,height 1,height 2", lambda *row: plain(*row) + ",25", "not said to be above the ellipsoid"),
    ],
    ids=range(9),
)
def test_what_would_misplace_the_antenna_is_refused(tmp_path, head, row, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, head, row)


def test_a_gap_gets_a_warning(tmp_path, caplog):
    read(tmp_path, "time,lat,lon,height", plain)
    assert "interpolated" not in caplog.text
    read(tmp_path, "time,lat,lon,height", lambda k, *place: plain(k, *place).replace(":00:", f":0{k // 5}:"))
    assert "line 7: the 61 s before it have no position" in caplog.text
