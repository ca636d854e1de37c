"""Arcs of SNR: passes cut to a length whose fringes give one height, with the phase that a surface gives them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.heights.results import Accepted, EventHeight, with_extent, with_verdict
from receiver.altimetry.methods import Refused
from receiver.altimetry.methods.estimation import decibels
from receiver.altimetry.moving_level import Moments, Span, moments_of
from receiver.altimetry.site import Site
from receiver.arrays import Complexes, Floats, Integers
from receiver.geometry import Mask, ReflectionModel
from receiver.gnss import SPEED_OF_LIGHT_M_S, TYPICAL_RANGE_M, Satellite
from receiver.records.snr import LONGEST_HOLE_S, Track

FEWEST_ARC_FRINGES = 2.5  # fewer would be absorbed by the trend
FEWEST_SAMPLES = 16  # about twice the seven unknowns of the inversion's fit
TREND_TERMS = 3  # the direct signal's amplitude is taken to be a parabola
_LONGEST_ARC_S = 2400.0  # a tide smears the frequency of a longer one
_EVENT_ARC_S = 1100.0  # an event's is shorter, so that even half a pass gives two
_SAMPLES_PER_FRINGE = 6  # at the greatest height; more are averaged
_PROBE_M = 0.05  # the step in height by which the path is differentiated
_HIGHEST_SNR_DB = 200  # more is no measurement
_COLUMNS = ("gps_s", "elevation_deg", "azimuth_deg", "amplitude", "phase_rad", "rate_rad_m")
_ELEVATIONS_DEG = np.r_[np.arange(0.5, 10, 0.02), np.arange(10, 90, 0.05)]  # traced; closer where refraction is strong


def _traced(model: ReflectionModel) -> tuple[Floats, Floats]:
    """The excess path at each of _ELEVATIONS_DEG, and its rate with the surface's height."""
    angles = np.radians(_ELEVATIONS_DEG)[:, None]
    east, north, up = model.antenna.axes
    towards = np.cos(angles) * (east + north) / math.sqrt(2) + np.sin(angles) * up
    far_m = model.antenna.ecef_m + TYPICAL_RANGE_M * towards
    paths_m = model.excess_path_m(far_m)
    return paths_m, (paths_m - model.with_surface_at(model.surface_height_m - _PROBE_M).excess_path_m(far_m)) / _PROBE_M


