"""Heights from each signal, with its own correlation, chip and wavelength."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from receiver.altimetry.heights.results import EventHeight, combine
from receiver.altimetry.maps.doppler_map import doppler_map
from receiver.altimetry.methods import Refusal
from receiver.gnss import link_of
from tests.signal_events import link_event, result_of

E1, L5, G1 = link_of("E11", "e1"), link_of("G04", "l5"), link_of("R07", "g1", -7)
# Links behind their usual front ends. An RTL-SDR at 2.4 MHz passes 2.16.
FRONT_ENDS = [(E1, 2.16e6), (E1, 3.6e6), (L5, 18e6), (G1, 9e6)]
OTHER_FRONT_ENDS = [
    (E1, 14e6),
    (link_of("C24", "b1c"), 2.16e6),
    (link_of("C24", "b1c"), 3.6e6),
    (link_of("E11", "e5a"), 11e6),
    (link_of("C24", "b2a"), 18e6),
    (link_of("R07", "g1", 6), 2.2e6),
    (link_of("J02", "l1ca"), 2.2e6),
    (link_of("G04", "l2c"), 2.2e6),
]
ZERO_M, SIDE_PEAK_M = 270, 390  # from which the delay passes 0.34 to 0.40 of BOC's chip, and 0.49 to 0.57
SECONDS = {2: 3600, 10: 900, 30: 400, 100: 300, ZERO_M: 300, SIDE_PEAK_M: 300, 1000: 120}  # by reflector height
TAPS = 0.125 * np.arange(-6, 7)


def named(value):
    return f"{value / 1e6:g} MHz" if isinstance(value, float) else value.signal.name


def error_in_sigmas(result, true_m):
    assert result.accepted, result.reason
    return (result.surface_height_m - true_m) / result.sigma_m


def errors_at_all_heights(link, bandwidth_hz, seeds):
    """[height, seed], in sigmas and in metres. Reflections are of 0.2 to 0.7, and guesses up to 5 m off."""
    errors = np.zeros((2, len(SECONDS), len(seeds)))
    for row, (reflector_m, seconds) in enumerate(SECONDS.items()):
        for column, seed in enumerate(seeds):
            seeding = [seed, reflector_m, round(bandwidth_hz), *link.signal.name.encode()]
            random = np.random.default_rng([*seeding, 1])
            guess_error_m = random.uniform(-1, 1) * min(5, reflector_m / 4)
            event, true_m = link_event(
                link, bandwidth_hz, seconds, reflector_m, guess_error_m, seeding, random.uniform(0.2, 0.7)
            )
            result = result_of(event)
            errors[:, row, column] = error_in_sigmas(result, true_m), result.surface_height_m - true_m
            assert result.other_surfaces == ()
    return errors


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis))


@pytest.mark.parametrize(("link", "bandwidth_hz"), FRONT_ENDS, ids=named)
def test_heights_from_2_to_1000_m_are_right_within_their_sigmas(link, bandwidth_hz):
    in_sigmas, in_metres = errors_at_all_heights(link, bandwidth_hz, [100])
    assert abs(in_sigmas).max() < 3.5
    assert abs(in_metres).max() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(("link", "bandwidth_hz"), FRONT_ENDS + OTHER_FRONT_ENDS, ids=named)
def test_the_sigmas_are_honest_over_many_seeds(link, bandwidth_hz):
    """With -s it prints the figures of docs/measurements.md."""
    in_sigmas, in_metres = errors_at_all_heights(link, bandwidth_hz, range(200, 212))
    print(f"\n{named(link)} behind {named(bandwidth_hz)}, at {list(SECONDS)} m")
    print("RMS in mm:", (1000 * rms(in_metres, 1)).round(1), "in sigmas:", rms(in_sigmas, 1).round(1))
    print(f"All: {rms(in_sigmas):.2f} sigmas RMS, and {abs(in_sigmas).max():.1f} at most")
    assert 0.4 < rms(in_sigmas) < 1.25  # the allowances for the DLL are those of its worst delay
    assert rms(in_sigmas, 1).max() < 1.8  # which twelve honest errors pass in all but one of 10,000 trials
    assert abs(in_sigmas).max() < 4.5


def test_an_fdma_channel_has_its_own_wavelength():
    """Channel -7 is at 1598.0625 MHz. With channel 0's wavelength, 800 m would read as 798."""
    event, true_m = link_event(G1, 9e6, 60, 800)
    assert 2 * np.pi / event.wavenumber_rad_m == pytest.approx(299_792_458 / 1598.0625e6, rel=1e-12)
    assert event.model.frequency_hz == 1598.0625e6
    assert result_of(event).surface_height_m == pytest.approx(true_m, abs=0.1)
    mistaken = replace(event, link=link_of("R07", "g1", 0))
    assert result_of(mistaken).surface_height_m == pytest.approx(true_m + 800 * 7 * 0.5625 / 1602, abs=0.1)


