"""The LNAV message: parity, the layout of its fields, and decoding (IS-GPS-200, 20.3, whence all numbers here).

QZSS sends the same subframes 1 to 3, and other pages in 4 and 5 (IS-QZSS-PNT, 4.1).

A subframe is held as one 240-bit integer: ten words of 24 data bits, the first bit highest.
"""

import math
from collections.abc import Mapping
from typing import Any

from receiver.gnss.bit_fields import Field, placed, read_fields, semicircles, signed, unsigned
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.gpstime import WEEK_S, nearest_with_tow
from receiver.gnss.navigation import UtcParameters
from receiver.gnss.satellite import System

PREAMBLE = 0x8B
WORD_BITS = 30
SUBFRAME_BITS = 300
SUBFRAME_S = 6
IONOSPHERE_PAGE_ID = 56  # page 18 of subframe 4
ALMANAC_INCLINATION = 0.3 * math.pi  # an almanac gives the difference from this

# Table 20-XIV as masks over the previous word's last two bits and this word's 24 data bits.
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)
_DATA_BITS = 240
_DATA_MASK = 0xFFFFFF


def parity(data: int, previous: int) -> int:
    """The six parity bits of 24 data bits, given the word before."""
    bits = (previous & 3) << 24 | data
    result = 0
    for mask in _PARITY_MASKS:
        result = result << 1 | (bits & mask).bit_count() & 1
    return result


def checked_words(received: int, count: int) -> int | None:
    """The data bits of the last `count` words received, or None if parity fails. Either polarity gives the same."""
    result = 0
    for shift in range(WORD_BITS * (count - 1), -1, -WORD_BITS):
        word = received >> shift
        previous = word >> WORD_BITS
        data = (word >> 6 & _DATA_MASK) ^ (_DATA_MASK if previous & 1 else 0)
        if parity(data, previous) != word & 63:
            return None
        result = result << 24 | data
    return result


def _unsigned(first: int, count: int, scale: float = 1) -> Field:
    return placed(unsigned(count, scale), _DATA_BITS, first)


def _signed(first: int, count: int, exponent: int) -> Field:
    return placed(signed(count, exponent), _DATA_BITS, first)


def _semicircles(first: int, count: int, exponent: int) -> Field:
    return placed(semicircles(count, exponent), _DATA_BITS, first)


HEADER = {"preamble": _unsigned(0, 8), "next_tow_s": _unsigned(24, 17, SUBFRAME_S), "subframe_id": _unsigned(43, 3)}
PAGE = {"data_id": _unsigned(48, 2), "page_id": _unsigned(50, 6)}
EPHEMERIS = {
    1: {
        "short_week": _unsigned(48, 10),
        "health": _unsigned(64, 6),
        "iodc": Field(_DATA_BITS, ((70, 2), (168, 8))),
        "tgd": _signed(160, 8, -31),
        "toc": _unsigned(176, 16, 16),
        "af2": _signed(192, 8, -55),
        "af1": _signed(200, 16, -43),
        "af0": _signed(216, 22, -31),
    },
    2: {
        "iode": _unsigned(48, 8),
        "crs": _signed(56, 16, -5),
        "delta_n": _semicircles(72, 16, -43),
        "m0": _semicircles(88, 32, -31),
        "cuc": _signed(120, 16, -29),
        "e": _unsigned(136, 32, 2**-33),
        "cus": _signed(168, 16, -29),
        "sqrt_a": _unsigned(184, 32, 2**-19),
        "toe": _unsigned(216, 16, 16),
    },
    3: {
        "cic": _signed(48, 16, -29),
        "omega0": _semicircles(64, 32, -31),
        "cis": _signed(96, 16, -29),
        "i0": _semicircles(112, 32, -31),
        "crc": _signed(144, 16, -5),
        "omega": _semicircles(160, 32, -31),
        "omega_dot": _semicircles(192, 24, -43),
        "iode": _unsigned(216, 8),
        "idot": _semicircles(224, 14, -43),
    },
}
_L2_CODES = _unsigned(58, 2)  # these three are in subframe 1
_ACCURACY_INDEX = _unsigned(60, 4)
_L2_P_FLAG = _unsigned(72, 1)
_LONG_FIT_FLAG = _unsigned(232, 1)  # in subframe 2
# Table 20-XII: the hours of a long fit, by IODC. Any other is of six hours.
_LONG_FITS = {8: range(240, 248), 14: (*range(248, 256), 496), 26: (*range(497, 504), *range(1021, 1024))}
_QZSS_FIT_HOURS = (2, 4)  # its long fit is only said to be longer
ALMANAC = {
    "e": _unsigned(56, 16, 2**-21),
    "toa": _unsigned(72, 8, 4096),
    "delta_i": _semicircles(80, 16, -19),
    "omega_dot": _semicircles(96, 16, -38),
    "health": _unsigned(112, 8),
    "sqrt_a": _unsigned(120, 24, 2**-11),
    "omega0": _semicircles(144, 24, -23),
    "omega": _semicircles(168, 24, -23),
    "m0": _semicircles(192, 24, -23),
    "af0": Field(_DATA_BITS, ((216, 8), (235, 3)), 2**-20, signed=True),
    "af1": _signed(224, 11, -38),
}
ALPHA = [_signed(56 + 8 * k, 8, exponent) for k, exponent in enumerate((-30, -27, -24, -24))]
BETA = [_signed(88 + 8 * k, 8, exponent) for k, exponent in enumerate((11, 14, 16, 16))]
UTC = {
    "a1": _signed(120, 24, -50),
    "a0_s": _signed(144, 32, -30),
    "reference_tow_s": _unsigned(176, 8, 4096),
    "short_week": _unsigned(184, 8),
    "leap_seconds": _signed(192, 8, 0),
    "leap_short_week": _unsigned(200, 8),
    "leap_day": _unsigned(208, 8),
    "next_leap_seconds": _signed(216, 8, 0),
}


