from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from receiver.geometry import Atmosphere, ChapmanLayer, ReflectionModel, Surface, specular_reflection
from receiver.geometry.interpolation import Spline
from receiver.geometry.refraction import Rays, refraction_table
from receiver.gnss import Position
from receiver.gnss.coordinates import length, radii_of_curvature_m, to_ecef, to_geodetic
from receiver.gnss.signals import L1_CA, L2C
from tests.scenes import ANTENNA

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


def at_elevation(table, elevation_deg):
    traced = Rays(*table(table.knots))
    return Rays(*CubicSpline(traced.elevation_deg, np.stack(traced), axis=1)(elevation_deg))


@pytest.mark.parametrize("row", REFERENCE, ids=str)
def test_the_reference_table(row):
    antenna_m, elevation_deg, vacuum_m, _, refracted_m, arc_m = row
    rays = at_elevation(refraction_table(EXPONENTIAL, RADIUS_M, antenna_m, 0, L1_CA.carrier_hz), elevation_deg)
    assert rays.excess_path_m == pytest.approx(refracted_m, abs=2e-3)
    assert rays.excess_path_m - rays.added_path_m == pytest.approx(vacuum_m, abs=1e-3)
    assert rays.arc_m == pytest.approx(arc_m, abs=0.2)


def test_at_the_zenith_the_air_adds_twice_its_column():
    rays = at_elevation(refraction_table(EXPONENTIAL, RADIUS_M, 1000, 0, L1_CA.carrier_hz), 90)
    assert rays.added_path_m == pytest.approx(2 * 315e-6 * 7000 * (1 - np.exp(-1 / 7)), abs=1e-5)


def test_bending_follows_the_astronomers_rule():
    """N cot(elevation), high in the sky."""
    rays = at_elevation(refraction_table(Atmosphere.standard(), RADIUS_M, 2, 0, L1_CA.carrier_hz), 45)
    assert np.radians(rays.bending_deg) == pytest.approx(318.7e-6, rel=0.005)


def test_the_spline_is_scipy_s():
    knots, places = np.geomspace(1, 9, 12), np.linspace(0.5, 10, 77)
    assert Spline(knots, np.sin([knots]))(places)[0] == pytest.approx(CubicSpline(knots, np.sin(knots))(places))


@pytest.mark.parametrize("row", REFERENCE, ids=str)
def test_the_whole_model_meets_the_table_where_the_earth_has_that_radius(row):
    """Along the meridian at 48.1 degrees."""
    antenna_m, elevation_deg, vacuum_m, vacuum_arc_m, refracted_m, arc_m = row
    lat_deg = brentq(lambda lat: radii_of_curvature_m(lat)[0] - RADIUS_M, 0, 90)
    antenna, sine = Position(lat_deg, 0, antenna_m), np.sin(np.radians(elevation_deg))
    reach_m = np.sqrt(26_560e3**2 - (RADIUS_M + antenna_m) ** 2 * (1 - sine**2)) - (RADIUS_M + antenna_m) * sine
    satellite = antenna.towards(elevation_deg, 0, reach_m)
    for air, path_m, within_m, ground_m in (
        (None, vacuum_m, 1e-3, vacuum_arc_m),
        (EXPONENTIAL, refracted_m, 2e-3, arc_m),
    ):
        model = ReflectionModel(antenna, 0, Surface.SPHERE, air)
        found = model.reflection(satellite)
        assert found.excess_path_m == model.excess_path_m(satellite)
        assert to_geodetic(found.point_ecef_m)[2] == pytest.approx(0, abs=0.01)
        assert found.excess_path_m == pytest.approx(path_m, abs=within_m)
        assert length(found.point_ecef_m - to_ecef(lat_deg, 0, 0)) == pytest.approx(ground_m, abs=0.3)


def test_towards_the_east_the_other_curvature_counts():
    antenna = Position(0, 0, 1026)
    satellite = antenna.towards(2, 90, 25_560e3)
    traced = at_elevation(refraction_table(EXPONENTIAL, 6_378_137, 1026, 0, L1_CA.carrier_hz), 2)
    model = ReflectionModel(antenna, 0, atmosphere=EXPONENTIAL)
    assert model.excess_path_m(satellite) == pytest.approx(traced.excess_path_m, abs=2e-4)


