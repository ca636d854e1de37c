"""The command `tides`, and the files that it writes."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

from receiver.altimetry.series.level import Level
from receiver.gnss.gpstime import from_utc_text, utc_text
from tools.tide_series import phasor, tide_m

PORT = {"M2": phasor(0.8, 30), "K1": phasor(0.3, 100)}


@pytest.fixture
def gauge(tmp_path, monkeypatch):
    """Twenty days of our own table, with one spike."""
    monkeypatch.chdir(tmp_path)
    gps_s = from_utc_text("2016-12-01T00:00:00Z") + 3600 * np.arange(480.0)
    level_m = 5 + tide_m(PORT, gps_s) + 3 * (np.arange(480) == 100)
    rows = (f"{utc_text(at)},{level:.3f},geoid\n" for at, level in zip(gps_s, level_m, strict=True))
    Path("level.csv").write_text("time_utc,surface_height_m,datum\n" + "".join(rows))
    return "level.csv"


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_the_surge_the_prediction_and_the_plot(glintrx, gauge):
    when = "--from", "2016-12-31T12:00Z", "--days=1", "--step=1800"
    done = glintrx("tides", gauge, "--residual=surge.csv", "--predict=tide.csv", *when, "--plot=tides.png")
    assert re.search(r"5\.000 \+/- 0\.\d+ m, above the geoid", done.out)
    surge = rows_of("surge.csv")
    assert [row["set_aside"] for row in surge] == [""] * 100 + ["spike"] + [""] * 379
    assert float(surge[100]["residual_m"]) == pytest.approx(3, abs=0.002)
    assert (surge[0]["datum"], surge[0]["format_version"]) == ("geoid", "1")
    tide = rows_of("tide.csv")
    assert (len(tide), tide[-1]["time_utc"]) == (49, "2017-01-01T12:00:00Z")  # beyond a leap second
    true_m = 5 + tide_m(PORT, np.array([from_utc_text(row["time_utc"]) for row in tide]))
    assert [float(row["tide_m"]) for row in tide] == pytest.approx(true_m, abs=0.003)
    assert Path("tides.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--days=3", "add --predict"),
        ("--predict=a.csv --days=0", "above 0"),
        ("--predict=a.csv --days=3000 --step=1", "600000 rows"),
        ("--predict=a.csv --residual=a.csv", "of their own"),
        ("--residual=a.csv --predict=level.csv", "exists already"),
    ],
)
def test_bad_flags_are_refused_before_anything_is_written(glintrx, gauge, flags, words):
    done = glintrx("tides", gauge, *flags.split())
    assert (done.status, words in done.err, Path("a.csv").exists()) == (2, True, False)


def of_case(glintrx, shared_data, name, *flags):
    result = glintrx("tides", shared_data.with_name("cases") / name / "gauge.csv", "--json", *flags).result
    return result, {each["name"]: each for each in result["constituents"]}


@pytest.mark.parametrize("name", ["tides-long-gap", "tides-three-hourly"])
def test_pieces_of_a_real_year_give_its_constants(glintrx, shared_data, name):
    result, found = of_case(glintrx, shared_data, name)
    for constituent, size_m, phase_deg in (("M2", 0.556, 10.6), ("K1", 0.759, 280.5), ("O1", 0.433, 259.2)):
        each = found[constituent]
        assert abs(each["amplitude_m"] - size_m) < min(3 * each["amplitude_sigma_m"], 0.03)
        assert abs(each["phase_deg"] - phase_deg) < min(3 * each["phase_sigma_deg"], 3)
    assert result["mean_m"] == pytest.approx(0.06 if name == "tides-long-gap" else -0.065, abs=0.015)
    assert name == "tides-long-gap" or "S4" not in found
    assert not result["warnings"]


def test_three_hourly_readings_without_inference_give_what_utide_gives_from_hourly(glintrx, shared_data):
    _, found = of_case(glintrx, shared_data, "tides-three-hourly", "--no-inference")
    assert [found[name]["amplitude_m"] for name in ("M2", "K1", "O1")] == pytest.approx(
        [0.549, 0.543, 0.423], abs=0.005
    )
    assert [found[name]["phase_deg"] for name in ("M2", "K1", "O1")] == pytest.approx([10.9, 291.6, 258], abs=0.6)


def test_a_gauge_that_cannot_be_compared_does_not_cost_the_level(glintrx, tmp_path, monkeypatch, caplog):
    gps_s = 1.3e9 + np.arange(0.0, 7200, 360)
    level = Level(gps_s, np.zeros(20), np.full(20, 0.02), np.zeros(20), mean_sigma_m=0.01)
    monkeypatch.setattr("receiver.cli.level.level_of_files", lambda *_: level)
    (gauge := tmp_path / "gauge.csv").write_text("time,level_m\n2015-01-01T00:00Z,1\n2015-01-01T01:00Z,2\n")
    done = glintrx("level", gauge, "--gauge", gauge, "--out", tmp_path / "level.csv", "--json")
    assert json.loads(done.out)["gauge"] is None
    assert "is not compared" in caplog.text
    assert len((tmp_path / "level.csv").read_text().splitlines()) == 21
