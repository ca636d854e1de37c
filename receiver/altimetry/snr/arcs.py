"""Arcs of SNR, and the height or the refusal that each one's periodogram gives (Larson et al. 2013)."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.heights.results import Accepted, EventHeight, with_extent, with_verdict
from receiver.altimetry.methods import Quality, Refusal, Refused, too_few_fringes
from receiver.altimetry.methods.estimation import decibels
from receiver.altimetry.moving_level import Moments, Span, moments_of
from receiver.arrays import Complexes, Floats, Integers
from receiver.geometry import Mask, ReflectionModel
from receiver.gnss import SPEED_OF_LIGHT_M_S, TYPICAL_RANGE_M, Satellite
from receiver.records.snr import Track

FEWEST_ARC_FRINGES = 2.5  # fewer would be absorbed by the trend
FEWEST_SAMPLES = 16  # about twice the seven unknowns of the inversion's fit
TREND_TERMS = 3  # the direct signal's amplitude is taken to be a parabola
_SINUSOID_TERMS = 2  # a cosine and a sine
_OVERSAMPLING = 8  # heights in each cell of the periodogram, so that a parabola fits its top
_OUTSIDE_CELLS = 2.5  # searched beyond the range, or a side lobe of water there would pass for water inside
_LONGEST_HOLE_S = 300.0  # a longer one ends a pass
_LONGEST_ARC_S = 2400.0  # a tide smears the frequency of a longer one
_EVENT_ARC_S = 1100.0  # an event's is shorter, so that even half a pass gives two
_SAMPLES_PER_FRINGE = 6  # at the greatest height; more are averaged
_FALSE_ALARM_RATE = 1e-2  # for each arc: generous, since the fit to all of them rejects outliers
_PROBE_M = 0.05  # the step in height by which the path is differentiated
_HIGHEST_SNR_DB = 200  # more is no measurement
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
    gps_s: Floats
    elevation_deg: Floats
    amplitude: Floats
    phase_rad: Floats
    rate_rad_m: Floats

    @property
    def columns(self) -> list[Floats]:
        return [self.gps_s, self.elevation_deg, self.amplitude, self.phase_rad, self.rate_rad_m]

    def parts(self, count: int) -> list["Arc"]:
        edges = np.linspace(0, len(self.gps_s), max(min(count, len(self.gps_s) // FEWEST_SAMPLES), 1) + 1).astype(int)
        pieces = ([each[first:end] for each in self.columns] for first, end in pairwise(edges))
        return [Arc(self.path, self.satellite, self.signal, *piece) for piece in pieces]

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
    for run in np.split(rows, np.flatnonzero(np.diff(gps_s[rows]) > _LONGEST_HOLE_S) + 1):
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
    columns = whole.columns
    size = int(len(whole.gps_s) / max(_SAMPLES_PER_FRINGE * whole.fringes(lowest_m), 8 * FEWEST_SAMPLES))
    if size > 1:
        columns = [column[: len(column) // size * size].reshape(-1, size).mean(axis=1) for column in columns]
    most = whole.fringes(highest_m) // (1.5 * FEWEST_ARC_FRINGES)
    count = int(min(math.ceil(np.ptp(whole.gps_s) / longest_s), most))
    return Arc(whole.path, whole.satellite, whole.signal, *columns).parts(count)


def cut_arcs(tracks: Iterable[Track], model: ReflectionModel, lowest_m: float, highest_m: float) -> list[Arc]:
    """The arcs, in order of time. Tracks of several days are joined first. The heights bound the surface."""
    traced = _traced(model)
    by_link = defaultdict(list)
    for track in tracks:
        by_link[track.satellite, track.signal, track.frequency_hz].append(track)
    arcs = []
    for (satellite, signal, frequency_hz), days in sorted(by_link.items()):
        gps_s, elevation_deg, snr_db = np.hstack([(each.gps_s, each.elevation_deg, each.snr_db) for each in days])
        day_of_row = np.repeat(np.arange(len(days)), [len(each.gps_s) for each in days])
        wavenumber_rad_m = math.tau * frequency_hz / SPEED_OF_LIGHT_M_S
        for rows in _passes(gps_s, elevation_deg):
            path_m, rate = (np.interp(elevation_deg[rows], _ELEVATIONS_DEG, each) for each in traced)
            phase_rad = wavenumber_rad_m * (path_m - rate * model.surface_height_m)
            columns = [gps_s[rows], elevation_deg[rows], 10 ** (snr_db[rows] / 20), phase_rad, wavenumber_rad_m * rate]
            arcs += _cut(Arc(days[day_of_row[rows[0]]].path, satellite, signal, *columns), lowest_m, highest_m)
    return sorted(arcs, key=lambda arc: (arc.gps_s[0], arc.satellite, arc.signal))


def arcs_of_event(path: Path, event: Event, height_m: float) -> list[Arc]:
    """The master's amplitude is an SNR too. The surface is near this height."""
    fringes = event.fringes().at(0)
    columns = event.gps_s, event.elevation_deg(), abs(event.master), fringes.phase_rad, fringes.rate_rad_m
    present = np.flatnonzero(event.master)
    passes = (
        [column[present[rows]] for column in columns] for rows in _passes(*(each[present] for each in columns[:2]))
    )
    wholes = (Arc(path, event.link.satellite, event.link.signal.name, *each) for each in passes)
    return [arc for whole in wholes for arc in _cut(whole, height_m, height_m, _EVENT_ARC_S)]


