"""Cooperative tracking of single satellites that fade, and with few satellites, no orbits or a moving antenna."""

from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.altimetry import retrieve_heights
from receiver.geometry import Mask, Trajectory
from receiver.gnss import L1_CA
from receiver.records import read_record
from receiver.simulation import simulate
from receiver.simulation.faults import Fault
from receiver.simulation.oscillator import Oscillator
from receiver.tracking import Mode
from receiver.tracking.navigation.visibility import predict_sky, rank_reflections
from tests.scenes import ANTENNA, LAKE, receive, warm

RTL = replace(LAKE, samples=SampleSpec.of("cu8", 2.048e6), oscillator=Oscillator(3.2e-10, 3.6e-10, 7), seed=7)
STEP = Fault("frequency-step", 9.37, offset_hz=50)


def run(scenario, folder, pieces=None, **changes):
    """The summary, the records by PRN, and by PRN the states at each lock check."""
    history = []
    summary = receive(scenario, warm(scenario, **{"channels": 16} | changes), folder, pieces, history.append)
    records = [read_record(path) for path in summary.records]
    by_check = [{each.prn: each.state for each in status.satellites} for status in history]
    return summary, records, {prn: [states.get(prn) for states in by_check] for prn in summary.prns}


def sinking(prn, cn0_dbhz, first_s, last_s=np.inf):
    return lambda each, seconds: np.where((each == prn) & (seconds > first_s) & (seconds < last_s), cn0_dbhz, 46)


def assert_unbroken(summary, records, count):
    assert summary.gaps == ()
    assert [each.sidecar.ended for each in records] == ["end of signal"] * count


def test_a_satellite_of_24_dbhz_is_held_and_read(tmp_path):
    """24 dB-Hz ahead of the filter and the other satellites' noise, and 22 after them."""
    scenario = replace(RTL, cn0_dbhz=sinking(9, 24, 5), duration_s=34, faults=[STEP])
    summary, records, states = run(scenario, tmp_path)
    assert_unbroken(summary, records, 4)
    assert states[9][30:].count("tracking") > 0.7 * len(states[9][30:])
    weak = next(each for each in records if each.prn == 9)
    assert weak.sidecar.unsure_phase[0][1] < len(weak.master)  # so a header was read


def test_a_satellite_that_is_gone_coasts_and_its_event_goes_on(tmp_path):
    scenario = replace(RTL, cn0_dbhz=sinking(9, -99, 6, 26), duration_s=35, faults=[STEP])
    summary, records, states = run(scenario, tmp_path)
    assert_unbroken(summary, records, 4)
    assert states[9][35:125].count("coasting") > 80
    assert set(states[9][140:]) == {"tracking"}
    (event,) = retrieve_heights([each.path for each in records if each.prn == 9]).events
    assert abs(event.surface_height_m - 850) < 3 * event.sigma_m < 0.6


def test_without_orbits_it_coasts_on_what_it_has_learnt_and_is_given_up_in_time(tmp_path):
    gone = lambda prn, s: np.where((s > 4) & ((prn == 12) | ((prn == 9) & (s < 14))), -99, 46)  # noqa: E731
    scenario = replace(RTL, cn0_dbhz=gone, start_gps_s=RTL.start_gps_s + 8, duration_s=27)
    summary, _, states = run(scenario, tmp_path, navigation=None, position=None)
    assert summary.fixes == 0
    assert None not in states[9]
    assert set(states[9][76:]) == {"tracking"}
    assert (states[12][110], states[12][-1]) == ("coasting", None)


@pytest.mark.parametrize("prns", [[9], [9, 12]])
def test_one_or_two_satellites_follow_the_oscillator_too(tmp_path, prns):
    summary, records, _ = run(replace(RTL, prns=prns, duration_s=21, faults=[STEP]), tmp_path)
    assert_unbroken(summary, records, len(prns))
    heights = retrieve_heights(summary.records)
    assert abs(heights.surface_height_m - 850) < 3 * heights.sigma_m < 0.6


