"""Galileo's open signals E1 and E5a, and their ranging codes (OS SIS ICD, chapters 2 and 3)."""

import math
from functools import cache

from receiver.arrays import Bytes
from receiver.gnss.bit_fields import bits_of
from receiver.gnss.icd_tables import row_of_prn
from receiver.gnss.inav import InavDecoder
from receiver.gnss.satellite import System
from receiver.gnss.sequences import as_chips, from_all_ones, shift_register, written_code
from receiver.gnss.signals.link import Signal
from receiver.gnss.signals.modulation import Boc, Bpsk

_PRNS = range(1, 37)
_CS20 = written_code("842E9")
_CS25 = written_code("380AD90")[:25]
_E5A_CHIPS = 10_230
_E5A_REGISTERS = ((1, 6, 8, 14), (4, 5, 7, 8, 12, 14))  # 40503 and 50661 in octal


@cache
def e1b_code(prn: int) -> Bytes:
    return written_code(row_of_prn("e1", prn)[0])


@cache
def e1c_code(prn: int) -> Bytes:
    return written_code(row_of_prn("e1", prn)[1])


def e1c_secondary(prn: int) -> Bytes:
    return _CS25


def _e5a_code(start_octal: str) -> Bytes:
    first, second = _E5A_REGISTERS
    own = shift_register(bits_of(int(start_octal, 8), second[-1]), second, _E5A_CHIPS)
    return as_chips(from_all_ones(first, _E5A_CHIPS) ^ own)


@cache
def e5ai_code(prn: int) -> Bytes:
    return _e5a_code(row_of_prn("e5a", prn)[0])


@cache
def e5aq_code(prn: int) -> Bytes:
    return _e5a_code(row_of_prn("e5a", prn)[1])


def e5ai_secondary(prn: int) -> Bytes:
    return _CS20


@cache
def e5aq_secondary(prn: int) -> Bytes:
    return written_code(row_of_prn("e5a", prn)[2])


E1 = Signal(
    name="e1",
    system=System.GALILEO,
    numbers=_PRNS,
    rinex_code="1C",
    chip_rate_hz=1.023e6,
    code_chips=4092,
    primary_code=e1b_code,
    symbol_periods=1,
    pilot_code=e1c_code,
    pilot_secondary=e1c_secondary,
    data_share=0.5,
    pilot_share=0.5,
    data_phasor=-1,
    boc61=(-math.sqrt(1 / 10), math.sqrt(1 / 10)),
    modulation=Boc(),
    isolation_db=19.0,  # the worst pair has 23
    decoder=InavDecoder,
)
E5A = Signal(
    name="e5a",
    system=System.GALILEO,
    numbers=_PRNS,
    rinex_code="5Q",
    chip_rate_hz=10.23e6,
    code_chips=_E5A_CHIPS,
    primary_code=e5ai_code,
    data_secondary=e5ai_secondary,
    symbol_periods=20,
    pilot_code=e5aq_code,
    pilot_secondary=e5aq_secondary,
    data_share=0.5,
    pilot_share=0.5,
    data_phasor=-1j,
    modulation=Bpsk(),
    isolation_db=22.0,  # the worst pair has about 26
)
