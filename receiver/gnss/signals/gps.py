"""GPS's civil signals and their ranging codes (IS-GPS-200, 3.3.2; IS-GPS-705), and their likes from QZSS and SBAS."""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss.frames import FrameFinder
from receiver.gnss.icd_tables import row_of_prn
from receiver.gnss.satellite import GPS_PRNS, System
from receiver.gnss.sequences import as_chips, from_all_ones, shift_register, written_code
from receiver.gnss.signals.link import Signal
from receiver.gnss.signals.modulation import Bpsk

# C/A is the sum of two ten-stage registers, the second delayed by so many chips (table 3-Ia).
_G2_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)
_SBAS_G2_DELAYS = (  # PRN 120 to 158
    *(145, 175, 52, 21, 237, 235, 886, 657, 634, 762, 355, 1012, 176),
    *(603, 130, 359, 595, 68, 386, 797, 456, 499, 883, 307, 127, 211),
    *(121, 118, 163, 628, 853, 484, 289, 811, 202, 1021, 463, 568, 904),
)
_QZSS_G2_DELAYS = (339, 208, 711, 189, 263, 537, 663, 942, 173, 900)  # PRN 193 to 202
# L2C's two codes are stretches of one register's output, which begin at these states (table 3-IIa).
CM_CHIPS = 10_230  # 20 ms
CL_CHIPS = 767_250  # 1.5 s, which begin whenever the time of week is a multiple of that
_STAGES = 27  # of that register
_FEEDBACK = 0o445112474  # its polynomial
CM_STARTS = (
    *(0o742417664, 0o756014035, 0o002747144, 0o066265724, 0o601403471, 0o703232733, 0o124510070, 0o617316361),
    *(0o047541621, 0o733031046, 0o713512145, 0o024437606, 0o021264003, 0o230655351, 0o001314400, 0o222021506),
    *(0o540264026, 0o205521705, 0o064022144, 0o120161274, 0o044023533, 0o724744327, 0o045743577, 0o741201660),
    *(0o700274134, 0o010247261, 0o713433445, 0o737324162, 0o311627434, 0o710452007, 0o722462133, 0o050172213),
)
CL_STARTS = (
    *(0o624145772, 0o506610362, 0o220360016, 0o710406104, 0o001143345, 0o053023326, 0o652521276, 0o206124777),
    *(0o015563374, 0o561522076, 0o023163525, 0o117776450, 0o606516355, 0o003037343, 0o046515565, 0o671511621),
    *(0o605402220, 0o002576207, 0o525163451, 0o266527765, 0o006760703, 0o501474556, 0o743747443, 0o615534726),
    *(0o763621420, 0o720727474, 0o700521043, 0o222567263, 0o132765304, 0o746332245, 0o102300466, 0o255231716),
)
# L5 is the sum of two thirteen-stage registers, each with a period of its own.
_L5_CHIPS = 10_230
_XA = ((9, 10, 12, 13), 8190)
_XB = ((1, 3, 4, 6, 7, 8, 12, 13), 8191)
_NH10 = written_code("0000110101", base=2)
_NH20 = written_code("00000100110101001110", base=2)


def register_output(state: int, count: int) -> Bytes:
    """Of L2C's register, whose feedback enters between its stages."""
    first_bits = []
    for _ in range(_STAGES):
        first_bits.append(state & 1)
        state = state >> 1 ^ (_FEEDBACK if state & 1 else 0)
    return shift_register(first_bits, [stage + 1 for stage in range(_STAGES) if _FEEDBACK >> stage & 1], count)


def _chips(bits: Bytes, slot: int = 0, slots: int = 1) -> Bytes:
    """+1 for a one and -1 for a zero, in one of every so many time slots."""
    chips = np.zeros(slots * len(bits), np.int8)
    chips[slot::slots] = 2 * bits - 1
    chips.flags.writeable = False
    return chips


def _of_prn(table: tuple[int, ...], prn: int, first: int = 1) -> int:
    if not first <= prn < first + len(table):
        raise ValueError(f"PRN {prn} is not {first} to {first + len(table) - 1}")
    return table[prn - first]


