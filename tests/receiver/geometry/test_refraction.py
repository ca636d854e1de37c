import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from receiver.errors import InputError
from receiver.geometry import Atmosphere
from receiver.geometry.atmosphere import parse_atmosphere
from receiver.geometry.refraction import refraction_table
from receiver.geometry.spline import Spline

EXPONENTIAL = Atmosphere.exponential(315, 7000)
RADIUS_M = 6371e3

# From a separate ray tracer: antenna, elevation, vacuum path, vacuum arc, refracted path, refracted arc.
REFERENCE = [
    (5, 2, 0.3491, 143.0, 0.4067, 122.8),
    (5, 15, 2.5882, 18.7, 2.6002, 18.6),
    (118, 2, 8.2990, 3304.5, 9.6344, 2859.8),
    (118, 5, 20.5947, 1343.7, 21.3366, 1297.3),
    (667.62, 5, 117.1943, 7474.5, 121.1951, 7236.6),
    (667.62, 15, 345.8716, 2485.1, 347.3920, 2474.3),
    (1026, 2, 75.9260, 25077.4, 86.2098, 22637.2),
    (1026, 45, 1451.1484, 1025.3, 1451.9973, 1024.7),
]


@pytest.mark.parametrize("row", REFERENCE, ids=str)
def test_the_reference_table(row):
    antenna_m, elevation_deg, vacuum_m, _, refracted_m, arc_m = row
    rays = refraction_table(EXPONENTIAL, RADIUS_M, antenna_m, 0).at(elevation_deg)
    assert rays.excess_path_m == pytest.approx(refracted_m, abs=2e-3)
    assert rays.excess_path_m - rays.added_path_m == pytest.approx(vacuum_m, abs=1e-3)
    assert rays.arc_m == pytest.approx(arc_m, abs=0.2)


def test_at_the_zenith_the_air_adds_twice_its_column():
    rays = refraction_table(EXPONENTIAL, RADIUS_M, 1000, 0).at(90)
    assert rays.added_path_m == pytest.approx(2 * 315e-6 * 7000 * (1 - np.exp(-1 / 7)), abs=1e-5)


def test_bending_follows_the_astronomers_rule():
    """N cot(elevation), high in the sky."""
    rays = refraction_table(Atmosphere.standard(), RADIUS_M, 2, 0).at(45)
    assert np.radians(rays.bending_deg) == pytest.approx(318.7e-6, rel=0.005)


def test_the_spline_is_scipy_s():
    knots, places = np.geomspace(1, 9, 12), np.linspace(0.5, 10, 77)
    assert Spline(knots, np.sin([knots]))(places)[0] == pytest.approx(CubicSpline(knots, np.sin(knots))(places))


def test_names_of_atmospheres():
    assert parse_atmosphere("None") is None
    for atmosphere in (Atmosphere.standard(), EXPONENTIAL):
        assert parse_atmosphere(atmosphere.name) == atmosphere


@pytest.mark.parametrize(
    "text", ["thick", "exponential", "exponential:315", "exponential:315,7", "exponential:nan,7000"]
)
def test_bad_atmospheres(text):
    with pytest.raises(InputError, match="--atmosphere"):
        parse_atmosphere(text)
