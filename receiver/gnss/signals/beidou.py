"""BeiDou-3's open signals B1C and B2a, and their ranging codes (BDS-SIS-ICD-B1C and -B2a, chapters 4 and 5)."""

import math
from functools import cache

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss.bcnav1 import Bcnav1Decoder
from receiver.gnss.gpstime import BEIDOU_LAG_S
from receiver.gnss.icd_tables import row_of_prn
from receiver.gnss.satellite import System
from receiver.gnss.sequences import as_chips, from_all_ones, shift_register, weil_code, written_code
from receiver.gnss.signals.link import Signal
from receiver.gnss.signals.modulation import Boc, Bpsk

_PRNS = range(1, 64)
_CHIPS = 10_230  # of every primary code
_B2A_RESET_CHIPS = 8190  # of its first register
_B2A_DATA_SECONDARY = written_code("00010", base=2)


def _weil(table: str, prn: int, column: int, prime: int, count: int) -> Bytes:
    phase_difference, truncation_point = row_of_prn(table, prn)[column : column + 2]
    return weil_code(prime, int(phase_difference), int(truncation_point), count)


@cache
def b1c_data_code(prn: int) -> Bytes:
    return _weil("b1c", prn, column=0, prime=10_243, count=_CHIPS)


@cache
def b1c_pilot_code(prn: int) -> Bytes:
    return _weil("b1c", prn, column=2, prime=10_243, count=_CHIPS)


@cache
def b1c_pilot_secondary(prn: int) -> Bytes:
    return _weil("b1c", prn, column=4, prime=3607, count=1800)


def _b2a_code(first: tuple[int, ...], second: tuple[int, ...], start: str) -> Bytes:
    """The table gives the second register from stage 1, and its last stage leaves first."""
    own = shift_register([int(bit) for bit in reversed(start)], second, _CHIPS)
    return as_chips(np.resize(from_all_ones(first, _B2A_RESET_CHIPS), _CHIPS) ^ own)


@cache
def b2a_data_code(prn: int) -> Bytes:
    return _b2a_code((1, 5, 11, 13), (3, 5, 9, 11, 12, 13), row_of_prn("b2a", prn)[0])


@cache
def b2a_pilot_code(prn: int) -> Bytes:
    return _b2a_code((3, 6, 7, 13), (1, 5, 7, 8, 12, 13), row_of_prn("b2a", prn)[1])


def b2a_data_secondary(prn: int) -> Bytes:
    return _B2A_DATA_SECONDARY


@cache
def b2a_pilot_secondary(prn: int) -> Bytes:
    return _weil("b2a", prn, column=2, prime=1021, count=100)


B1C = Signal(
    name="b1c",
    system=System.BEIDOU,
    numbers=_PRNS,
    rinex_code="1P",
    chip_rate_hz=1.023e6,
    code_chips=_CHIPS,
    epoch_s=BEIDOU_LAG_S,
    primary_code=b1c_data_code,
    symbol_periods=1,
    pilot_code=b1c_pilot_code,
    pilot_secondary=b1c_pilot_secondary,
    data_share=0.25,
    pilot_share=0.75,
    data_phasor=-1j,
    boc61=(-1j * math.sqrt(4 / 29), 0),
    modulation=Boc(),
    isolation_db=22.0,  # the worst pair has about 26
    decoder=Bcnav1Decoder,
)
B2A = Signal(
    name="b2a",
    system=System.BEIDOU,
    numbers=_PRNS,
    rinex_code="5P",
    chip_rate_hz=10.23e6,
    code_chips=_CHIPS,
    epoch_s=BEIDOU_LAG_S,
    primary_code=b2a_data_code,
    data_secondary=b2a_data_secondary,
    symbol_periods=5,
    pilot_code=b2a_pilot_code,
    pilot_secondary=b2a_pilot_secondary,
    data_share=0.5,
    pilot_share=0.5,
    data_phasor=-1j,
    modulation=Bpsk(),
    isolation_db=22.0,  # the worst pair has about 26
)
