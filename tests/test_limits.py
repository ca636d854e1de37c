"""The stated size limits hold in 2 GB. `python -m tools.limits` gives the times too."""

import numpy as np
import pytest

from receiver.errors import InputError
from receiver.geometry.dem import read_dem
from receiver.gnss import Position
from receiver.records import read_record
from tools import limits


@pytest.mark.slow
@pytest.mark.parametrize("kind", limits.KINDS, ids=lambda kind: kind.__name__)
def test_inputs_just_under_their_limits(kind):
    failures = {name: cost.failure for name, cost in limits.costs(kind)}
    assert failures
    assert failures == dict.fromkeys(failures)


def test_a_thinned_tile_keeps_its_heights_in_place(tmp_path):
    rows, columns = np.indices((3601, 3601), np.int16)
    (rows + columns).astype(">i2").tofile(tile := tmp_path / "N47E011.hgt")
    centre = Position(47.61, 11.32, 1672)
    for radius_m, cells in ((30e3, 3601), (200e3, 721)):
        dem = read_dem(tile, centre, radius_m)
        assert len(dem.heights) == cells
        assert dem.height_m(np.array([47.25]), np.array([11.9])) == pytest.approx(3600 * (0.75 + 0.9))
    assert read_dem(tile, Position(47.61, 12.3, 0), 30e3)
    assert read_dem(tile, Position(47.61, 13.0, 0), 30e3) is None


def test_a_large_record_is_refused_where_the_memory_is_short(tmp_path, monkeypatch):
    with (record := tmp_path / "large.dat").open("wb") as stream:
        stream.truncate(200 << 20)
    monkeypatch.setattr("resource.getrlimit", lambda _: (limits.MEMORY_BYTES,) * 2)
    with pytest.raises(InputError, match="larger than 128 MiB"):
        read_record(record)
