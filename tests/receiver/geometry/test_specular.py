import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from receiver.geometry import Surface, specular_reflection
from receiver.geometry.ellipsoid import on_ellipsoid
from receiver.geometry.sphere import normal_on_sphere
from receiver.gnss import Position, read_navigation
from receiver.gnss.coordinates import length, local_axes, to_ecef, to_geodetic, unit
from receiver.gnss.ephemeris import seen_from
from tests.scenes import ANTENNA


def towards(antenna, elevation_deg, azimuth_deg, distance_m=2.2e7):
    return antenna.towards(elevation_deg, azimuth_deg, distance_m)


def test_the_plane_agrees_with_gps_sdr_sim(shared_data):
    truth = json.loads((shared_data / "lake/truth.json").read_text())
    navigation, gps_s = read_navigation(shared_data / "lake/brdc0010.22n"), truth["gps_week"] * 604_800 + truth["tow_s"]
    for prn, expected in truth["satellites"].items():
        satellite = seen_from(navigation.ephemeris(int(prn), gps_s), ANTENNA.ecef_m, gps_s)
        found = specular_reflection(ANTENNA.ecef_m, satellite, 847.63, Surface.PLANE)
        # The model leaves out how far the satellite moves, in an inertial frame, during the extra travel time.
        spin_m_s = np.cross([0, 0, 7.292115e-5], ANTENNA.ecef_m) @ (satellite - ANTENNA.ecef_m)
        approach = expected["doppler_hz"] / 1575.42e6 - spin_m_s / length(satellite - ANTENNA.ecef_m) / 299_792_458
        moving_m = found.excess_path_m * (1 + approach)
        assert moving_m == pytest.approx(expected["excess_path_m"], abs=2e-4)


def test_a_far_transmitter_over_a_plane_gives_two_h_sin_e():
    found = specular_reflection(ANTENNA.ecef_m, towards(ANTENNA, 30, 77, 1e10), 1662, Surface.PLANE)
    assert (found.excess_path_m, found.grazing_deg) == pytest.approx((10, 30), abs=1e-4)


@given(
    st.floats(-90, 90) | st.sampled_from([90, -90, 0]),
    st.floats(-180, 180) | st.just(180),
    st.floats(0, 6.3).map(lambda power: 10**power),
    st.floats(0.5, 90) | st.just(90),
    st.floats(0, 360),
)
def test_the_ellipsoid_obeys_the_law_of_reflection(lat_deg, lon_deg, height_m, elevation_deg, azimuth_deg):
    antenna = Position(lat_deg, lon_deg, height_m + 40)
    satellite = towards(antenna, elevation_deg, azimuth_deg)
    found = specular_reflection(antenna.ecef_m, satellite, 40)
    *place, surface_m = to_geodetic(found.point_ecef_m)
    legs = np.array([antenna.ecef_m, satellite]) - found.point_ecef_m
    east, north, _ = local_axes(*place) @ (legs / length(legs)[:, None]).sum(axis=0)
    assert found.exists
    assert surface_m == pytest.approx(40, abs=1e-6)
    assert np.hypot(east, north) * length(legs[0]) < 2e-4


@pytest.mark.parametrize("azimuth_deg", [0, 45, 90, 200])
def test_the_osculating_sphere_is_close_to_the_ellipsoid(azimuth_deg):
    satellite = towards(ANTENNA, 5, azimuth_deg)
    sphere, ellipsoid = (specular_reflection(ANTENNA.ecef_m, satellite, 850, s) for s in ("sphere", "ellipsoid"))
    assert sphere.excess_path_m == pytest.approx(ellipsoid.excess_path_m, abs=1e-4)


@pytest.mark.parametrize("surface", Surface)
def test_no_reflection_is_none_and_never_nan(surface):
    satellites = np.array([towards(ANTENNA, e, 10) for e in (-5, -90, 20, 20)] + [ANTENNA.ecef_m * 0])
    found = specular_reflection(ANTENNA.ecef_m, satellites, np.array([0, 0, 2000, 0, 0]), surface)
    assert found.exists.tolist() == [False, False, False, True, False]
    assert np.count_nonzero(found.excess_path_m) == 1
    assert np.isfinite(found.point_ecef_m).all()


def test_with_equal_axes_the_ellipsoid_is_the_sphere(monkeypatch):
    monkeypatch.setattr("receiver.geometry.ellipsoid.SEMI_MAJOR_M", 6371e3)
    monkeypatch.setattr("receiver.geometry.ellipsoid.SEMI_MINOR_M", 6371e3)
    random = np.random.default_rng(0)
    up, sideways = unit(random.standard_normal((2, 5000, 3)))
    antennas = up * (6371e3 + 10 ** random.uniform(0, 6.2, (5000, 1)))
    satellites = unit(up + 2 * sideways) * 26_560e3
    exists, points, _ = on_ellipsoid(antennas, satellites, np.zeros(1))
    on_sphere, normals = normal_on_sphere(antennas, satellites, np.array(6371e3))
    assert 2000 < exists.sum() < 4500
    assert np.array_equal(exists, on_sphere)
    assert length(points - 6371e3 * normals)[exists].max() < 1e-3


def test_a_moving_antenna(shared_data):
    """A research flight with the precise orbits of its day, against a general-purpose minimiser."""
    track = np.loadtxt(shared_data / "airborne/R_TXYZ_KM.gz")
    gps_s, antennas = track[:, 0] * 604_800 + track[:, 1], 1e3 * track[:, 2:]
    navigation = read_navigation(shared_data / "airborne/igs16915.sp3.gz")
    skies = (navigation.positions(name, gps_s)[0] for name in navigation.satellites())
    found, satellites = next(
        (each, sky) for sky in skies if (each := specular_reflection(antennas, sky, 45)).grazing_deg.min() > 15
    )
    for k in (0, len(track) // 2, -1):
        start = np.array(to_geodetic(antennas[k])[:2])
        ends = np.array([antennas[k], satellites[k]])

        def excess_m(offset, start=start, ends=ends):
            return length(ends - to_ecef(*(start + 1e-2 * offset), 45)).sum() - length(ends[1] - ends[0])

        assert found.excess_path_m[k] == pytest.approx(
            minimize(excess_m, [1, 1], method="Nelder-Mead", tol=1e-7).fun, abs=1e-5
        )
