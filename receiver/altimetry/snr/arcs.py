"""Fringes in a signal's strength as a satellite rises or sets, and the height that their frequency gives."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from receiver.altimetry.heights.results import EventHeight
from receiver.altimetry.methods.base import decibels
from receiver.altimetry.time_moments import moments_of
from receiver.arrays import Complexes, Floats
from receiver.geometry import Mask, ReflectionModel
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S
from receiver.gnss.ephemeris import TYPICAL_RANGE_M
from receiver.gnss.gpstime import utc_text
from receiver.records.snr import Track

FEWEST_FRINGES = 2.5
FEWEST_SAMPLES = 16
OUTSIDE = "the strongest fringes are outside --reflector-range"
_OUTSIDE_CELLS = 2.5
_LONGEST_HOLE_S = 300.0
_LONGEST_ARC_S = 2400.0  # a tide smears the frequency of a longer one
_SAMPLES_PER_FRINGE = 6  # at the greatest height; more are averaged
_FALSE_ALARM_RATE = 1e-2
_PROBE_M = 0.05


class Paths:
    """The excess path against elevation, and how it changes with the surface's height about the model's."""

    def __init__(self, model: ReflectionModel) -> None:
        self.model, self._elevations_deg = model, np.r_[np.arange(0.5, 10, 0.02), np.arange(10, 90, 0.05)]
        angles, (east, north, up) = np.radians(self._elevations_deg)[:, None], model.antenna.axes
        far_m = model.antenna.ecef_m + TYPICAL_RANGE_M * (
            np.cos(angles) * (east + north) / math.sqrt(2) + np.sin(angles) * up
        )
        self._paths_m = model.excess_path_m(far_m)
        self._rates = (
            self._paths_m - model.with_surface_at(model.surface_height_m - _PROBE_M).excess_path_m(far_m)
        ) / _PROBE_M

    def at(self, elevation_deg: Floats) -> tuple[Floats, Floats]:
        return np.interp(elevation_deg, self._elevations_deg, self._paths_m), np.interp(
            elevation_deg, self._elevations_deg, self._rates
        )


@dataclass(frozen=True)
class Arc:
    """The fringes' phase is phase_rad + rate_rad_m * the surface's height, and a constant."""

    path: Path
    satellite: str
    signal: str
    gps_s: Floats
    elevation_deg: Floats
    amplitude: Floats
    phase_rad: Floats
    rate_rad_m: Floats

    def part(self, chosen: slice) -> "Arc":
        columns = self.gps_s, self.elevation_deg, self.amplitude, self.phase_rad, self.rate_rad_m
        return Arc(self.path, self.satellite, self.signal, *(each[chosen] for each in columns))

    def parts(self, count: int) -> list["Arc"]:
        edges = np.linspace(0, len(self.gps_s), max(min(count, len(self.gps_s) // FEWEST_SAMPLES), 1) + 1).astype(int)
        return [self.part(slice(*pair)) for pair in pairwise(edges)]

    @property
    def span_gps_s(self) -> tuple[float, float]:
        return float(self.gps_s[0]), float(self.gps_s[-1])

    def fringes(self, height_m: float) -> float:
        return float(np.ptp(self.phase_rad + self.rate_rad_m * height_m)) / math.tau

    def without_trend(self, columns: Complexes | Floats) -> Complexes:
        """The direct signal's strength is taken to be a parabola."""
        line = self.rate_rad_m - self.rate_rad_m.sum() / len(self.rate_rad_m)
        line /= math.sqrt(line @ line)
        bend = line**2 - 1 / len(line) - line * (line**2 @ line)
        basis = np.array([np.full(len(line), len(line) ** -0.5), line, bend / math.sqrt(bend @ bend + 1e-30)]).T
        return columns - basis @ (basis.T @ columns)

    def moments(self, influence_m_rad: Floats) -> list[float]:
        return moments_of(self.gps_s - np.mean(self.span_gps_s), influence_m_rad * self.rate_rad_m)


def _passes(rows: Floats) -> Iterator[Floats]:
    """Each of them unbroken, and only rising or only setting."""
    for run in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > _LONGEST_HOLE_S) + 1):
        turns = sorted({int(run[:, 1].argmax()), int(run[:, 1].argmin())})
        yield from (each for each in np.split(run, turns) if len(each) >= FEWEST_SAMPLES and np.ptp(each[:, 1]) > 0.1)


def masked(tracks: Iterable[Track], mask: Mask) -> list[Track]:
    inside = (
        (each, mask.contains(each.rows[:, 1], each.rows[:, 2]) & (each.rows[:, 1] >= 0.5) & (each.rows[:, 3] < 200))
        for each in tracks
    )
    return [replace(track, rows=track.rows[chosen]) for track, chosen in inside if chosen.any()]


