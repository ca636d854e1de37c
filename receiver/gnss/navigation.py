"""Navigation: the orbits known for each satellite, from files or from the air, and the choice among them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.gpstime import ERA_WEEKS, LAST_LEAP_GPS_S, WEEK_S, leap_seconds
from receiver.gnss.precise import PreciseOrbit
from receiver.gnss.satellite import Satellite, System

# An ephemeris is fitted to two hours either side of its reference time, and is good to metres a little beyond.
FIT_S = 2.5 * 3600
_ROUGH_S = 30 * 86_400  # an orbit this old still says which satellites are in view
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


def _nearest(orbits: Iterable[Ephemeris], gps_s: float, within_s: float) -> Ephemeris | None:
    nearest = min(orbits, key=lambda orbit: abs(orbit.toe_gps_s - gps_s), default=None)
    return nearest if nearest and abs(nearest.toe_gps_s - gps_s) <= within_s else None


@dataclass
class Navigation:
    """Ephemerides and almanacs are GPS only, by PRN. Precise orbits are of any system, by name, such as G05 or E11."""

    ephemerides: dict[int, list[Ephemeris]] = field(default_factory=dict)
    almanacs: dict[int, Ephemeris] = field(default_factory=dict)
    precise: dict[str, PreciseOrbit] = field(default_factory=dict)
    ionosphere: Ionosphere | None = None
    utc: UtcParameters | None = None

    def add(self, ephemeris: Ephemeris) -> None:
        self.ephemerides.setdefault(ephemeris.prn, []).append(ephemeris)

    def merge(self, other: "Navigation") -> None:
        self.ionosphere = self.ionosphere or other.ionosphere
        self.utc = self.utc or other.utc
        self.almanacs |= other.almanacs
        for prn, orbits in other.ephemerides.items():
            self.ephemerides.setdefault(prn, []).extend(orbits)
        for satellite, orbit in other.precise.items():
            self.precise[satellite] = self.precise[satellite].joined(orbit) if satellite in self.precise else orbit

    def ephemeris(self, prn: int, gps_s: float, within_s: float = FIT_S) -> Ephemeris | None:
        """The ephemeris whose reference time is nearest, healthy or not."""
        return _nearest(self.ephemerides.get(prn, ()), gps_s, within_s)

    def rough_orbit(self, prn: int, gps_s: float, within_s: float = _ROUGH_S) -> Ephemeris | None:
        """The nearest ephemeris or almanac: good enough to say where a satellite is in the sky."""
        almanac = self.almanacs.get(prn)
        if almanac and (eras := round((gps_s - almanac.toe_gps_s) / _ERA_S)):  # its file gives the week modulo 1024
            reference_s = almanac.toe_gps_s + _ERA_S * eras
            almanac = replace(almanac, toe_gps_s=reference_s, toc_gps_s=reference_s)
        return _nearest(filter(None, (self.ephemeris(prn, gps_s, within_s), almanac)), gps_s, within_s)

    def span_gps_s(self) -> tuple[float, float] | None:
        """The times that the ephemerides cover."""
        times = [orbit.toe_gps_s for orbits in self.ephemerides.values() for orbit in orbits]
        return (min(times) - FIT_S, max(times) + FIT_S) if times else None

    def satellites(self) -> list[str]:
        """Each Satellite that has an orbit of any kind, in order."""
        broadcast = (Satellite.of(System.GPS, prn) for prn in (*self.ephemerides, *self.almanacs))
        return sorted({*map(Satellite, self.precise), *broadcast})

    def positions(self, satellite: str, gps_s: Floats, within_s: float = FIT_S) -> tuple[Floats, Flags]:
        """ECEF positions at a series of times, and where they are known; elsewhere they are zero.

        A precise orbit comes first. Otherwise each hour takes its nearest ephemeris or almanac, if that is healthy
        and no more than `within_s` away.
        """
        positions: Floats = np.zeros((len(gps_s), 3))
        known = np.zeros(len(gps_s), bool)
        if satellite in self.precise:
            positions, known = self.precise[satellite].at(gps_s)
        if not satellite.startswith(System.GPS):
            return positions, known
        hours = np.rint(gps_s / 3600)
        chosen: dict[Ephemeris, list[float]] = {}
        for hour in np.unique(hours[~known]).tolist():
            orbit = self.rough_orbit(Satellite(satellite).number, 3600 * hour, within_s)
            if orbit and not orbit.health:
                chosen.setdefault(orbit, []).append(hour)
        for orbit, orbit_hours in chosen.items():
            served = ~known & np.isin(hours, orbit_hours)
            positions[served] = orbit.position_m(gps_s[served])
            known[served] = True
        return positions, known