def lomb_scargle_power(arc: Arc, heights_m: Floats) -> Floats:
    """The share of the variance that the fringes of each evenly spaced height explain (Lomb 1976; Scargle 1982)."""
    signal = arc.without_trend(arc.amplitude)
    factors = np.empty((len(signal), len(heights_m)), complex)
    factors[:, 0] = np.exp(1j * (arc.phase_rad + arc.rate_rad_m * heights_m[0]))
    factors[:, 1:] = np.exp(1j * arc.rate_rad_m * (heights_m[1] - heights_m[0]))[:, None]
    waves = arc.without_trend(factors.cumprod(axis=1))
    seen = signal @ waves
    power = (abs(waves) ** 2).sum(axis=0)
    skew = (waves**2).sum(axis=0)
    explained = 2 * (power * abs(seen) ** 2 - (skew.conj() * seen**2).real)
    return explained / ((power**2 - abs(skew) ** 2) * (signal @ signal) + 1e-30)


def arc_height(arc: Arc, antenna_height_m: float, lowest_m: float, highest_m: float) -> Accepted | Refused:
    """The height at the top of the arc's periodogram, as if the water stood still, or why there is none."""
    cell_m = math.tau / float(np.ptp(arc.rate_rad_m))
    aliased_m = antenna_height_m - math.pi / max(float(np.median(abs(np.diff(arc.rate_rad_m)))), 1e-9)
    if aliased_m > (lowest_m + highest_m) / 2:
        reach_m = antenna_height_m - aliased_m
        return Refused(Refusal.UNDERSAMPLED, f"the samples are too far apart: they reach down to {reach_m:.0f} m")
    least_m = max(lowest_m - _OUTSIDE_CELLS * cell_m, aliased_m)
    most_m = min(highest_m + _OUTSIDE_CELLS * cell_m, antenna_height_m - FEWEST_ARC_FRINGES * cell_m)
    if min(most_m, highest_m + cell_m / 4) - max(least_m, lowest_m - cell_m / 4) < cell_m / 2:
        return too_few_fringes().verdict
    step_m = cell_m / _OVERSAMPLING
    heights_m = np.arange(least_m, most_m, step_m)
    power = lomb_scargle_power(arc, heights_m).clip(0, 1 - 1e-9)
    best = int(power.argmax())
    freedom = len(arc.gps_s) - TREND_TERMS - _SINUSOID_TERMS
    independent_heights = len(power) / 2
    if independent_heights * (1 - power[best]) ** (freedom / 2) > _FALSE_ALARM_RATE:
        return Refused(Refusal.NO_PEAK)
    if not (0 < best < len(power) - 1 and lowest_m - cell_m / 4 < heights_m[best] < highest_m + cell_m / 4):
        return Refused(Refusal.OUTSIDE_RANGE)
    before, peak, after = power[best - 1 : best + 2].tolist()
    height_m = float(heights_m[best] + step_m / 2 * (before - after) / min(before - 2 * peak + after, -1e-12))
    spread_rad_m = arc.rate_rad_m - arc.rate_rad_m.mean()
    ratio = peak / (1 - peak)
    sigma_m = float((ratio * spread_rad_m @ spread_rad_m) ** -0.5)
    amplitude = float(math.sqrt(2 * peak) * arc.without_trend(arc.amplitude).std() / arc.amplitude.mean())
    quality = Quality(amplitude, coherent_share=peak, peak_to_noise_db=decibels(ratio * len(arc.gps_s) / 2))
    moments = arc.moments(arc.slope_influence_m_rad)
    return Accepted("snr", height_m, sigma_m, antenna_height_m - height_m, moments, quality)


def arc_result(arc: Arc, verdict: Accepted | Refused) -> EventHeight:
    span = Span.of(arc.gps_s)
    named = EventHeight(arc.path, arc.satellite.number, False, None, signal=arc.signal, satellite=arc.satellite)
    event = with_verdict(with_extent(named, span.middle_s, span.end_s - span.start_s, arc.elevation_deg), verdict)
    return event if event.amplitude is None else replace(event, reflected_power_db=decibels(event.amplitude**2))