def start_tow_s(subframe: int) -> int | None:
    """The time of week at which the subframe began, or None if its first two words make no sense."""
    header = read_fields(subframe, HEADER)
    tow_s = (header["next_tow_s"] - SUBFRAME_S) % WEEK_S
    in_turn = tow_s // SUBFRAME_S % 5 + 1 == header["subframe_id"]
    return tow_s if header["preamble"] == PREAMBLE and header["next_tow_s"] < WEEK_S and in_turn else None


def _notes(subframes: Mapping[int, int], iodc: int, near_gps_s: float, system: System) -> dict[str, Any]:
    """What RINEX states beside the orbit. The accuracy is the index's nominal value (20.3.3.3.1.3)."""
    index = _ACCURACY_INDEX.read(subframes[1])
    long_hours = next((hours for hours, issues in _LONG_FITS.items() if iodc in issues), 6)
    short_hours, long_hours = (4, long_hours) if system == System.GPS else _QZSS_FIT_HOURS
    tow_s = start_tow_s(subframes[1])
    return {
        "accuracy_m": round(2 ** (1 + index / 2), 1) if index <= 6 else 2.0 ** (index - 2),
        "sent_gps_s": None if tow_s is None else nearest_with_tow(tow_s + SUBFRAME_S, near_gps_s),
        "fit_hours": long_hours if _LONG_FIT_FLAG.read(subframes[2]) else short_hours,
        "l2_codes": _L2_CODES.read(subframes[1]),
        "l2_p_flag": _L2_P_FLAG.read(subframes[1]),
    }


def decode_ephemeris(
    prn: int, subframes: Mapping[int, int], near_gps_s: float, system: System = System.GPS
) -> Ephemeris | None:
    """The ephemeris in subframes 1 to 3, keyed by number; None unless they belong together and give an orbit."""
    clock, orbit, more = (read_fields(subframes[number], EPHEMERIS[number]) for number in (1, 2, 3))
    values = clock | orbit | more
    toe, toc = map(values.pop, ("toe", "toc"))
    del values["short_week"]
    if not orbit["iode"] == more["iode"] == clock["iodc"] & 0xFF or max(toe, toc) >= WEEK_S:
        return None
    values |= _notes(subframes, clock["iodc"], near_gps_s, system) | {"system": system}
    ephemeris = Ephemeris(prn, nearest_with_tow(toe, near_gps_s), nearest_with_tow(toc, near_gps_s), **values)
    return ephemeris if ephemeris.is_plausible() else None


def decode_almanac(subframe: int, near_gps_s: float) -> Ephemeris | None:
    """The almanac in a page of subframe 4 or 5; None if it holds none."""
    values = read_fields(subframe, ALMANAC)
    toa = values.pop("toa")
    reference_s = nearest_with_tow(toa, near_gps_s)
    inclination = ALMANAC_INCLINATION + values.pop("delta_i")
    almanac = Ephemeris(PAGE["page_id"].read(subframe), reference_s, reference_s, i0=inclination, **values)
    return almanac if toa < WEEK_S and almanac.is_plausible() else None


def decode_ionosphere_and_utc(subframe: int) -> tuple[Ionosphere, UtcParameters]:
    """The contents of page 18 of subframe 4."""
    alpha, beta = (tuple(float(field.read(subframe)) for field in fields) for fields in (ALPHA, BETA))
    return Ionosphere(alpha, beta), UtcParameters(**read_fields(subframe, UTC))
