"""The daemon's tables against `height`. Each call of `sum_up` begins afresh, as after a restart."""

import csv
import math
import shutil
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from receiver.altimetry import retrieve_heights
from receiver.altimetry.events.event import make_event
from receiver.errors import InputError
from receiver.geometry import ReflectionModel
from receiver.gnss import L1_CA, utc_text
from receiver.gnss.gpstime import from_utc
from receiver.gnss.nominal import nominal_constellation
from receiver.simulation.sums import ReflectedRay, correlate, write_event
from receiver.station import height_tables
from receiver.station.height_worker import sum_up
from tests.scenes import ANTENNA

MIDNIGHT_S = round(from_utc(datetime(2024, 7, 10)))
ORBITS = nominal_constellation(MIDNIGHT_S)
TRUE_M = ANTENNA.height_m - 1200
STRONG = 0.4
WEAK = 0.004  # about as much as a record of 40 s needs


def low_orbits(after_s):
    """Those that are 5 to 35 degrees up, so long after midnight."""
    return [each for each in ORBITS if 5 < ANTENNA.look_at(each.position_m(MIDNIGHT_S + after_s))[0] < 35]


def record(folder, orbit, after_s, amplitude, seconds=40, raised_m=0):
    """Writes a record into its day's folder. The pieces of a pass have one phase."""
    gps_s = MIDNIGHT_S + after_s + 0.02 * np.arange(50 * seconds)
    link = L1_CA.link(orbit.prn)
    event = make_event(link, orbit.position_m, ReflectionModel(ANTENNA, TRUE_M + 5), gps_s, *np.zeros((2, len(gps_s))))
    path_m = event.excess_path_m(TRUE_M + raised_m)
    random = np.random.default_rng([orbit.prn, int(gps_s[0])])
    ray = ReflectedRay(path_m, amplitude * np.exp(1j * orbit.prn))
    master, sums = correlate(link, [ray], path_m[:, None] / L1_CA.chip_m, 45, random)
    day = folder / utc_text(gps_s[0])[:10]
    day.mkdir(parents=True, exist_ok=True)
    return write_event(day, replace(event, master=master, slave=sums[:, 0]), orbit)


def rows_in(folder):
    return [row for table in folder.glob("*/heights.csv") for row in csv.DictReader(table.read_text().splitlines())]


def work(folder, growing=()):
    sum_up(folder, {}, [each.name for each in growing], math.inf)
    return {row["record"]: row for row in rows_in(folder)}


def one_by_one(folder, records):
    """The rows after each record has ended in its turn, which are checked against those of `height`."""
    for count in range(len(records)):
        rows = work(folder, records[count + 1 :])
    assert len(rows_in(folder)) == len(records)
    for event in retrieve_heights(folder).events:
        row = rows[event.record.name]
        assert (row["reason"], row["time_utc"]) == (event.reason or "", event.time_utc)
        assert (row["surface_height_m"], row["sigma_m"]) == (
            str(event.surface_height_m or ""),
            str(event.sigma_m or ""),
        )
    return [rows[each.name] for each in records]


@pytest.fixture
def measured(monkeypatch):
    """The records of every measurement."""
    paths = []
    measure = height_tables.measure
    monkeypatch.setattr(height_tables, "measure", lambda some, job: paths.extend(some) or measure(some, job))
    return paths


def test_a_pass_in_pieces_is_joined_across_midnight(tmp_path):
    records = [record(tmp_path, low_orbits(0)[0], after_s, STRONG, 15) for after_s in (-60, -30, 10)]
    whole, *pieces = one_by_one(tmp_path, records)
    assert len({each.parent for each in records}) == 2
    assert [each["joined_to"] for each in pieces] == [records[0].name] * 2
    assert float(whole["surface_height_m"]) == pytest.approx(TRUE_M, abs=0.05)


def test_weak_events_confirm_each_other_across_midnight(tmp_path):
    records = [record(tmp_path, orbit, 100 * k - 150, 0.003, 60) for k, orbit in enumerate(low_orbits(0)[:4])]
    alone = sum(retrieve_heights(each).events[0].accepted for each in records)
    accepted = [row for row in one_by_one(tmp_path, records) if row["accepted"] == "True"]
    assert len(accepted) >= alone + 2
    assert all(abs(float(row["surface_height_m"]) - TRUE_M) < 3 * float(row["sigma_m"]) for row in accepted)


