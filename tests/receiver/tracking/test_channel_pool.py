import pytest

from receiver.tracking import Mode, ReceiverSettings
from receiver.tracking.channel_pool import ChannelPool


def test_a_channel_has_one_owner_until_it_is_released():
    pool = ChannelPool(3, own_slaves=2)
    assert [pool.claim() for _ in range(4)] == [0, 1, 2, None]
    pool.release(2, 1, *pool.slaves_of(1))
    assert [pool.claim() for _ in range(3)] == [1, 2, None]


@pytest.mark.parametrize(
    ("changes", "size", "slaves"),
    [
        ({"mode": Mode.MULTI}, 12, []),
        ({"mode": Mode.MONO}, 23, list(range(12, 23))),
        ({"mode": Mode.GORS}, 36, [34, 35]),
        ({"mode": Mode.GORS, "v2": True}, 48, [45, 46, 47]),
    ],
)
def test_each_mode_s_slaves(changes, size, slaves):
    settings = ReceiverSettings(surface_height_m=0, **changes)
    pool = settings.channel_pool()
    assert (list(pool.slaves_of(11)), pool.probes, pool.size) == (slaves, range(size, size + 8), size + 8)
    assert (settings.spare_channels, list(settings.spare_for(11))) == (size - 12, slaves)
