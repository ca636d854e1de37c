"""Fixes, RINEX and NMEA from an outside simulator's samples of several systems."""

import shutil
import subprocess
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pynmea2
import pytest

from receiver.gnss import SPEED_OF_LIGHT_M_S, Navigation, length, link_of, read_navigation, satellite_state, seen_from
from receiver.tracking import Mode, replay
from tests import sky
from tests.conftest import unavailable

START_UTC = datetime(2023, 3, 12, 10, 4, 24)
START_GPS_S = 2253 * 604_800 + 36_282


def error_m(summary, truth):
    return float(length(summary.position.ecef_m - truth["ecef_m"]))


def file_of(summary, suffix):
    return next(path for path in summary.files if path.suffix == suffix)


def rtklib_errors_m(summary, truth, systems):
    if not shutil.which("rnx2rtkp"):
        unavailable("needs RTKLIB's rnx2rtkp (Debian: rtklib)")
    command = ["rnx2rtkp", "-p", "0", "-e", "-sys", systems, file_of(summary, ".obs"), file_of(summary, ".nav")]
    solved = subprocess.run(command, capture_output=True, text=True)
    return length(np.loadtxt(solved.stdout.splitlines(), comments="%", usecols=(2, 3, 4)) - truth["ecef_m"])


def test_three_systems_give_a_fix_from_cold(sky_cold):
    print("cold, GEC:", error_m(sky_cold.summary, sky_cold.truth), sky_cold.summary.first_fix_s)
    assert error_m(sky_cold.summary, sky_cold.truth) < 3
    assert [each for each in sky_cold.warnings if "--surface-height" not in each] == []


def test_galileo_alone_gives_a_fix_from_cold_and_so_does_rtklib(shared_data, tmp_path):
    truth = sky.truth_of(shared_data)
    with sky.open_sky(shared_data) as source:
        summary = replay(source, tmp_path, sky.cold_settings(systems="E", mode=Mode.NAVIGATION, rinex=True, nmea=True))
    errors_m = rtklib_errors_m(summary, truth, "E")
    print("cold, E:", error_m(summary, truth), summary.first_fix_s, "RTKLIB:", len(errors_m), errors_m.max())
    assert error_m(summary, truth) < 8
    assert len(errors_m) >= 5
    assert errors_m.max() < 8
    assert {line[1:3] for line in file_of(summary, ".nmea").read_text().splitlines()} == {"GA"}


def test_beidou_alone_gives_a_fix_with_orbits(shared_data, tmp_path):
    truth = sky.truth_of(shared_data)
    navigation = read_navigation(shared_data / "sky/nav.rnx")
    with sky.open_sky(shared_data, duration_s=25) as source:
        summary = replay(source, tmp_path, sky.cold_settings(systems="C", mode=Mode.NAVIGATION, navigation=navigation))
    print("with orbits, C:", error_m(summary, truth), summary.first_fix_s)
    assert error_m(summary, truth) < 8


def test_beidou_has_the_time_long_before_its_first_frame(sky_aided):
    lines = file_of(sky_aided.summary, ".obs").read_text().split("END OF HEADER")[1].split(">")[2].splitlines()
    assert lines[0].split()[3:6] < ["10", "04", "52"]
    assert sum(line.startswith("C") for line in lines) == 9
    assert sky_aided.warnings == []


