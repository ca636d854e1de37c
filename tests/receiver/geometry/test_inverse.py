import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from receiver.errors import InputError
from receiver.geometry import Slope, first_guess, reflection_from_path, specular_reflection
from receiver.gnss import Position
from receiver.gnss.coordinates import length, to_ecef, to_geodetic, unit


@given(
    st.floats(-90, 90) | st.sampled_from([90, -90]),
    st.floats(-180, 180) | st.just(180),
    st.floats(0, 6.2).map(lambda power: 10**power),
    st.floats(-400, 5000),
    st.floats(1, 90) | st.just(90),
    st.floats(0, 360),
)
def test_forward_then_inverse_returns_the_point(lat_deg, lon_deg, above_m, surface_m, elevation_deg, azimuth_deg):
    antenna = Position(lat_deg, lon_deg, surface_m + above_m)
    satellite = antenna.towards(elevation_deg, azimuth_deg, 2.2e7)
    forward = specular_reflection(antenna.ecef_m, satellite, surface_m)
    back, height_m = reflection_from_path(antenna.ecef_m, satellite, forward.excess_path_m)
    assert length(back.point_ecef_m - forward.point_ecef_m) < 1e-3
    assert height_m == pytest.approx(surface_m, abs=1e-3)


def test_the_inverse_works_for_a_satellite_below_the_receiver_s_horizontal():
    antenna = Position(10, 20, 6e5)
    satellites = antenna.towards(np.array([-20, -10, 0]), 50, 2.6e7)
    forward = specular_reflection(antenna.ecef_m, satellites, 2500)
    assert reflection_from_path(antenna.ecef_m, satellites, forward.excess_path_m)[1] == pytest.approx(2500, abs=1e-3)


def test_an_impossible_path_is_none():
    antenna = Position(10, 20, 100)
    found, heights_m = reflection_from_path(antenna.ecef_m, antenna.towards(30, 0, 2e7), [-1, 0, 1e9, np.nan, 50])
    assert found.exists.tolist() == [False] * 4 + [True]
    assert heights_m == pytest.approx([0, 0, 0, 0, 50], abs=0.01)


@pytest.mark.parametrize("height_m", [300e3, 500e3, 1200e3])
def test_song_s_first_guess_is_within_a_few_kilometres(height_m):
    """He reports mean errors of 1.8 to 2.4 km at 500 km. The point beneath the receiver is hundreds off."""
    random = np.random.default_rng(0)
    antennas = to_ecef(np.degrees(np.arcsin(random.uniform(-1, 1, 4000))), random.uniform(-180, 180, 4000), height_m)
    satellites = unit(random.standard_normal((4000, 3))) * random.normal(26_578e3, 2e5, (4000, 1))
    exact = specular_reflection(antennas, satellites)
    high = exact.grazing_deg > 5
    assert length(first_guess(antennas[high], satellites[high]) - exact.point_ecef_m[high]).mean() < 3500


def geometry_from_orbit(grazing_deg):
    antenna = Position(70, -45, 635e3)

    def reflection(elevation_deg):
        satellite = antenna.towards(elevation_deg, 200, 1.0) - antenna.ecef_m
        along_m = antenna.ecef_m @ satellite
        satellite = antenna.ecef_m + satellite * (
            np.sqrt(along_m**2 + 26_560e3**2 - antenna.ecef_m @ antenna.ecef_m) - along_m
        )
        return satellite, specular_reflection(antenna.ecef_m, satellite)

    return antenna.ecef_m, *reflection(brentq(lambda e: reflection(e)[1].grazing_deg - grazing_deg, -10, 89))


@pytest.mark.parametrize(("grazing_deg", "shift_m", "error_m"), [(20, 31.7e3, 142), (50, 8.1e3, 21)])
def test_song_s_figures_for_a_tilted_plane(grazing_deg, shift_m, error_m):
    antenna, satellite, level = geometry_from_orbit(grazing_deg)
    origin = Position.from_ecef(level.point_ecef_m)
    uphill = 0.004 * unit(origin.axes[:2] @ (antenna - origin.ecef_m))  # it faces the transmitter
    found = Slope(origin, (0, *uphill, 0, 0, 0)).reflection(antenna, satellite, float(level.excess_path_m))
    assert found.excess_path_m == pytest.approx(level.excess_path_m, abs=1e-5)
    assert length(found.point_ecef_m - level.point_ecef_m) == pytest.approx(shift_m, abs=50)
    assert to_geodetic(found.point_ecef_m)[2] == pytest.approx(error_m, abs=0.5)


def ground_around(origin, heights):
    north, east = np.mgrid[-20:21, -20:21].reshape(2, -1) * 1e3
    lat_deg, lon_deg, _ = to_geodetic(origin.ecef_m + np.column_stack([east, north]) @ origin.axes[:2])
    return to_ecef(lat_deg, lon_deg, heights(east, north))


def test_a_fit_to_level_ground_agrees_with_the_ellipsoid():
    antenna, satellite, level = geometry_from_orbit(50)
    origin = Position.from_ecef(first_guess(antenna, satellite))
    found = Slope.fit(origin, ground_around(origin, lambda east, north: 0 * east)).reflection(antenna, satellite)
    assert found.excess_path_m == pytest.approx(level.excess_path_m, abs=1e-3)
    assert length(found.point_ecef_m - level.point_ecef_m) < 0.1


def test_a_coarse_dem_with_a_wrong_datum_and_a_nunatak_still_gives_the_height():
    antenna, satellite, level = geometry_from_orbit(55)
    origin = Position.from_ecef(level.point_ecef_m)

    def ice(east, north):
        return 2000 + 0.005 * east - 0.002 * north

    def dem(east, north):
        return ice(east, north) + 25 + 400 * (np.hypot(east - 9e3, north) < 2e3)

    true = Slope.fit(origin, ground_around(origin, ice)).reflection(antenna, satellite)
    found = Slope.fit(origin, ground_around(origin, dem)).reflection(antenna, satellite, float(true.excess_path_m))
    assert to_geodetic(found.point_ecef_m)[2] == pytest.approx(to_geodetic(true.point_ecef_m)[2], abs=0.01)
    assert abs(reflection_from_path(antenna, satellite, true.excess_path_m)[1] - to_geodetic(true.point_ecef_m)[2]) > 10


def test_points_in_a_line_fit_no_surface():
    origin = Position(0, 0, 0)
    with pytest.raises(InputError, match="spread over an area"):
        Slope.fit(origin, origin.ecef_m + np.arange(20)[:, None] * origin.axes[0])
