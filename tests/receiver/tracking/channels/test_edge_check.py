import numpy as np
import pytest

from receiver.tracking.channels.edge_check import EdgeCheck


def checked(lost_periods, cn0_dbhz, bits=600, gain=1.0):
    """The loss comes after 300 bits. Returns the check, and how many bits it was given before it spoke."""
    random = np.random.default_rng(5)
    signs = random.choice([-1, 1], bits + 1)
    share = lost_periods / 20 * (np.arange(bits) >= 300)
    amplitude = gain * np.sqrt(2 * 0.02 * 10 ** (cn0_dbhz / 10))
    sums = amplitude * ((1 - share) * signs[:-1] + share * signs[1:]) + random.normal(size=(bits, 2)) @ [1, 1j]
    check = EdgeCheck()
    for first in range(0, bits, 10):
        check.add(sums[first : first + 10].tolist())
        if check.has_moved:
            break
    return check, first + 10


@pytest.mark.parametrize(("lost_periods", "cn0_dbhz"), [(1, 42), (2, 36), (4, 30), (9, 30)])
def test_moved_edges_are_noticed_and_the_doubt_reaches_back_to_the_loss(lost_periods, cn0_dbhz):
    check, given = checked(lost_periods, cn0_dbhz)
    assert check.has_moved
    assert 100 <= given - check.bits_in_doubt <= 300


@pytest.mark.parametrize("cn0_dbhz", [-20, 18, 21, 24, 30, 50])
def test_neither_noise_nor_deep_fringes_pass_for_a_loss(cn0_dbhz):
    bits = 100_000
    check, _ = checked(0, cn0_dbhz, bits, abs(1 + 0.9 * np.exp(0.1j * np.arange(bits))))
    assert not check.has_moved