def rays_at(antenna_m, elevation_deg, atmosphere=EXPONENTIAL, frequency_hz=L1_CA.carrier_hz):
    return at_elevation(refraction_table(atmosphere, RADIUS_M, antenna_m, 0, frequency_hz), elevation_deg)


def height_bias_m(antenna_m, elevation_deg, true, assumed, **more):
    """From the rate of the path, as the retrievals find it."""
    pair = np.array([-0.05, 0.05]) + elevation_deg

    def rate(height_m, atmosphere):
        return np.diff(rays_at(height_m, pair, atmosphere, **more).excess_path_m)[0]

    return (rate(antenna_m, true) - rate(antenna_m, assumed)) / (
        rate(antenna_m + 1, assumed) - rate(antenna_m, assumed)
    )


def test_roussel_s_figures():
    rays = rays_at(300, 5)
    assert rays.nearer_m == pytest.approx(114, abs=0.5)
    geneva = Position(46.408, 6.718, 300)  # at 45 degrees of azimuth the curvature is his Gaussian one
    satellite = geneva.towards(5, 45, 25_230e3)
    plane, sphere = (specular_reflection(geneva.ecef_m, satellite, 0, shape) for shape in ("plane", "sphere"))
    assert (plane.point_ecef_m - sphere.point_ecef_m) @ geneva.axes[2] == pytest.approx(0.904, abs=0.001)
    assert 300 / np.tan(np.radians(5)) - rays.arc_m - rays.nearer_m == pytest.approx(32.3, abs=0.1)


def test_the_kongsfjorden_figures():
    rays = rays_at(475, np.array([3.8, 4, 4.2]))  # a minute, at 0.4 degrees a minute
    assert rays.added_path_m[1] / (rays.excess_path_m - rays.added_path_m)[1] == pytest.approx(0.051, abs=0.0005)
    assert np.ptp(rays.excess_path_m) / 60 / L1_CA.wavelength_m == pytest.approx(0.55, abs=0.01)


def test_semmling_s_figures():
    assert abs(height_bias_m(667.62, 5, Atmosphere.exponential(1.01 * 315, 7000), EXPONENTIAL)) == pytest.approx(
        0.18, abs=0.01
    )
    vacuum = Atmosphere("thin", (0, 1), (1e-9, 1e-9))
    assert abs(height_bias_m(667.62, 10, EXPONENTIAL, vacuum)) == pytest.approx(6, abs=0.5)


def test_semmling_s_ionosphere():
    """15 TECU bias his heights by up to about 2 cm on L1 and 3 cm on L2."""
    charged = replace(EXPONENTIAL, ionosphere=(ChapmanLayer(15),))
    worst_m = [
        max(abs(height_bias_m(667.62, e, charged, EXPONENTIAL, frequency_hz=band.carrier_hz)) for e in range(5, 16))
        for band in (L1_CA, L2C)
    ]
    assert worst_m == pytest.approx([0.02, 0.03], abs=0.007)
    assert worst_m[1] / worst_m[0] == pytest.approx((77 / 60) ** 2, rel=0.01)


def test_from_orbit_the_ionosphere_is_crossed_twice():
    charged = replace(EXPONENTIAL, ionosphere=(ChapmanLayer(20),))
    shortening_m = rays_at(2e6, 90).added_path_m - rays_at(2e6, 90, charged).added_path_m
    assert shortening_m == pytest.approx(2 * 40.3 * 20e16 / L1_CA.carrier_hz**2, rel=0.002)


@pytest.mark.parametrize("antenna_m", [3.0, 120.0, 3000.0, 6e5])
def test_a_duct_gives_no_nan_and_no_fold(antenna_m):
    ducting = Atmosphere("duct", (0, 50, 100, 8000), (420, 410, 300, 105))
    paths_m = rays_at(antenna_m, np.linspace(2, 90, 400), ducting).excess_path_m
    assert np.all(np.diff(paths_m) > 0)


def test_a_tide_is_the_same_as_another_surface():
    satellites = ANTENNA.towards(np.array([3, 10, 40]), 70, 2.3e7)
    tidal, fixed = (
        ReflectionModel(ANTENNA, 1600).reflection(satellites, 2.0),
        ReflectionModel(ANTENNA, 1602).reflection(satellites),
    )
    assert tidal.excess_path_m == pytest.approx(fixed.excess_path_m, abs=1e-3)
    assert length(tidal.point_ecef_m - fixed.point_ecef_m).max() < 0.1
