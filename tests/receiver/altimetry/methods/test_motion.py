"""Whole passes over water that moves. The level is added to the path by the closed formula for a plane."""

import numpy as np
import pytest

from receiver.altimetry.methods.coherent_phase import fit_amplitude, fit_phase
from receiver.altimetry.methods.motion import find_bend_rad
from receiver.altimetry.methods.selection import best_fit
from receiver.geometry import Surface
from tests.events import ORBIT, event_of
from tests.scenes import ANTENNA, LAKE

SECONDS = 2400


def pass_over(level_m, **more):
    def path_m(seconds):
        elevation_deg = ANTENNA.look_at(ORBIT.position_m(LAKE.start_gps_s + seconds))[0]
        return -2 * np.sin(np.radians(elevation_deg)) * level_m(seconds)

    return event_of(
        SECONDS,
        **{
            "reflector_m": 8,
            "guess_error_m": -5,
            "extra_path_m": path_m,
            "surface": Surface.PLANE,
            "atmosphere": None,
            **more,
        },
    )


def bend_of(event):
    guess = event.fringes()
    return find_bend_rad(event.interferogram(guess.count, True), guess, (-30, 10))


@pytest.mark.parametrize("rate_m_h", [0.7, -2.5])
def test_a_height_is_the_sum_of_the_level_that_its_influence_says(rate_m_h):
    def level_m(seconds):
        return rate_m_h / 3600 / 1.4e-4 * np.sin(1.4e-4 * (seconds - 400))

    event, true_m = pass_over(level_m, cn0_dbhz=50)
    for fit in (fit_amplitude(event), fit_phase(event), best_fit(event, 30)[1]):
        shares = fit.influence_m_rad * event.fringes().rate_rad_m
        expected_m = true_m + shares @ level_m(0.02 * np.arange(len(shares)))
        assert abs(expected_m - true_m) > 0.3
        assert abs(fit.surface_height_m - expected_m) < 3 * fit.sigma_m + 0.001
        assert fit.quality.coherence > 0.95
    assert fit.sigma_m < 0.005


@pytest.mark.parametrize("amplitude", [0, 0.003, 0.7])
def test_neither_noise_nor_still_water_has_a_bend(amplitude):
    assert bend_of(pass_over(np.zeros_like, amplitude=amplitude)[0]) is None


@pytest.mark.parametrize(("reflector_m", "rate_m_h"), [(300, 0.7), (820, 2.5)])
def test_beneath_a_high_antenna_the_bend_mends_the_height_but_stays_in_its_sigma(reflector_m, rate_m_h):
    event, true_m = pass_over(lambda seconds: rate_m_h / 3600 * seconds, reflector_m=reflector_m)
    fit = fit_phase(event)
    shares = fit.influence_m_rad * event.fringes().rate_rad_m
    assert fit.surface_height_m == pytest.approx(true_m + shares @ np.arange(len(shares)) * rate_m_h / 180e3, abs=0.002)
    assert fit.sigma_m > 0.01