@cache
def _gold_code(g2_delay: int) -> Bytes:
    return _chips(from_all_ones((3, 10)) ^ np.roll(from_all_ones((2, 3, 6, 8, 9, 10)), g2_delay))


def ca_code(prn: int) -> Bytes:
    return _gold_code(_of_prn(_G2_DELAYS, prn))


def qzss_ca_code(number: int) -> Bytes:
    return _gold_code(_of_prn(_QZSS_G2_DELAYS, number))


def sbas_ca_code(number: int) -> Bytes:
    return _gold_code(_of_prn(_SBAS_G2_DELAYS, number, first=20))


@cache
def cm_code(prn: int) -> Bytes:
    """CM and CL alternate chip by chip, CM first."""
    return _chips(register_output(_of_prn(CM_STARTS, prn), CM_CHIPS), slot=0, slots=2)


@lru_cache(16)
def cl_code(prn: int) -> Bytes:
    return _chips(register_output(_of_prn(CL_STARTS, prn), CL_CHIPS), slot=1, slots=2)


def _l5_code(xb_advance: str) -> Bytes:
    xb = np.roll(from_all_ones(*_XB), -int(xb_advance))
    return as_chips(np.resize(from_all_ones(*_XA), _L5_CHIPS) ^ np.resize(xb, _L5_CHIPS))


@cache
def i5_code(prn: int) -> Bytes:
    return _l5_code(row_of_prn("l5", prn)[0])


@cache
def q5_code(prn: int) -> Bytes:
    return _l5_code(row_of_prn("l5", prn)[1])


@cache
def qzss_i5_code(number: int) -> Bytes:
    return _l5_code(row_of_prn("l5_qzss", number)[0])


@cache
def qzss_q5_code(number: int) -> Bytes:
    return _l5_code(row_of_prn("l5_qzss", number)[1])


def i5_secondary(prn: int) -> Bytes:
    return _NH10


def q5_secondary(prn: int) -> Bytes:
    return _NH20


L1_CA = Signal(
    name="l1ca",
    system=System.GPS,
    numbers=GPS_PRNS,
    rinex_code="1C",
    chip_rate_hz=1.023e6,
    code_chips=1023,
    primary_code=ca_code,
    symbol_periods=20,
    modulation=Bpsk(),
    isolation_db=16.0,  # the worst pair at any Doppler has 19, and the two C/N0 are estimates
    decoder=FrameFinder,
)
L2C = Signal(
    name="l2c",
    system=System.GPS,
    numbers=GPS_PRNS,
    rinex_code="2L",
    chip_rate_hz=1.023e6,
    code_chips=2 * CM_CHIPS,
    primary_code=cm_code,
    symbol_periods=1,
    pilot_code=cl_code,
    data_share=0.5,
    pilot_share=0.5,
    modulation=Bpsk(),
    isolation_db=22.0,  # the worst pair has about 25
)
L5 = Signal(
    name="l5",
    system=System.GPS,
    numbers=GPS_PRNS,
    rinex_code="5Q",
    chip_rate_hz=10.23e6,
    code_chips=_L5_CHIPS,
    primary_code=i5_code,
    data_secondary=i5_secondary,
    symbol_periods=10,
    pilot_code=q5_code,
    pilot_secondary=q5_secondary,
    data_share=0.5,
    pilot_share=0.5,
    data_phasor=1j,
    modulation=Bpsk(),
    isolation_db=22.0,  # the worst pair has about 26
)
QZSS_L1_CA = replace(L1_CA, system=System.QZSS, numbers=range(1, 11), primary_code=qzss_ca_code)
QZSS_L5 = replace(
    L5, system=System.QZSS, numbers=QZSS_L1_CA.numbers, primary_code=qzss_i5_code, pilot_code=qzss_q5_code
)
SBAS_L1 = replace(
    L1_CA, system=System.SBAS, numbers=range(20, 59), primary_code=sbas_ca_code, symbol_periods=2, decoder=None
)
