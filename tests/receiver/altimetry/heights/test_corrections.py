"""The site's corrections and the error budget, against closed formulas and Semmling's figures."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry import Site, retrieve_heights
from receiver.altimetry.heights.error_budget import error_budget
from receiver.altimetry.methods.coherent_phase import fit_phase
from receiver.altimetry.methods.selection import METHODS
from receiver.geometry import Atmosphere, Geoid, Trajectory, wind_up_m
from receiver.geometry.tide import Tide
from receiver.simulation.sums import simulate_event, write_event
from tests.events import ORBIT, event_of, write_record
from tests.scenes import ANTENNA, LAKE
from tools.experiments import semmling_event

PLAIN, TRUE_M = event_of(400)
ELEVATION, AZIMUTH = (np.radians(PLAIN.at_blocks(each)) for each in PLAIN.directions_deg)


def heights_m(extra_path_m, site, **shape):
    """Without the correction and with it."""
    event, _ = event_of(400, extra_path_m=lambda _: extra_path_m, **shape)
    return [fit_phase(replace(event, site=each)).surface_height_m - TRUE_M for each in (Site(), site)]


def test_a_sloping_surface_and_a_geoid():
    """A mirror tilted up by s towards the satellite, about the antenna's foot: 2 h sin(E - s)."""
    tilt = 2e-3 * np.cos(AZIMUTH)
    extra_m = 2 * 820 * (np.sin(ELEVATION - tilt) - np.sin(ELEVATION))
    geoid = Geoid("north", lambda lat, _: 40 + 2e-3 * 111_200 * (lat - ANTENNA.lat_deg))
    for site in (Site(slope_m_km=(0, 2)), Site(geoid=geoid)):
        wrong_m, right_m = heights_m(extra_m, site, surface="plane", atmosphere=None)
        assert abs(wrong_m) > 0.05 and right_m == pytest.approx(0, abs=0.01)


def test_a_rising_tide_and_the_lag_that_predicts_its_bias(tmp_path):
    rise_m = 1e-4 * (PLAIN.gps_s - PLAIN.gps_s.mean())
    times = PLAIN.gps_s[0] + np.array([-3600.0, 3600.0])
    wrong_m, right_m = heights_m(-2 * rise_m * np.sin(ELEVATION), Site(tide=Tide("gauge", times, np.array([0, 0.72]))))
    assert right_m == pytest.approx(0, abs=0.003)
    (event,) = retrieve_heights([write_record(tmp_path, PLAIN)]).events
    assert wrong_m == pytest.approx(1e-4 * event.lag_s, rel=0.02) and wrong_m > 0.1


def test_the_wind_up_of_a_tilted_antenna():
    facing_deg = np.degrees(AZIMUTH.mean()) + 80
    wound_m = wind_up_m(np.degrees(ELEVATION), np.degrees(AZIMUTH), 45, facing_deg)
    wrong_m, right_m = heights_m(wound_m, Site(antenna_tilt_deg=(45, facing_deg)))
    assert abs(wrong_m) > 0.015 and right_m == pytest.approx(0, abs=0.003)


def test_the_budget_has_semmling_s_sizes():
    """Over his whole event. At 5 degrees alone he finds 20 cm for 1 % of refractivity, and 2 cm for 15 TECU."""
    event = semmling_event(0, 0)
    fit, air = fit_phase(event), replace(Atmosphere.exponential(315, 7000), name="sonde")
    refracted = replace(event, model=replace(event.model, surface="ellipsoid", atmosphere=air))
    budget = error_budget(refracted, fit, 0.3)
    thicker = replace(refracted, model=replace(refracted.model, atmosphere=Atmosphere.exponential(318.15, 7000)))
    shift_m = fit.influence_m_rad @ (thicker.fringes(0).phase_rad - refracted.fringes(0).phase_rad)
    assert budget.refractivity_m == pytest.approx(abs(shift_m), rel=0.05) and 0.05 < budget.refractivity_m < 0.2
    assert 0.005 < budget.ionosphere_m < 0.03 and budget.orbit_m < 1e-3 and budget.antenna_height_m == 0.3
    assert 0 < budget.geoid_slope_m < 0.05 and budget.total_m > 0.3


def test_an_airship_with_its_trajectory(tmp_path):
    seconds = np.arange(-5.0, 130)
    flight_m = np.outer(seconds, [15, 8, 0]) + np.outer(np.sin(seconds / 11) + seconds / 30, [0, 0, 12])
    track = Trajectory(LAKE.start_gps_s + seconds, ANTENNA.ecef_m + flight_m @ ANTENNA.axes)
    event = simulate_event(replace(LAKE, duration_s=120, trajectory=track), ORBIT.prn, 860)
    path = write_event(tmp_path, event, ORBIT, moving=True)
    assert "--trajectory" in retrieve_heights([path]).events[0].reason
    for method in set(METHODS) - {"frequency", "code", "amplitude"}:
        assert retrieve_heights([path], Site(trajectory=track), method=method).surface_height_m == pytest.approx(
            850, abs=0.05
        )