@dataclass(frozen=True)
class Arc:
    """The fringes' phase is phase_rad + rate_rad_m * the surface's height, and a constant."""

    path: Path
    satellite: Satellite
    signal: str
    frequency_hz: float
    gps_s: Floats
    elevation_deg: Floats
    azimuth_deg: Floats  # unwrapped
    amplitude: Floats
    phase_rad: Floats
    rate_rad_m: Floats
    scale_sigma: float = 0.0  # of a depth from it, relative, if its elevations are not exact
    refractivity_sigma: float = 0.0  # of the air's refractive index

    def with_columns(self, change: Callable[[Floats], Floats]) -> "Arc":
        columns: dict[str, Any] = {name: change(getattr(self, name)) for name in _COLUMNS}
        return replace(self, **columns)

    def parts(self, count: int) -> list["Arc"]:
        edges = np.linspace(0, len(self.gps_s), max(min(count, len(self.gps_s) // FEWEST_SAMPLES), 1) + 1).astype(int)
        return [self.with_columns(itemgetter(slice(*each))) for each in pairwise(edges)]

    @property
    def cell_m(self) -> float:
        """Heights so far apart differ by one fringe."""
        return math.tau / float(np.ptp(self.rate_rad_m))

    @property
    def reach_m(self) -> float:
        """The depth whose fringes have two samples each. One so much beyond it looks like one so much short of it."""
        return math.pi / max(float(np.median(abs(np.diff(self.rate_rad_m)))), 1e-9)

    @property
    def refraction_sigma(self) -> float:
        """Of a depth from it, relative. To first order, refraction makes the path's sine sqrt(sine² + 2 (n - 1))."""
        first, last = np.sin(np.radians(self.elevation_deg[[0, -1]]))
        return float(self.refractivity_sigma / (first * last))

    @property
    def middle_azimuth_deg(self) -> float:
        return float(self.azimuth_deg.mean() % 360)

    @property
    def slope_influence_m_rad(self) -> Floats:
        """What a radian in each sample adds to a height from the fringes' frequency."""
        spread_rad_m = self.rate_rad_m - self.rate_rad_m.mean()
        return spread_rad_m / (spread_rad_m @ spread_rad_m)

    def fringes(self, height_m: float) -> float:
        return float(np.ptp(self.phase_rad + self.rate_rad_m * height_m)) / math.tau

    def without_trend(self, columns: Complexes | Floats) -> Complexes:
        """Less a parabola in the rate, which is nearly in proportion to the sine of the elevation."""
        line = self.rate_rad_m - self.rate_rad_m.sum() / len(self.rate_rad_m)
        line /= math.sqrt(line @ line)
        bend = line**2 - 1 / len(line) - line * (line**2 @ line)
        basis = np.array([np.full(len(line), len(line) ** -0.5), line, bend / math.sqrt(bend @ bend + 1e-30)]).T
        return columns - basis @ (basis.T @ columns)

    def moments(self, influence_m_rad: Floats) -> Moments:
        return moments_of(self.gps_s - Span.of(self.gps_s).middle_s, influence_m_rad * self.rate_rad_m)


def _passes(gps_s: Floats, elevation_deg: Floats) -> Iterator[Integers]:
    """The rows of each pass that is unbroken, and only rising or only setting. A time that is repeated counts once."""
    rows = np.unique(gps_s, return_index=True)[1]
    for run in np.split(rows, np.flatnonzero(np.diff(gps_s[rows]) > LONGEST_HOLE_S) + 1):
        for each in np.split(run, sorted({int(elevation_deg[run].argmax()), int(elevation_deg[run].argmin())})):
            if len(each) >= FEWEST_SAMPLES and np.ptp(elevation_deg[each]) > 0.1:
                yield each


def masked(tracks: Iterable[Track], mask: Mask) -> list[Track]:
    def inside(track: Track) -> Track:
        is_usable = (track.elevation_deg >= _ELEVATIONS_DEG[0]) & (track.snr_db < _HIGHEST_SNR_DB)
        return track.part(is_usable & mask.contains(track.elevation_deg, track.azimuth_deg))

    return [track for track in map(inside, tracks) if len(track.gps_s)]


def _cut(whole: Arc, lowest_m: float, highest_m: float, longest_s: float = _LONGEST_ARC_S) -> list[Arc]:
    """A pass as arcs, with no more samples than its fringes need."""
    size = int(len(whole.gps_s) / max(_SAMPLES_PER_FRINGE * whole.fringes(lowest_m), 8 * FEWEST_SAMPLES))
    most = whole.fringes(highest_m) // (1.5 * FEWEST_ARC_FRINGES)
    count = int(min(math.ceil(np.ptp(whole.gps_s) / longest_s), most))
    if size > 1:
        whole = whole.with_columns(lambda column: column[: len(column) // size * size].reshape(-1, size).mean(axis=1))
    return whole.parts(count)


def _on_site(arc: Arc, site: Site, model: ReflectionModel) -> Arc:
    """Over water that is not level. A slope's rise grows with the distance, and so with the depth."""
    if site.is_level:
        return arc
    antenna = model.antenna
    east, north, up = antenna.axes
    azimuth_rad = np.radians(arc.azimuth_deg)[:, None]
    outwards = (np.sin(azimuth_rad) * east + np.cos(azimuth_rad) * north) / np.tan(np.radians(arc.elevation_deg))[
        :, None
    ]
    depth_m = model.reflector_height_m
    beneath_m = site.rise_m(antenna, antenna.ecef_m + 0 * outwards, arc.gps_s)
    slope = (site.rise_m(antenna, antenna.ecef_m + depth_m * (outwards - up), arc.gps_s) - beneath_m) / depth_m
    phase_rad = arc.phase_rad + arc.rate_rad_m * (beneath_m + slope * antenna.height_m)
    return replace(arc, phase_rad=phase_rad, rate_rad_m=arc.rate_rad_m * (1 - slope))


def cut_arcs(
    tracks: Iterable[Track], site: Site, model: ReflectionModel, lowest_m: float, highest_m: float
) -> list[Arc]:
    """The arcs, in order of time. Tracks of several days are joined first. The heights bound the surface."""
    traced = _traced(model)
    air = model.atmosphere
    refractivity_sigma = (
        1e-6 * air.refractivity_sigma * float(air.refractivity_at(np.array(model.antenna.height_m))) if air else 0
    )
    by_link = defaultdict(list)
    for track in tracks:
        by_link[track.satellite, track.signal, track.frequency_hz, track.antenna_rise_m].append(track)
    arcs = []
    for (satellite, signal, frequency_hz, antenna_rise_m), days in sorted(by_link.items()):
        table = np.hstack([(each.gps_s, each.elevation_deg, each.azimuth_deg, each.snr_db) for each in days])
        day_of_row = np.repeat(np.arange(len(days)), [len(each.gps_s) for each in days])
        wavenumber_rad_m = math.tau * frequency_hz / SPEED_OF_LIGHT_M_S
        for rows in _passes(*table[:2]):
            gps_s, elevation_deg, azimuth_deg, snr_db = table[:, rows]
            path_m, rate = (np.interp(elevation_deg, _ELEVATIONS_DEG, each) for each in traced)
            phase_rad = wavenumber_rad_m * (path_m - rate * (model.surface_height_m + antenna_rise_m))
            geometry = gps_s, elevation_deg, np.unwrap(azimuth_deg, period=360)
            fringes = 10 ** (snr_db / 20), phase_rad, wavenumber_rad_m * rate
            first, last = (days[each] for each in day_of_row[rows[[0, -1]]])
            scale_sigma = max(first.scale_sigma, last.scale_sigma)
            whole = Arc(
                first.path, satellite, signal, frequency_hz, *geometry, *fringes, scale_sigma, refractivity_sigma
            )
            arcs += _cut(_on_site(whole, site, model), lowest_m, highest_m)
    return sorted(arcs, key=lambda arc: (arc.gps_s[0], arc.satellite, arc.signal))


def arcs_of_event(path: Path, event: Event, height_m: float) -> list[Arc]:
    """The master's amplitude is an SNR too. The surface is near this height."""
    fringes = event.fringes().at(0)
    link = event.link
    azimuth_deg = event.at_blocks(np.unwrap(event.directions_deg[1], period=360))
    columns = event.gps_s, event.elevation_deg(), azimuth_deg, abs(event.master), fringes.phase_rad, fringes.rate_rad_m
    whole = Arc(path, link.satellite, link.signal.name, SPEED_OF_LIGHT_M_S / link.wavelength_m, *columns)
    present = whole.with_columns(itemgetter(np.flatnonzero(event.master)))
    passes = (present.with_columns(itemgetter(rows)) for rows in _passes(present.gps_s, present.elevation_deg))
    return [arc for each in passes for arc in _cut(each, height_m, height_m, _EVENT_ARC_S)]


def arc_result(arc: Arc, verdict: Accepted | Refused) -> EventHeight:
    span = Span.of(arc.gps_s)
    named = EventHeight(arc.path, arc.satellite.number, False, None, signal=arc.signal, satellite=arc.satellite)
    placed = with_extent(named, span.middle_s, span.end_s - span.start_s, arc.elevation_deg, arc.middle_azimuth_deg)
    event = with_verdict(placed, verdict)
    return event if event.amplitude is None else replace(event, reflected_power_db=decibels(event.amplitude**2))
