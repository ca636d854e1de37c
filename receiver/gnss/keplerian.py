"""Keplerian broadcast orbits and clocks: GPS's (IS-GPS-200, table 20-IV), QZSS's, Galileo's and BeiDou's."""

import math
from dataclasses import KW_ONLY, dataclass, field, fields
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from frontends.carriers import BANDS
from receiver.arrays import Floats
from receiver.gnss.coordinates import EARTH_ROTATION_RAD_S, sin_cos
from receiver.gnss.gpstime import BEIDOU_LAG_S, WEEK_S
from receiver.gnss.satellite import GPS_PRNS, Satellite, System

GRAVITY_M3_S2 = 3.986005e14  # GPS's GM
_RELATIVITY_S_PER_ROOT_M = -4.442807633e-10  # and its F; the others' differ by femtoseconds
_TRENDS_S = 6 * 3600  # a_dot and delta_n_dot are fitted to hours, and would spoil an orbit that is days old
L1_HZ = BANDS["G1"].frequency_hz
_BEIDOU_GEO_TILT_RAD = math.radians(5)  # of the plane that such a satellite's elements refer to (B1I ICD, table 5-11)


class _Constellation(NamedTuple):
    """What a system's interface document fixes, and the bounds of its satellites' orbits."""

    messages: tuple[str, ...]  # as RINEX 4 names them; the one that suits our signals best comes first
    numbers: range
    sqrt_a: tuple[float, float]
    largest_e: float
    inclination_deg: tuple[float, float]
    largest_af0_s: float
    gravity_m3_s2: float = GRAVITY_M3_S2
    earth_rotation_rad_s: float = EARTH_ROTATION_RAD_S
    lag_s: int = 0  # of its time behind GPS time
    health_mask: int = -1  # the bits that concern our signals


CONSTELLATIONS = {
    System.GPS: _Constellation(("LNAV",), GPS_PRNS, (4900, 5500), 0.05, (45, 70), 2e-3),
    # The last bit of QZSS's health is that of L1C/B or L6.
    System.QZSS: _Constellation(("LNAV",), range(1, 11), (6400, 6600), 0.1, (-10, 50), 2e-3, health_mask=~1),
    # E14 and E18 were launched into an eccentric orbit.
    System.GALILEO: _Constellation(("INAV", "FNAV"), range(1, 51), (5200, 5550), 0.2, (45, 65), 0.0625, 3.986004418e14),
    System.BEIDOU: _Constellation(
        ("CNV1", "CNV2", "D1", "D2"),
        range(1, 64),
        (5200, 6600),
        0.05,
        (-15, 70),
        2e-3,
        3.986004418e14,
        7.292115e-5,
        BEIDOU_LAG_S,
    ),
}


@dataclass(frozen=True)
class Ephemeris:
    """The specification's parameters by its names, in metres, radians and seconds. An almanac's finer terms are 0.

    Times are GPS time, whatever the system, and `prn` is the number in the satellite's name.
    """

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
    _: KW_ONLY
    system: System = System.GPS
    message: str = "LNAV"
    tgd2: float = 0.0  # see group_delay_s
    a_dot: float = 0.0
    delta_n_dot: float = 0.0

    @property
    def gravity_m3_s2(self) -> float:
        return CONSTELLATIONS[self.system].gravity_m3_s2

    @property
    def earth_rotation_rad_s(self) -> float:
        return CONSTELLATIONS[self.system].earth_rotation_rad_s

    @property
    def toe_tow_s(self) -> float:
        """The reference time as it is broadcast: in the week of its own system."""
        return (self.toe_gps_s - CONSTELLATIONS[self.system].lag_s) % WEEK_S

    @property
    def is_healthy(self) -> bool:
        return not self.health & CONSTELLATIONS[self.system].health_mask

    @property
    def fdma_channel(self) -> int:
        return 0

    @cached_property
    def elements(self) -> Floats:
        """What keplerian_state takes."""
        tilt_rad = _BEIDOU_GEO_TILT_RAD if self.message == "D2" else 0.0
        constants = math.sqrt(self.gravity_m3_s2), self.earth_rotation_rad_s, self.toe_tow_s, tilt_rad
        return np.array([*_ELEMENTS_OF(self), *constants], float)

    def position_m(self, gps_s: ArrayLike) -> Floats:
        return keplerian_state(self.elements, gps_s)[0]

    def group_delay_s(self, carrier_hz: float) -> float:
        """By how much the signal on this carrier lags the broadcast clock. On L1 that is `tgd`.

        INAV's `tgd` is BGD(E1, E5b) and its `tgd2` BGD(E1, E5a). BeiDou's are those of B1C's and B2a's pilots. D1 and
        D2 give B1I's and B2I's. The first is within 2 m of B1C's. B2a's is not like the second, and is better left out.
        """
        if self.system == System.BEIDOU:
            return self.tgd if carrier_hz == L1_HZ else self.tgd2 * self.message.startswith("CNV")
        return self.tgd + ((L1_HZ / carrier_hz) ** 2 - 1) * (self.tgd2 if self.message == "INAV" else self.tgd)

    def rough_clock_s(self, gps_s: float) -> float:
        """The clock's lead, good to 0.1 microseconds, in which the satellite moves under a millimetre."""
        return self.af0 + self.af1 * (gps_s - self.toc_gps_s)

    @cached_property
    def satellite(self) -> Satellite:
        return Satellite.of(self.system, self.prn)

    def is_plausible(self) -> bool:
        """Whether this could be a satellite of its system at all; good parity does not ensure it."""
        if not (bounds := CONSTELLATIONS.get(self.system)):
            return False
        return (
            self.prn in bounds.numbers
            and self.message in bounds.messages
            and all(map(math.isfinite, _ELEMENTS_OF(self)))
            and bounds.sqrt_a[0] < self.sqrt_a < bounds.sqrt_a[1]
            and 0 <= self.e < bounds.largest_e
            and bounds.inclination_deg[0] < math.degrees(self.i0) < bounds.inclination_deg[1]
            and 0 < self.toe_gps_s < 1e10
            and abs(self.toc_gps_s - self.toe_gps_s) < WEEK_S / 2
            and max(map(abs, (self.omega0, self.omega, self.m0))) < 7
            and max(map(abs, (self.omega_dot, self.delta_n, self.idot, self.af1, self.af2))) < 1e-7
            and max(map(abs, (self.cuc, self.cus, self.cic, self.cis, self.tgd, self.tgd2))) < 2e-3
            and abs(self.af0) < bounds.largest_af0_s
            and max(abs(self.crc), abs(self.crs)) <= (1024 if self.system == System.GPS else 32768)
            and abs(self.a_dot) <= 8
            and abs(self.delta_n_dot) < 1e-9
        )


