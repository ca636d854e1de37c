"""The LNAV message as a satellite sends it (IS-GPS-200, 20.3). QZSS's is given GPS's pages, which go unread."""

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss import GPS_PRNS, Ionosphere, lnav
from receiver.gnss.bit_fields import write_fields
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.gpstime import ERA_WEEKS, WEEK_S, leap_seconds

# What pages 1 to 25 of subframes 4 and 5 hold: 1 to 32 are almanacs (IS-GPS-200, table 20-V).
_PAGE_IDS = {
    4: (57, 25, 26, 27, 28, 57, 29, 30, 31, 32, 57, 62, 52, 53, 54, 57, 55, 56, 58, 59, 57, 60, 61, 62, 63),
    5: (*range(1, 25), 51),
}
_FILLER = int("10" * 92, 2)  # words 3 to 10 of an empty page, after its ID


def ephemeris_subframes(orbit: Ephemeris, week: int) -> dict[int, int]:
    values = asdict(orbit) | {"toe": orbit.toe_gps_s % WEEK_S, "toc": orbit.toc_gps_s % WEEK_S}
    return {
        number: write_fields(values | {"short_week": week % ERA_WEEKS}, lnav.EPHEMERIS[number]) for number in (1, 2, 3)
    }


def _almanac_page(orbit: Ephemeris) -> int:
    toa = orbit.toe_gps_s % WEEK_S // 4096 * 4096
    earlier_s = orbit.toe_gps_s % WEEK_S - toa
    motion = math.sqrt(orbit.gravity_m3_s2) / orbit.sqrt_a**3 + orbit.delta_n
    moved = {
        "toa": toa,
        "delta_i": orbit.i0 - lnav.ALMANAC_INCLINATION,
        "m0": orbit.m0 - motion * earlier_s,
        "omega0": orbit.omega0 - orbit.omega_dot * earlier_s,
    }
    return write_fields(asdict(orbit) | moved, lnav.ALMANAC)


def utc_values(gps_s: int) -> dict[str, int]:
    """The leap seconds, with no other offset and no leap to come."""
    leaps = leap_seconds(gps_s)
    known = {"leap_seconds": leaps, "next_leap_seconds": leaps, "leap_day": 1, "short_week": gps_s // WEEK_S % 256}
    return dict.fromkeys(lnav.UTC, 0) | known


def _ionosphere_page(ionosphere: Ionosphere | None, gps_s: int) -> int:
    page = write_fields(utc_values(gps_s), lnav.UTC)
    if ionosphere:
        for value, field in zip(ionosphere.alpha + ionosphere.beta, lnav.ALPHA + lnav.BETA, strict=True):
            page |= field.write(value)
    return page


def subframe_data(
    orbit: Ephemeris, start_gps_s: int, constellation: Sequence[Ephemeris], ionosphere: Ionosphere | None
) -> int:
    """The 240 data bits of the subframe that starts at this multiple of 6 s."""
    week, tow_s = divmod(start_gps_s, WEEK_S)
    number = tow_s // lnav.SUBFRAME_S % 5 + 1
    header = {"preamble": lnav.PREAMBLE, "next_tow_s": (tow_s + lnav.SUBFRAME_S) % WEEK_S, "subframe_id": number}
    if number <= 3:
        return write_fields(header, lnav.HEADER) | ephemeris_subframes(orbit, week)[number]
    page_id = _PAGE_IDS[number][tow_s // 30 % 25]
    if page_id == lnav.IONOSPHERE_PAGE_ID:
        page = _ionosphere_page(ionosphere, start_gps_s)
    elif subject := next((other for other in constellation if other.prn == page_id), None):
        page = _almanac_page(subject)
    else:
        page = _FILLER
        page_id = 0 if page_id in GPS_PRNS else page_id  # 0 marks the almanac of a satellite that is absent
    return write_fields(header, lnav.HEADER) | write_fields({"data_id": 1, "page_id": page_id}, lnav.PAGE) | page


def subframe_bits(data: int) -> Bytes:
    """The 300 bits on the air, as +1 for a one and -1 for a zero."""
    sent = 0
    for index in range(10):
        word = data >> 24 * (9 - index) & 0xFFFFFF
        if index in (1, 9):  # these end in two spare bits, chosen so that the parity ends in zeros
            word = next(trial for trial in range(word & ~3, (word | 3) + 1) if lnav.parity(trial, sent) & 3 == 0)
        sent = sent << lnav.WORD_BITS | (word ^ (0xFFFFFF if sent & 1 else 0)) << 6 | lnav.parity(word, sent)
    return np.array([1 if digit == "1" else -1 for digit in f"{sent:0300b}"], np.int8)
