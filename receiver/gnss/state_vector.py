"""Orbits that are broadcast as a position and a velocity: GLONASS's (its ICD 5.1, A.3.1.2) and SBAS's (DO-229)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.gnss.satellite import Satellite, System

# Of PZ-90.11, which is WGS-84 to centimetres.
_GRAVITY_M3_S2 = 3.986004418e14
_EQUATOR_M = 6_378_136.0
_J2 = 1.08262575e-3
_EARTH_ROTATION_RAD_S = 7.292115e-5

FDMA_CHANNELS = range(-7, 14)  # -7 to 6 since 2005
# The usual frequency channels of GLONASS's slots 1 to 24, for when no file lists them.
GLONASS_CHANNELS = dict(
    enumerate((1, -4, 5, 6, 1, -4, 5, 6, -2, -7, 0, -1, -2, -7, 0, -1, 4, -3, 3, 2, 4, -3, 3, 2), 1)
)
_PIECE_S = 4 * 3600  # the orbit is integrated in pieces this long, the first of them centred on its reference time
_DEGREE = 16  # of a piece's polynomial, which is then good to micrometres
_ROUNDS = 24  # of Picard's iteration, likewise
_FARTHEST_S = 400 * 86_400  # bounds the work
_RADII_M = {System.GLONASS: (25.0e6, 26.0e6), System.SBAS: (41.5e6, 42.8e6)}
_SPEEDS_M_S = {System.GLONASS: (2500, 4500), System.SBAS: (0, 1000)}  # over the turning Earth

Vector = tuple[float, float, float]


def _acceleration_m_s2(ecef_m: Floats, velocity_m_s: Floats) -> Floats:
    """In the Earth's turning frame: gravity with the flattening, and the centrifugal and Coriolis forces."""
    radius_squared = np.sum(ecef_m**2, axis=-1, keepdims=True)
    flattening = 1.5 * _J2 * _EQUATOR_M**2 / radius_squared * ((1, 1, 3) - 5 * ecef_m[..., 2:] ** 2 / radius_squared)
    gravity = -_GRAVITY_M3_S2 / radius_squared**1.5 * (1 + flattening) * ecef_m
    centrifugal = _EARTH_ROTATION_RAD_S**2 * ecef_m * (1, 1, 0)
    return gravity + centrifugal + 2 * _EARTH_ROTATION_RAD_S * velocity_m_s[..., [1, 0, 2]] * (1, -1, 0)


@cache
def _collocation(start: int) -> tuple[Floats, Floats]:
    """Matrices from a function's values at Chebyshev's nodes: to its series, and to its integral from `start`."""
    nodes = chebyshev.chebpts2(_DEGREE + 1)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, _DEGREE))
    integrals = chebyshev.chebint(to_series, lbnd=start, scl=_PIECE_S / 2)
    return to_series, chebyshev.chebvander(nodes, _DEGREE + 1) @ integrals


def _integrate(state: Floats, start: int, extra_m_s2: Floats | float) -> Floats:
    """A piece's series of position and velocity, which are `state` at its start (-1), middle (0) or end (1).

    Several states, one to a row, give a series each.
    """
    to_series, integral = _collocation(start)
    first_m, first_m_s = np.split(np.repeat(state[..., None, :], _DEGREE + 1, axis=-2), 2, axis=-1)
    ecef_m, velocity_m_s = first_m, first_m_s
    for _ in range(_ROUNDS):
        velocity_m_s = first_m_s + integral @ (_acceleration_m_s2(ecef_m, velocity_m_s) + extra_m_s2)
        ecef_m = first_m + integral @ velocity_m_s
    return to_series @ np.concatenate([ecef_m, velocity_m_s], axis=-1)