_ELEMENTS_OF = attrgetter(*(each.name for each in fields(Ephemeris) if each.type is float))


def keplerian_state(elements: Floats, gps_s: ArrayLike) -> tuple[Floats, Floats]:
    """ECEF position, and how many seconds the L1 clock leads, from one Ephemeris's `elements` or a column of each's."""
    toe, toc, sqrt_a, e, i0, omega0, omega, m0, omega_dot, delta_n, idot = elements[:11]
    cuc, cus, crc, crs, cic, cis, af0, af1, af2, tgd = elements[11:21]
    _, a_dot, delta_n_dot, root_gravity, rotation, toe_tow, tilt = elements[21:]
    age = np.asarray(gps_s, float) - toe
    trend_age = np.clip(age, -_TRENDS_S, _TRENDS_S)
    mean_anomaly = m0 + (root_gravity / sqrt_a**3 + delta_n + delta_n_dot * trend_age / 2) * age
    anomaly = mean_anomaly + e * np.sin(mean_anomaly)
    for _ in range(2):  # Kepler's equation by Newton's method, from an error below e squared
        anomaly -= (anomaly - e * np.sin(anomaly) - mean_anomaly) / (1 - e * np.cos(anomaly))
    sine, cosine = sin_cos(anomaly)

    latitude = np.arctan2(np.sqrt(1 - e * e) * sine, cosine - e) + omega  # the argument of latitude
    sin2, cos2 = sin_cos(2 * latitude)
    latitude += cus * sin2 + cuc * cos2
    radius = (sqrt_a**2 + a_dot * trend_age) * (1 - e * cosine) + crs * sin2 + crc * cos2
    sin_i, cos_i = sin_cos(i0 + idot * age + cis * sin2 + cic * cos2)
    node = omega0 + (omega_dot - rotation) * age - rotation * toe_tow
    sin_node, cos_node = sin_cos(node)
    x = radius * np.cos(latitude)  # in the orbital plane
    y = radius * np.sin(latitude)
    position = np.stack([x * cos_node - y * cos_i * sin_node, x * sin_node + y * cos_i * cos_node, y * sin_i], axis=-1)
    if np.any(tilt):
        position = _turned(position, tilt, -rotation * age)

    clock_age = age + (toe - toc)
    clock_s = af0 + (af1 + af2 * clock_age) * clock_age + _RELATIVITY_S_PER_ROOT_M * e * sqrt_a * sine - tgd
    return position, clock_s


def _turned(ecef_m: Floats, angle_rad: Floats, axis_lon_rad: Floats) -> Floats:
    """Points turned about the axis in the equator's plane that has this longitude, by Rodrigues's formula."""
    axis = np.stack([np.cos(axis_lon_rad), np.sin(axis_lon_rad), np.zeros_like(axis_lon_rad)], axis=-1)
    across = np.cross(axis, ecef_m)
    sine, cosine = sin_cos(np.asarray(angle_rad)[..., None])
    return ecef_m + sine * across + (1 - cosine) * np.cross(axis, across)