@pytest.mark.parametrize("seed", [4, *(pytest.param(each, marks=pytest.mark.slow) for each in (5, 6, 7))])
def test_any_records_in_any_order_give_the_rows_of_height(tmp_path, seed):
    random = np.random.default_rng(seed)
    records = []
    for orbit in low_orbits(0)[:4]:
        amplitude = random.choice([STRONG, WEAK, WEAK, WEAK])
        starts_s = random.integers(-1400, 0) + np.cumsum(random.choice([60, 300, 350, 650], 4))
        records += [record(tmp_path, orbit, after_s, amplitude) for after_s in starts_s]
    one_by_one(tmp_path, list(random.permutation(records)))


def test_only_records_within_reach_are_measured_again(tmp_path, measured):
    records = [
        record(tmp_path, low_orbits(after_s)[k % 2], after_s, STRONG, 10)
        for k, after_s in enumerate(range(0, 5000, 500))
    ]
    work(tmp_path, records[-1:])
    measured.clear()
    assert len(work(tmp_path)) == 10
    assert sorted(measured) == records[-3:]
    measured.clear()
    work(tmp_path)
    assert measured == []


def test_a_death_between_the_two_days_tables_loses_nothing(tmp_path, monkeypatch):
    first, second = (record(tmp_path, low_orbits(0)[0], after_s, STRONG, 15) for after_s in (-30, 10))
    work(tmp_path, [second])
    replace_file = height_tables.replace_file

    def die_after(path, text):
        replace_file(path, text)
        raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(height_tables, "replace_file", die_after)
        work(tmp_path)
    rows = work(tmp_path)
    assert (rows[first.name]["duration_s"], rows[second.name]["joined_to"]) == ("55.0", first.name)


def test_the_rows_of_deleted_records_stay_and_count_once(tmp_path):
    orbit, other = low_orbits(0)[:2]
    first, _ = (record(tmp_path, orbit, after_s, STRONG, 15) for after_s in (10, 40))
    before = work(tmp_path)
    first.unlink()
    late = record(tmp_path, other, 60, STRONG, 15)
    after = work(tmp_path)
    assert after.pop(late.name)["accepted"] == "True"
    assert after == before


def test_a_record_that_cannot_be_used_holds_up_no_other(tmp_path, monkeypatch):
    good, huge = (record(tmp_path, orbit, 10, STRONG, 15) for orbit in low_orbits(0)[:2])
    damaged = shutil.copy(good.with_suffix(".json"), good.with_name("rfl-1-2-3.dat"))
    measure = height_tables.measure

    def failing(paths, job):
        if huge in paths:
            raise MemoryError
        return measure(paths, job)

    monkeypatch.setattr(height_tables, "measure", failing)
    rows = work(tmp_path)
    assert rows[good.name]["accepted"] == "True"
    assert "MemoryError" in rows[huge.name]["reason"]
    assert "not an OpenGPS" in rows[damaged.name]["reason"]


def test_a_table_with_a_user_s_own_column_is_not_overwritten(tmp_path):
    first, second = (record(tmp_path, orbit, 10, STRONG, 15) for orbit in low_orbits(0)[:2])
    work(tmp_path, [second])
    table = first.with_name("heights.csv")
    heading, row = table.read_text().splitlines()
    table.write_text(text := f"{heading},remark\n{row},calm\n")
    with pytest.raises(InputError, match="has been changed"):
        work(tmp_path)
    assert table.read_text() == text


def test_an_event_on_a_quay_is_no_flood(tmp_path):
    """The quay's event comes first and is taken for the water, until the others show where that is."""
    orbits = low_orbits(0)
    quay = record(tmp_path, orbits[0], -500, STRONG, raised_m=11)
    water = [record(tmp_path, orbits[k], 100 * k - 450, STRONG) for k in (1, 2, 3)]
    assert work(tmp_path, water)[quay.name]["accepted"] == "True"
    assert [row["accepted"] for row in one_by_one(tmp_path, [quay, *water])] == ["False", "True", "True", "True"]


def test_a_damaged_store_costs_no_row(tmp_path):
    records = [record(tmp_path, low_orbits(0)[0], after_s, STRONG, 15) for after_s in (-2000, 0)]
    before = work(tmp_path, records[1:])
    (tmp_path / ".glintrx" / "events.json").write_text('[{"Outcome": [1')
    after = work(tmp_path)
    assert (len(after), after[records[0].name]) == (2, before[records[0].name])
