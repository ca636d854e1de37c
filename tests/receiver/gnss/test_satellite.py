import json
import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from receiver.gnss.satellite import Satellite, System, name_satellite


def test_a_satellite_is_its_rinex_name():
    satellite = Satellite.of("E", np.int64(5))
    assert (satellite, satellite.system, satellite.number) == ("E05", System.GALILEO, 5)
    assert f"{satellite}" == "E05" and json.dumps({satellite: satellite}) == '{"E05": "E05"}'
    assert {"E05": 1}[satellite] == {satellite: 1}["E05"]


def test_satellites_sort_by_system_and_then_by_number():
    satellites = [Satellite.of(System.GPS, 10), Satellite.of(System.GPS, 9), Satellite.of(System.GALILEO, 11)]
    assert sorted(satellites) == ["E11", "G09", "G10"]


def test_an_unknown_system_is_refused():
    with pytest.raises(ValueError, match="X"):
        Satellite.of("X", 1)


def test_it_is_still_a_satellite_after_pickling():
    copy = pickle.loads(pickle.dumps(Satellite("R07")))
    assert type(copy) is Satellite and copy == "R07"


@dataclass(frozen=True)
class Result:
    prn: int | None
    satellite: str | None = None

    def __post_init__(self):
        name_satellite(self)


def test_the_satellite_of_a_result_follows_its_prn():
    assert type(Result(5).satellite) is Satellite
    assert [each.satellite for each in (Result(5), Result(7, "E11"), Result(None))] == ["G05", "E07", None]


@pytest.mark.parametrize(("name", "number", "prn"), [("J02", 2, 194), ("S37", 37, 137), ("E11", 11, 11)])
def test_a_name_s_number_and_the_prn(name, number, prn):
    satellite = Satellite.of(name[0], prn)
    assert (satellite, satellite.number, satellite.prn) == (Satellite.of(name[0], number), number, prn)
    assert satellite == name


def test_a_glonass_satellite_goes_by_its_channel_until_it_is_known():
    satellite = Satellite.on_channel(-7)
    assert (satellite, satellite.system, satellite.prn, satellite.channel_in_name) == ("Rk-7", "R", 0, -7)
    assert Satellite("R07").is_named and not satellite.is_named
