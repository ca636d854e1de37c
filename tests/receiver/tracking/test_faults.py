"""Signals that fade, stop or lose samples."""

import gc
import itertools
import tracemalloc
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.altimetry import retrieve_heights
from receiver.geometry import Mask
from receiver.gnss.coordinates import length
from receiver.records import read_record
from receiver.simulation import message, simulate
from receiver.simulation import signal as signal_module
from receiver.tracking import LoopDesign, ReceiverSettings
from tests.scenes import ANTENNA, DRY, LAKE, receive, warm

BYTES_PER_S = 40e6 / 7 / 4
LONG = replace(LAKE, duration_s=36)


@pytest.fixture(scope="module")
def signal():
    return b"".join(simulate(LONG))


def pieces(data):
    return (data[first : first + 65536] for first in range(0, len(data), 65536))


def assert_no_wrong_height(summary):
    heights = retrieve_heights(summary.records)
    accepted = [event for event in heights.events if event.accepted]
    assert len(accepted) >= 4
    assert all(abs(event.surface_height_m - 850) < 4 * event.sigma_m for event in accepted)


def without(signal, at_s, lost_s):
    cut = round(at_s * BYTES_PER_S)
    return signal[:cut] + signal[cut + round(lost_s * BYTES_PER_S) :]


@pytest.mark.parametrize("lost_s", [0.0005, 0.001, 0.016, 0.02, 3.0])
def test_lost_samples_are_located_and_time_is_recovered(signal, tmp_path, lost_s):
    summary = receive(LONG, warm(LONG), tmp_path, pieces(without(signal, 14.3, lost_s)))
    (gap,) = summary.gaps
    assert gap.length_s == pytest.approx(lost_s, abs=2e-6)
    assert 14.25 < gap.after_s <= 14.3 <= gap.before_s < 14.35
    assert summary.crystal_error_ppm == pytest.approx(0, abs=0.05)
    for record in map(read_record, summary.records):
        across = (LONG.start_gps_s + 14.3 - record.sidecar.first_block_gps_s) / 0.02
        assert across < 0 or record.sidecar.gaps[0][0] <= across < len(record.master) < across + 11
    assert_no_wrong_height(summary)


def test_four_lost_samples_leave_no_channel_on_a_reflection(signal, tmp_path):
    summary = receive(LONG, warm(LONG), tmp_path, pieces(without(signal, 14.3, 1 / BYTES_PER_S)))
    assert length(summary.position.ecef_m - ANTENNA.ecef_m) < 6
    assert len(summary.records) == 8
    assert_no_wrong_height(summary)


def test_a_loss_just_before_the_end_is_reported_without_its_length(signal, tmp_path):
    summary = receive(LONG, warm(LONG), tmp_path, pieces(without(signal, 32, 0.02)))
    assert [(round(gap.before_s), gap.length_s) for gap in summary.gaps] == [(32, None)]
    assert_no_wrong_height(summary)


def test_a_loss_before_the_first_fix_is_measured_too(signal, tmp_path):
    summary = receive(LONG, ReceiverSettings(), tmp_path, pieces(without(signal, 9, 3)))
    assert [gap.length_s for gap in summary.gaps] == [pytest.approx(3, abs=2e-6)]


@pytest.mark.slow
def test_with_too_few_satellites_for_a_discontinuity_the_message_shows_the_loss(tmp_path):
    scenario = replace(LONG, prns=[9, 12])
    summary = receive(scenario, warm(scenario), tmp_path, pieces(without(b"".join(simulate(scenario)), 14.3, 0.02)))
    (gap,) = summary.gaps
    assert gap.after_s < 14.3 < gap.before_s
    assert gap.length_s == pytest.approx(0.02, abs=2e-6)
    assert [bool(read_record(path).sidecar.gaps) for path in summary.records] == [True, True, False, False]


def test_a_phase_step_of_the_crystal_is_no_gap(tmp_path):
    scenario = replace(LAKE, samples=SampleSpec.of("cf32", 2.048e6), duration_s=9)
    values = np.frombuffer(b"".join(simulate(scenario)), np.complex64).copy()
    values[12_345_678:] *= np.exp(1j)
    summary = receive(scenario, warm(scenario), tmp_path, pieces(values.tobytes()))
    assert (summary.gaps, len(summary.records)) == ((), 4)


@pytest.mark.slow
@pytest.mark.parametrize("loops", LoopDesign)
def test_a_master_coasts_past_its_reflection_or_if_caught_there_starts_again(tmp_path, monkeypatch, loops):
    rays_from = signal_module.rays_from

    def with_a_blockage(orbit, scenario, seconds):
        for k, ray in enumerate(rays_from(orbit, scenario, seconds)):
            yield replace(ray, cn0_hz=ray.cn0_hz * ~((orbit.prn == 9) & (k == 0) & (abs(seconds - 6) < 2)))

    monkeypatch.setattr(signal_module, "rays_from", with_a_blockage)
    scenario, history = replace(LAKE, samples=SampleSpec.of("cu8", 2.048e6), duration_s=62), []
    receive(scenario, warm(scenario, mask=Mask((10, 25)), loops=loops), tmp_path, watch=history.append)
    caught, freed = (next(each for each in history[k].satellites if each.prn == 9) for k in (150, -1))
    if loops == LoopDesign.PLAIN:
        assert (caught.cn0_dbhz < 39, caught.recording) == (True, False)
    else:
        assert (caught.cn0_dbhz > 42, caught.recording) == (True, True)
    assert (freed.cn0_dbhz > 42, freed.recording) == (True, True)


