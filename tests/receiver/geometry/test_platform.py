from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.geometry import ReflectionModel, Surface, read_trajectory
from receiver.geometry.platform import excess_path_from, slave_path_m
from receiver.gnss import Position
from receiver.gnss.gpstime import from_utc
from tests.scenes import ANTENNA

SATELLITE = ANTENNA.towards([20.0], [90.0], 2e7)
TEXT = "time_utc,lat_deg,lon_deg,height_m\n" + "".join(
    f"2024-07-09T10:00:0{k}.5Z,47.61,11.32,{1672.5 + 2 * k}\n" for k in range(4)
)


def test_a_lever_changes_the_path_as_its_mirror_image_does():
    model, grazing = ReflectionModel(ANTENNA, 1600, Surface.PLANE, None), np.radians(20)
    change_m = slave_path_m(model, SATELLITE, (2, 5, -1)) - model.excess_path_m(SATELLITE)
    assert change_m == pytest.approx(-2 * np.cos(grazing) - np.sin(grazing), abs=1e-4)


def test_a_moving_antenna_s_atmosphere_is_close_to_the_traced_one():
    model, higher = ReflectionModel(ANTENNA, 850), Position(47.61, 11.32, 1872)
    exact_m = ReflectionModel(higher, 850).excess_path_m(SATELLITE)
    assert excess_path_from(model, higher.ecef_m[None], SATELLITE) == pytest.approx(exact_m, abs=0.03)


@pytest.mark.parametrize("text", [TEXT, TEXT.replace(",", ";").replace(".", ",").upper()])
def test_a_trajectory_is_read_and_continued(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, "utf-16")
    path, start_s = read_trajectory(tmp_path / "a.csv"), from_utc(datetime(2024, 7, 9, 10))
    assert [Position.from_ecef(each).height_m for each in path.at(start_s + np.array([1, 10]))] == pytest.approx(
        [1673.5, 1691.5]
    )
    assert path.covers(start_s + 1) and not path.covers(start_s + 10)


@given(st.integers(0, len(TEXT)), st.integers(0, 40), st.text("09.,-:eT\n", max_size=5))
def test_any_damage_gives_an_error_or_a_trajectory(tmp_path_factory, place, length, new):
    (file := tmp_path_factory.mktemp("path") / "a.csv").write_text(TEXT[:place] + new + TEXT[place + length :])
    try:
        path = read_trajectory(file)
        assert np.isfinite(path.at(path.gps_s.mean())).all()
    except InputError as error:
        assert "a.csv" in str(error)
