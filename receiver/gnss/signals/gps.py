"""GPS's civil signals and their ranging codes (IS-GPS-200, 3.3.2)."""

from functools import cache, lru_cache

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss.frames import FrameFinder
from receiver.gnss.satellite import GPS_PRNS, System
from receiver.gnss.signals.link import Signal
from receiver.gnss.signals.modulation import Bpsk

# C/A is the sum of two ten-stage registers, the second delayed by so many chips (table 3-Ia).
_G2_DELAYS = (
    *(5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258),
    *(469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862),
)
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


def register_output(state: int, count: int) -> Bytes:
    """A sequence that obeys a recurrence also obeys it with all lags doubled, so ever longer blocks come at once."""
    bits = np.zeros(max(count, _STAGES), np.int8)
    for made in range(_STAGES):
        bits[made] = state & 1
        state = state >> 1 ^ (_FEEDBACK if state & 1 else 0)
    lags = [stage + 1 for stage in range(_STAGES) if _FEEDBACK >> stage & 1]
    made = _STAGES
    while made < count:
        scale = 1 << (made // _STAGES).bit_length() - 1
        block = bits[made : made + scale * lags[0]]
        for lag in lags:
            block ^= bits[made - scale * lag :][: len(block)]
        made += len(block)
    return bits[:count]


@cache
def _gold_register(stages: tuple[int, ...]) -> Bytes:
    """The output of a ten-stage register that starts as all ones and feeds these stages back."""
    bits = [1] * 10
    while len(bits) < L1_CA.code_chips:
        bits.append(sum(bits[-stage] for stage in stages) % 2)
    return np.array(bits, np.int8)


def _chips(bits: Bytes, slot: int = 0, slots: int = 1) -> Bytes:
    """+1 for a one and -1 for a zero, in one of every so many time slots."""
    chips = np.zeros(slots * len(bits), np.int8)
    chips[slot::slots] = 2 * bits - 1
    chips.flags.writeable = False
    return chips


def _of_prn(table: tuple[int, ...], prn: int) -> int:
    if prn not in GPS_PRNS:
        raise ValueError(f"PRN {prn} is not 1 to 32")
    return table[prn - 1]


@cache
def ca_code(prn: int) -> Bytes:
    return _chips(_gold_register((3, 10)) ^ np.roll(_gold_register((2, 3, 6, 8, 9, 10)), _of_prn(_G2_DELAYS, prn)))


@cache
def cm_code(prn: int) -> Bytes:
    """CM and CL alternate chip by chip, CM first."""
    return _chips(register_output(_of_prn(CM_STARTS, prn), CM_CHIPS), slot=0, slots=2)


@lru_cache(16)
def cl_code(prn: int) -> Bytes:
    return _chips(register_output(_of_prn(CL_STARTS, prn), CL_CHIPS), slot=1, slots=2)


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
    modulation=Bpsk(),
    isolation_db=22.0,  # the worst pair has about 25
)
