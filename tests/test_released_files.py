"""Files as earlier releases wrote them, and what those releases read in them. Never write these files anew."""

import csv
import hashlib
import json
import time
from pathlib import Path

import pytest

from receiver.records import read_record
from tests.released import RELEASES, readings, result_of, run, stored, unpack
from tests.released.tour import POSITION, SAMPLES, write_later_lake

LISTS = sorted(Path(__file__).parent.glob("released/*/contents.json"))
RECORDS = [(each.parent / name, contents) for each in LISTS for name, contents in json.loads(each.read_text()).items()]
READINGS = [
    pytest.param(release, name, values, id=f"{release.name} {name}")
    for release in RELEASES
    for name, values in stored(release, "readings").items()
]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.mark.parametrize(("path", "contents"), RECORDS, ids=[path.parent.name for path, _ in RECORDS])
def test_it_opens_whole(path, contents):
    record = read_record(path)
    assert contents == {
        "format": record.format,
        "prn": record.prn,
        "first_block_gps_s": record.first_block_gps_s,
        "surface_height_m": record.sidecar.model.surface_height_m,
        "sums": len(record.master),
        "sha256": hashlib.sha256(repr([record.master.tolist(), record.slave.tolist()]).encode()).hexdigest(),
    }


@pytest.fixture
def files(release, tmp_path, monkeypatch):
    """The release's files, in the current folder."""
    monkeypatch.chdir(unpack(release, tmp_path))


def differences(then, now, path=""):
    """New keys are allowed, and numbers may differ by a millimetre or the like."""
    if isinstance(then, dict) and isinstance(now, dict):
        return [each for key in then for each in differences(then[key], now.get(key, "gone"), f"{path}.{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [each for pair in zip(then, now, strict=True) for each in differences(*pair, f"{path}[]")]
    expected = pytest.approx(then, rel=0, abs=1e-3) if isinstance(then, float) else then
    return [] if now == expected else [f"{path} was {then}, and is {now}"]


@pytest.mark.parametrize(("release", "name", "values"), READINGS)
def test_it_is_read_as_the_release_read_it(files, name, values):
    assert differences(values, readings.read(name)) == []


@each_release
def test_a_record_gives_the_height_that_it_gave(files):
    """To within its sigma, since the methods may improve."""
    (row,) = (each for each in csv.DictReader(Path("heights/heights.csv").read_text().splitlines()) if each["sigma_m"])
    found = result_of("height", row["record"], "--jobs=1")
    assert found["surface_height_m"] == pytest.approx(float(row["surface_height_m"]), abs=float(row["sigma_m"]))


@each_release
def test_our_rinex_observations_give_their_level(files):
    (observations,) = Path("logs").glob("*.obs")
    site = POSITION, "--reflector-range=110:130", "--elevation=5:31", "--nav", observations.with_suffix(".nav")
    level = result_of("level", observations, *site, "--jobs=1", "--out=again.csv")
    assert level["accepted"] >= 2
    assert level["lowest_m"] == pytest.approx(1552, abs=0.5)


@each_release
def test_a_daemon_starts_warm_and_adds_to_the_heights(files):
    """It is given no orbits, position or date, and nine seconds are too few to hear them."""
    state = Path("station/.glintrx/state.json")
    remembered = json.loads(state.read_text())
    state.write_text(json.dumps(remembered | {"computer_time_s": time.time()}))  # or the ephemerides would be stale
    (table,) = Path("station").glob("*/heights.csv")
    old_rows = list(csv.DictReader(table.read_text().splitlines()))

    done = run(
        "run", write_later_lake(), *SAMPLES, "--surface-height=844", "--prn=9", "--http=off", "--out=station", "--json"
    )
    assert done.status == 0, done.err
    summary = json.loads(done.out)
    assert summary["gps_week"] == 2322
    assert summary["first_fix_s"] < 5
    assert differences(remembered["ephemerides"], json.loads(state.read_text())["ephemerides"]) == []

    *kept_rows, new_row = csv.DictReader(table.read_text().splitlines())
    assert differences(old_rows, kept_rows) == []
    assert (new_row["record"], new_row["prn"]) == (Path(*summary["records"]).name, "9")
    assert None not in new_row, "the new row has more columns than the old heading"
    assert new_row["format_version"].isdigit()
