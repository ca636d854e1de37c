"""The civil codes on L2. CM and CL alternate chip by chip, CM first; only CM carries data."""

from functools import lru_cache

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss.signals import L2, PRNS, Signal

CM_CHIPS, CL_CHIPS = 10_230, 767_250
CL_SEGMENTS = CL_CHIPS // CM_CHIPS
CL_PERIOD_MS = 1500  # CL starts whenever the satellite's time of week is a multiple of this

_STAGES, _FEEDBACK = 27, 0o445112474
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
    lags, made = [stage + 1 for stage in range(_STAGES) if _FEEDBACK >> stage & 1], _STAGES
    while made < count:
        scale = 1 << (made // _STAGES).bit_length() - 1
        block = bits[made : made + scale * lags[0]]
        for lag in lags:
            block ^= bits[made - scale * lag :][: len(block)]
        made += len(block)
    return bits[:count]


def _in_its_slots(prn: int, starts: tuple[int, ...], count: int, slot: int) -> Bytes:
    if prn not in PRNS:
        raise ValueError(f"PRN {prn} is not 1 to 32")
    chips = np.zeros(2 * count, np.int8)
    chips[slot::2] = 2 * register_output(starts[prn - 1], count) - 1
    chips.flags.writeable = False
    return chips


@lru_cache(32)
def cm_code(prn: int) -> Bytes:
    """20 ms at 1.023 MHz, with zeros where CL is sent."""
    return _in_its_slots(prn, CM_STARTS, CM_CHIPS, 0)


@lru_cache(16)
def cl_code(prn: int) -> Bytes:
    """1.5 s at 1.023 MHz, with zeros where CM is sent."""
    return _in_its_slots(prn, CL_STARTS, CL_CHIPS, 1)


L2_CM, L2_CL = Signal(L2, cm_code), Signal(L2, cl_code)