@dataclass(frozen=True)
class StateVector:
    """Earth-fixed, at `toe_gps_s`. GLONASS's acceleration is that by the Sun and Moon, and SBAS's is the whole."""

    system: System
    prn: int  # GLONASS's slot, or SBAS's PRN less 100
    toe_gps_s: float
    ecef_m: Vector
    velocity_m_s: Vector
    acceleration_m_s2: Vector = (0.0, 0.0, 0.0)
    af0: float = 0.0  # GLONASS's -tau
    af1: float = 0.0  # and its gamma
    fdma_channel: int = 0
    health: int = 0
    iode: int = 0
    # What else RINEX states. It is no part of the orbit, and None where it is unknown.
    accuracy_m: float | None = field(default=None, compare=False)
    sent_gps_s: float | None = field(default=None, compare=False)

    @cached_property
    def satellite(self) -> Satellite:
        return Satellite.of(self.system, self.prn)

    @property
    def message(self) -> str:
        """As RINEX 4 names it."""
        return "FDMA" if self.system == System.GLONASS else "SBAS"

    @property
    def toc_gps_s(self) -> float:
        return self.toe_gps_s

    @property
    def is_healthy(self) -> bool:
        """An SBAS's health says only whether it may be used for ranging, which it never is here."""
        return self.system == System.SBAS or not self.health

    @cached_property
    def _pieces(self) -> dict[int, Floats]:
        return {}

    def _piece(self, index: int) -> Floats:
        """Beyond the first piece the broadcast acceleration no longer holds, and is left out."""
        pieces = self._pieces
        if index not in pieces:
            step = 1 if index > 0 else -1
            for each in range(step, index + step, step):
                if each not in pieces:
                    edge = np.asarray(chebyshev.chebval(step, pieces[each - step]))
                    pieces[each] = _integrate(edge, -step, 0.0)
        return pieces[index]

    def position_m(self, gps_s: ArrayLike) -> Floats:
        return integrated_states([self], np.asarray(gps_s, float)[..., None])[..., 0, :3]

    def rough_clock_s(self, gps_s: float) -> float:
        """The clock's lead. These systems include relativity in it, so it is also the exact one."""
        return self.af0 + self.af1 * (gps_s - self.toe_gps_s)

    def group_delay_s(self, carrier_hz: float) -> float:
        """Zero: the clock is that of the L1 signal, which is the only one received."""
        return 0.0

    def reissued(self, toe_gps_s: float) -> "StateVector":
        """The same orbit and clock, from another reference time."""
        (state,) = integrated_states([self], np.array([toe_gps_s]))
        acceleration_m_s2 = self.acceleration_m_s2
        if self.system == System.SBAS:
            acceleration_m_s2 = as_vector(_acceleration_m_s2(state[:3], state[3:]))
        return replace(
            self,
            toe_gps_s=toe_gps_s,
            ecef_m=as_vector(state[:3]),
            velocity_m_s=as_vector(state[3:]),
            acceleration_m_s2=acceleration_m_s2,
            af0=self.rough_clock_s(toe_gps_s),
        )

    def is_plausible(self) -> bool:
        """Whether this could be a satellite of its system at all."""
        if self.system not in _RADII_M:
            return False
        lowest_m, highest_m = _RADII_M[self.system]
        slowest_m_s, fastest_m_s = _SPEEDS_M_S[self.system]
        return (
            0 < self.prn < 100
            and 0 < self.toe_gps_s < 1e10
            and lowest_m < math.hypot(*self.ecef_m) < highest_m
            and slowest_m_s <= math.hypot(*self.velocity_m_s) < fastest_m_s
            and math.hypot(*self.acceleration_m_s2) < (0.1 if self.system == System.SBAS else 1e-4)
            and abs(self.af0) < 2e-3
            and abs(self.af1) < 1e-7
            and self.fdma_channel in FDMA_CHANNELS
        )


def _begin(orbits: Sequence[StateVector]) -> None:
    """Integrates the first pieces of these orbits, all at once."""
    states = np.array([[*orbit.ecef_m, *orbit.velocity_m_s] for orbit in orbits])
    extra_m_s2 = np.array([orbit.acceleration_m_s2 for orbit in orbits], float)
    is_whole = np.array([orbit.system == System.SBAS for orbit in orbits])
    extra_m_s2[is_whole] -= _acceleration_m_s2(states[is_whole, :3], states[is_whole, 3:])
    for orbit, series in zip(orbits, _integrate(states, 0, extra_m_s2[:, None]), strict=True):
        orbit._pieces[0] = series


def integrated_states(orbits: Sequence[StateVector], gps_s: Floats) -> Floats:
    """Position and velocity, along the last axis. The last axis of `gps_s` has a time for each orbit."""
    if new := [orbit for orbit in orbits if not orbit._pieces]:
        _begin(new)
    age = np.clip(gps_s - [orbit.toe_gps_s for orbit in orbits], -_FARTHEST_S, _FARTHEST_S) / _PIECE_S
    indices = np.rint(age).astype(int)
    keys, which = np.unique(indices * len(orbits) + np.arange(len(orbits)), return_inverse=True)
    pieces = np.reshape(
        [orbits[key % len(orbits)]._piece(key // len(orbits)) for key in keys.tolist()], (-1, _DEGREE + 1, 6)
    )
    which = which.reshape(age.shape)
    angle = np.arccos(2 * (age - indices))[..., None]
    states = np.zeros((*age.shape, 6))
    for degree in range(_DEGREE + 1):
        states += np.cos(degree * angle) * pieces[which, degree]
    return states


def as_vector(values: ArrayLike) -> Vector:
    x, y, z = np.asarray(values, float).tolist()
    return x, y, z