def cut_arcs(tracks: Iterable[Track], paths: Paths, lowest_m: float, highest_m: float) -> list[Arc]:
    """Tracks of several days are joined first. The heights are the bounds of the surface."""
    alike, arcs = defaultdict(list), []
    for track in tracks:
        alike[track.satellite, track.signal, track.frequency_hz].append(track)
    for (satellite, signal, frequency_hz), its in sorted(alike.items()):
        rows = np.concatenate([np.c_[each.rows, np.full(len(each.rows), place)] for place, each in enumerate(its)])
        wavenumber_rad_m = math.tau * frequency_hz / SPEED_OF_LIGHT_M_S
        for run in _passes(rows[np.unique(rows[:, 0], return_index=True)[1]]):
            path_m, rate = paths.at(run[:, 1])
            columns = [
                run[:, 0],
                run[:, 1],
                10 ** (run[:, 3] / 20),
                wavenumber_rad_m * (path_m - rate * paths.model.surface_height_m),
                wavenumber_rad_m * rate,
            ]
            whole = Arc(its[int(run[0, 4])].path, satellite, signal, *columns)
            each = int(len(run) / max(_SAMPLES_PER_FRINGE * whole.fringes(lowest_m), 8 * FEWEST_SAMPLES))
            if each > 1:
                columns = [column[: len(run) // each * each].reshape(-1, each).mean(axis=1) for column in columns]
            count = min(
                math.ceil(np.ptp(run[:, 0]) / _LONGEST_ARC_S), whole.fringes(highest_m) // (1.5 * FEWEST_FRINGES)
            )
            arcs += Arc(whole.path, satellite, signal, *columns).parts(int(count))
    return sorted(arcs, key=lambda arc: (arc.gps_s[0], arc.satellite, arc.signal))


def _explained(arc: Arc, heights_m: Floats) -> Floats:
    """The share of the variance that the fringes of each of these evenly spaced heights explain."""
    signal = arc.without_trend(arc.amplitude)
    factors = np.empty((len(signal), len(heights_m)), complex)
    factors[:, 0] = np.exp(1j * (arc.phase_rad + arc.rate_rad_m * heights_m[0]))
    factors[:, 1:] = np.exp(1j * arc.rate_rad_m * (heights_m[1] - heights_m[0]))[:, None]
    waves = arc.without_trend(factors.cumprod(axis=1))
    seen, power, skew = signal @ waves, (abs(waves) ** 2).sum(axis=0), (waves**2).sum(axis=0)
    return (
        2
        * (power * abs(seen) ** 2 - (skew.conj() * seen**2).real)
        / ((power**2 - abs(skew) ** 2) * (signal @ signal) + 1e-30)
    )


def arc_height(arc: Arc, antenna_height_m: float, lowest_m: float, highest_m: float) -> EventHeight:
    """By a Lomb-Scargle periodogram, as if the water stood still."""
    (first_s, last_s), ends_deg = arc.span_gps_s, arc.elevation_deg[[0, -1]].round(3).tolist()
    event = EventHeight(
        arc.path,
        int(arc.satellite[1:]),
        False,
        None,
        utc_text((first_s + last_s) / 2),
        last_s - first_s,
        tuple(ends_deg),
        signal=arc.signal,
    )
    cell_m, count = math.tau / float(np.ptp(arc.rate_rad_m)), len(arc.gps_s)
    aliased_m = antenna_height_m - math.pi / max(float(np.median(abs(np.diff(arc.rate_rad_m)))), 1e-9)
    if aliased_m > (lowest_m + highest_m) / 2:
        return replace(
            event,
            reason=f"the samples are too far apart: they reach down to {antenna_height_m - aliased_m:.0f} m",
        )
    # Water just outside the range must be seen there, or a side lobe of it would pass for water inside.
    least_m = max(lowest_m - _OUTSIDE_CELLS * cell_m, aliased_m)
    most_m = min(highest_m + _OUTSIDE_CELLS * cell_m, antenna_height_m - FEWEST_FRINGES * cell_m)
    if min(most_m, highest_m + cell_m / 4) - max(least_m, lowest_m - cell_m / 4) < cell_m / 2:
        return replace(
            event, reason="the elevation changes too little: the reflection has fewer fringes than are needed"
        )
    heights_m = np.arange(least_m, most_m, cell_m / 8)
    best = int((shares := _explained(arc, heights_m).clip(0, 1 - 1e-9)).argmax())
    if (1 - shares[best]) ** ((count - 5) / 2) * (len(shares) / 2) > _FALSE_ALARM_RATE:
        return replace(event, reason="no coherent reflection")
    if not (0 < best < len(shares) - 1 and lowest_m - cell_m / 4 < heights_m[best] < highest_m + cell_m / 4):
        return replace(event, reason=OUTSIDE)
    before, peak, after = shares[best - 1 : best + 2].tolist()
    height_m = float(heights_m[best] + cell_m / 16 * (before - after) / min(before - 2 * peak + after, -1e-12))
    spread_rad_m, ratio = arc.rate_rad_m - arc.rate_rad_m.mean(), peak / (1 - peak)
    amplitude = float(math.sqrt(2 * peak) * arc.without_trend(arc.amplitude).std() / arc.amplitude.mean())
    return replace(
        event,
        accepted=True,
        method="snr",
        surface_height_m=height_m,
        sigma_m=float((ratio * spread_rad_m @ spread_rad_m) ** -0.5),
        reflector_height_m=antenna_height_m - height_m,
        amplitude=amplitude,
        coherent_share=peak,
        reflected_power_db=decibels(amplitude**2),
        peak_to_noise_db=decibels(ratio * count / 2),
        lag_s=arc.moments(spread_rad_m / (spread_rad_m @ spread_rad_m))[1],
    )