@pytest.mark.parametrize("field", ["short_week", "next_tow_s"])
def test_one_satellite_s_wrong_time_disturbs_no_other(tmp_path, monkeypatch, field):
    subframe_data = message.subframe_data

    def lying(orbit, start_gps_s, *rest):
        wrong_s = {"short_week": 64 * 604_800, "next_tow_s": 2 * 86_400 * (start_gps_s == LAKE.start_gps_s + 7)}[field]
        return subframe_data(orbit, start_gps_s + wrong_s * (orbit.prn == 13), *rest)

    monkeypatch.setattr(message, "subframe_data", lying)
    summary = receive(LAKE, warm(LAKE), tmp_path)
    assert (summary.gps_week, summary.gaps, summary.fixes) == (2322, (), 13)
    assert [read_record(path).sidecar.ended for path in summary.records] == ["end of signal"] * 4


def test_recordings_five_days_apart_joined_into_one(tmp_path):
    first = replace(DRY, samples=SampleSpec.of("cu8", 2.048e6), duration_s=8)
    second = replace(first, start_gps_s=first.start_gps_s + 5 * 86_400 - 1200, duration_s=21)
    settings = ReceiverSettings(date=date(2024, 7, 9), position=ANTENNA, surface_height_m=850)
    summary = receive(first, settings, tmp_path, itertools.chain(simulate(first), simulate(second)))
    assert {read_record(path).gps_week for path in summary.records} == {2323}


@pytest.mark.parametrize("stuck", [0x00, 0xA7])
def test_tracking_resumes_after_a_stuck_byte(signal, tmp_path, stuck):
    first, count = round(12 * BYTES_PER_S), round(3 * BYTES_PER_S)
    summary = receive(
        LONG, warm(LONG), tmp_path, pieces(signal[:first] + bytes([stuck]) * count + signal[first + count :])
    )
    assert (summary.gaps, len(summary.records)) == ((), 8)
    assert length(summary.position.ecef_m - ANTENNA.ecef_m) < 6
    assert_no_wrong_height(summary)


@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_tracking_resumes_after_zeros_or_nan(tmp_path, filler):
    scenario, history = replace(DRY, duration_s=7, samples=SampleSpec.of("cf32", 2.048e6)), []
    values = np.frombuffer(b"".join(simulate(scenario)), "<f4").copy()
    values[2 * 4_096_000 : 4 * 4_096_000] = filler
    receive(scenario, warm(scenario), tmp_path, pieces(values.tobytes()), history.append)
    assert [len(history[k].satellites) for k in (8, 18, -1)] == [10, 0, 10]
    assert all(each.state == "tracking" and 40 < each.cn0_dbhz < 48 for each in history[-1].satellites)


def test_after_a_short_fade_the_phase_is_flagged_until_polarity_is_known(tmp_path):
    faded = lambda prn, seconds: np.where((prn == 9) & (abs(seconds - 8.2) < 0.15), 18, 46)  # noqa: E731
    scenario = replace(LAKE, cn0_dbhz=faded, duration_s=20)
    records = {each.prn: each for each in map(read_record, receive(scenario, warm(scenario), tmp_path).records)}
    ((first, end),) = records[9].sidecar.unsure_phase
    first_s, end_s = records[9].block_ends_gps_s()[[first, end]] - scenario.start_gps_s
    assert 7.5 < first_s < 8.05
    assert 14.2 < end_s < 15.2  # the next subframe's header ends at 14.3 s
    assert records[12].sidecar.unsure_phase == []


@pytest.mark.slow
def test_lock_holds_as_a_signal_sinks_to_30_dbhz(tmp_path):
    scenario, history = replace(DRY, cn0_dbhz=lambda prn, seconds: np.maximum(44 - 2 * seconds, 30), duration_s=40), []
    summary = receive(scenario, warm(scenario), tmp_path, watch=history.append)
    assert all([each.state for each in status.satellites] == ["tracking"] * 10 for status in history[10:])
    assert summary.fixes >= 37


@pytest.mark.slow
def test_many_losses_leave_memory_flat_and_acquisition_working(tmp_path):
    blinking = lambda prn, seconds: np.where(seconds % 3 < 1.4, 46, -99)  # noqa: E731
    scenario = replace(DRY, cn0_dbhz=blinking, duration_s=31.3, samples=SampleSpec.of("cu8", 2.048e6))
    data, used, tracked = b"".join(simulate(scenario)), [], []

    def watch(status):
        tracked.append(len(status.satellites))
        if len(tracked) in (36, 156):
            gc.collect()
            used.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        receive(scenario, warm(scenario), tmp_path, pieces(data), watch)
    finally:
        tracemalloc.stop()
    assert -np.minimum(np.diff(tracked), 0).sum() >= 80
    assert tracked[-1] == 10
    assert used[1] - used[0] < 1e6
