"""A signal with a reflection that another program made: gps-sdr-sim."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pynmea2
import pytest

from correlator_ext import available_kernels
from receiver.gnss import Position
from receiver.records import read_record
from receiver.records.record import prompt_sums
from tests.conftest import unavailable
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


def replay_lake(lake, glintrx, folder, *more):
    site = [*SITE.split(), "--nav", lake / "brdc0010.22n", "--out", folder]
    return glintrx("replay", lake / "gp2015_2bit.bin", "--format", "gp2015", *site, *more, "--json").result


def test_all_three_formats_give_one_height(lake, glintrx, tmp_path):
    (mono,) = replay_lake(lake, glintrx, tmp_path / "mono", "--mode", "mono", "--prn", 25)["records"]
    shown = glintrx("inspect", mono, "--plot", tmp_path / "mono.png", "--json").result
    assert (shown["version"], shown["prn"], shown["blocks"]) == (1, 25, 12 * shown["pairs"])
    assert shown["waveform"]["peak_delay_chips"] == pytest.approx(1.37, abs=0.03)
    assert shown["waveform"]["peak_amplitude"] == pytest.approx(0.4, abs=0.02)
    delays = np.array(shown["waveform"]["delay_chips"])
    assert len(delays) == 22 and np.diff(delays).min() > 0.08 and np.diff(delays).max() < 0.101
    assert (tmp_path / "mono.png").read_bytes().startswith(b"\x89PNG")

    records = replay_lake(lake, glintrx, tmp_path / "gors", "--mode", "gors", "--v2")["records"]
    assert len(records) == 8
    gors, v2 = (next(each for each in records if each.endswith(end)) for end in ("-25-l1ca.nc", "-25.dat"))
    assert (prompt_sums(read_record(gors).slave) == prompt_sums(read_record(v2).slave)).all()
    assert (prompt_sums(read_record(gors).master) == prompt_sums(read_record(v2).master)).all()
    for method, within_m in (
        ("code", 10),
        ("frequency", 0.3),
        ("spectral", 0.15),
        ("tracking", 0.15),
        ("unwrap", 0.15),
    ):
        found_m = glintrx("height", mono, "--method", method, "--json").result["surface_height_m"]
        assert found_m == pytest.approx(847.63, abs=within_m)
    (tmp_path / "slow").mkdir()
    for end in ("-10hz.nc", ".json"):
        shutil.copy(gors.replace(".nc", end), tmp_path / "slow")
    assert glintrx("height", tmp_path / "slow", "--json").result["surface_height_m"] == pytest.approx(847.63, abs=0.06)
    (water,) = glintrx("map", tmp_path / "slow", "--arm", "slave", "--json").result["maps"][0]["lines"]
    assert (water["source"], water["doppler_hz"]) == ("water", pytest.approx(0.966, abs=0.02))

    heights = [glintrx("height", each, "--json").result for each in (mono, v2, gors)]
    for each in heights:
        assert abs(each["surface_height_m"] - heights[1]["surface_height_m"]) < each["still_sigma_m"] < 0.1

    for sidecar in tmp_path.glob("*/*.json"):
        sidecar.unlink()
    for record, with_json in zip((mono, v2, gors), heights, strict=True):
        bare = glintrx("height", record, *SITE.split(), "--nav", lake / "brdc0010.22n", "--json").result
        assert bare["surface_height_m"] == pytest.approx(with_json["surface_height_m"], abs=0.005)
    print([(each["surface_height_m"], each["sigma_m"]) for each in heights], shown["waveform"])


def test_other_programs_read_our_rinex_and_nmea(lake, glintrx, tmp_path):
    if not shutil.which("rnx2rtkp"):
        unavailable("needs RTKLIB's rnx2rtkp (Debian: rtklib)")
    navigation, nmea, observations = replay_lake(lake, glintrx, tmp_path, "--rinex", "--nmea")["files"]
    solved = subprocess.run(["rnx2rtkp", "-p", "0", "-e", observations, navigation], capture_output=True, text=True)
    places = np.loadtxt(solved.stdout.splitlines(), comments="%", usecols=(2, 3, 4))
    errors_m = np.linalg.norm(places - ANTENNA.ecef_m, axis=1)
    print("RTKLIB", len(places), np.linalg.norm(places.mean(axis=0) - ANTENNA.ecef_m), errors_m.max())
    assert len(places) > 40 and np.linalg.norm(places.mean(axis=0) - ANTENNA.ecef_m) < 3 and errors_m[5:].max() < 3

    parsed = [pynmea2.parse(line, check=True) for line in Path(nmea).read_text().splitlines()]
    assert {each.sentence_type for each in parsed} == {"GGA", "RMC", "GSA", "GSV", "ZDA"}
    fix, motion = ([each for each in parsed if each.sentence_type == kind][-1] for kind in ("GGA", "RMC"))
    place = Position(fix.latitude, fix.longitude, fix.altitude + float(fix.geo_sep))
    assert np.linalg.norm(place.ecef_m - ANTENNA.ecef_m) < 3 and motion.spd_over_grnd < 1
    assert f"{motion.datetime:%Y-%m-%d %H:%M}" == "2022-01-01 20:24"
    assert max(map(len, Path(nmea).read_bytes().splitlines(keepends=True))) <= 82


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


@pytest.mark.parametrize("cut_s", [0.0005, 0.02, 3])
def test_a_piece_cut_out_is_one_gap(lake, glintrx, tmp_path, cut_s):
    data, first, cut_bytes = (lake / "gp2015_2bit.bin").read_bytes(), 30_000_000, round(cut_s * 1e7 / 7)
    (path := tmp_path / "cut.bin").write_bytes(data[:first] + data[first + cut_bytes :])
    site = [*SITE.split(), "--nav", lake / "brdc0010.22n"]
    (gap,) = glintrx("replay", path, "--format", "gp2015", "--out", tmp_path / "out", *site, "--json").result["gaps"]
    assert gap["after_s"] <= 21 <= gap["before_s"]
    assert gap["length_s"] == pytest.approx(cut_bytes * 7e-7, abs=2e-6)
    assert glintrx("height", tmp_path / "out", "--json").result["surface_height_m"] == pytest.approx(847.63, abs=0.4)
