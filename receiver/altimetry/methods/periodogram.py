"""The power of an interferogram against surface height, under several guesses of where the surface is coherent."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from receiver.altimetry.methods.checks import FEWEST_FRINGES
from receiver.altimetry.methods.estimation import decibels, peak_index
from receiver.altimetry.methods.verdict import FALSE_ALARM_RATE, Refusal, RefusedError
from receiver.arrays import Complexes, Floats

_OVERSAMPLING = 8  # so that a parabola fits the top of a peak
_NOISE_CELLS = (64, 16, 6)  # on each side of a peak, for noise that is white, coloured and narrow
_EMPTIED_CELLS = 0.7  # on each side, from which taking the peak out has taken the noise too
_HIGHEST_NOISE = (
    6.0  # of noise, all but one cell in 400 are under so many times its mean: the rest are other reflections
)
_COLOURED_SIGMAS = 3.0  # by which a narrower mean must be higher for the wider one to say nothing
_MOST_CELLS = 48.0  # that a threshold counts on, since no noise is quite white
_WIDEST_M = 200.0  # the least reach, so that strong reflections outside the search are seen as such
_DECISIVE_POWER = 3000.0  # over the noise: after such a peak on calm water, no other window is tried
_REAL_RIVAL_POWER = 20.0  # over the noise, which noise alone does not reach
_CLEAR_LEAD = 10.0  # noise levels by which a peak must lead its sidelobe, or noise could swap them
_ROUGHNESSES_M = (0.06, 0.1, 0.16, 0.25, 0.4, 0.6)  # each about 1.6 times the last
_ROUGHEST_RAD = 3.5  # of the phase, at the lowest elevation: rougher water keeps under 5e-6 of its power coherent
_PARTS = [(start, 1 / 2) for start in (0, 1 / 4, 1 / 2)] + [(tenths / 10, 1 / 5) for tenths in range(9)]  # start, width
_FEWEST_BLOCKS = 250  # under a window: those of the shortest event
_SHORTEST_WINDOW_S = 30.0  # under a shorter one, the hump that slow waves scatter looks like a peak
_ALIKE = 0.3  # successive values correlate more where waves scatter, and not where the noise is thermal
_HUMP = 0.25  # by which that hump's top may be above the mean around it, and not be noticed
_HUMP_S = 150.0  # in a longer window it is many cells wide, and so flatter
_FAINTEST = 0.02  # of a window's top: fainter blocks add nothing, and are left out


@dataclass(frozen=True)
class Evidence:
    """Power over the noise, across the search."""

    heights_m: Floats
    powers: Floats
    cell_m: float
    guesses: float  # of where the surface is coherent, as a factor on the chances that noise had
    trials: float  # all its chances


@dataclass(frozen=True)
class Peak:
    offset_m: float  # from the height at which the fringes were stopped
    power: float  # over the noise
    needed: float
    rival: float  # the next peak's power over this one's
    cell_m: float
    window: Floats  # the coherent amplitude that was assumed, for each block
    evidence: Evidence


class NoPeakError(RefusedError):
    """With the periodogram, if there is one: simultaneous events may yet confirm its peak."""

    def __init__(self, power: float, needed: float, evidence: Evidence | None = None) -> None:
        found = f"the best is {decibels(max(power, 1)):.0f} dB over the noise, and {decibels(needed):.0f} are needed"
        super().__init__(Refusal.NO_PEAK, f"no coherent reflection: {found}")
        self.evidence = evidence


def peak_width_m(rate_rad_m: Floats, weights: Floats) -> float:
    """The width of a peak, which is a fringe more or less if the weights are even. Infinite if there is no peak."""
    if not weights.any():
        return math.inf
    spread = rate_rad_m - weights @ rate_rad_m / weights.sum()
    spread_rad_m = math.sqrt(weights @ spread**2 / weights.sum())
    return 2 * math.pi / (math.sqrt(12) * spread_rad_m) if spread_rad_m > 1e-6 else math.inf


def rough_windows(rate_rad_m: Floats) -> list[Floats]:
    """Rough water keeps exp(-(rate sigma)² / 2) of its amplitude. Windows that are nearly flat are left out."""
    least_rad_m = abs(rate_rad_m).min()
    roughnesses_m = (each for each in _ROUGHNESSES_M if each * least_rad_m < _ROUGHEST_RAD)
    windows = (np.exp((least_rad_m**2 - rate_rad_m**2) * each**2 / 2) for each in roughnesses_m)
    return [window * (window > _FAINTEST) for window in windows if window.min() < 0.4]


def _part_windows(count: int) -> list[Floats]:
    """Water in only a part of the footprint."""
    share = np.linspace(0, 1, count)
    return [1.0 * ((share >= start) & (share <= start + width)) for start, width in _PARTS]


def _noise(rest: Floats, cells_away: Floats) -> tuple[float, float]:
    """The periodogram's mean around a peak, and of how many cells. The noise of a rough sea is coloured, and in a short
    event it is a hump a few cells wide. So a narrower mean overrules if it is higher than chance makes it."""
    level, cells = 0.0, 0.0
    for reach in _NOISE_CELLS:
        around = rest[(cells_away < reach) & (cells_away > _EMPTIED_CELLS)]
        highest = _HIGHEST_NOISE * float(np.median(around)) / math.log(2)
        mean = max(float(np.minimum(around, highest).mean()), 1e-30)
        count = 2 * (reach - _EMPTIED_CELLS)
        if mean > level * (1 + 1 / math.sqrt(count)):
            cells = count if mean > level * (1 + _COLOURED_SIGMAS / math.sqrt(count)) else cells
            level = mean
    return level, min(cells, _MOST_CELLS)


def _needed(trials: float, false_alarm_rate: float, cells: float) -> float:
    """The threshold over a noise level that is itself a mean of so many cells: cell-averaging CFAR."""
    return cells * ((trials / false_alarm_rate) ** (1 / cells) - 1)


class RateBins:
    """Binned evenly in rate, the sum over blocks of exp(-j rate offset) is an FFT. Offsets reach so far each way."""

    def __init__(self, rate_rad_m: Floats, reach_m: float) -> None:
        self._width_rad_m = math.pi / (4 * reach_m)
        self._bins = np.rint((rate_rad_m - rate_rad_m.min()) / self._width_rad_m).astype(np.intp)
        self._count = int(self._bins.max()) + 1
        self._size = 1 << (_OVERSAMPLING // 2 * self._count).bit_length()
        self._indices = np.arange(-(self._size // 8), self._size // 8 + 1)
        self.step_m = 8 * reach_m / self._size
        self.offsets_m = self._indices * self.step_m

    def sums(self, values: Complexes | Floats) -> Complexes:
        return np.bincount(self._bins, values.real) + 1j * np.bincount(self._bins, values.imag)

    def wave(self, offset_m: float) -> Complexes:
        return np.exp(1j * self._width_rad_m * offset_m * np.arange(self._count))

    def power(self, sums: Complexes) -> Floats:
        """At each of `offsets_m`."""
        return abs(np.fft.fft(sums, self._size)[self._indices]) ** 2


@dataclass(frozen=True)
class Periodogram:
    """`stopped` has the first guess's fringes taken out, and `rate_rad_m` is how its phase changes with height."""

    stopped: Complexes
    weights: Floats
    rate_rad_m: Floats
    guess_m: float
    reflector_m: float
    highest_offset_m: float
    search_m: float
    false_alarm_rate: float
    step_s: float  # between the values

    @cached_property
    def _is_coloured(self) -> bool:
        values = self.stopped * self.weights
        return bool(abs(np.vdot(values[1:], values[:-1])) > _ALIKE * abs(np.vdot(values, values)))

    def _under(self, window: Floats, share: float) -> Peak | None:
        """The best peak under a window. The search is so wide that no sidelobe from outside can pass for water."""
        used = np.flatnonzero(window * self.weights)
        if len(used) < min(_FEWEST_BLOCKS, len(window) // 2):
            return None
        if window.min() < 1 and window.sum() * self.step_s < _SHORTEST_WINDOW_S:
            return None
        weights = (window * self.weights)[used]
        rate_rad_m = self.rate_rad_m[used]
        if math.isinf(cell_m := peak_width_m(rate_rad_m, weights * window[used])):
            return None
        reach_m = max(_WIDEST_M, 2 * self.search_m, _NOISE_CELLS[0] * cell_m)
        bins = RateBins(rate_rad_m, reach_m)
        binned = bins.sums(self.stopped[used] * weights)
        offsets_m = bins.offsets_m
        power = bins.power(binned)
        # A window needs fringes enough of its own.
        highest_m = self.highest_offset_m if window.min() == 1 else self.reflector_m - 2 * FEWEST_FRINGES * cell_m
        possible = power * (offsets_m <= highest_m)
        inside = abs(offsets_m) <= self.search_m + cell_m / 4
        if window.min() < 1 and highest_m < -self.search_m:
            return None

        def peak(best: int, range_m: float, false_alarm_rate: float) -> Peak:
            offset_m = offsets_m[0] + bins.step_m * peak_index(power, best)
            # The peak's own sidelobes are no noise, and they are high where a satellite lingers at the top of its pass.
            wave = bins.wave(offset_m)
            shape = bins.sums(weights * window[used])
            rest = bins.power(binned - wave * shape * (binned @ wave.conj() / shape.sum()))
            cells_away = abs(offsets_m - offset_m) / cell_m
            noise, cells = _noise(rest, cells_away)
            top = max(float(possible[best]), 1e-30)
            trials = (1 + 4 * range_m / cell_m) / share  # Rice's count of crossings, at a power near 15
            # Another reflection is a rival. A sidelobe, as a gap makes, is one only if noise could swap them.
            lobe = float(np.max(possible * inside * (cells_away > 0.8)))
            other = float(np.max(rest * (possible > 0) * (cells_away > 2)))
            is_close = top - lobe < min(_CLEAR_LEAD * noise, top / 4)
            rival = max(other * (other > _REAL_RIVAL_POWER * noise), lobe * is_close) / top
            curve = Evidence(self.guess_m + offsets_m[inside], possible[inside] / noise, cell_m, 1 / share, trials)
            hump = _HUMP * min(1, _HUMP_S / (window.sum() * self.step_s)) if self._is_coloured else 0
            return Peak(
                offset_m,
                top / noise,
                (1 + hump) * _needed(trials, false_alarm_rate, cells),
                rival,
                cell_m,
                window,
                curve,
            )

        best = int(possible.argmax())
        if not inside[best]:
            outside = peak(best, 2 * reach_m, FALSE_ALARM_RATE)
            if outside.power > outside.needed or not inside.any():
                return outside
        return peak(int((possible * inside).argmax()), 2 * self.search_m, self.false_alarm_rate)

    def strongest(self) -> Peak | None:
        """Calm water all along gets half of the false alarms, and the other guesses share the rest."""
        flat = self._under(np.ones(len(self.stopped)), 0.5)
        peaks = [flat] if flat else []
        if not flat or flat.power < _DECISIVE_POWER:
            for windows, share in ((rough_windows(self.rate_rad_m), 0.4), (_part_windows(len(self.stopped)), 0.1)):
                peaks += filter(None, [self._under(window, share / len(windows)) for window in windows])
        if flat and flat.power > flat.needed:  # then others may only sharpen it
            peaks = [peak for peak in peaks if abs(peak.offset_m - flat.offset_m) < peak.cell_m / 2]
        return max(peaks, key=lambda peak: peak.power - peak.needed, default=None)
