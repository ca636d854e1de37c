"""Made-up constellations with the shapes of the real ones, for when there is no orbit file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, overload

import numpy as np

from receiver.gnss.ephemeris import Orbit
from receiver.gnss.keplerian import CONSTELLATIONS, Ephemeris
from receiver.gnss.satellite import System
from receiver.gnss.state_vector import GLONASS_CHANNELS, StateVector, as_vector

ISSUE_S = 7200  # GPS renews its ephemerides every two hours
# The state vectors' interval and first time. GLONASS's are at a quarter past and a quarter to the hour, in UTC.
_STATE_ISSUES_S = {System.GLONASS: (1800, 900 + 18), System.SBAS: (256, 0)}
_GALILEO_NUMBERS = (*range(1, 14), 15, 19, 21, *range(24, 28), 30, 31, 33, 36)


class _Shell(NamedTuple):
    """Satellites spaced evenly in planes that are spaced evenly."""

    system: System
    numbers: Sequence[int]
    planes: int
    sqrt_a: float
    inclination_deg: float
    node_drift_rad_s: float  # what the Earth's flattening does to such an orbit
    e: float
    e_step: float = 0.0  # arbitrary, as are the perigees and clocks, so that no two satellites are alike
    first_node_rad: float = 0.0


class _Synchronous(NamedTuple):
    """Satellites that follow each other along one figure of eight, or one that stands still."""

    system: System
    numbers: Sequence[int]
    lon_deg: float
    inclination_deg: float = 0.05
    e: float = 0.0003


_SHELLS = (
    _Shell(System.GPS, range(1, 31), 6, 5153.65, 55, -8.0e-9, 0.002, 0.0003),
    _Shell(System.GALILEO, _GALILEO_NUMBERS, 3, 5440.6, 56, -5.3e-9, 1e-4, 2e-5, 0.4),
    _Shell(System.BEIDOU, (*range(19, 31), *range(32, 38), *range(41, 47)), 3, 5282.6, 55, -6.7e-9, 3e-4, 3e-5, 1.3),
    _Shell(System.GLONASS, range(1, 25), 3, 5050.6, 64.8, -6.8e-9, 3e-4, 5e-5, 0.8),
)
_SYNCHRONOUS = (
    _Synchronous(System.BEIDOU, (38, 39, 40), 118, 55, 0.002),
    _Synchronous(System.QZSS, (2, 3, 4), 137, 41, 0.075),
    _Synchronous(System.QZSS, (7,), 127),
    *(
        _Synchronous(System.SBAS, (number,), lon_deg)
        for number, lon_deg in ((23, 31.5), (27, 55), (28, 83), (31, -117), (33, -129), (36, 5), (37, 127))
    ),
)


def _blank(system: System, number: int, gps_s: float) -> tuple[Ephemeris, float]:
    """The issue for `gps_s` without its elements, and how far the Earth had turned when its week began.

    The systems that send state vectors borrow GPS's form.
    """
    system = system if system in CONSTELLATIONS else System.GPS
    issue = int(gps_s // ISSUE_S) if system == System.GALILEO else round(gps_s / ISSUE_S)  # its orbits look ahead
    toe_s = float(issue * ISSUE_S + CONSTELLATIONS[system].lag_s)
    message = CONSTELLATIONS[system].messages[0]
    orbit = Ephemeris(number, toe_s, toe_s, 0, 0, 0, 0, 0, 0, 0, system=system, message=message)
    return replace(orbit, iode=issue % 256, iodc=issue % 256), orbit.earth_rotation_rad_s * (toe_s - orbit.toe_tow_s)


def _in_shell(shell: _Shell, gps_s: float) -> Iterator[Ephemeris]:
    slots = len(shell.numbers) // shell.planes
    for index, number in enumerate(shell.numbers):
        orbit, turned_rad = _blank(shell.system, number, gps_s)
        plane, slot = divmod(index, slots)
        node = shell.node_drift_rad_s * orbit.toe_gps_s - turned_rad + shell.first_node_rad
        anomaly = math.sqrt(orbit.gravity_m3_s2) / shell.sqrt_a**3 * orbit.toe_gps_s
        perigee = 2.4 * index
        yield replace(
            orbit,
            sqrt_a=shell.sqrt_a,
            e=shell.e + shell.e_step * index,
            i0=math.radians(shell.inclination_deg),
            omega0=math.remainder(node + math.tau * plane / shell.planes, math.tau),
            omega=math.remainder(perigee, math.tau),
            m0=math.remainder(anomaly + math.tau * (slot + plane / shell.planes) / slots - perigee, math.tau),
            omega_dot=shell.node_drift_rad_s,
            af0=4e-4 * math.sin(index),
        )


def _on_track(track: _Synchronous, gps_s: float) -> Iterator[Ephemeris]:
    perigee = -math.pi / 2  # so that an eccentric orbit dwells in the north
    for index, number in enumerate(track.numbers):
        orbit, turned_rad = _blank(track.system, number, gps_s)
        node = math.tau * index / len(track.numbers)
        anomaly = orbit.earth_rotation_rad_s * orbit.toe_gps_s + math.radians(track.lon_deg) - node - perigee
        yield replace(
            orbit,
            sqrt_a=(orbit.gravity_m3_s2 / orbit.earth_rotation_rad_s**2) ** (1 / 6),
            e=track.e,
            i0=math.radians(track.inclination_deg),
            omega0=math.remainder(node - turned_rad, math.tau),
            omega=perigee,
            m0=math.remainder(anomaly, math.tau),
            af0=2e-7 * math.sin(number),  # an SBAS's message holds no more than a microsecond
        )


def _as_state_vector(system: System, orbit: Ephemeris, gps_s: float) -> StateVector:
    issue_s, lead_s = _STATE_ISSUES_S[system]
    issue = round((gps_s - lead_s) / issue_s)
    toe_s = float(issue * issue_s + lead_s)
    before, now, after = orbit.position_m(toe_s + np.array([-1.0, 0.0, 1.0]))
    is_glonass = system == System.GLONASS
    return StateVector(
        system,
        orbit.prn,
        toe_s,
        as_vector(now),
        as_vector((after - before) / 2),
        as_vector(np.zeros(3) if is_glonass else before - 2 * now + after),
        af0=orbit.af0,
        fdma_channel=GLONASS_CHANNELS[orbit.prn] if is_glonass else 0,
    )


@overload
def nominal_constellation(gps_s: float) -> list[Ephemeris]: ...
@overload
def nominal_constellation(gps_s: float, systems: str) -> list[Orbit]: ...
def nominal_constellation(gps_s: float, systems: str = "G") -> Sequence[Orbit]:
    """The satellites of these systems, in their order: 30 of GPS, 24 E, 27 C, 4 J, 24 R and 7 S.

    The orbits run on unbroken whatever `gps_s` is, but for steps of tens of metres between GLONASS's state vectors.
    """
    orbits: list[Orbit] = []
    for system in map(System, dict.fromkeys(systems)):
        found = [orbit for shell in _SHELLS if shell.system == system for orbit in _in_shell(shell, gps_s)]
        found += [orbit for track in _SYNCHRONOUS if track.system == system for orbit in _on_track(track, gps_s)]
        found.sort(key=lambda orbit: orbit.prn)
        orbits += found if system in CONSTELLATIONS else [_as_state_vector(system, each, gps_s) for each in found]
    return orbits
