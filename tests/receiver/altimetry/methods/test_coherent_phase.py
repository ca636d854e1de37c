from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry.methods.coherent_phase import fit_amplitude, fit_phase
from receiver.altimetry.methods.profile import height_profile, smoothed_residual_rad
from receiver.altimetry.methods.verdict import RefusedError
from receiver.simulation.sums import simulate_event
from tests.events import event_of
from tools.campaigns import Godhavn


@pytest.mark.parametrize(
    ("reflector_m", "seconds", "guess_error_m"),
    [(1026, 600, 20), (824, 1500, -20), (118, 900, 20), (43, 900, -20), (10, 1500, 3), (4, 1500, -2)],
)
def test_long_events_from_a_poor_guess(reflector_m, seconds, guess_error_m):
    event, true_m = event_of(seconds, reflector_m, guess_error_m)
    assert fit_phase(event).surface_height_m == pytest.approx(true_m, abs=0.02 if reflector_m < 20 else 0.003)


@pytest.mark.parametrize(("reflector_m", "seconds", "cn0_dbhz"), [(820, 30, 45), (820, 30, 32), (118, 120, 42)])
@pytest.mark.slow
def test_sigma_describes_the_errors(reflector_m, seconds, cn0_dbhz):
    errors = []
    for seed in range(100):
        event, true_m = event_of(seconds, reflector_m, cn0_dbhz=cn0_dbhz, seed=seed)
        fit = fit_phase(event)
        errors.append((fit.surface_height_m - true_m) / fit.sigma_m)
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.2


def test_sigma_reaches_the_cramer_rao_bound():
    event, _ = event_of(60)
    fit = fit_phase(event)
    phase_rad = np.sqrt((1 + 0.4**2) / (2 * 0.02 * 10**4.5)) / 0.4
    assert fit.sigma_m == pytest.approx(phase_rad / np.sqrt(3000 * fit.fringes.rate_rad_m.var()), rel=0.3)
    assert (fit.amplitude, fit.coherence) == pytest.approx((0.4, 1), abs=0.01)


@pytest.mark.parametrize("reflector_m", [820, 118])
def test_without_a_reflection_there_is_no_height(reflector_m):
    for seed in range(50):
        with pytest.raises(RefusedError, match="no coherent reflection"):
            fit_phase(event_of(60, reflector_m, amplitude=0, seed=seed)[0])


def test_a_reflection_from_a_slope_gives_no_height():
    """A hillside tilted by 30 degrees, at the water's distance: its path is 2 d sin(E + 30)."""
    level, _ = event_of(120)
    elevation = np.radians(level.elevation_deg())
    tilted_m = 2 * 820 * (np.sin(elevation + np.pi / 6) - np.sin(elevation))
    with pytest.raises(RefusedError, match="slope"):
        fit_phase(event_of(120, extra_path_m=lambda seconds: tilted_m)[0])


def test_a_wandering_phase_gives_no_height():
    with pytest.raises(RefusedError, match="level surface"):
        fit_phase(event_of(300, extra_path_m=lambda seconds: 0.055 * np.sin(seconds / 9))[0])


def test_a_wider_search_finds_a_surface_far_from_the_guess():
    event, true_m = event_of(120, guess_error_m=-90)
    with pytest.raises(RefusedError, match=r"\+90 m from the first guess"):
        fit_phase(event)
    assert fit_phase(event, 100).surface_height_m == pytest.approx(true_m, abs=0.02)


@pytest.mark.parametrize(("seconds", "reflector_m", "reason"), [(3, 820, "too short"), (60, 20, "changes too little")])
def test_too_little_data(seconds, reflector_m, reason):
    with pytest.raises(RefusedError, match=reason):
        fit_phase(event_of(seconds, reflector_m)[0])


