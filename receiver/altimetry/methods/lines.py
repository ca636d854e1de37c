"""A signal taken apart into lines: one for each level surface, and those that the surfaces make together.

The strongest line is fitted and taken out, and the rest is searched again, as in CLEAN. Every fit is of all lines at
once. A line is named by its depth beneath the antenna, to which its fringes' frequency is proportional.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.events.interferogram import Interferogram, bin_means, legendre_terms
from receiver.altimetry.methods.estimation import peak_index
from receiver.altimetry.methods.motion import find_bend_rad
from receiver.altimetry.methods.periodogram import RateBins, peak_width_m, rough_windows
from receiver.altimetry.methods.verdict import MOST_SURFACES
from receiver.arrays import Complexes, Floats
from receiver.records import BLOCK_S

_TERMS = 3  # of a line's envelope, and of the leak: a parabola takes up 0.7 cell on each side
CLOSEST_CELLS = 1.4  # so two lines need twice that to be fitted apart
_MOST_STEPS = 2 * MOST_SURFACES  # of the search, since some find an edge or a by-product
_BINS_PER_FRINGE = 8  # of the deepest line's first overtone, which then has no alias
_FEWEST_BINS = 1024  # they leave room for the cells of noise
_NOISE_CELLS = 64  # on each side of a line, whose median is the noise
_WAVES_HZ = 0.1  # the least by which waves spread a reflection, on each side
_FEWEST_CELLS = 5  # in which a line's own sidelobes are 20 dB down
_OVER_NOISE = 28.0  # noise reaches this once in a million events, allowing for the median's error
_NEIGHBOUR_CELLS = 8  # the nearest that no line's fit has emptied
_OVER_NEIGHBOURS = 15.0  # a step in the amplitude has skirts that fall off more gently
_FAINTEST = 0.04  # of the strongest line's amplitude: the loops' own distortion makes fainter ones
_OVERTONE = 0.25  # of it, the most that the DLL's swing puts at a sum of depths
_MIRRORED = 0.4  # of a peak's power: with so much on a line's other side, both are that line's modulation
_BEND_CELLS = 6  # by which the fastest tide smears a line, on each side


@dataclass(frozen=True)
class Axis:
    """The phase of a reflection from any depth d, as d (linear + d curved). The Earth's curvature gives the second."""

    linear_rad_m: Floats
    curved_rad_m2: Floats
    size: int = 1  # blocks to a bin

    @classmethod
    def of(cls, guess: Fringes, depth_m: float) -> Self:
        curved_rad_m2 = (-guess.rate_rad_m - guess.phase_rad / depth_m) / depth_m
        return cls(guess.phase_rad / depth_m - curved_rad_m2 * depth_m, curved_rad_m2)

    def in_bins(self, deepest_m: float) -> Self:
        step_rad = 2 * deepest_m * abs(np.diff(self.linear_rad_m)).max()
        size = min(int(math.tau / _BINS_PER_FRINGE / max(step_rad, 1e-9)), len(self.linear_rad_m) // _FEWEST_BINS) or 1
        return type(self)(bin_means(self.linear_rad_m, size), bin_means(self.curved_rad_m2, size), size)

    def fringes(self, depth_m: float) -> Fringes:
        """Their height is above the antenna, and so negative."""
        curved_rad_m = depth_m * self.curved_rad_m2
        return Fringes(-depth_m, depth_m * (self.linear_rad_m + curved_rad_m), -self.linear_rad_m - 2 * curved_rad_m)

    def at_blocks(self, values: NDArray[Any], event: Event) -> NDArray[Any]:
        blocks = np.arange(len(event.gps_s))
        return np.interp(blocks, bin_means(blocks, self.size), values)


@dataclass(frozen=True, eq=False)
class Line:
    depth_m: float
    cell_m: float  # its width
    shape: Complexes  # for each bin, the fading and the bend that are assumed; the fit multiplies them by a parabola
    is_surface: bool = True
    beat_m: float = 0.0  # the depth of a second reflection, if the line is the first one's beat with that

    @property
    def place_m(self) -> float:
        return self.depth_m - self.beat_m

    def wave(self, axis: Axis) -> Complexes:
        wave = axis.fringes(self.depth_m).wave
        return wave * axis.fringes(self.beat_m).wave.conj() if self.beat_m else wave

    def cells_from(self, other: "Line") -> float:
        return abs(self.place_m - other.place_m) / math.sqrt(self.cell_m * other.cell_m)

    def beat_with(self, other: "Line") -> "Line":
        width_m = max(self.cell_m, other.cell_m)
        return Line(self.depth_m, width_m, self.shape * other.shape.conj(), False, other.depth_m)


@dataclass(frozen=True, eq=False)
class Fitted:
    line: Line
    envelope: Complexes  # for each bin
    energy: float  # the weighted sum of its power
    crowding: float  # the factor by which the other lines widen the sigma of its height


@dataclass(frozen=True)
class Spectrum:
    """The power at each depth, scaled so that a line of the window's shape has its energy there."""

    depths_m: Floats
    power: Floats
    window: Floats
    cell_m: float

    def at(self, depth_m: float) -> float:
        return float(np.interp(depth_m, self.depths_m, self.power, 0, 0))

    def noise(self, depth_m: float, duration_s: float) -> float:
        """The scatter of waves is coloured, and in a short event only a few cells wide."""
        cells_away = abs(self.depths_m - depth_m) / self.cell_m
        widths = {_NOISE_CELLS, float(np.clip(_WAVES_HZ * duration_s, _FEWEST_CELLS, _NOISE_CELLS))}
        return max(*(float(np.median(self.power[cells_away < each])) / math.log(2) for each in widths), 1e-30)


@dataclass(frozen=True)
class Band:
    """A signal in bins, and the depths at which lines are sought in it: within `reach_m` of any of `centres_m`."""

    values: Complexes
    weights: Floats
    axis: Axis
    centres_m: tuple[float, ...]
    reach_m: float
    beats: tuple[Line, ...] | None  # the master's lines, with which those of the slave beat; None for the master itself

    @property
    def is_real(self) -> bool:
        return self.beats is None

    @cached_property
    def windows(self) -> list[Floats]:
        windows = [np.ones(len(self.values)), *rough_windows(self.axis.linear_rad_m)]
        return [each for each in windows if math.isfinite(peak_width_m(self.axis.linear_rad_m, self.weights * each**2))]

    @cached_property
    def _stoppers(self) -> dict[float, tuple[Fringes, RateBins]]:
        finest_m = peak_width_m(self.axis.linear_rad_m, self.weights)
        reach_m = max(self.reach_m + 2 * _BEND_CELLS * finest_m, _NOISE_CELLS * finest_m)
        fringes = {each: self.axis.fringes(each) for each in self.centres_m}
        return {depth_m: (each, RateBins(-each.rate_rad_m, reach_m)) for depth_m, each in fringes.items()}

    def spectrum(self, values: Complexes, window: Floats, near_m: float) -> Spectrum:
        centre_m = min(self.centres_m, key=lambda each: abs(each - near_m))
        fringes, bins = self._stoppers[centre_m]
        weights = self.weights * window
        power = bins.power(bins.sums(values * weights * fringes.wave.conj())) / (weights @ window)
        return Spectrum(
            centre_m + bins.offsets_m, power, window, peak_width_m(self.axis.linear_rad_m, weights * window)
        )

    def beats_of(self, lines: Sequence[Line]) -> list[Line]:
        surfaces = sorted((each for each in lines if each.is_surface), key=lambda each: -each.depth_m)
        pairs = combinations(surfaces, 2) if self.beats is None else product(surfaces, self.beats)
        return [one.beat_with(other) for one, other in pairs]


def _crowding(gram: Complexes, inverse: Complexes) -> float:
    """From a line's own blocks of the normal matrix and of its inverse. A height is the slope of the line's phase."""
    slope = np.linalg.pinv(gram[:2, :2], hermitian=True)[1] @ gram[:2]
    return math.sqrt(abs(slope @ inverse @ slope.conj() / (slope @ np.linalg.pinv(gram) @ slope.conj())))


@dataclass(frozen=True)
class Parts:
    """A band's values as the sum of a slow leak, the lines and a remainder.

    At an edge the leak and every line may jump: the gain has changed, or the footprint has crossed a shore.
    """

    band: Band
    edges: tuple[int, ...]
    lines: tuple[Fitted, ...]
    leak: Complexes
    jumps: Complexes  # the edges' part of the leak
    remainder: Complexes
    rows: Complexes  # of the fit
    inverse: Complexes  # of its normal matrix

    @classmethod
    def of(cls, band: Band, found: Sequence[Line], edges: tuple[int, ...]) -> Self:
        """The beats of the lines are fitted too, where there is room for them."""
        lines = list(found)
        for beat in band.beats_of(found):
            if abs(beat.place_m) > beat.cell_m and all(beat.cells_from(each) > CLOSEST_CELLS for each in lines):
                lines.append(beat)
        count = len(band.values)
        terms = np.vstack([legendre_terms(count, _TERMS).T, *(np.arange(count) >= each for each in edges)])
        waves = [each.shape * each.wave(band.axis) for each in lines]
        mirrors = [each.conj() for each in waves] if band.is_real else []
        rows = np.concatenate([terms + 0j, *(terms * each for each in [*waves, *mirrors])])
        weighted = rows.conj() * band.weights
        gram = weighted @ rows.T
        inverse = np.linalg.pinv(gram, 1e-10, hermitian=True)
        factors = inverse @ (weighted @ band.values)
        fitted = []
        for number, line in enumerate(lines, 1):
            own = slice(number * len(terms), (number + 1) * len(terms))
            envelope = line.shape * (factors[own] @ terms)
            energy = float(band.weights @ abs(envelope) ** 2)
            fitted.append(Fitted(line, envelope, energy, _crowding(gram[own, own], inverse[own, own])))
        leak = factors[: len(terms)] @ terms
        jumps = factors[_TERMS : len(terms)] @ terms[_TERMS:]
        return cls(band, edges, tuple(fitted), leak, jumps, band.values - factors @ rows, rows, inverse)

    def best_edge(self) -> tuple[int, float]:
        """The bin at which a jump of the leak or of a surface's line explains most, and the energy that it does."""
        weights = self.band.weights
        best = 0, 0.0
        for wave in [
            np.ones(len(weights)),
            *(each.line.shape * each.line.wave(self.band.axis) for each in self.surfaces),
        ]:
            known = np.cumsum(self.rows.conj() * (weights * wave), axis=1)
            new = np.cumsum(weights * np.abs(wave) ** 2) - np.sum(known.conj() * (self.inverse @ known), axis=0).real
            energies = np.abs(np.cumsum(weights * wave.conj() * self.remainder)) ** 2 / np.maximum(new, 1)
            energies /= 2 if self.band.is_real and np.isrealobj(wave) else 1  # a line's energy is without its mirror's
            best = max(best, (int(energies.argmax()) + 1, float(energies.max())), key=lambda each: each[1])
        return best

    @property
    def surfaces(self) -> list[Fitted]:
        return [each for each in self.lines if each.line.is_surface]

    def signal_of(self, each: Fitted) -> Complexes:
        values = each.envelope * each.line.wave(self.band.axis)
        return values + values.conj() if self.band.is_real else values

    def noise(self, line: Line) -> float:
        """The remainder's power beside a line, in the units of its energy."""
        spectrum = self.band.spectrum(self.remainder, np.abs(line.shape), line.place_m)
        depths_m = spectrum.depths_m
        is_free = depths_m > spectrum.cell_m
        for each in self.lines:
            is_free &= abs(depths_m - each.line.place_m) > CLOSEST_CELLS * min(each.line.cell_m, line.cell_m)
        count = round(_NEIGHBOUR_CELLS * line.cell_m / (depths_m[1] - depths_m[0]))
        nearest = spectrum.power[is_free][np.argsort(abs(depths_m[is_free] - line.place_m))[:count]]
        return max(float(nearest.mean()), 1e-30) if len(nearest) else math.inf


def _strongest(band: Band, values: Complexes, taken: Sequence[Line], near: Line | None = None) -> Line | None:
    """The peak that stands highest over the noise, away from the lines that are taken."""
    best, most = None, 0.0 if near else _OVER_NOISE
    duration_s = len(values) * band.axis.size * BLOCK_S
    for window, centre_m in product(band.windows, [near.depth_m] if near else band.centres_m):
        spectrum = band.spectrum(values, window, centre_m)
        depths_m = spectrum.depths_m
        is_free = abs(depths_m - centre_m) <= (near.cell_m if near else band.reach_m)
        is_free &= depths_m > CLOSEST_CELLS * spectrum.cell_m
        for each in taken:
            is_free &= abs(depths_m - each.place_m) > CLOSEST_CELLS * math.sqrt(each.cell_m * spectrum.cell_m)
        top = int((spectrum.power * is_free).argmax())
        score = spectrum.power[top] / (1 if near else spectrum.noise(depths_m[top], duration_s))
        if is_free[top] and score > most:
            depth_m = depths_m[0] + peak_index(spectrum.power, top) * (depths_m[1] - depths_m[0])
            best, most = Line(float(depth_m), spectrum.cell_m, window.astype(complex)), score
    return best


def _sharpened(band: Band, values: Complexes, line: Line, others: Sequence[Line]) -> Line:
    """With the bend of moving water, and then the depth and the fading that suit these values best."""
    signal = Interferogram(values, band.weights, legendre_terms(len(values), 1), 0.0)
    reach_m = min([_BEND_CELLS * line.cell_m, *(abs(line.depth_m - each.place_m) / 2 for each in others)])
    offsets_m = -reach_m, min(reach_m, line.depth_m - line.cell_m)
    bend_rad = find_bend_rad(signal, band.axis.fringes(line.depth_m), offsets_m, band.axis.size * BLOCK_S)
    if bend_rad is None:
        return _strongest(band, values, others, line) or line
    bend = np.exp(1j * bend_rad)
    bent = _strongest(band, values * bend.conj(), others, replace(line, cell_m=reach_m))
    return replace(bent, shape=bent.shape * bend) if bent else line


def _is_by_product(parts: Parts, line: Line, spectrum: Spectrum) -> bool:
    """Whether a new peak is a surface's skirt, its sideband in a swell, or an overtone."""
    power = spectrum.at(line.depth_m)
    surfaces = parts.surfaces
    for each in surfaces:
        mirror_m = 2 * each.line.depth_m - line.depth_m
        twins = [other.energy for other in parts.lines if abs(other.line.place_m - mirror_m) < line.cell_m / 2]
        if _MIRRORED < max([spectrum.at(mirror_m), *twins]) / power < 1 / _MIRRORED:
            return True
    depths_m = [each.line.depth_m for each in surfaces] + [each.depth_m for each in parts.band.beats or ()]
    steps_m = np.r_[0, depths_m, np.negative(depths_m)]
    sums_m = np.add.outer(np.add.outer(steps_m, steps_m), steps_m)
    is_at_sum = abs(sums_m - line.depth_m).min() < CLOSEST_CELLS / 2 * line.cell_m
    return bool(surfaces and is_at_sum and power < _OVERTONE**2 * max(each.energy for each in surfaces))


def _settled(parts: Parts, lines: list[Line]) -> list[Line]:
    """Each surface's line, found again with the others taken out."""
    return [
        _sharpened(parts.band, parts.remainder + parts.signal_of(each), line, [x for x in lines if x is not line])
        if line.is_surface
        else line
        for line, each in zip(lines, parts.lines, strict=False)
    ]


def _without_sidebands(parts: Parts) -> Parts:
    """In a high swell, the two sidebands are stronger than the line between them, and are found first."""
    lines = list(parts.lines)
    for first, second in combinations(parts.surfaces, 2):
        middle_m = (first.line.depth_m + second.line.depth_m) / 2
        has_carrier = any(abs(each.line.depth_m - middle_m) < each.line.cell_m / 4 for each in parts.surfaces)
        if has_carrier and _MIRRORED < first.energy / second.energy < 1 / _MIRRORED:
            lines = [replace(x, line=replace(x.line, is_surface=False)) if x in (first, second) else x for x in lines]
    return replace(parts, lines=tuple(lines))


def _pruned(parts: Parts, lines: list[Line]) -> Parts:
    """Without the surfaces that do not stand out from what is left beside them."""
    while parts.surfaces:
        contrasts = [each.energy / each.crowding**2 / parts.noise(each.line) for each in parts.surfaces]
        if min(contrasts) > _OVER_NEIGHBOURS:
            break
        lines.remove(parts.surfaces[int(np.argmin(contrasts))].line)
        parts = Parts.of(parts.band, lines, parts.edges)
    return parts


def take_apart(band: Band) -> Parts:
    lines: list[Line] = []
    parts = Parts.of(band, lines, ())
    for _ in range(_MOST_STEPS):
        if not (line := _strongest(band, parts.remainder, [each.line for each in parts.lines])):
            break
        spectrum = band.spectrum(parts.remainder, line.shape.real, line.depth_m)
        energy = spectrum.at(line.depth_m)
        if energy < _FAINTEST**2 * max((each.energy for each in parts.surfaces), default=0):
            break
        edges = parts.edges
        edge, edge_energy = parts.best_edge()
        if edge_energy > energy:
            edges += (edge,)
        elif _is_by_product(parts, line, spectrum):
            lines.append(replace(line, is_surface=False))
        else:
            lines.append(_sharpened(band, parts.remainder, line, lines))
        parts = Parts.of(band, lines, edges)
        if len(parts.surfaces) > 1:
            lines = _settled(parts, lines)
            parts = Parts.of(band, lines, edges)
    return _without_sidebands(_pruned(parts, lines))