@pytest.mark.parametrize(("reflector_m", "leak"), [(100, 0.75), (ZERO_M, -0.15), (SIDE_PEAK_M, -0.48)])
def test_boc_leaks_with_either_sign_and_its_power_is_right_without_false_waves(reflector_m, leak):
    event, _ = link_event(E1, 3.6e6, 300, reflector_m)
    result = result_of(event)
    assert event.interferogram(40).overlap.mean() == pytest.approx(leak, abs=0.07)
    assert result.reflected_power_db == pytest.approx(20 * np.log10(0.4), abs=0.6)
    assert result.coherent_share > 0.95
    assert result.wave_height_m is None
    assert result.roughness_m < 2.5 * result.roughness_sigma_m


@pytest.mark.parametrize("bandwidth_hz", [2.16e6, 14e6])
@pytest.mark.parametrize("guess_error_m", [190, 230, -210])
def test_a_reflection_that_changes_sign_in_the_slave_gives_one_right_height(bandwidth_hz, guess_error_m):
    event, true_m = link_event(E1, bandwidth_hz, 600, 500, guess_error_m)
    result = result_of(event, search_m=400)
    assert abs(error_in_sigmas(result, true_m)) < 3
    assert result.other_surfaces == ()
    assert result.reflected_power_db is None


def test_the_master_s_amplitude_gives_a_height_across_the_zero_of_its_correlation():
    event, true_m = link_event(E1, 14e6, 600, 240, amplitude=0.6)
    assert abs(error_in_sigmas(result_of(event, method="amplitude"), true_m)) < 3


def test_a_map_takes_the_slave_where_the_master_passes_a_zero():
    arms = [doppler_map(link_event(E1, 3.6e6, 200, each)[0], Path(), None, None).arm for each in (100, 250, 390)]
    assert arms == ["master", "slave", "master"]


@pytest.mark.parametrize("method", ["unwrap", "tracking", "spectral", "frequency"])
@pytest.mark.parametrize(("link", "bandwidth_hz", "reflector_m"), [(E1, 2.16e6, 420), (L5, 18e6, 120)])
def test_every_method_serves_on_the_side_peak_and_on_l5(method, link, bandwidth_hz, reflector_m):
    event, true_m = link_event(link, bandwidth_hz, 400, reflector_m, cn0_dbhz=45)
    result = result_of(event, method=method)
    assert abs(error_in_sigmas(result, true_m)) < 3
    assert result.sigma_m < 0.1


@pytest.mark.parametrize(
    ("link", "bandwidth_hz", "reflector_m", "most_sigma_m"),
    [(E1, 3.6e6, SIDE_PEAK_M, 8), (E1, 2.16e6, 1100, 2), (L5, 18e6, 60, 2), (L5, 18e6, 250, 0.1)],
)
def test_the_code_s_delay_has_an_honest_sigma(link, bandwidth_hz, reflector_m, most_sigma_m):
    event, true_m = link_event(link, bandwidth_hz, 120, reflector_m, 5, seed=7, taps=TAPS)
    result = result_of(event, method="code")
    assert abs(error_in_sigmas(result, true_m)) < 3
    assert result.sigma_m < most_sigma_m


@pytest.mark.parametrize("true_hz", [1.8e6, 2.6e6])
@pytest.mark.parametrize("reflector_m", [900, 1200])
def test_the_code_s_delay_is_right_behind_another_filter_than_the_rate_suggests(true_hz, reflector_m):
    event, true_m = link_event(E1, true_hz, 60, reflector_m, 5, seed=3, taps=0.125 * np.arange(-10, 11))
    result = result_of(replace(event, bandwidth_hz=2.16e6), method="code")
    assert abs(error_in_sigmas(result, true_m)) < 3
    assert result.sigma_m < 15


