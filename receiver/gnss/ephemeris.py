"""Broadcast orbits and clocks (IS-GPS-200, 20.3.3.3.3 and table 20-IV)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.gnss.coordinates import EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_M_S, length, sin_cos, turn_with_earth
from receiver.gnss.gpstime import WEEK_S
from receiver.gnss.satellite import GPS_PRNS, Satellite, System

GRAVITY_M3_S2 = 3.986005e14  # the specification's GM
_RELATIVITY_S_PER_ROOT_M = -4.442807633e-10  # and its F
TYPICAL_TRAVEL_S = 0.075  # to the ground it is 67 ms from the zenith, and 86 ms from the horizon
TYPICAL_RANGE_M = 23e6  # midway between those two


@dataclass(frozen=True)
class Ephemeris:
    """The specification's parameters by its names, in metres, radians and seconds. An almanac's finer terms are 0."""

    prn: int
    toe_gps_s: float
    toc_gps_s: float
    sqrt_a: float
    e: float
    i0: float
    omega0: float
    omega: float
    m0: float
    omega_dot: float
    delta_n: float = 0.0
    idot: float = 0.0
    cuc: float = 0.0
    cus: float = 0.0
    crc: float = 0.0
    crs: float = 0.0
    cic: float = 0.0
    cis: float = 0.0
    af0: float = 0.0
    af1: float = 0.0
    af2: float = 0.0
    tgd: float = 0.0
    iode: int = 0
    iodc: int = 0
    health: int = 0
    # What else RINEX states. It is no part of the orbit, and None where it is unknown.
    accuracy_m: float | None = field(default=None, compare=False)
    sent_gps_s: float | None = field(default=None, compare=False)
    fit_hours: float | None = field(default=None, compare=False)
    l2_codes: float | None = field(default=None, compare=False)
    l2_p_flag: float | None = field(default=None, compare=False)

    @cached_property
    def elements(self) -> Floats:
        return np.array(_ELEMENTS_OF(self), float)

    def position_m(self, gps_s: Floats) -> Floats:
        return satellite_state(self, gps_s)[0]

    def rough_clock_s(self, gps_s: float) -> float:
        """The clock's lead, good to 0.1 microseconds, in which the satellite moves under a millimetre."""
        return self.af0 + self.af1 * (gps_s - self.toc_gps_s)

    @cached_property
    def satellite(self) -> Satellite:
        return Satellite.of(System.GPS, self.prn)

    def is_plausible(self) -> bool:
        """Whether this could be a GPS satellite at all; good parity does not ensure it."""
        return (
            self.prn in GPS_PRNS
            and all(map(math.isfinite, _ELEMENTS_OF(self)))
            and 4900 < self.sqrt_a < 5500
            and 0 <= self.e < 0.05
            and math.radians(45) < self.i0 < math.radians(70)
            and 0 < self.toe_gps_s < 1e10
            and abs(self.toc_gps_s - self.toe_gps_s) < WEEK_S / 2
            and max(map(abs, (self.omega0, self.omega, self.m0))) < 7
            and max(map(abs, (self.omega_dot, self.delta_n, self.idot, self.af1, self.af2))) < 1e-7
            and max(map(abs, (self.cuc, self.cus, self.cic, self.cis, self.af0, self.tgd))) < 2e-3
            and max(abs(self.crc), abs(self.crs)) <= 1024
        )


_ELEMENTS_OF = attrgetter(*(each.name for each in fields(Ephemeris) if each.type is float))


def satellite_state(orbits: Ephemeris | Sequence[Ephemeris], gps_s: ArrayLike) -> tuple[Floats, Floats]:
    """ECEF position, and how many seconds the L1 clock leads: one satellite at any times, or several at one each."""
    elements = orbits.elements if isinstance(orbits, Ephemeris) else np.array([orbit.elements for orbit in orbits]).T
    toe, toc, sqrt_a, e, i0, omega0, omega, m0, omega_dot, delta_n, idot = elements[:11]
    cuc, cus, crc, crs, cic, cis, af0, af1, af2, tgd = elements[11:]
    age = np.asarray(gps_s, float) - toe
    mean_anomaly = m0 + (math.sqrt(GRAVITY_M3_S2) / sqrt_a**3 + delta_n) * age
    anomaly = mean_anomaly + e * np.sin(mean_anomaly)
    for _ in range(2):  # Kepler's equation by Newton's method, from an error below e squared
        anomaly -= (anomaly - e * np.sin(anomaly) - mean_anomaly) / (1 - e * np.cos(anomaly))
    sine, cosine = sin_cos(anomaly)

    latitude = np.arctan2(np.sqrt(1 - e * e) * sine, cosine - e) + omega  # the argument of latitude
    sin2, cos2 = sin_cos(2 * latitude)
    latitude += cus * sin2 + cuc * cos2
    radius = sqrt_a**2 * (1 - e * cosine) + crs * sin2 + crc * cos2
    sin_i, cos_i = sin_cos(i0 + idot * age + cis * sin2 + cic * cos2)
    node = omega0 + (omega_dot - EARTH_ROTATION_RAD_S) * age - EARTH_ROTATION_RAD_S * (toe % WEEK_S)
    sin_node, cos_node = sin_cos(node)
    x = radius * np.cos(latitude)  # in the orbital plane
    y = radius * np.sin(latitude)
    position = [x * cos_node - y * cos_i * sin_node, x * sin_node + y * cos_i * cos_node, y * sin_i]

    clock_age = age + (toe - toc)
    clock_s = af0 + (af1 + af2 * clock_age) * clock_age + _RELATIVITY_S_PER_ROOT_M * e * sqrt_a * sine - tgd
    return np.stack(position, axis=-1), clock_s


def light_time(position_at: Callable[[Floats], Floats], antenna_ecef_m: Floats, gps_s: ArrayLike) -> Floats:
    """For a signal that arrives at `gps_s`: where it left from, in the frame of its arrival."""
    travel_s: float | Floats = TYPICAL_TRAVEL_S
    for _ in range(2):  # the second round leaves 0.05 microseconds of travel time, or 0.04 mm of range
        position = turn_with_earth(position_at(np.asarray(gps_s) - travel_s), travel_s)
        travel_s = length(position - antenna_ecef_m) / SPEED_OF_LIGHT_M_S
    return position


def seen_from(orbits: Ephemeris | Sequence[Ephemeris], antenna_ecef_m: Floats, gps_s: ArrayLike) -> Floats:
    """Where broadcast orbits put the transmitters of signals that arrive at `gps_s`, in the frame of that moment."""
    return light_time(lambda sent_gps_s: satellite_state(orbits, sent_gps_s)[0], antenna_ecef_m, gps_s)
