"""Each satellite's passes through the mask."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, is_dataclass, replace
from typing import Any

import numpy as np

from receiver.arrays import Flags, Floats, Integers
from receiver.gnss import L1_CA, TYPICAL_TRAVEL_S, Navigation, Position, Satellite, Signal, System, light_time
from receiver.gnss.coordinates import length, to_geodetic
from receiver.gnss.navigation import slot_middles_s
from receiver.planning.senders import Sender
from receiver.planning.settings import PlanSettings
from receiver.planning.survey import Footprints, Survey, Verdict

OLDEST_ORBIT_S = 366 * 86_400.0  # after a year the directions are still typical, though the times are not
_STEP_S = 60.0  # along a pass, in a plan of one day: a satellite moves half a degree in that
_SEARCH_STEP_S = 30.0  # a shorter pass may be missed, but would be too short to use
_SIDEREAL_DAY_S = 86_164.1  # after which a GPS pass repeats
_LEAST_CLIMB_DEG = 0.05  # in a minute: at the top of a pass, azimuth at a given elevation has no meaning

Span = tuple[float, float]  # the first and the last GPS second


@dataclass(frozen=True)
class PlannedEvent:
    """One pass. Arrays run along it."""

    satellite: Satellite
    gps_s: Floats
    satellite_ecef_m: Floats
    velocity_m_s: Floats
    elevation_deg: Floats
    azimuth_deg: Floats
    doppler_hz: Floats
    reflection_doppler_hz: Floats  # the reflection's Doppler minus the direct signal's, which is the fringe rate
    footprints: Footprints
    verdicts: Integers  # values of Verdict
    # How far the pass has moved in azimuth, at its middle elevation, a sidereal day later.
    daily_drift_deg: float | None = None  # None where the orbit does not repeat or is not known that far
    signal: Signal | None = None  # None if the satellite sends none that the receiver has
    wavelength_m: float = L1_CA.wavelength_m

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
        """The turn from start to end, clockwise."""
        return float(np.sum((np.diff(self.azimuth_deg) + 180) % 360 - 180))

    @property
    def delay_chips(self) -> Floats | None:
        """Of the reflection behind the direct signal, in its own code's chips. Beyond one, the two are apart."""
        return self.footprints.reflection.excess_path_m / self.signal.chip_m if self.signal else None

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


def _passes(navigation: Navigation, satellite: Satellite, settings: PlanSettings, span: Span) -> Floats:
    """Starts and ends as [pass, 2], to a second."""
    first_s, last_s = span

    def inside(gps_s: Floats) -> Flags:
        positions, known = navigation.positions(satellite, gps_s, OLDEST_ORBIT_S)
        return known & settings.mask.contains(*settings.position.look_at(positions))

    times = np.r_[np.arange(first_s, last_s, _SEARCH_STEP_S), last_s]
    flags = inside(times)
    before = np.flatnonzero(np.diff(flags))
    seconds = np.minimum(times[before, None] + np.arange(_SEARCH_STEP_S + 1), last_s)
    changed = (inside(seconds.ravel()).reshape(seconds.shape) != flags[before, None]).argmax(axis=1)
    edges = times[before] + changed - flags[before]  # the first second inside, or the last
    return np.r_[times[:1][flags[:1]], edges, times[-1:][flags[-1:]]].reshape(-1, 2)


def _daily_drift_deg(navigation: Navigation, satellite: Satellite, antenna: Position, gps_s: float) -> float | None:
    if satellite.system != System.GPS:
        return None
    times = gps_s + np.array([0, _SIDEREAL_DAY_S - 30, _SIDEREAL_DAY_S + 30])
    positions, known = navigation.positions(satellite, times, 0)
    if not known.all():
        if not (orbit := navigation.rough_orbit(satellite.number, gps_s, OLDEST_ORBIT_S)):
            return None
        positions = orbit.position_m(times)
    elevation_deg, azimuth_deg = antenna.look_at(positions)
    climb_deg = elevation_deg[2] - elevation_deg[1]
    if abs(climb_deg) < _LEAST_CLIMB_DEG:
        return None
    early_deg, late_deg = (azimuth_deg[1:] - azimuth_deg[0] + 180) % 360 - 180
    return float(early_deg + (late_deg - early_deg) * (elevation_deg[0] - elevation_deg[1]) / climb_deg)


def _sliced(value: Any, part: slice) -> Any:
    """A part of an array, or of every array in a dataclass. Anything else is kept."""
    if is_dataclass(type(value)):
        return type(value)(*(_sliced(each, part) for each in vars(value).values()))
    return value[part] if isinstance(value, np.ndarray) else value


def events_of(
    sender: Sender, navigation: Navigation, survey: Survey, settings: PlanSettings, span: Span
) -> Iterator[PlannedEvent]:
    """A satellite's passes through the mask. Their points are computed together, and then cut apart."""
    antenna = settings.position
    satellite, signal, wavelength_m = sender
    step_s = _STEP_S * math.ceil(math.sqrt(settings.days))  # longer plans are sampled more thinly
    passes = [(start, end) for start, end in _passes(navigation, satellite, settings, span) if end > start + 2]
    pieces = [np.linspace(start, end, math.ceil((end - start) / step_s) + 1) for start, end in passes]
    if not pieces:
        return
    gps_s = np.concatenate(pieces)
    # Rates come from a second moment that lies inside the pass, and is served by the same orbit.
    other_s = np.concatenate([piece + np.where(piece < piece.mean(), 0.5, -0.5) for piece in pieces])
    own_slots_s, other_slots_s = slot_middles_s(satellite, np.array([gps_s, other_s]) - TYPICAL_TRAVEL_S)
    other_s = np.where(own_slots_s == other_slots_s, other_s, 2 * gps_s - other_s)

    def position_at(times: Floats) -> Floats:
        return navigation.positions(satellite, times, OLDEST_ORBIT_S)[0]

    now, other = (light_time(position_at, antenna.ecef_m, times) for times in (gps_s, other_s))
    footprints = survey.footprints(now, wavelength_m, settings.tide.at(gps_s) if settings.tide else 0.0)
    verdicts = survey.verdicts(now, footprints, wavelength_m)
    velocity = (other - now) / (other_s - gps_s)[:, None]
    doppler_hz = (length(now - antenna.ecef_m) - length(other - antenna.ecef_m)) / (other_s - gps_s) / wavelength_m
    later = survey.model_for(wavelength_m).reflection(other, settings.tide.at(other_s) if settings.tide else 0.0)
    both_exist = later.exists & footprints.reflection.exists
    lengthening_m = (later.excess_path_m - footprints.reflection.excess_path_m) * both_exist
    fringe_hz = -lengthening_m / (other_s - gps_s) / wavelength_m
    angles_deg = antenna.look_at(now)
    joined = PlannedEvent(satellite, gps_s, now, velocity, *angles_deg, doppler_hz, fringe_hz, footprints, verdicts)

    for first, end in itertools.pairwise(itertools.accumulate(map(len, pieces), initial=0)):
        drift_deg = _daily_drift_deg(navigation, satellite, antenna, float(gps_s[first:end].mean()))
        yield replace(
            _sliced(joined, slice(first, end)), daily_drift_deg=drift_deg, signal=signal, wavelength_m=wavelength_m
        )
