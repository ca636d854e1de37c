"""A signal with a reflection that another program made: gps-sdr-sim."""

import json
import shutil

import numpy as np
import pytest

from correlator_ext import available_kernels
from receiver.gnss import Position
from receiver.records import read_record
from receiver.records.record import prompt_sums
from tests.scenes import ANTENNA

SITE = "--position 47.61,11.32,1672 --surface-height 840 --elevation 10:25 --surface plane --atmosphere none"


@pytest.fixture
def lake(shared_data):
    return shared_data / "lake"


def test_cold_start(lake, glintrx, tmp_path):
    options = "--format gp2015 --atmosphere none --json"
    summary = glintrx("replay", lake / "gp2015_2bit.bin", "--out", tmp_path, *options.split()).result
    assert (summary["gps_week"], summary["week_source"]) == (2190, "leap seconds")
    assert summary["first_fix_s"] <= 28
    assert np.linalg.norm(Position(**summary["position"]).ecef_m - ANTENNA.ecef_m) < 3
    assert (summary["signal_seconds"], summary["gaps"], summary["records"]) == (pytest.approx(48), [], [])


def test_four_events_give_the_level(lake, glintrx, tmp_path):
    site = [*SITE.split(), "--nav", lake / "brdc0010.22n"]
    run = glintrx("replay", lake / "gp2015_2bit.bin", "--format", "gp2015", "--out", tmp_path, *site, "--json")
    heights = glintrx("height", *run.result["records"], "--json").result
    assert sorted(event["prn"] for event in heights["events"] if event["accepted"]) == [5, 23, 25, 27]
    assert heights["surface_height_m"] == pytest.approx(847.63, abs=0.15)
    for each in (heights, *heights["events"]):
        assert abs(each["surface_height_m"] - 847.63) < 3 * each["sigma_m"] < 0.3

    truth = json.loads((lake / "truth.json").read_text())["satellites"]
    for record in map(read_record, run.result["records"]):
        expected, ratio = truth[str(record.prn)], prompt_sums(record.slave) / prompt_sums(record.master)
        assert abs(ratio).mean() == pytest.approx(0.4, abs=0.03)
        assert record.slave["cod_offset"][0] / 2048 == pytest.approx(expected["excess_path_chips"], abs=0.03)
        # The truth file counts the other way: in a record a longer path increases the phase.
        turning_hz = np.polyfit(0.02 * np.arange(len(ratio)), np.unwrap(np.angle(ratio)), 1)[0] / (2 * np.pi)
        assert turning_hz == pytest.approx(-expected["interferometric_freq_mean_hz"], abs=0.002)

    for sidecar in tmp_path.glob("*.json"):
        sidecar.unlink()
    bare = glintrx("height", tmp_path, *site, "--json").result
    assert bare["surface_height_m"] == pytest.approx(heights["surface_height_m"], abs=0.002)


def test_replays_are_byte_identical(lake, glintrx, tmp_path, monkeypatch):
    with (lake / "gp2015_2bit.bin").open("rb") as whole:
        (tmp_path / "part.bin").write_bytes(whole.read(10_000_000))
    options = ["--format", "gp2015", *SITE.split(), "--nav", lake / "brdc0010.22n", "--out", tmp_path / "out", "--json"]
    results = []
    for kernel, block in [*((name, 65536) for name in available_kernels()), ("", 1021), ("", 5_000_000)]:
        monkeypatch.setenv("GLINTRX_KERNEL", kernel)
        printed = glintrx("replay", tmp_path / "part.bin", *options, "--block-size", block).out
        results.append((printed, {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}))
        shutil.rmtree(tmp_path / "out")
    assert len(results[0][1]) == 8
    assert all(result == results[0] for result in results)


def test_a_crystal_30_ppm_off_is_found_and_tracked(lake, glintrx, tmp_path):
    options = [lake / "rtl_2048k_u8.bin", "--format", "cu8", "--rate", "2.048M", "--json"]
    truth = json.loads((lake / "truth.json").read_text())["satellites"]
    found = glintrx("acquire", *options).result["satellites"]
    assert {str(each["prn"]): each["doppler_hz"] for each in found} == pytest.approx(
        {prn: each["doppler_hz"] - 47_262.6 for prn, each in truth.items()}, abs=5
    )
    assert glintrx("replay", *options, "--out", tmp_path).result["prns"] == sorted(map(int, truth))
