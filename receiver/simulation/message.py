"""GPS's LNAV navigation message as a satellite sends it (IS-GPS-200, 20.3)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import lru_cache

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss import GPS_PRNS, Ionosphere, lnav
from receiver.gnss.coordinates import EARTH_ROTATION_RAD_S
from receiver.gnss.ephemeris import GRAVITY_M3_S2, Ephemeris
from receiver.gnss.gpstime import ERA_WEEKS, WEEK_S, leap_seconds
from receiver.gnss.nominal import ISSUE_S

# What pages 1 to 25 of subframes 4 and 5 hold: 1 to 32 are almanacs (IS-GPS-200, table 20-V).
_PAGE_IDS = {
    4: (57, 25, 26, 27, 28, 57, 29, 30, 31, 32, 57, 62, 52, 53, 54, 57, 55, 56, 58, 59, 57, 60, 61, 62, 63),
    5: (*range(1, 25), 51),
}
_FILLER = int("10" * 92, 2)  # words 3 to 10 of an empty page, after its ID


def _pack(values: Mapping[str, float], layout: Mapping[str, lnav.Field]) -> int:
    subframe = 0
    for name, field in layout.items():
        raw = round(values[name] / field.scale)
        for first, count in reversed(field.runs):
            subframe |= (raw & ((1 << count) - 1)) << (240 - first - count)
            raw >>= count
    return subframe


def _ephemeris_subframes(orbit: Ephemeris, week: int) -> dict[int, int]:
    values = asdict(orbit) | {"toe": orbit.toe_gps_s % WEEK_S, "toc": orbit.toc_gps_s % WEEK_S}
    return {number: _pack(values | {"short_week": week % ERA_WEEKS}, lnav.EPHEMERIS[number]) for number in (1, 2, 3)}


def as_broadcast(orbit: Ephemeris) -> Ephemeris:
    """The orbit with every parameter rounded to the bits that carry it."""
    rounded = lnav.decode_ephemeris(orbit.prn, _ephemeris_subframes(orbit, 0), orbit.toe_gps_s)
    if not rounded:
        raise ValueError(f"The orbit of PRN {orbit.prn} cannot be broadcast.")
    return rounded


@lru_cache(maxsize=64)
def _reissued(orbit: Ephemeris, issues: int) -> Ephemeris:
    later_s = issues * ISSUE_S
    motion = math.sqrt(GRAVITY_M3_S2) / orbit.sqrt_a**3 + orbit.delta_n
    weeks_s = later_s - ((orbit.toe_gps_s + later_s) % WEEK_S - orbit.toe_gps_s % WEEK_S)
    moved = replace(
        orbit,
        toe_gps_s=orbit.toe_gps_s + later_s,
        toc_gps_s=orbit.toc_gps_s + later_s,
        m0=math.remainder(orbit.m0 + motion * later_s, math.tau),
        omega0=math.remainder(orbit.omega0 + orbit.omega_dot * later_s - EARTH_ROTATION_RAD_S * weeks_s, math.tau),
        i0=orbit.i0 + orbit.idot * later_s,
        af0=orbit.af0 + orbit.af1 * later_s,
        iode=(orbit.iode + issues) % 256,
        iodc=(orbit.iode + issues) % 256,
    )
    return as_broadcast(moved)


def current_issue(orbit: Ephemeris, gps_s: float) -> Ephemeris:
    """The same orbit, with a reference time that is less than two hours away."""
    issues = math.trunc((gps_s // 30 * 30 - orbit.toe_gps_s) / ISSUE_S)
    return _reissued(orbit, issues) if 0 < abs(issues) < 24 else orbit


def _almanac_page(orbit: Ephemeris) -> int:
    toa = orbit.toe_gps_s % WEEK_S // 4096 * 4096
    earlier_s = orbit.toe_gps_s % WEEK_S - toa
    motion = math.sqrt(GRAVITY_M3_S2) / orbit.sqrt_a**3 + orbit.delta_n
    moved = {
        "toa": toa,
        "delta_i": orbit.i0 - lnav.ALMANAC_INCLINATION,
        "m0": orbit.m0 - motion * earlier_s,
        "omega0": orbit.omega0 - orbit.omega_dot * earlier_s,
    }
    return _pack(asdict(orbit) | moved, lnav.ALMANAC)


def _ionosphere_page(ionosphere: Ionosphere | None, gps_s: int) -> int:
    leaps = leap_seconds(gps_s)
    utc = dict.fromkeys(lnav.UTC, 0) | {"leap_seconds": leaps, "next_leap_seconds": leaps, "leap_day": 1}
    page = _pack(utc | {"short_week": gps_s // WEEK_S % 256}, lnav.UTC)
    if ionosphere:
        for value, field in zip(ionosphere.alpha + ionosphere.beta, lnav.ALPHA + lnav.BETA, strict=True):
            page |= _pack({"term": value}, {"term": field})
    return page


def subframe_data(
    orbit: Ephemeris, start_gps_s: int, constellation: Sequence[Ephemeris], ionosphere: Ionosphere | None
) -> int:
    """The 240 data bits of the subframe that starts at this multiple of 6 s."""
    week, tow_s = divmod(start_gps_s, WEEK_S)
    number = tow_s // lnav.SUBFRAME_S % 5 + 1
    header = {"preamble": lnav.PREAMBLE, "next_tow_s": (tow_s + lnav.SUBFRAME_S) % WEEK_S, "subframe_id": number}
    if number <= 3:
        return _pack(header, lnav.HEADER) | _ephemeris_subframes(current_issue(orbit, start_gps_s), week)[number]
    page_id = _PAGE_IDS[number][tow_s // 30 % 25]
    if page_id == lnav.IONOSPHERE_PAGE_ID:
        page = _ionosphere_page(ionosphere, start_gps_s)
    elif subject := next((other for other in constellation if other.prn == page_id), None):
        page = _almanac_page(subject)
    else:
        page = _FILLER
        page_id = 0 if page_id in GPS_PRNS else page_id  # 0 marks the almanac of a satellite that is absent
    return _pack(header, lnav.HEADER) | _pack({"data_id": 1, "page_id": page_id}, lnav.PAGE) | page


def subframe_bits(data: int) -> Bytes:
    """The 300 bits on the air, as +1 for a one and -1 for a zero."""
    sent = 0
    for index in range(10):
        word = data >> 24 * (9 - index) & 0xFFFFFF
        if index in (1, 9):  # these end in two spare bits, chosen so that the parity ends in zeros
            word = next(trial for trial in range(word & ~3, (word | 3) + 1) if lnav.parity(trial, sent) & 3 == 0)
        sent = sent << lnav.WORD_BITS | (word ^ (0xFFFFFF if sent & 1 else 0)) << 6 | lnav.parity(word, sent)
    return np.array([1 if digit == "1" else -1 for digit in f"{sent:0300b}"], np.int8)
