"""A cheap radio's traits end no event. They are added to the lake's signal, which another program made."""

import numpy as np
import pytest

from receiver.altimetry import retrieve_heights
from receiver.errors import InputError
from receiver.gnss import Position
from receiver.records import read_record
from receiver.tracking import LoopDesign
from tests import traits
from tests.holding import gnss_sdr_keeps, ours
from tests.spoiling import RATE_HZ, write_lake

SURFACE_M = 1672 - 824.37
TRAITS = {
    "twice a textbook TCXO": lambda: traits.tcxo(2, seed=11),
    "steps of 50 Hz on a TCXO": lambda: traits.together(traits.tcxo(1, seed=12), traits.frequency_steps(50)),
    "steps of 200 Hz": lambda: traits.frequency_steps(200),
    "steps of 90 degrees": lambda: traits.phase_steps(90),
    "gain steps of 6 dB": lambda: traits.gain_steps(6),
    "bursts of 5 dB": lambda: traits.bursts(5),
    "a second of nothing": lambda: traits.together(traits.tcxo(1, seed=13), traits.blanks(1)),
    "a reflection of 0.9": lambda: traits.together(traits.reflection(0.9), traits.tcxo(1, seed=14)),
}


@pytest.mark.parametrize("name", TRAITS)
def test_no_event_ends_and_the_height_is_right(tmp_path, caplog, name):
    path, *_ = write_lake(tmp_path / "lake.cu8", 21, TRAITS[name]())
    held = ours(path, tmp_path / "out")
    assert held.is_all
    assert np.linalg.norm(held.summary.position.ecef_m - Position(47.61, 11.32, 1672).ecef_m) < 3
    heights = retrieve_heights(held.summary.records)
    assert abs(heights.surface_height_m - SURFACE_M) < 3 * heights.sigma_m < 0.5
    assert "breaks" not in caplog.text
    assert "astray" not in caplog.text


def test_the_plain_loops_can_be_chosen_and_do_lose_a_step_of_50_hz(tmp_path):
    path, *_ = write_lake(tmp_path / "lake.cu8", 16, traits.frequency_steps(50))
    assert not ours(path, tmp_path / "out", loops=LoopDesign.PLAIN).is_all


@pytest.mark.parametrize("lost", [2, 8192, 131_072])
def test_lost_samples_are_still_found_with_a_tcxo(tmp_path, lost):
    """A chip, a USB transfer of 4 ms, and one of librtlsdr's buffers."""
    path, *_ = write_lake(tmp_path / "lake.cu8", 22, traits.tcxo(1, seed=15))
    data = path.read_bytes()
    cut = 2 * round(9.43 * RATE_HZ)
    path.write_bytes(data[:cut] + data[cut + 2 * lost :])
    summary = ours(path, tmp_path / "out").summary
    assert [bool(read_record(each).sidecar.gaps) for each in summary.records] == [True] * 4 + [False] * 4
    if lost > 2:
        (gap,) = summary.gaps
        assert 9.38 < gap.after_s <= 9.43 <= gap.before_s < 9.48
        assert gap.length_s == pytest.approx(lost / RATE_HZ, abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRAITS)
def test_we_keep_every_satellite_that_gnss_sdr_does(tmp_path, name):
    path, *_ = write_lake(tmp_path / "lake.cu8", 30, TRAITS[name]())
    assert gnss_sdr_keeps(path, tmp_path / "theirs") <= ours(path, tmp_path / "ours").kept


@pytest.mark.parametrize(
    "spoil", [lambda: traits.bursts(25, 0.1), lambda: traits.more_noise(10)], ids=["burst", "weak"]
)
def test_a_loss_of_whole_bits_that_the_carriers_do_not_show_spoils_no_position(tmp_path, spoil):
    """Five of librtlsdr's buffers are exactly 320 ms."""
    path, *_ = write_lake(tmp_path / "lake.cu8", 29, spoil(), noise_rms=5)
    data = path.read_bytes()
    cut = 2 * round((traits.AT_S + 0.03) * RATE_HZ)
    path.write_bytes(data[:cut] + data[cut + 10 * 131_072 :])
    summary = ours(path, tmp_path / "out").summary
    (gap,) = summary.gaps
    assert gap.length_s == pytest.approx(0.32, abs=2e-6)
    assert gap.after_s < traits.AT_S + 0.03 < gap.before_s + 0.03 < gap.after_s + 8
    assert np.linalg.norm(summary.position.ecef_m - Position(47.61, 11.32, 1672).ecef_m) < 5


def test_a_step_of_50_hz_in_weak_signals_marks_the_phase_at_once(tmp_path):
    path, *_ = write_lake(tmp_path / "lake.cu8", 15, traits.together(traits.frequency_steps(50), traits.more_noise(10)))
    for record in map(read_record, ours(path, tmp_path / "out").summary.records):
        first, _ = record.sidecar.unsure_phase[0]
        assert (len(record.master) - first) * 0.02 == pytest.approx(15 - traits.AT_S + 0.15, abs=0.3)


def test_a_lost_byte_that_swaps_i_and_q_stops_the_replay_and_is_named(tmp_path):
    path, *_ = write_lake(tmp_path / "lake.cu8", 16)
    data = path.read_bytes()
    cut = 2 * round(6.43 * RATE_HZ)
    path.write_bytes(data[:cut] + data[cut + 1 :])
    with pytest.raises(InputError, match=r"changed places at the break at 6\.4"):
        ours(path, tmp_path / "out")
    assert [read_record(each).sidecar.ended for each in (tmp_path / "out").glob("*.dat")] == ["signal broken"] * 4
