import pytest

from receiver.errors import InputError
from receiver.geometry import Mask


@pytest.mark.parametrize("azimuth_deg", [(270, 30), (-90, 30), (270, 390)])
def test_a_mask_across_north(azimuth_deg):
    inside = Mask((5, 30), azimuth_deg).contains(10, [269, 271, 0, 359.9, 29, 31, 180])
    assert inside.tolist() == [False, True, True, True, True, False, False]


@pytest.mark.parametrize("azimuth_deg", [(0, 360), (-180, 180), (360, 0)])
def test_the_whole_circle(azimuth_deg):
    assert Mask((5, 30), azimuth_deg).contains([4, 5, 30, 31], 123).tolist() == [False, True, True, False]


@pytest.mark.parametrize("ranges", [((30, 5), (0, 360)), ((-1, 5), (0, 360)), ((5, 30), (10, 10)), ((5, 30), (0, 400))])
def test_impossible_masks(ranges):
    with pytest.raises(InputError):
        Mask(*ranges)
