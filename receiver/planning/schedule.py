"""Each satellite's passes through the mask."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from frontends.carriers import BANDS
from receiver.arrays import Flags, Floats, Integers
from receiver.geometry import Mask
from receiver.geometry.tide import Tide
from receiver.gnss import Navigation, Position
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S, dot, length, to_geodetic
from receiver.gnss.ephemeris import TYPICAL_TRAVEL_S, light_time, satellite_state
from receiver.gnss.signals import L1_CA
from receiver.planning.survey import Footprints, Survey, Verdict

OLDEST_ORBIT_S = 366 * 86_400.0
_SEARCH_STEP_S = 30.0
_SIDEREAL_DAY_S = 86_164.1


@dataclass(frozen=True)
class PlannedEvent:
    """One pass. Arrays run along it; `verdicts` holds values of Verdict.

    reflection_doppler_hz   the reflection's Doppler minus the direct signal's, which is the fringe rate
    daily_drift_deg         how far the pass has moved in azimuth, at its middle elevation, a sidereal day later;
                            None where the orbit does not repeat or is not known that far
    """

    satellite: str
    gps_s: Floats
    satellite_ecef_m: Floats
    velocity_m_s: Floats
    elevation_deg: Floats
    azimuth_deg: Floats
    doppler_hz: Floats
    reflection_doppler_hz: Floats
    footprints: Footprints
    verdicts: Integers
    daily_drift_deg: float | None

    @property
    def duration_s(self) -> float:
        return float(self.gps_s[-1] - self.gps_s[0])

    @property
    def usable_s(self) -> float:
        return self.duration_s * float(np.mean(self.verdicts == Verdict.USABLE))

    @property
    def main_fault(self) -> Verdict | None:
        faults = self.verdicts[self.verdicts != Verdict.USABLE]
        return Verdict(int(np.bincount(faults).argmax())) if len(faults) else None

    @property
    def azimuth_drift_deg(self) -> float:
        """From start to end, clockwise."""
        return float(np.sum((np.diff(self.azimuth_deg) + 180) % 360 - 180))

    def ground_track(self) -> tuple[Floats, Floats, Floats]:
        return to_geodetic(self.footprints.reflection.point_ecef_m)

    def stretches(self) -> Iterator[tuple[Verdict, slice]]:
        """Runs with one verdict that have a reflection. Each reaches to the first point of the next."""
        edges = [0, *(np.flatnonzero(np.diff(self.verdicts)) + 1).tolist(), len(self.verdicts)]
        for first, end in itertools.pairwise(edges):
            joins = end < len(self.verdicts) and self.verdicts[end] != Verdict.NO_REFLECTION
            if self.verdicts[first] != Verdict.NO_REFLECTION and end + joins - first > 1:
                yield Verdict(self.verdicts[first]), slice(first, end + joins)

    def sample_zones(self) -> list[int]:
        """The first, middle and last usable points, whose Fresnel zones stand for the rest."""
        usable = np.flatnonzero(self.verdicts == Verdict.USABLE)
        return sorted({int(usable[k]) for k in (0, len(usable) // 2, -1)}) if len(usable) else []


def wavelength_m(satellite: str) -> float:
    return SPEED_OF_LIGHT_M_S / BANDS.get(f"{satellite[0]}1", L1_CA.carrier).frequency_hz


def _passes(
    navigation: Navigation, satellite: str, antenna: Position, mask: Mask, first_s: float, last_s: float
) -> Floats:
    """Starts and ends as [pass, 2], to a second."""

    def inside(gps_s: Floats) -> Flags:
        positions, known = navigation.positions(satellite, gps_s, OLDEST_ORBIT_S)
        return known & mask.contains(*antenna.look_at(positions))

    times = np.r_[np.arange(first_s, last_s, _SEARCH_STEP_S), last_s]
    flags = inside(times)
    before = np.flatnonzero(np.diff(flags))
    seconds = np.minimum(times[before, None] + np.arange(_SEARCH_STEP_S + 1), last_s)
    changed = (inside(seconds.ravel()).reshape(seconds.shape) != flags[before, None]).argmax(axis=1)
    edges = times[before] + changed - flags[before]  # the first second inside, or the last
    return np.r_[times[:1][flags[:1]], edges, times[-1:][flags[-1:]]].reshape(-1, 2)


def _daily_drift_deg(navigation: Navigation, satellite: str, antenna: Position, gps_s: float) -> float | None:
    if not satellite.startswith("G"):
        return None
    times = gps_s + np.array([0, _SIDEREAL_DAY_S - 30, _SIDEREAL_DAY_S + 30])
    positions, known = navigation.positions(satellite, times, 0)
    if orbit := None if known.all() else navigation.rough_orbit(int(satellite[1:]), gps_s, OLDEST_ORBIT_S):
        positions = satellite_state(orbit, times)[0]
    elif not known.all():
        return None
    elevation_deg, azimuth_deg = antenna.look_at(positions)
    if abs(climb_deg := elevation_deg[2] - elevation_deg[1]) < 0.05:  # at the top of a pass it has no meaning
        return None
    early_deg, late_deg = (azimuth_deg[1:] - azimuth_deg[0] + 180) % 360 - 180
    return float(early_deg + (late_deg - early_deg) * (elevation_deg[0] - elevation_deg[1]) / climb_deg)


def _part(values: Footprints, part: slice) -> Footprints:
    reflection, zone = (
        type(each)(*(array[part] for array in vars(each).values())) for each in (values.reflection, values.zone)
    )
    return Footprints(reflection, zone, values.along[part], values.across[part])  # type: ignore[arg-type]


def events_of(
    satellite: str,
    navigation: Navigation,
    survey: Survey,
    mask: Mask,
    span_gps_s: tuple[float, float],
    step_s: float,
    tide: Tide | None,
) -> Iterator[PlannedEvent]:
    antenna, wavelength = survey.model.antenna, wavelength_m(satellite)
    spans = [
        (start, end)
        for start, end in _passes(navigation, satellite, antenna, mask, *span_gps_s).tolist()
        if end > start + 2
    ]
    if not spans:
        return
    pieces = [np.linspace(start, end, math.ceil((end - start) / step_s) + 1) for start, end in spans]
    gps_s = np.concatenate(pieces)
    # Rates come from a second moment that lies inside the pass, and within the same hour's orbit.
    other_s = np.concatenate([piece + np.where(piece < piece.mean(), 0.5, -0.5) for piece in pieces])
    other_s = np.where(
        np.rint((other_s - TYPICAL_TRAVEL_S) / 3600) == np.rint((gps_s - TYPICAL_TRAVEL_S) / 3600),
        other_s,
        2 * gps_s - other_s,
    )

    def position_at(times: Floats) -> Floats:
        return navigation.positions(satellite, times, OLDEST_ORBIT_S)[0]

    now, other = (light_time(position_at, antenna.ecef_m, times) for times in (gps_s, other_s))
    tide_m, other_tide_m = (tide.at(times) if tide else 0.0 for times in (gps_s, other_s))
    footprints, later = survey.footprints(now, wavelength, tide_m), survey.model.reflection(other, other_tide_m)
    verdicts = survey.verdicts(now, footprints, wavelength)
    velocity = (other - now) / (other_s - gps_s)[:, None]
    doppler_hz = -dot(velocity, now - antenna.ecef_m) / length(now - antenna.ecef_m) / wavelength
    lengthening_m = (later.excess_path_m - footprints.reflection.excess_path_m) * (
        later.exists & footprints.reflection.exists
    )
    elevation_deg, azimuth_deg = antenna.look_at(now)
    fringe_hz = -lengthening_m / (other_s - gps_s) / wavelength

    first = 0
    for piece in pieces:
        part = slice(first, first := first + len(piece))
        yield PlannedEvent(
            satellite=satellite,
            gps_s=piece,
            satellite_ecef_m=now[part],
            velocity_m_s=velocity[part],
            elevation_deg=elevation_deg[part],
            azimuth_deg=azimuth_deg[part],
            doppler_hz=doppler_hz[part],
            reflection_doppler_hz=fringe_hz[part],
            footprints=_part(footprints, part),
            verdicts=verdicts[part],
            daily_drift_deg=_daily_drift_deg(navigation, satellite, antenna, float(piece.mean())),
        )