def test_a_fade_and_a_silence_do_no_harm():
    event, true_m = event_of(120)
    master, slave = event.master.copy(), event.slave.copy()
    master[1000:1500], slave[1000:1500] = 900 * ([1, 1j] @ np.random.default_rng(1).standard_normal((2, 2, 500)))
    master[3000:3100] = slave[3000:3100] = 0
    assert fit_phase(replace(event, master=master, slave=slave)).surface_height_m == pytest.approx(true_m, abs=0.02)
    with pytest.raises(RefusedError, match="no signal"):
        fit_phase(replace(event, master=0 * master))


def test_the_profile_shows_a_swell():
    """Water 1 cm higher shortens the path by 2 cm times sin E."""
    event, true_m = event_of(
        200, extra_path_m=lambda seconds: -0.02 * np.sin(np.radians(11.2)) * np.cos(seconds * np.pi / 10)
    )
    fit = fit_phase(event)
    profile = height_profile(event, smoothed_residual_rad(fit.residual, 0.2), fit.fringes)
    gps_s, heights_m = profile.gps_s, profile.surface_height_m
    swell = np.cos((gps_s - event.gps_s[0]) * np.pi / 10)
    assert np.polyfit(swell, heights_m, 1) == pytest.approx([0.01, true_m], abs=0.004)
    assert np.corrcoef(swell, heights_m)[0, 1] > 0.95


def test_an_event_that_ends_just_past_the_top_of_its_pass():
    event, true_m = event_of(9000, 118)
    assert 0 < event.elevation_deg().max() - event.elevation_deg()[-1] < 3
    assert fit_phase(event).surface_height_m == pytest.approx(true_m, abs=0.002)


def test_a_guess_close_beneath_a_low_antenna():
    event, true_m = event_of(600, 10, 7)
    assert fit_phase(event).surface_height_m == pytest.approx(true_m, abs=0.02)


def test_water_in_only_a_part_of_the_footprint():
    """Too weak to be found over the whole event, and weighted where it is."""
    event, true_m = event_of(600, amplitude=lambda seconds: 0.0028 * (seconds > 480), seed=3)
    fit = fit_phase(event)
    assert fit.surface_height_m == pytest.approx(true_m, abs=3 * fit.sigma_m)
    assert not fit.influence_m_rad[: 50 * 290].any()


def test_the_master_s_amplitude_serves_a_low_antenna():
    event, true_m = event_of(600, 8, 2, cn0_dbhz=38)
    plain, amplitude = fit_phase(event), fit_amplitude(event)
    assert amplitude.surface_height_m == pytest.approx(true_m, abs=0.005)
    assert amplitude.sigma_m < plain.sigma_m / 2


def test_sigma_holds_where_the_reflection_swings_the_dll():
    """At 0.6 chip the imaginary part is fitted alone, whose steps depend on the fringe's own phase."""
    bay, errors = Godhavn(), []
    for prn, start_gps_s in list(bay.passes(1))[:12]:
        scenario = replace(bay.scenario(prn, start_gps_s), roughness_m=0, tide_m=None)
        fit = fit_phase(simulate_event(scenario, prn, bay.mean_m - 1))
        errors.append((fit.surface_height_m - bay.mean_m) / fit.sigma_m)
    assert np.sqrt(np.mean(np.square(errors))) < 1.6


def test_slow_fringes_give_the_same_in_bins_as_block_by_block(monkeypatch):
    event, _ = event_of(900.06, 43, 5)
    event.master[10_003:12_001] = 0
    binned = fit_phase(event)
    monkeypatch.setattr("receiver.altimetry.methods.coherent_phase._FEWEST_BINS", 10**9)
    plain = fit_phase(event)
    assert binned.surface_height_m != plain.surface_height_m
    assert binned.surface_height_m == pytest.approx(plain.surface_height_m, abs=plain.sigma_m / 3)
    assert binned.influence_m_rad @ binned.fringes.rate_rad_m == pytest.approx(1, abs=1e-9)
    assert np.sqrt(np.average(abs(binned.residual - plain.residual) ** 2, weights=plain.weights)) < plain.amplitude / 20
