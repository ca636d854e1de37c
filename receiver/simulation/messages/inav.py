"""Galileo's I/NAV pages on E1-B as a satellite sends them (OS SIS ICD, 4.3)."""

from bisect import bisect_left
from dataclasses import asdict

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss import WEEK_S, Ephemeris, inav
from receiver.gnss.bit_fields import bits_of, write_fields
from receiver.gnss.fec import convolutional
from receiver.gnss.fec.crc import CRC_BITS, crc24q
from receiver.gnss.sequences import as_chips
from receiver.simulation.messages.lnav import utc_values

# By the second of the half minute at which its page begins. Word 0 stands in for the almanacs and the other extras.
_KINDS = {1: 2, 3: 4, 5: 6, 21: 1, 23: 3, 25: 5}
_SSP = (0b00000100, 0b00101011, 0b00101111)  # they take turns, page by page
_USUAL_ACCURACY_M = 3.12


def word(orbit: Ephemeris, kind: int, start_gps_s: int) -> int:
    week, tow_s = divmod(start_gps_s, WEEK_S)
    values = asdict(orbit) | utc_values(start_gps_s)
    values |= {name: orbit.health >> shift for name, shift in inav.HEALTH_SHIFTS.items()}
    values |= {"toe": orbit.toe_tow_s, "toc": orbit.toc_gps_s % WEEK_S, "time_flag": inav.TIME_IS_VALID}
    values |= {"week": week - inav.FIRST_WEEK, "tow_s": tow_s, "kind": kind}
    values["sisa"] = bisect_left(inav.ACCURACIES_M, orbit.accuracy_m or _USUAL_ACCURACY_M)
    return write_fields(values, inav.WORD_TYPE | inav.WORDS[kind])


def page_symbols(word: int, start_gps_s: int) -> Bytes:
    head, rest = divmod(word, 1 << inav.PAGE["rest"].bits)
    page = write_fields({"even_flag": 0, "is_alert": 0, "head": head, "odd_flag": 1, "rest": rest}, inav.PAGE)
    page |= crc24q(page >> CRC_BITS + inav.SSP_BITS) << inav.SSP_BITS | _SSP[start_gps_s // inav.PAGE_S % len(_SSP)]
    parts = bits_of(page, 2 * inav.PART_BITS).reshape(2, -1)
    coded = (as_chips(convolutional.encode(part)) * inav.CODE_SIGNS for part in parts)
    return np.concatenate([np.r_[inav.SYNC, part[inav.INTERLEAVER]] for part in coded]).astype(np.int8)


def page(orbit: Ephemeris, start_gps_s: int) -> Bytes:
    return page_symbols(word(orbit, _KINDS.get(start_gps_s % 30, 0), start_gps_s), start_gps_s)
