"""Signals that fade, stop or lose samples."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.altimetry import retrieve_heights
from receiver.gnss.coordinates import length
from receiver.records import read_record
from receiver.simulation import simulate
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


@pytest.mark.parametrize("lost_s", [0.0005, 0.02, 3.0])
def test_lost_samples_are_reported_and_time_is_recovered(signal, tmp_path, lost_s):
    cut = round(14.3 * BYTES_PER_S)
    summary = receive(LONG, warm(LONG), tmp_path, pieces(signal[:cut] + signal[cut + round(lost_s * BYTES_PER_S) :]))
    (gap,) = summary.gaps
    assert gap.length_s == pytest.approx(lost_s, abs=2e-6)
    assert gap.after_s < 14.3 < gap.before_s < 27
    for record in map(read_record, summary.records):
        across = round((LONG.start_gps_s + 14.3 - record.sidecar.first_block_gps_s) / 0.02)
        marks = record.sidecar.gaps + record.sidecar.unsure_phase
        assert not 0 < across < len(record.master) or any(first <= across < end for first, end in marks)
    assert_no_wrong_height(summary)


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


def test_lock_holds_as_a_signal_sinks_to_30_dbhz(tmp_path):
    scenario, history = replace(DRY, cn0_dbhz=lambda prn, seconds: np.maximum(44 - 2 * seconds, 30), duration_s=40), []
    summary = receive(scenario, warm(scenario), tmp_path, watch=history.append)
    assert all([each.state for each in status.satellites] == ["tracking"] * 10 for status in history[10:])
    assert summary.fixes >= 37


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
