"""Everything known of the constellation, from files or from the air."""

from dataclasses import dataclass, field

from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import Ephemeris

# An ephemeris is fitted to two hours either side of its reference time, and is good to metres a little beyond.
FIT_S = 2.5 * 3600
_ROUGH_S = 30 * 86_400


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


@dataclass
class Navigation:
    ephemerides: dict[int, list[Ephemeris]] = field(default_factory=dict)
    almanacs: dict[int, Ephemeris] = field(default_factory=dict)
    ionosphere: Ionosphere | None = None
    utc: UtcParameters | None = None

    def add(self, ephemeris: Ephemeris) -> None:
        self.ephemerides.setdefault(ephemeris.prn, []).append(ephemeris)

    def ephemeris(self, prn: int, gps_s: float, within_s: float = FIT_S) -> Ephemeris | None:
        """The one whose reference time is nearest, healthy or not."""
        nearest = min(self.ephemerides.get(prn, ()), key=lambda orbit: abs(orbit.toe_gps_s - gps_s), default=None)
        return nearest if nearest and abs(nearest.toe_gps_s - gps_s) <= within_s else None

    def rough_orbit(self, prn: int, gps_s: float) -> Ephemeris | None:
        """Good enough to say where a satellite is in the sky."""
        almanac = self.almanacs.get(prn)
        recent_almanac = almanac if almanac and abs(almanac.toe_gps_s - gps_s) < _ROUGH_S else None
        return self.ephemeris(prn, gps_s) or recent_almanac or self.ephemeris(prn, gps_s, _ROUGH_S)

    def span_gps_s(self) -> tuple[float, float] | None:
        """The times that the ephemerides cover."""
        times = [orbit.toe_gps_s for orbits in self.ephemerides.values() for orbit in orbits]
        return (min(times) - FIT_S, max(times) + FIT_S) if times else None
