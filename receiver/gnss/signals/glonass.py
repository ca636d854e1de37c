"""GLONASS's open signal on L1 (ICD L1, L2 GLONASS, edition 5.1, 3.3). All satellites send one code, on 14 channels."""

from functools import cache

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss.glonass_strings import StringDecoder
from receiver.gnss.satellite import System
from receiver.gnss.sequences import as_chips, from_all_ones
from receiver.gnss.signals.link import Signal
from receiver.gnss.signals.modulation import Bpsk


@cache
def standard_code(slot: int) -> Bytes:
    """It is taken from the seventh of nine stages, which is two chips ahead of the last."""
    return as_chips(np.roll(from_all_ones((5, 9)), -2))


G1 = Signal(
    name="g1",
    system=System.GLONASS,
    numbers=range(1, 32),  # 24 slots, and spares under test
    fdma_channels=range(-7, 7),
    rinex_code="1C",
    chip_rate_hz=0.511e6,
    code_chips=511,
    primary_code=standard_code,
    symbol_periods=10,  # half a data bit: each is sent as itself and then inverted
    modulation=Bpsk(),
    isolation_db=22.0,  # the next channel has about 26
    decoder=StringDecoder,
)
