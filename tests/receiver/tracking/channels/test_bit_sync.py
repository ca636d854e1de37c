import numpy as np
import pytest

from receiver.tracking.channels.bit_sync import find_bit_edge


@pytest.mark.parametrize("snr", [1, 30, 300])
def test_long_runs_of_equal_bits_never_give_a_wrong_edge(snr):
    random, decided = np.random.default_rng(snr), 0
    for _ in range(150):
        edge, bits = int(random.integers(20)), np.cumprod(np.where(random.random(101) < 0.06, -1, 1))
        phasors = np.sqrt(2 * snr) * np.repeat(bits, 20)[20 - edge :][:2000] + [1, 1j] @ random.standard_normal(
            (2, 2000)
        )
        edges = [find_bit_edge(phasors[:count], 20) for count in range(200, 2001, 200)]
        assert set(edges) <= {None, edge}
        decided += edges[-1] is not None
    assert decided > 50
