"""Orbit: a broadcast orbit of either kind. Where it puts a satellite, and how it is stored as JSON."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S, length, turn_with_earth
from receiver.gnss.keplerian import GRAVITY_M3_S2 as GRAVITY_M3_S2
from receiver.gnss.keplerian import L1_HZ, keplerian_state
from receiver.gnss.keplerian import Ephemeris as Ephemeris
from receiver.gnss.satellite import System
from receiver.gnss.state_vector import StateVector as StateVector
from receiver.gnss.state_vector import as_vector, integrated_states

TYPICAL_TRAVEL_S = 0.075  # from GPS to the ground it is 67 ms from the zenith, and 86 ms from the horizon
TYPICAL_RANGE_M = 23e6  # midway between those two
_BEYOND_GPS = ("system", "message", "tgd2", "a_dot", "delta_n_dot")  # an Ephemeris's fields that GPS's JSON lacks

Orbit = Ephemeris | StateVector


def _l1_state(orbits: Orbit | Sequence[Orbit], gps_s: Floats) -> tuple[Floats, Floats]:
    if isinstance(orbits, Ephemeris):
        return keplerian_state(orbits.elements, gps_s)
    if isinstance(orbits, StateVector):
        return orbits.position_m(gps_s), orbits.af0 + orbits.af1 * (gps_s - orbits.toe_gps_s)
    keplerian = {k: orbit.elements for k, orbit in enumerate(orbits) if isinstance(orbit, Ephemeris)}
    vectors = {k: orbit for k, orbit in enumerate(orbits) if isinstance(orbit, StateVector)}
    gps_s = np.broadcast_to(gps_s, np.broadcast_shapes(gps_s.shape, (len(orbits),)))
    ecef_m = np.empty((*gps_s.shape, 3))
    clock_s = np.empty(gps_s.shape)
    if columns := list(keplerian):
        state = keplerian_state(np.array(list(keplerian.values())).T, gps_s[..., columns])
        ecef_m[..., columns, :], clock_s[..., columns] = state
    if columns := list(vectors):
        ecef_m[..., columns, :] = integrated_states(list(vectors.values()), gps_s[..., columns])[..., :3]
        toe_s, af0, af1 = np.array([(each.toe_gps_s, each.af0, each.af1) for each in vectors.values()]).T
        clock_s[..., columns] = af0 + af1 * (gps_s[..., columns] - toe_s)
    return ecef_m, clock_s


def satellite_state(
    orbits: Orbit | Sequence[Orbit], gps_s: ArrayLike, carrier_hz: ArrayLike | None = None
) -> tuple[Floats, Floats]:
    """ECEF position, and how many seconds the clock leads: one satellite at any times, or several at one each.

    The clock is that of the signal on `carrier_hz`, or else on L1. It leads its own system's time.
    """
    if not isinstance(orbits, Orbit) and len(orbits) == 1 and np.ndim(gps_s):
        orbits = orbits[0]
    ecef_m, clock_s = _l1_state(orbits, np.asarray(gps_s, float))
    if carrier_hz is None:
        return ecef_m, clock_s
    listed = [orbits] if isinstance(orbits, Orbit) else orbits
    carriers_hz = np.broadcast_to(carrier_hz, len(listed)).tolist()
    delays_s = [
        each.group_delay_s(hz) - each.group_delay_s(L1_HZ) for each, hz in zip(listed, carriers_hz, strict=True)
    ]
    return ecef_m, clock_s - np.squeeze(delays_s)


def light_time(position_at: Callable[[Floats], Floats], antenna_ecef_m: Floats, gps_s: ArrayLike) -> Floats:
    """For a signal that arrives at `gps_s`: where it left from, in the frame of its arrival."""
    travel_s: float | Floats = TYPICAL_TRAVEL_S
    for _ in range(2):  # the second round leaves 0.1 microseconds of travel time, or under 0.1 mm of range
        position = turn_with_earth(position_at(np.asarray(gps_s) - travel_s), travel_s)
        travel_s = length(position - antenna_ecef_m) / SPEED_OF_LIGHT_M_S
    return position


def seen_from(orbits: Orbit | Sequence[Orbit], antenna_ecef_m: Floats, gps_s: ArrayLike) -> Floats:
    """Where broadcast orbits put the transmitters of signals that arrive at `gps_s`, in the frame of that moment."""
    return light_time(lambda sent_gps_s: satellite_state(orbits, sent_gps_s)[0], antenna_ecef_m, gps_s)


def orbit_to_json(orbit: Orbit) -> dict[str, Any]:
    """The fields that make the orbit. One without a `system` is of GPS."""
    left_out = _BEYOND_GPS if orbit.system == System.GPS else ()
    return {
        each.name: getattr(orbit, each.name) for each in fields(orbit) if each.compare and each.name not in left_out
    }


def orbit_from_json(document: Mapping[str, Any]) -> Orbit:
    """The inverse of orbit_to_json. A damaged or impossible orbit raises ValueError, TypeError or KeyError."""
    values: dict[str, Any] = {**document, "system": System(document.get("system", System.GPS))}
    orbit: Orbit
    if "ecef_m" in values:
        values |= {key: as_vector(values[key]) for key in ("ecef_m", "velocity_m_s", "acceleration_m_s2")}
        orbit = StateVector(**values)
    else:
        orbit = Ephemeris(**values)
    if not orbit.is_plausible() or any(count % 1 for count in (orbit.prn, orbit.health, orbit.fdma_channel)):
        raise ValueError("its ephemeris is impossible")
    return replace(orbit, prn=int(orbit.prn), health=int(orbit.health))
