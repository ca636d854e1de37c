"""The file of a second antenna's calibration."""

from contextlib import suppress

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.records.calibration import PROBE, PROBES, Calibration, CalibrationWriter, read_calibration
from receiver.records.names import calibration_path, is_own_file, record_path, records_in

START_GPS_S = 2322 * 604_800 + 208_831
VALUES = np.random.default_rng(0).integers(1, 33, (5, PROBES)).astype(PROBE)
ROWS = Calibration(START_GPS_S + 0.25 * np.arange(5), np.full(5, 1.5), VALUES, np.arange(5) == 3)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "rfl-2322-208831-9-calibration.nc"
    writer = CalibrationWriter(path, START_GPS_S)
    for rows in Calibration.joined([]), ROWS:
        writer.append(rows)
    writer.close()
    return path


def test_it_comes_back_and_xarray_opens_it(written):
    again = read_calibration(written)
    assert all((vars(again)[name] == values).all() for name, values in vars(ROWS).items())
    with xarray.open_dataset(written, engine="netcdf4") as dataset:
        assert (dataset.prn == VALUES["prn"]).all() and dataset.attrs["format_version"] == 1


def test_a_cut_file_gives_its_whole_rows(written, tmp_path):
    (tmp_path / "cut.nc").write_bytes(written.read_bytes()[:-7])
    assert (read_calibration(tmp_path / "cut.nc").probes == VALUES[:4]).all()


def test_a_newer_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr("receiver.records.calibration.FORMAT_VERSION", 2)
        CalibrationWriter(tmp_path / "newer.nc", START_GPS_S).close()
    with pytest.raises(InputError, match="needs a newer glintrx"):
        read_calibration(tmp_path / "newer.nc")


@given(st.data())
def test_damage_gives_numbers_or_a_clear_error(written, data):
    damaged = bytearray(written.read_bytes())
    for _ in range(3):
        damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.sampled_from([0, 1, 127, 255]))
    path = written.with_name("damaged")
    path.write_bytes(damaged)
    with suppress(InputError):
        assert np.isfinite(read_calibration(path).ratios).all()


@pytest.mark.parametrize("name", ["rfl-2322-208831-9.dat", "gors-2322-208831-9-l2c.nc"])
def test_it_goes_with_its_record(tmp_path, name):
    record = tmp_path / name
    for path in record, calibration_path(record):
        path.touch()
    assert is_own_file(path.name) and record_path(path) == record and records_in(tmp_path) == [record]
