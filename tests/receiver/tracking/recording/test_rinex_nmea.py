"""RINEX on one clock, whatever the tuner and the crystal do; and NMEA through a leap second."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.conftest import SHARED, unavailable
from tests.spoiling import POSITION, WARM, lake_truth, write_lake
from tests.traits import tcxo, together

WAVELENGTH_M = 299_792_458 / 1575.42e6
MISS_HZ = 220  # an R820T's at 2.048 MHz, which is 42 m/s


def observables(path, satellite):
    """[epoch, kind]: range in metres, phase in cycles, and Doppler."""
    rows = [line for line in path.read_text().split("END OF HEADER")[1].splitlines() if line.startswith(satellite)]
    return np.array([[float(row[column : column + 14]) for column in (3, 19, 35)] for row in rows])


def missing(samples, times_s):
    return samples * np.exp(2j * np.pi * (MISS_HZ * times_s % 1).astype(np.float32))


@pytest.fixture
def rinex_of(glintrx, tmp_path):
    def run(name, spoil, *options):
        samples = write_lake(tmp_path / f"{name}.cu8", 16, spoil)
        options += "--mode=navigation", "--rinex", "--out", tmp_path / name, "--json"
        return map(Path, glintrx("replay", *samples, *WARM, *options).result["files"])

    return run


@pytest.mark.parametrize(
    ("spoil", "options"),
    [
        (None, [POSITION]),
        (together(missing, tcxo(1)), [POSITION]),
        (together(missing, tcxo(0.3)), [POSITION, "--loops=plain"]),  # which a worse crystal unlocks
        (missing, ["--moving"]),
    ],
    ids=["unspoilt", "miss and tcxo", "plain loops", "moving"],
)
def test_rinex_code_phase_and_doppler_are_on_one_clock(rinex_of, spoil, options):
    _, observations = rinex_of("rover", spoil, *options)
    for prn in (16, 18, 29):
        range_m, cycles, doppler_hz = observables(observations, f"G{prn}").T
        assert len(cycles) >= 8
        assert np.ptp((range_m - WAVELENGTH_M * cycles)[-5:]) < 0.4
        assert abs(np.diff(cycles) + (doppler_hz[1:] + doppler_hz[:-1]) / 2).max() < 0.4
        seconds = np.arange(16 - len(cycles), 16)
        rate_hz_s = np.polyfit(seconds, doppler_hz, 1)[0]
        true_hz = lake_truth()["satellites"][str(prn)]["doppler_hz"]  # at the first sample
        assert doppler_hz - rate_hz_s * seconds == pytest.approx(true_hz, abs=1)


def test_rtklib_fixes_the_whole_cycles_when_the_tuner_misses(rinex_of):
    if not shutil.which("rnx2rtkp"):
        unavailable("needs RTKLIB's rnx2rtkp (Debian: rtklib)")
    truth = lake_truth()
    navigation, observations = rinex_of("rover", missing, POSITION)
    _, base = rinex_of("base", None, POSITION)
    options = "-p", "2", "-f", "1", "-e", "-r", *map(str, truth["ecef_m"])
    solved = subprocess.run(["rnx2rtkp", *options, observations, base, navigation], capture_output=True, text=True)
    *last_m, quality = np.loadtxt(solved.stdout.splitlines(), comments="%", usecols=(2, 3, 4, 5))[-1]
    assert quality == 1, "the whole cycles are not fixed"
    assert last_m == pytest.approx(truth["ecef_m"], abs=0.02)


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
