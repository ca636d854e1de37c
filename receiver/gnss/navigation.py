"""Navigation: the orbits known for each satellite, from files or from the air, and the choice among them."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Self, overload

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import Orbit
from receiver.gnss.gpstime import ERA_WEEKS, LAST_LEAP_GPS_S, WEEK_S, leap_seconds
from receiver.gnss.keplerian import CONSTELLATIONS, Ephemeris
from receiver.gnss.precise import PreciseOrbit
from receiver.gnss.satellite import Satellite, System

# GPS's ephemeris is fitted to two hours either side of its reference time, and is good to metres a little beyond.
FIT_S = 2.5 * 3600
_FITS_S = {
    System.GALILEO: (3600.0, 4 * 3600.0),  # fitted to the three hours after its reference time
    System.BEIDOU: (7200.0, 7200.0),  # renewed hourly
    System.QZSS: (7200.0, 7200.0),  # likewise
    System.GLONASS: (1800.0, 1800.0),  # renewed every half hour
    System.SBAS: (7200.0, 7200.0),  # good to some hundred metres, which serves a satellite that is not in the fix
}
_LONGEST_FIT_S = max(map(max, _FITS_S.values()))
_ROUGH_S = 30 * 86_400  # an orbit this old still says which satellites are in view
# A state vector is integrated without the Sun and Moon, and a geostationary satellite is steered.
_OLDEST_S: dict[str, float] = {System.GLONASS: 30 * 86_400, System.SBAS: 2 * 86_400}
_ERA_S = ERA_WEEKS * WEEK_S
_LEAP_WEEKS = 256  # a leap second's week is broadcast in eight bits
_MOST_UNKNOWN_LEAPS = 10  # a broadcast count further from the table's is absurd


@dataclass(frozen=True)
class UtcParameters:
    """GPS time minus UTC is leap_seconds + a0 + a1 (t - reference); the announced leap takes over after its day."""

    a0_s: float
    a1: float
    reference_tow_s: int
    short_week: int
    leap_seconds: int
    leap_short_week: int
    leap_day: int
    next_leap_seconds: int

    def leap_seconds_at(self, gps_s: float) -> int:
        """By IS-GPS-200, 20.3.3.5.2.4: the new count holds from the UTC midnight that ends the announced day."""
        week = self.leap_short_week + _LEAP_WEEKS * round((gps_s / WEEK_S - self.leap_short_week) / _LEAP_WEEKS)
        midnight_gps_s = week * WEEK_S + self.leap_day * 86_400 + self.next_leap_seconds
        return self.leap_seconds if gps_s < midnight_gps_s else self.next_leap_seconds


def gps_minus_utc_s(gps_s: float, broadcast: UtcParameters | None) -> int:
    """From our table up to its last leap second, and after that from the satellites, if they have been heard."""
    listed = leap_seconds(gps_s)
    if not broadcast or gps_s <= LAST_LEAP_GPS_S:
        return listed
    heard = broadcast.leap_seconds_at(gps_s)
    return heard if abs(heard - listed) <= _MOST_UNKNOWN_LEAPS else listed


def _name(satellite: int | str) -> Satellite:
    return Satellite(satellite) if isinstance(satellite, str) else Satellite.of(System.GPS, satellite)


def fit_s(system: System) -> tuple[float, float]:
    """For how long before and after its reference time an ephemeris is good to metres."""
    return _FITS_S.get(system, (FIT_S, FIT_S))


def _rank(orbit: Orbit, gps_s: float) -> tuple[bool, int, float]:
    """Lowest for the best: within its fit, then of the message that suits our signals, then nearest in time."""
    before_s, after_s = fit_s(orbit.system)
    age_s = gps_s - orbit.toe_gps_s
    if not -before_s <= age_s <= after_s:
        return True, 0, abs(age_s)
    return (
        False,
        CONSTELLATIONS[orbit.system].messages.index(orbit.message) if isinstance(orbit, Ephemeris) else 0,
        abs(age_s),
    )


def _best(orbits: Sequence[Orbit], gps_s: float, within_s: float) -> Orbit | None:
    if orbits:
        before_s, after_s = fit_s(orbits[0].system) if within_s == FIT_S else (within_s, within_s)
        orbits = [orbit for orbit in orbits if -before_s <= gps_s - orbit.toe_gps_s <= after_s]
    return min(orbits, key=lambda orbit: _rank(orbit, gps_s), default=None)


def slot_middles_s(satellite: str, gps_s: Floats) -> Floats:
    """Navigation.positions keeps to one orbit within a slot: an hour for GPS, and a quarter of one for the others."""
    return 3600 * np.rint(gps_s / 3600) if satellite[0] == System.GPS else 900 * (gps_s // 900 + 0.5)


@dataclass
class Navigation:
    """A satellite is given by its name, such as G05 or E11, or by a bare number if it is of GPS.

    `ephemerides` and `almanacs` hold GPS's, by PRN. broadcast() gives the ephemerides of all systems.
    """

    ephemerides: dict[int, list[Ephemeris]] = field(default_factory=dict)
    almanacs: dict[int, Ephemeris] = field(default_factory=dict)
    precise: dict[str, PreciseOrbit] = field(default_factory=dict)
    ionosphere: Ionosphere | None = None
    utc: UtcParameters | None = None
    beyond_gps: dict[Satellite, list[Orbit]] = field(default_factory=dict)

    @classmethod
    def of(cls, orbits: Iterable[Orbit]) -> Self:
        navigation = cls()
        for orbit in orbits:
            navigation.add(orbit)
        return navigation

    def add(self, ephemeris: Orbit) -> None:
        if isinstance(ephemeris, Ephemeris) and ephemeris.system == System.GPS:
            self.ephemerides.setdefault(ephemeris.prn, []).append(ephemeris)
        else:
            self.beyond_gps.setdefault(ephemeris.satellite, []).append(ephemeris)

    def renew(self, ephemeris: Orbit) -> None:
        """Makes this its satellite's only ephemeris."""
        if ephemeris.system == System.GPS:
            self.ephemerides[ephemeris.prn] = []
        self.beyond_gps.pop(ephemeris.satellite, None)
        self.add(ephemeris)

    def clear_ephemerides(self) -> None:
        self.ephemerides.clear()
        self.beyond_gps.clear()

    def merge(self, other: "Navigation") -> None:
        self.ionosphere = self.ionosphere or other.ionosphere
        self.utc = self.utc or other.utc
        self.almanacs |= other.almanacs
        for ephemeris in list(chain(*other.broadcast().values())):
            self.add(ephemeris)
        for satellite, orbit in other.precise.items():
            self.precise[satellite] = self.precise[satellite].joined(orbit) if satellite in self.precise else orbit

    def broadcast(self) -> dict[Satellite, Sequence[Orbit]]:
        """The ephemerides of all systems, GPS's first."""
        return {**{_name(prn): orbits for prn, orbits in self.ephemerides.items()}, **self.beyond_gps}

    @overload
    def ephemeris(self, prn: int, gps_s: float, within_s: float = FIT_S) -> Ephemeris | None: ...
    @overload
    def ephemeris(self, prn: str, gps_s: float, within_s: float = FIT_S) -> Orbit | None: ...
    def ephemeris(self, prn: int | str, gps_s: float, within_s: float = FIT_S) -> Orbit | None:
        """The best ephemeris, healthy or not, of those `within_s` of this time. FIT_S means each system's own fit."""
        return _best(self._ephemerides_of(_name(prn)), gps_s, within_s)

    def _ephemerides_of(self, name: Satellite) -> Sequence[Orbit]:
        return self.ephemerides.get(name.number, ()) if name[0] == System.GPS else self.beyond_gps.get(name, ())

    def rough_orbit(self, prn: int | str, gps_s: float, within_s: float = _ROUGH_S) -> Orbit | None:
        """The nearest ephemeris or almanac: good enough to say where a satellite is in the sky."""
        return self._rough(_name(prn), self._ephemerides_of(_name(prn)), gps_s, within_s)

    def _rough(self, name: Satellite, orbits: Sequence[Orbit], gps_s: float, within_s: float) -> Orbit | None:
        ephemeris = _best(orbits, gps_s, min(within_s, _OLDEST_S.get(name[0], within_s)))
        almanac = self.almanacs.get(name.number) if name[0] == System.GPS else None
        if almanac and (eras := round((gps_s - almanac.toe_gps_s) / _ERA_S)):  # its file gives the week modulo 1024
            reference_s = almanac.toe_gps_s + _ERA_S * eras
            almanac = replace(almanac, toe_gps_s=reference_s, toc_gps_s=reference_s)
        near = (orbit for orbit in (ephemeris, almanac) if orbit and abs(orbit.toe_gps_s - gps_s) <= within_s)
        return min(near, key=lambda orbit: abs(orbit.toe_gps_s - gps_s), default=None)

    def fdma_channel(self, satellite: str, gps_s: float) -> int | None:
        """A GLONASS satellite's, if an ephemeris of the last or the next weeks gives it."""
        orbit = self.rough_orbit(satellite, gps_s)
        return orbit.fdma_channel if orbit else None

    def span_gps_s(self) -> tuple[float, float] | None:
        """The times that the ephemerides cover: GPS's if there are any, for a mixed file may hold stale others."""
        times = [orbit.toe_gps_s for orbits in (self.ephemerides or self.beyond_gps).values() for orbit in orbits]
        return (min(times) - FIT_S, max(times) + FIT_S) if times else None

    def satellites(self) -> list[str]:
        """Each Satellite that has an orbit of any kind, in order."""
        return sorted({*map(Satellite, self.precise), *self.broadcast(), *map(_name, self.almanacs)})

    def positions(self, satellite: str, gps_s: Floats, within_s: float = FIT_S) -> tuple[Floats, Flags]:
        """ECEF positions at a series of times, and where they are known; elsewhere they are zero.

        A precise orbit comes first. Otherwise each slot of time takes its best ephemeris or almanac, if that is healthy
        and no more than `within_s` away.
        """
        positions: Floats = np.zeros((len(gps_s), 3))
        known = np.zeros(len(gps_s), bool)
        if satellite in self.precise:
            positions, known = self.precise[satellite].at(gps_s)
        slots_s = slot_middles_s(satellite, gps_s)
        orbits = sorted(self._ephemerides_of(_name(satellite)), key=lambda orbit: orbit.toe_gps_s)
        toes_s = [orbit.toe_gps_s for orbit in orbits]
        chosen: dict[Orbit, list[float]] = {}
        for slot_s in np.unique(slots_s[~known]).tolist():
            first, last = (bisect_left(toes_s, slot_s + side * _LONGEST_FIT_S) for side in (-1, 1))
            orbit = self._rough(_name(satellite), orbits[max(first - 1, 0) : last + 1], slot_s, within_s)
            if orbit and orbit.is_healthy:
                chosen.setdefault(orbit, []).append(slot_s)
        for orbit, orbit_slots_s in chosen.items():
            served = ~known & np.isin(slots_s, orbit_slots_s)
            positions[served] = orbit.position_m(gps_s[served])
            known[served] = True
        return positions, known
