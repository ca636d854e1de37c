"""The cases of ../shared/cases that are RINEX and SNR files, and real files that must pass without a warning."""

import json
from pathlib import Path

import numpy as np
import pytest

from receiver.gnss import Position, from_utc_text
from tests.logs import START_S, tracks, warnings_in


@pytest.fixture
def case(shared_data, glintrx, tmp_path, monkeypatch):
    def run(name):
        monkeypatch.chdir(shared_data.parent / "cases" / name)
        words = [
            each.replace("DATA", str(shared_data)) for each in json.loads(Path("case.json").read_text())["command"]
        ]
        return glintrx(*(tmp_path / each if each == "level.csv" else each for each in words))

    return run


@pytest.mark.parametrize(
    ("name", "mean_m", "end_utc", "warning"),
    [
        ("rinex-antenna-raised", 30, "07:00", "height by +0.800 m"),
        ("rinex-beidou-band1", 20, "06:00", None),
        ("rinex-joined-with-cat", 47, "07:00", None),
        ("rinex-orbits-end-early", 30, "03:00", "no orbits for GPS in 3.0 of the 5.0 hours"),
    ],
)
def test_the_true_tide(case, tmp_path, name, mean_m, end_utc, warning):
    run = case(name)
    times, heights = np.loadtxt(tmp_path / "level.csv", str, delimiter=",", skiprows=1, usecols=(0, 1)).T
    seconds = np.array([from_utc_text(each) for each in times]) - START_S
    assert heights.astype(float) == pytest.approx(mean_m + 0.5 * np.sin(2 * np.pi * seconds / 44714), abs=0.01)
    assert run.result["end_utc"] == f"2020-06-25T{end_utc}:00Z"
    assert warning in run.err if warning else "Warning" not in run.err


def test_a_contradicted_position(case):
    assert "--position is 420.3 km from the position in the header" in case("rinex-position-contradicted").err


def test_two_stations(case):
    run = case("rinex-two-stations")
    assert run.status == 2
    assert all(words in run.err for words in ("PIER in", "ROOF in", "217 m apart and 1.5 m different"))


def test_whole_degrees(case):
    run = case("snr-whole-degrees")
    assert [run.result["lowest_m"], run.result["highest_m"]] == pytest.approx([-22.10, -19.54], abs=0.03)
    assert run.result["gauge"]["offset_m"] == pytest.approx(-20.43, abs=0.02)
    assert run.result["gauge"]["std_m"] < 0.015
    assert "whole degrees" in run.err


@pytest.mark.parametrize(
    ("folder", "position"),
    [("sc02", Position(48.5462, -123.0076, -15.05)), ("loggers/mchl", Position(-26.3589, 148.1450, 534.59))],
)
def test_real_snr_files_pass_every_check(shared_data, caplog, folder, position):
    found = tracks(*(shared_data / folder).glob("*.snr66.gz"), position=position, navigation=None)
    assert {each.scale_sigma for each in found} == {0}
    assert not warnings_in(caplog)