def test_the_code_s_delay_is_refused_beside_the_direct_signal():
    event, _ = link_event(G1, 9e6, 120, 250, taps=TAPS)
    assert "too near the direct signal" in result_of(event, method="code").reason


def test_l5_parts_the_reflection_from_the_direct_signal_30_m_above_the_water():
    """From 30 degrees up the excess path is over a chip of L5, and an eighth of one of C/A."""
    found = {}
    for link, bandwidth_hz in (L5, 18e6), (link_of("G04", "l1ca"), 2.2e6):
        whole, true_m = link_event(link, bandwidth_hz, 4200, 30)
        event = whole.part(slice(int(np.argmax(whole.elevation_deg() > 32)), None))
        result = result_of(event, method="phase")
        assert abs(error_in_sigmas(result, true_m)) < 3
        found[link.signal.name] = event.interferogram(20).overlap.mean(), result.amplitude
    assert found["l5"] == (pytest.approx(0, abs=0.03), pytest.approx(0.4, abs=0.02))
    assert found["l1ca"] == (pytest.approx(0.97, abs=0.02), pytest.approx(0, abs=0.04))


def test_the_power_allows_for_a_first_guess_that_is_a_third_of_a_chip_off():
    event, true_m = link_event(L5, 18e6, 300, 200, 24)
    result = result_of(event)
    assert abs(error_in_sigmas(result, true_m)) < 3
    assert result.amplitude < 0.34
    assert result.reflected_power_db == pytest.approx(20 * np.log10(0.4), abs=0.2)


def test_a_refusal_says_how_far_an_l5_slave_sees():
    event, _ = link_event(L5, 18e6, 120, 300, 110)
    result = result_of(event, search_m=150)
    assert result.refusal is Refusal.NO_PEAK
    assert "the slave saw only surfaces within 55 m of 1482 m" in result.reason


@pytest.mark.parametrize(
    ("satellite", "time_utc", "noise_sigma_m", "sigma_m"),
    [
        ("E11", "10:00", 0.0, 0.01),  # all of the error is the water's
        ("E11", "10:00", 0.01, 0.01 / 2**0.5),
        ("E11", "10:00", 0.008, (0.008**2 / 2 + 0.006**2) ** 0.5),
        ("E11", "11:00", 0.0, 0.01 / 2**0.5),
        ("C11", "10:00", 0.0, 0.01 / 2**0.5),
    ],
)
def test_two_signals_of_one_pass_share_all_but_their_noise(satellite, time_utc, noise_sigma_m, sigma_m):
    first = EventHeight(Path("a"), 11, True, None, "2024-07-09T10:00:00Z", 600, surface_height_m=850.0, sigma_m=0.01)
    first = replace(first, satellite="E11", signal="e1", noise_sigma_m=noise_sigma_m)
    second = replace(first, satellite=satellite, signal="e5a", time_utc=f"2024-07-09T{time_utc}:00Z")
    assert combine([first, second]).sigma_m == pytest.approx(sigma_m)


def test_the_noise_s_share_is_that_of_a_regression_on_white_phase():
    event, _ = link_event(L5, 18e6, 120, 300)
    phase_rad = np.sqrt((1 + 0.4**2) / (2 * 0.02 * 10**4.2)) / 0.4
    expected_m = phase_rad / (event.fringes().rate_rad_m.std() * np.sqrt(6000))
    assert result_of(event).noise_sigma_m == pytest.approx(expected_m, rel=0.1)


def test_an_sbas_satellite_s_sigma_covers_an_orbit_that_drifts():
    event, true_m = link_event(link_of("S37", "l1ca"), 2.2e6, 120, 1000)
    middle_s = event.gps_s.mean()
    up = event.model.antenna.axes[2]
    drifting = replace(event, orbit=lambda gps_s: event.orbit(gps_s) + 0.1 * (gps_s - middle_s)[:, None] * up)
    result = result_of(drifting)
    assert abs(result.surface_height_m - true_m) > 4 * result.noise_sigma_m
    assert abs(error_in_sigmas(result, true_m)) < 2
