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
