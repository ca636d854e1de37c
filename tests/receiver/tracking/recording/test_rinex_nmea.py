"""RINEX from a tuner that misses its frequency, and NMEA through a leap second."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from receiver.tracking.recording.tuner_miss import TunerMiss
from tests.conftest import SHARED, unavailable
from tests.spoiling import POSITION, WARM, lake_truth, write_lake

WAVELENGTH_M = 299_792_458 / 1575.42e6
MISS_HZ = 220  # an R820T's at 2.048 MHz, which is 42 m/s


def observables(path, satellite):
    """[epoch, kind]: range in metres, phase in cycles, and Doppler."""
    rows = [line for line in path.read_text().split("END OF HEADER")[1].splitlines() if line.startswith(satellite)]
    return np.array([[float(row[column : column + 14]) for column in (3, 19, 35)] for row in rows])


def test_rinex_phase_and_doppler_keep_to_the_code_when_the_tuner_misses(glintrx, tmp_path):
    def missing(samples, times_s):
        return samples * np.exp(2j * np.pi * (MISS_HZ * times_s % 1).astype(np.float32))

    def rinex_of(name, spoil):
        samples = write_lake(tmp_path / f"{name}.cu8", 16, spoil)
        options = "--mode=navigation", "--rinex", "--out", tmp_path / name, "--json"
        return map(Path, glintrx("replay", *samples, POSITION, *WARM, *options).result["files"])

    navigation, observations = rinex_of("rover", missing)
    truth = lake_truth()
    for prn in (16, 18, 29):
        range_m, cycles, doppler_hz = observables(observations, f"G{prn}").T
        parting_m_s = np.polyfit(np.arange(len(cycles)), range_m - WAVELENGTH_M * cycles, 1)[0]
        assert len(cycles) > 10 and abs(parting_m_s) < 1
        assert np.median(doppler_hz) == pytest.approx(truth["satellites"][str(prn)]["doppler_hz"], abs=10)

    if not shutil.which("rnx2rtkp"):
        unavailable("needs RTKLIB's rnx2rtkp (Debian: rtklib)")
    _, base = rinex_of("base", None)
    options = "-p", "2", "-f", "1", "-e", "-r", *map(str, truth["ecef_m"])
    solved = subprocess.run(["rnx2rtkp", *options, observations, base, navigation], capture_output=True, text=True)
    *last_m, quality = np.loadtxt(solved.stdout.splitlines(), comments="%", usecols=(2, 3, 4, 5))[-1]
    assert quality == 1, "the whole cycles are not fixed"
    assert last_m == pytest.approx(truth["ecef_m"], abs=0.02)


def test_the_miss_is_followed_without_the_code_s_noise_and_through_an_outage():
    rate = MISS_HZ / 1575.42e6
    measured_s = rate * 0.2 * np.arange(1, 1001) + np.random.default_rng(0).normal(0, 3e-9, 1000)  # a metre of noise
    measured_s = np.insert(measured_s, 500, np.full(50, measured_s[499]))
    miss = TunerMiss()
    leads_s = []
    for each in measured_s:
        miss.update(each)
        leads_s.append(miss.lead_s)
    steps_m = 299_792_458 * (np.diff(leads_s) - 0.2 * rate)
    assert abs(steps_m[300:]).max() < 0.003


def test_nmea_through_the_leap_second_of_2016(glintrx, tmp_path, monkeypatch):
    folder = SHARED / "cases/nmea-leap-second"
    if not folder.is_dir():
        unavailable("needs the cases in ../shared/cases")
    monkeypatch.chdir(tmp_path)
    assert glintrx("simulate", folder / "scenario.toml", "--to", "signal.cu8").status == 0
    run = glintrx(*json.loads((folder / "case.json").read_text())["command"])
    (path,) = run.result["files"]
    labels = [" ".join(line.split(",")[1:10:8]) for line in Path(path).read_text().splitlines() if "RMC" in line]
    leap = next(index for index, each in enumerate(labels) if each.startswith("235960"))
    assert [each[:6] + each[9:] for each in labels[leap - 1 : leap + 2]] == [
        "235959 311216",
        "235960 311216",
        "000000 010117",
    ]
    assert len(set(labels)) == len(labels)
