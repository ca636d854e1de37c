import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receiver.errors import InputError
from receiver.gnss.coordinates import Position, to_ecef, to_geodetic


def test_known_points():
    assert to_ecef(90, 0, 0) == pytest.approx([0, 0, 6_356_752.3142], abs=1e-4)
    from_gps_sdr_sim = [4225144.9705, 845801.1240, 4688986.4359]
    assert to_ecef(47.61, 11.32, 1672) == pytest.approx(from_gps_sdr_sim, abs=1e-3)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-1e3, 3e7))
def test_there_and_back(lat_deg, lon_deg, height_m):
    ecef_m = to_ecef(lat_deg, lon_deg, height_m)
    assert to_ecef(*to_geodetic(ecef_m)) == pytest.approx(ecef_m, abs=1e-6)


def test_look_angles():
    here = Position(0, 0, 0)
    targets = here.ecef_m + np.array([[1, 0, 1], [0, 1, 0], [1, -1, 0]])
    assert np.transpose(here.look_at(targets)) == pytest.approx(np.array([[45, 0], [0, 90], [45, 270]]))


@pytest.mark.parametrize("values", [(91, 0, 0), (0, 400, 0), (0, 0, -2000), (float("nan"), 0, 0)])
def test_impossible_positions(values):
    with pytest.raises(InputError, match="is no position"):
        Position(*values)
