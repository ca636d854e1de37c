import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat

from receiver.errors import InputError
from receiver.gnss.signals import L1_CA
from receiver.records import delay_doppler_map, delay_waveform, export_record, read_record
from receiver.records.description import describe
from receiver.records.gors import GorsWriter, Sums, parse_gors
from receiver.records.names import find_records
from receiver.records.record import prompt_sums
from receiver.records.sidecar import Sidecar
from tests.events import ORBIT, event_of, write_record

EVENT = event_of(1)[0]
START_S = float(EVENT.gps_s[0])  # 2024-07-09 10:00:11 UTC
TAPS = np.arange(-4, 5) / 4


def written(folder, pieces=(400,), seed=0):
    """A reflection of 0.4, a quarter chip after the slave, whose path grows by 12.5 cycles a second. Never closed."""
    count = sum(pieces)
    seconds, bits = (
        0.0025 + 0.005 * np.arange(count),
        np.repeat(np.random.default_rng(seed).choice([-1, 1], count // 4), 4),
    )
    master = 10_000.0 * bits + 0j
    waveform = np.round(np.outer(0.4 * master * np.exp(25j * np.pi * seconds), np.maximum(1 - abs(TAPS - 0.25), 0)))
    columns = START_S + seconds, master, waveform[:, 4], waveform, *np.outer([2, 0, 10, 359], np.ones(count))
    writer = GorsWriter(
        folder, Sidecar(L1_CA.link(ORBIT.prn), START_S + 0.02, EVENT.model, True, [ORBIT], format="gors"), TAPS
    )
    for end, size in zip(np.cumsum(pieces), pieces, strict=True):
        writer.append(Sums(*(each[end - size : end] for each in columns)))
    return writer, Sums(*columns)


@given(st.lists(st.integers(1, 30).map(lambda bits: 4 * bits), min_size=1, max_size=5), st.integers(0, 9))
def test_what_is_appended_can_be_read_without_closing(tmp_path_factory, pieces, seed):
    writer, sums = written(tmp_path_factory.mktemp("gors"), pieces, seed)
    record = read_record(writer.path)
    assert (record.arms.sums == sums.waveform).all() and (record.arms.master == sums.master).all()
    assert (prompt_sums(record.slave) == sums.slave.reshape(-1, 4).sum(axis=1)).all()
    assert (record.arms.delays_chips == 2 + TAPS).all() and record.sidecar.ended is None
    assert parse_gors(writer.path.read_bytes(), writer.path).first_block_gps_s == pytest.approx(
        START_S + 0.02, abs=1e-6
    )
    writer.close("")


def test_xarray_opens_both_files(tmp_path):
    writer, sums = written(tmp_path, (44, 356))
    slow_path = writer.path.with_name("gors-2322-208829-12-l1ca-10hz.nc")
    with xarray.open_dataset(writer.path, engine="netcdf4") as fast, xarray.open_dataset(slow_path) as slow:
        assert abs(fast.time.values[0] - np.datetime64("2024-07-09T10:00:11.0025")) < np.timedelta64(1, "us")
        assert (fast.waveform_q.sel(tap=0.25) == sums.waveform[:, 5].imag).all()
        assert fast.attrs["carrier_frequency_hz"] == 1575.42e6 and fast.attrs["Conventions"] == "CF-1.8"
        assert slow.master_i.values.tolist() == [200_000] * 20 and (slow.azimuth == 359).all()
        assert all({"units", "long_name"} <= set(each.attrs) for each in (*fast.values(), *slow.values()))
    assert find_records([tmp_path, slow_path, writer.path.with_suffix(".json")]) == [writer.path]


def test_files_have_the_title_and_the_history_that_cf_asks_for(tmp_path):
    export_record(read_record(written(tmp_path, (44,))[0].path), tmp_path / "export.nc")
    paths = sorted(tmp_path.glob("*.nc"))
    assert len(paths) == 3
    for path in paths:
        with xarray.open_dataset(path) as dataset:
            assert "12 and its reflection" in dataset.attrs["title"]
            assert dataset.attrs["history"] == f"Written by {dataset.attrs['source']}"


def test_waveform_and_map_find_the_reflection(tmp_path):
    arms = read_record(written(tmp_path, (2000,))[0].path).arms
    assert delay_waveform(arms).peak() == pytest.approx((2.25, 0.4), abs=0.001)
    found = delay_doppler_map(arms)
    row, column = np.unravel_index(found.power.argmax(), found.power.shape)
    assert (found.doppler_hz[row], found.delay_chips[column], found.power.max()) == pytest.approx(
        (-12.5, 2.25, 0.16), abs=1e-3
    )


def test_a_cut_file_gives_its_whole_rows(tmp_path, caplog):
    path = written(tmp_path)[0].path
    path.write_bytes(path.read_bytes()[:-200])
    assert len(read_record(path).arms.master) == 398 and "2 sums are lost" in caplog.text


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return written(tmp_path_factory.mktemp("small"), (12,))[0].path.read_bytes()


@given(st.integers(4, 3000), st.sampled_from([0, 1, 4, 10**6]), st.binary(max_size=4))
def test_any_damage_gives_an_error_or_a_record(small, place, length, new):
    try:
        json.dumps(describe(parse_gors(small[:place] + new + small[place + length :], Path("a"))), allow_nan=False)
    except InputError as error:
        assert "byte" in str(error)


@pytest.mark.parametrize("kind", ["gors", "v2"])
def test_exports_hold_the_sums(tmp_path, kind):
    record = read_record(written(tmp_path)[0].path if kind == "gors" else write_record(tmp_path, EVENT))
    for suffix in ("csv", "nc", "MAT"):
        export_record(record, tmp_path / f"a.{suffix}")
    table, matlab = (
        np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True),
        loadmat(tmp_path / "a.MAT", simplify_cells=True),
    )
    assert (table["arm_q_1"] == record.arms.sums[:, 1].imag).all()
    assert table["tow_s"][0] == pytest.approx(208_829.0025 if kind == "gors" else 208_829, abs=1e-5)
    assert (matlab["arm_i"] == record.arms.sums.real).all() and (matlab["slave"]["ip"] == record.slave["ip"]).all()
    with xarray.open_dataset(tmp_path / "a.nc") as dataset:
        assert (dataset.arm_i == record.arms.sums.real).all() and dataset.attrs["prn"] == 12
    for name, message in (("a.csv", "exists already"), ("a.xls", "must end in")):
        with pytest.raises(InputError, match=message):
            export_record(record, tmp_path / name)


@pytest.mark.parametrize("filler", [b"", bytes(10 * 112)])
def test_reading_stops_where_rows_are_missing_or_blank(tmp_path, caplog, filler):
    path = written(tmp_path)[0].path
    data = path.read_bytes()
    place = len(data) - 300 * 112
    path.write_bytes(data[:place] + filler + data[place + 10 * 112 :])
    assert len(read_record(path).arms.master) == 100 and f"at byte {place}:" in caplog.text
