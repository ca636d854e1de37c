import numpy as np
import pytest

from receiver.geometry import (
    MATERIALS,
    Material,
    circular_coefficients,
    fraunhofer_limit_deg,
    fresnel_zone,
    rayleigh_limit_deg,
    wind_up_m,
)
from receiver.geometry.fresnel import linear_coefficients
from receiver.gnss.signals import L1_CA


@pytest.mark.parametrize(("height_m", "grazing_deg", "number"), [(2, 5, 1), (60, 15, 1), (800, 60, 3)])
def test_the_zone_s_rim_is_half_a_wavelength_longer(height_m, grazing_deg, number):
    zone, angle, around = fresnel_zone(height_m, grazing_deg, number=number), np.radians(grazing_deg), np.arange(7)
    x = height_m / np.tan(angle) + zone.beyond_m + zone.along_m * np.cos(around)
    path_m = np.sqrt(x**2 + (zone.across_m * np.sin(around)) ** 2 + height_m**2) - x * np.cos(angle)
    assert path_m - height_m * np.sin(angle) == pytest.approx(number * L1_CA.wavelength_m / 2, rel=1e-9)


def test_brewster_s_angle_and_normal_incidence():
    glass = Material(4, 0)
    brewster_deg = np.degrees(np.arctan(1 / 2))
    assert linear_coefficients(brewster_deg, glass, L1_CA.wavelength_m)[1] == pytest.approx(0, abs=1e-12)
    assert np.abs(circular_coefficients(brewster_deg, glass)) == pytest.approx([0.3, 0.3])
    assert np.abs(circular_coefficients(90, glass)) == pytest.approx([0, 1 / 3])


@pytest.mark.parametrize("name", MATERIALS)
def test_grazing_rays_keep_their_hand_and_no_energy_is_made(name):
    kept, turned = circular_coefficients(np.linspace(0, 90, 91), MATERIALS[name])
    assert (kept[0], turned[0]) == pytest.approx((-1, 0))
    assert np.all(abs(kept) ** 2 + abs(turned) ** 2 <= 1 + 1e-12)
    assert np.all(np.diff(abs(kept)) < 0)


def test_water():
    kept, turned = np.abs(circular_coefficients(np.arange(1, 90, 0.1), MATERIALS["sea water"]))
    assert 1 + 0.1 * np.argmax(turned > kept) == pytest.approx(6, abs=0.5)
    assert turned[-1] ** 2 == pytest.approx(0.68, abs=0.02)


def test_roughness_limits():
    assert rayleigh_limit_deg(L1_CA.wavelength_m / 4) == pytest.approx(30)
    assert fraunhofer_limit_deg(L1_CA.wavelength_m / 16) == pytest.approx(30)
    assert rayleigh_limit_deg(0) == rayleigh_limit_deg(0.02) == 90


def test_no_wind_up_for_an_upright_antenna_or_along_the_tilt():
    elevations = np.arange(1, 60)
    assert wind_up_m(elevations, 123, 0, 0) == pytest.approx(0, abs=1e-12)
    assert wind_up_m(elevations, 180, 45, 180) == pytest.approx(0, abs=1e-12)


def test_wind_up_is_the_angle_that_the_antenna_s_axes_turn_through():
    """Seen from the side at a zenith angle z, a tilt t turns them by 2 atan(tan(t/2) tan(z/2))."""
    elevation, tilt = np.radians(20), np.radians(45)
    turn = 2 * (
        np.arctan(np.tan(tilt / 2) * np.tan(np.pi / 4 + elevation / 2))
        - np.arctan(np.tan(tilt / 2) * np.tan(np.pi / 4 - elevation / 2))
    )
    sides_m = wind_up_m(20, np.array([270, 90]), 45, 180)
    assert sides_m == pytest.approx(np.array([1, -1]) * turn * L1_CA.wavelength_m / (2 * np.pi))


def test_semmling_s_wind_up():
    """He finds 13 mm between 5 and 15 degrees, 80 degrees from the facing of an antenna tilted by 45."""
    ends_m = wind_up_m(np.array([5, 15]), 100, 45, 180, MATERIALS["sea water"])
    assert abs(np.diff(ends_m)[0]) == pytest.approx(0.013, abs=0.003)
