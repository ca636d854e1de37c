"""What must hold for every message's decoder, on what its encoder sends."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from receiver.gnss import WEEK_S
from receiver.gnss.decoder import Subframe
from receiver.gnss.signals import ALL_SIGNALS, B1C, E1, G1, QZSS_L1_CA
from receiver.simulation.message import as_broadcast, current_issue
from tests.messages import NOW_S, finds_in, flown, orbit_in, sent, subframes_in

DECODED = [signal for signal in ALL_SIGNALS if signal.decoder]
each_signal = pytest.mark.parametrize("signal", DECODED, ids=lambda signal: signal.system.name)
seeded = settings(max_examples=12, derandomize=True, deadline=None, database=None)


def assert_times_are_true(link, finds, start_gps_s):
    for first, found in finds:
        gps_s = round(start_gps_s + first * link.signal.symbol_s, 3)
        assert (gps_s - found.tow_s) % found.modulo_s == 0
        if isinstance(found, Subframe) and found.week is not None:
            assert found.week * WEEK_S + found.tow_s == gps_s


@each_signal
@seeded
@given(
    start_s=st.integers(1400 * WEEK_S, 3000 * WEEK_S),
    skipped=st.integers(0, 49),
    scale=st.sampled_from([-1e6, -1, 1e-3, 40]),
    piece=st.integers(7, 5000),
)
def test_time_and_orbit_come_back_from_any_start_polarity_scale_and_pieces(signal, start_s, skipped, scale, piece):
    link, orbit = flown(signal, start_s)
    finds = finds_in(link, scale * sent(link, orbit, start_s, 45)[skipped:], piece)
    assert_times_are_true(link, finds, start_s + skipped * signal.symbol_s)
    assert any(found.modulo_s == WEEK_S for _, found in finds)
    issues = {current_issue(orbit, start_s + later_s) for later_s in (-18, 0, 45)}
    decoded = orbit_in(link, [found for _, found in finds if isinstance(found, Subframe)], start_s)
    assert decoded in issues or (decoded is None and len(issues) > 1)


@each_signal
@pytest.mark.parametrize("turn_s", [2254 * WEEK_S, 2254 * WEEK_S + 14, 2254 * WEEK_S - 3 * 3600 + 18])
def test_the_turn_of_each_system_s_week(signal, turn_s):
    link, orbit = flown(signal, turn_s)
    heard = sent(link, orbit, turn_s - 64, 130)
    assert_times_are_true(link, finds_in(link, heard), turn_s - 64)
    subframes = subframes_in(link, heard)
    orbits = {orbit_in(link, subframes[:count], turn_s) for count in range(len(subframes) // 3, len(subframes) + 1)}
    assert current_issue(orbit, turn_s + 20) in orbits
    for ours in orbits - {None}:
        assert np.linalg.norm(ours.position_m(turn_s) - orbit.position_m(turn_s)) < 5


@each_signal
@seeded
@given(seed=st.integers(0, 2**32), noise=st.floats(0, 1.2))
def test_noise_slips_and_fades_never_give_a_wrong_subframe(signal, seed, noise):
    random = np.random.default_rng(seed)
    link, orbit = flown(signal)
    heard = sent(link, orbit, NOW_S, 42)
    true = set(subframes_in(link, heard))
    fade, slip = random.integers(len(heard), size=2)
    heard[fade : fade + random.integers(300)] = 0
    heard[slip:] *= -1
    finds = finds_in(link, heard + noise * random.normal(size=len(heard)))
    believed = [(at, found) for at, found in finds if isinstance(found, Subframe) and not found.has_slipped]
    assert {found for _, found in believed} <= true
    assert_times_are_true(link, believed, NOW_S)


@each_signal
def test_nothing_is_found_in_noise_or_silence(signal):
    link, _ = flown(signal)
    random = np.random.default_rng(1)
    heard = np.r_[np.zeros(3000), np.ones(3000), random.normal(size=20_000), random.choice([-1, 1], 20_000)]
    assert finds_in(link, heard, 500) == []
    assert signal.decoder(2).read(np.zeros(0)) == []


@each_signal
def test_lost_symbols_cost_only_what_they_fall_in(signal):
    link, orbit = flown(signal)
    heard = sent(link, orbit, NOW_S, 80)
    heard = np.delete(heard, np.arange(3) + len(heard) // 3)
    after = [(at, found) for at, found in finds_in(link, heard) if at > len(heard) // 3]
    assert_times_are_true(link, after, NOW_S + 3 * signal.symbol_s)
    assert orbit_in(link, [found for _, found in after if isinstance(found, Subframe)]) == orbit


def test_words_that_imitate_a_header_are_passed_over_once_two_headers_have_followed_each_other():
    start_s = 1_073_739_601  # when a word of this orbit begins as a preamble, and the next reads as a time
    link, orbit = flown(QZSS_L1_CA, start_s)
    finds = finds_in(link, sent(link, orbit, start_s, 100))
    assert_times_are_true(link, finds, start_s)
    assert sum(isinstance(found, Subframe) for _, found in finds) == 15


@each_signal
def test_an_unhealthy_satellite_is_decoded_as_such(signal):
    link, orbit = flown(signal)
    orbit = as_broadcast(replace(orbit, health=2))
    assert not orbit_in(link, subframes_in(link, sent(link, orbit, NOW_S, 45))).is_healthy


@pytest.mark.parametrize(("signal", "cn0_dbhz"), [(E1, 28), (B1C, 26), (G1, 29)], ids=["E1", "B1C", "G1"])
def test_nine_in_ten_subframes_are_decoded_at_this_strength(signal, cn0_dbhz):
    """C/N0 is of the whole signal, and the carrier's phase is known."""
    link, orbit = flown(signal)
    heard = sent(link, orbit, NOW_S, 360)
    noise = (2 * 10 ** (cn0_dbhz / 10) * signal.data_share * signal.symbol_s) ** -0.5
    true = subframes_in(link, heard, 1000)
    decoded = subframes_in(link, heard + noise * np.random.default_rng(0).normal(size=len(heard)), 1000)
    assert set(decoded) <= set(true)
    assert len(decoded) >= 0.9 * len(true) > 0
