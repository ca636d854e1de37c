"""The data symbols that a satellite sends on any signal, and the issues of its orbit that they hold."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from receiver.arrays import Bytes
from receiver.gnss import Ephemeris, Ionosphere, Link, Orbit, StateVector, System
from receiver.gnss.bcnav1 import Bcnav1Decoder
from receiver.gnss.frames import FrameFinder
from receiver.gnss.glonass_strings import STRING_BITS, STRING_S, STRINGS, StringDecoder
from receiver.gnss.gpstime import WEEK_S, leap_seconds
from receiver.gnss.inav import InavDecoder
from receiver.gnss.nominal import ISSUE_S
from receiver.simulation.messages import bcnav1, glonass, inav, lnav
from receiver.simulation.messages.lnav import subframe_bits as subframe_bits

AnyOrbit = TypeVar("AnyOrbit", bound=Orbit)

# How often each system renews its orbits, and how the count of issues since the first is rounded.
_ISSUES: dict[System, tuple[int, Callable[[float], int]]] = {
    System.GPS: (ISSUE_S, math.trunc),
    System.QZSS: (3600, math.trunc),
    System.BEIDOU: (3600, math.trunc),
    System.GALILEO: (3600, math.floor),  # its orbits fit only the time after their reference
    System.GLONASS: (1800, round),
    System.SBAS: (256, round),
}
_LONGEST_REISSUE_S = 48 * 3600  # an orbit that is older was meant to be stale


def _decoded_again(orbit: Orbit) -> Orbit | None:
    if isinstance(orbit, StateVector):
        orbit = orbit.reissued(glonass.nearest_reference_gps_s(orbit.toe_gps_s))
        data = 0
        for k in range(len(STRINGS)):
            data = data << STRING_BITS | glonass.string_data(orbit, round(orbit.toe_gps_s) + k * STRING_S)
        return StringDecoder.orbit(orbit.satellite, orbit.fdma_channel, {0: data}, orbit.toe_gps_s)
    toe_s = round(orbit.toe_gps_s)
    if orbit.system == System.GALILEO:
        words = {kind: inav.word(orbit, kind, toe_s) for kind in InavDecoder.orbit_kinds}
        return InavDecoder.orbit(orbit.satellite, 0, words, toe_s)
    if orbit.system == System.BEIDOU:
        return Bcnav1Decoder.orbit(orbit.satellite, 0, bcnav1.subframes(orbit, toe_s), toe_s)
    return FrameFinder.orbit(orbit.satellite, 0, lnav.ephemeris_subframes(orbit, 0), orbit.toe_gps_s)


def as_broadcast(orbit: AnyOrbit) -> AnyOrbit:
    """The orbit with every parameter rounded to the bits that carry it. An SBAS's message is not made."""
    rounded = orbit if orbit.system == System.SBAS else _decoded_again(orbit)
    if not isinstance(rounded, type(orbit)):
        raise ValueError(f"The orbit of {orbit.satellite} cannot be broadcast.")
    return rounded


def _moved(orbit: Ephemeris, later_s: int, issues: int) -> Ephemeris:
    motion = math.sqrt(orbit.gravity_m3_s2) / orbit.sqrt_a**3 + orbit.delta_n
    weeks_s = later_s - ((orbit.toe_tow_s + later_s) % WEEK_S - orbit.toe_tow_s)
    node = orbit.omega0 + orbit.omega_dot * later_s - orbit.earth_rotation_rad_s * weeks_s
    return replace(
        orbit,
        toe_gps_s=orbit.toe_gps_s + later_s,
        toc_gps_s=orbit.toc_gps_s + later_s,
        m0=math.remainder(orbit.m0 + motion * later_s, math.tau),
        omega0=math.remainder(node, math.tau),
        i0=orbit.i0 + orbit.idot * later_s,
        af0=orbit.af0 + orbit.af1 * later_s,
        iode=(orbit.iode + issues) % 256,
        iodc=(orbit.iode + issues) % 256,
    )


@lru_cache(maxsize=256)
def _reissued(orbit: AnyOrbit, issues: int) -> AnyOrbit:
    later_s = issues * _ISSUES[orbit.system][0]
    moved = (
        _moved(orbit, later_s, issues) if isinstance(orbit, Ephemeris) else orbit.reissued(orbit.toe_gps_s + later_s)
    )
    assert isinstance(moved, type(orbit))
    return as_broadcast(moved)


def current_issue(orbit: AnyOrbit, gps_s: float) -> AnyOrbit:
    """The same orbit, with a reference time that suits this moment."""
    issue_s, rounded = _ISSUES[orbit.system]
    issues = rounded((gps_s // 30 * 30 - orbit.toe_gps_s) / issue_s)
    return _reissued(orbit, issues) if 0 < abs(issues) * issue_s < _LONGEST_REISSUE_S else orbit


def subframe_data(
    orbit: Ephemeris, start_gps_s: int, constellation: Sequence[Orbit], ionosphere: Ionosphere | None
) -> int:
    """The 240 data bits of the LNAV subframe that starts at this multiple of 6 s."""
    almanac = [each for each in constellation if isinstance(each, Ephemeris) and each.system == System.GPS]
    return lnav.subframe_data(current_issue(orbit, start_gps_s), start_gps_s, almanac, ionosphere)


def _block(
    link: Link, orbit: Orbit, gps_s: int, constellation: Sequence[Orbit], ionosphere: Ionosphere | None
) -> tuple[int, Bytes]:
    """The subframe, page, frame or string that is being sent in this second, and the second at which it began."""
    decoder = link.signal.decoder
    if decoder is None:
        random = np.random.default_rng([gps_s, zlib.crc32(f"{link.satellite} {link.signal.name}".encode())])
        return gps_s, random.choice(np.array([-1, 1], np.int8), round(1 / link.signal.symbol_s))
    if isinstance(orbit, StateVector):
        start_s = gps_s - (gps_s - leap_seconds(gps_s)) % decoder.mark_s
        return start_s, glonass.string(current_issue(orbit, glonass.frame_start_gps_s(gps_s)), start_s)
    if decoder is InavDecoder:
        start_s = gps_s - (gps_s - 1) % decoder.mark_s
        return start_s, inav.page(current_issue(orbit, start_s), start_s)
    start_s = gps_s - (gps_s - link.signal.epoch_s) % decoder.mark_s
    if decoder is Bcnav1Decoder:
        return start_s, bcnav1.frame(current_issue(orbit, start_s), start_s)
    return start_s, subframe_bits(subframe_data(orbit, start_s, constellation, ionosphere))


def symbols(
    link: Link,
    orbit: Orbit,
    first_symbol: int,
    count: int,
    constellation: Sequence[Orbit] = (),
    ionosphere: Ionosphere | None = None,
) -> Bytes:
    """What multiplies the data component's code: +1 or -1. Symbols are counted from GPS's epoch.

    A signal whose message is not decoded gets random ones, which are the same at every call.
    """
    per_second = round(1 / link.signal.symbol_s)
    made = np.zeros(0, np.int8)
    while len(made) < count:
        index = first_symbol + len(made)
        start_s, block = _block(link, orbit, index // per_second, constellation, ionosphere)
        made = np.concatenate([made, block[index - start_s * per_second :]])
    return made[:count]