def test_one_satellite_s_bits_show_a_loss_of_whole_milliseconds(tmp_path):
    scenario = replace(RTL, prns=[9], duration_s=28)
    data = b"".join(simulate(scenario))
    cut = 2 * 20_000_000
    summary, records, _ = run(scenario, tmp_path, [data[:cut], data[cut + 3 * 4096 :]])
    assert [gap.length_s for gap in summary.gaps] == [pytest.approx(0.003, abs=2e-6)]
    ((first, _),) = records[0].sidecar.gaps
    assert records[0].block_ends_gps_s()[first] - scenario.start_gps_s < 20e6 / 2.048e6


def test_a_reflection_of_0_9_is_one_event_through_its_fades(tmp_path):
    """From 300 m up, where the low satellites' fringes take a few seconds and their delays are under half a chip."""
    scenario = replace(RTL, surface_height_m=1372.0, reflection_amplitude=0.9, duration_s=30)
    summary, records, _ = run(scenario, tmp_path)
    assert_unbroken(summary, records, 4)
    amplitudes = [np.hypot(each.master["ip"], each.master["qp"]) for each in records]
    assert min(np.percentile(each, 2) / each.max() for each in amplitudes) < 0.15
    heights = retrieve_heights(summary.records)
    assert abs(heights.surface_height_m - 1372) < 3.5 * heights.sigma_m < 0.6


def test_a_satellite_behind_a_hill_keeps_no_other_from_a_slave(tmp_path):
    """With as many channels as can hold one slave, one master and the others for a fix."""
    mask = Mask((10, 31))
    sky = predict_sky(LAKE.constellation, L1_CA, ANTENNA, LAKE.start_gps_s + 2)
    hidden, *visible = (link.satellite.number for link in rank_reflections(sky, mask, ()))
    cn0_dbhz = lambda prn, s: np.full(len(s), -99 if prn == hidden else 40 if prn in visible else 47)  # noqa: E731
    _, records, _ = run(replace(RTL, cn0_dbhz=cn0_dbhz, duration_s=14), tmp_path, channels=5, slaves=1, mask=mask)
    assert [each.prn for each in records] == visible[:1]


def flight(east_north_up):
    seconds = np.arange(-5, 30, 0.02)
    return Trajectory(
        RTL.start_gps_s + seconds, ANTENNA.ecef_m + np.column_stack(east_north_up(seconds)) @ ANTENNA.axes
    )


MOTIONS = {
    "an aircraft's turn at 0.6 g": lambda s: (600 * np.sin(s / 10), 600 * np.cos(s / 10) - 600, 5 * s),
    "a boat's heave of a metre": lambda s: (2 * s, 0.3 * np.sin(1.1 * s), np.sin(1.26 * s)),
    "a car that starts": lambda s: (1.5 * np.maximum(s - 8, 0) ** 2, 0 * s, 0 * s),
}


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("is_told", [True, False])
def test_a_moving_antenna_keeps_its_satellites(tmp_path, caplog, motion, is_told):
    scenario = replace(RTL, trajectory=flight(MOTIONS[motion]), cn0_dbhz=40, duration_s=14, faults=[STEP] * is_told)
    told = {"moving": True, "mode": Mode.GORS} if is_told else {"mode": Mode.NAVIGATION}
    summary, records, states = run(scenario, tmp_path, position=None, **told)
    assert_unbroken(summary, records, 5 * is_told)
    assert len(states) == 10
    assert all(set(each[10:]) <= {"tracking", "coasting"} and each[-1] == "tracking" for each in states.values())


@pytest.mark.slow
@pytest.mark.parametrize("times_textbook", [1, 2])
def test_no_event_ends_in_ten_minutes_of_a_tcxo(tmp_path, times_textbook):
    oscillator = Oscillator(3.2e-10 * times_textbook, 3.6e-10 * times_textbook, 21)
    scenario = replace(RTL, oscillator=oscillator, duration_s=600, water=Mask((0, 40)))
    summary, records, _ = run(scenario, tmp_path, mask=Mask((5, 40)))
    assert_unbroken(summary, records, 4)
    heights = retrieve_heights(summary.records)
    assert abs(heights.surface_height_m - 850) < min(0.02, 3.5 * heights.sigma_m)
