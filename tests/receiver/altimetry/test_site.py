"""Every field of a Site changes the level from SNR files, or is refused, or is warned of."""

from dataclasses import fields, replace

import numpy as np
import pytest

from receiver.altimetry import Site, water_level
from receiver.errors import InputError
from receiver.geometry import ChapmanLayer, Geoid, Mask, Surface, Tide, Trajectory
from receiver.gnss import Position
from tests.option_table import write_snr
from tests.scenes import ANTENNA, LAKE, navigation_of

TIMES_GPS_S = LAKE.start_gps_s + np.arange(-86_400.0, 86_400, 3600)
SITE = Site(position=ANTENNA, reflector_height_m=6, slope_m_km=(5, 0))
QUICK = ("slope_m_km", "antenna_tilt_deg", "trajectory")
CHANGES = {
    "position": Position(47.61, 11.32, 1673),
    "surface_height_m": 1600,
    "reflector_height_m": 70,
    "navigation": navigation_of(LAKE),
    "mask": Mask((7, 16)),
    "surface": Surface.PLANE,
    "atmosphere": None,
    "ionosphere": ChapmanLayer(200),
    "lever_m": (0, 0, -1),
    "trajectory": Trajectory(TIMES_GPS_S, np.tile(ANTENNA.ecef_m, (len(TIMES_GPS_S), 1))),
    "geoid": Geoid("tilted", lambda lat, lon: 100 * (lat - 47.61)),
    "slope_m_km": (0, 5),
    "reference": Position(47.61, 11.33, 1666),
    "tide": Tide("still", TIMES_GPS_S, np.zeros(len(TIMES_GPS_S))),
    "antenna_tilt_deg": (45, 90),
    "shared_tuner": True,
}


@pytest.fixture(scope="module")
def snr(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    write_snr(folder)
    return folder / "snr", water_level(folder / "snr", SITE).surface_height_m


def test_every_field_has_a_change():
    assert set(CHANGES) == {each.name for each in fields(Site)}


@pytest.mark.parametrize(
    "name", [pytest.param(each, marks=[pytest.mark.slow] * (each not in QUICK)) for each in CHANGES]
)
def test_a_field_is_never_ignored_in_silence(snr, caplog, name):
    folder, usual_m = snr
    site = replace(SITE, **{name: CHANGES[name]})
    try:
        is_same = np.array_equal(water_level(folder, site).surface_height_m, usual_m)
    except InputError:
        assert name in ("trajectory", "antenna_tilt_deg", "surface_height_m", "reflector_height_m", "navigation")
    else:
        assert is_same == ("has no effect" in caplog.text)