def test_rinex_has_the_true_ranges_and_the_true_parts_of_cycles(sky_aided):
    """Less a clock. A reflection moves a carrier by up to 0.07 cycle, and a wrong sign would by half of one."""
    truth = sky_aided.truth
    header, *rows = file_of(sky_aided.summary, ".obs").read_text().split(">")[-1].splitlines()
    gps_s = START_GPS_S + (60 * int(header.split()[4]) + float(header.split()[5])) - (4 * 60 + 42)
    navigation = read_navigation(file_of(sky_aided.summary, ".nav"))
    orbits = [navigation.ephemeris(row[:3], START_GPS_S) for row in rows]
    ranges_m = length(seen_from(orbits, np.array(truth["ecef_m"]), gps_s) - truth["ecef_m"])
    ranges_m -= SPEED_OF_LIGHT_M_S * satellite_state(orbits, gps_s - ranges_m / SPEED_OF_LIGHT_M_S)[1]
    codes_m, cycles = np.array([(float(row[3:17]), float(row[19:33])) for row in rows]).T
    parts = np.exp(2j * np.pi * (cycles - ranges_m / link_of("G01", "l1ca").wavelength_m))
    assert len(rows) == 27
    assert np.median(abs(codes_m - ranges_m)) < 1
    assert abs(np.angle(parts / parts.mean())).max() < 2 * np.pi * 0.1
    assert {row[33] for row in rows} == {" "}


def test_rtklib_reads_galileo_among_three_systems(sky_cold):
    assert np.median(rtklib_errors_m(sky_cold.summary, sky_cold.truth, "E")) < 3


def test_nmea_lists_each_system(sky_cold):
    lines = file_of(sky_cold.summary, ".nmea").read_bytes().splitlines(keepends=True)
    parsed = [pynmea2.parse(line.decode(), check=True) for line in lines]
    last = parsed[max(k for k, each in enumerate(parsed) if each.sentence_type == "GGA") :]
    assert (last[0].talker, last[0].num_sats) == ("GN", "27")
    used = {each.data[-1]: sum(map(bool, each.data[2:14])) for each in last if each.sentence_type == "GSA"}
    assert used == {"1": 10, "3": 8, "4": 9}
    in_view = {each.talker: each.num_sv_in_view for each in last if each.sentence_type == "GSV"}
    assert in_view == {"GP": "10", "GA": "08", "GB": "09"}
    assert max(map(len, lines)) <= 82


def replay_alone(data, folder, name, systems, late_s):
    time = START_UTC + timedelta(seconds=late_s)
    settings = sky.aided_settings(data, systems=systems, signal=sky.SIGNAL_OF[name], time=time, nmea=True)
    with sky.open_sky(data, name) as source:
        return replay(source, folder, settings)


@pytest.mark.parametrize(
    ("name", "systems", "late_s", "within_m"),
    [(sky.L5, "EC", -300.123, 1), (sky.G1, "R", 0, 30)],
)
def test_a_band_alone_finds_the_time_from_its_codes(shared_data, tmp_path, caplog, name, systems, late_s, within_m):
    summary = replay_alone(shared_data, tmp_path, name, systems, late_s)
    first = pynmea2.parse(file_of(summary, ".nmea").read_text().splitlines()[0])
    assert first.timestamp.second + first.timestamp.microsecond / 1e6 == pytest.approx(24 + summary.first_fix_s)
    assert error_m(summary, sky.truth_of(shared_data)) < within_m
    assert len(summary.records) >= 3
    assert "WARNING" not in caplog.text


def test_a_system_that_the_orbits_lack_is_named(shared_data, tmp_path, caplog):
    settings = sky.aided_settings(shared_data, systems="GE", signal="l5", time=START_UTC)
    of_gps = Navigation.of(orbit for orbits in settings.navigation.ephemerides.values() for orbit in orbits)
    with sky.open_sky(shared_data, sky.L5) as source:
        summary = replay(source, tmp_path, replace(settings, navigation=of_gps))
    assert summary.fixes
    assert caplog.text.count("WARNING") == caplog.text.count("no ephemeris of system E") == 1


@pytest.mark.parametrize(
    ("late_s", "warning", "has_fix"),
    [(60, "only to within", True), (3600, "fit no time", False), (-86_400, "no ephemeris of system R", False)],
)
def test_a_time_that_is_unsure_or_wrong_is_warned_of(shared_data, tmp_path, caplog, late_s, warning, has_fix):
    summary = replay_alone(shared_data, tmp_path, sky.G1, "R", late_s)
    assert warning in caplog.text
    assert bool(summary.fixes) == bool(summary.records) == has_fix
