"""Every surface whose fringes an arc shows: the peaks of its periodogram (Larson et al. 2013).

The strongest is taken out before the next is sought, so that none is another's side lobe.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from frontends.carriers import BANDS
from receiver.altimetry.heights.results import Accepted
from receiver.altimetry.methods import Quality, Refusal, Refused, too_few_fringes
from receiver.altimetry.methods.estimation import decibels, peak_index
from receiver.altimetry.snr.arcs import FEWEST_ARC_FRINGES, TREND_TERMS, Arc
from receiver.arrays import Complexes, Floats

_MOST_PEAKS = 4  # water, a quay, a field, and the beat of two of them
_TERMS_A_PEAK = 3  # its height, a cosine and a sine
_OVERSAMPLING = 4  # heights in each cell of the search
_FINE_CELLS = np.linspace(-0.375, 0.375, 7)  # about a peak, so that a parabola fits its top
_FEWEST_SEEN_FRINGES = 1.5  # a surface so near has no height, but is taken out
_APART_CELLS = 2.0  # nearer a stronger peak, it may be that one's spread by waves or a tide
_FALSE_ALARM_RATE = 1e-2  # for each arc: generous, since only a surface that other arcs show is used
_NEAR_CELLS = (0.7, 4.0)  # from a peak, where its noise is measured: waves and rough ground are not white noise
_LEAST_CONTRAST = 4.0  # over that noise
_BEAT_CELLS = 0.4  # from a sum or a difference of two stronger peaks' depths, for a peak to be their beat
_GHOST_CELLS = 0.6  # the same for L1's fringes in L2
_L1_HZ, _L2_HZ = (BANDS[each].frequency_hz for each in ("G1", "G2"))
_BEAT_SHARE = 0.5  # of the weaker one's amplitude, which no beat exceeds


@dataclass(frozen=True)
class Peak:
    verdict: Accepted  # as if the water stood still
    fringes: Floats  # its part of the arc's amplitude
    contrast: float  # its power over that of the heights about it
    is_surface: bool  # and no beat, and has fringes enough
    roughness_m2: float
    roughness_sigma_m2: float


def _waves(arc: Arc, heights_m: Floats) -> Complexes:
    return arc.without_trend(np.exp(1j * (arc.phase_rad[:, None] + arc.rate_rad_m[:, None] * heights_m)))


def _explained(signal: Floats, waves: Complexes) -> Floats:
    """The sum of squares that each wave explains, at its best amplitude and phase (Lomb 1976; Scargle 1982)."""
    seen = signal @ waves
    power = (abs(waves) ** 2).sum(axis=0)
    skew = (waves**2).sum(axis=0)
    return 2 * (power * abs(seen) ** 2 - (skew.conj() * seen**2).real) / (power**2 - abs(skew) ** 2 + 1e-30)


class _Search:
    """A periodogram by FFT, with the samples moved to the nearest of a fine grid of rates."""

    def __init__(self, arc: Arc, least_m: float, most_m: float) -> None:
        self._cell_m = arc.cell_m
        middle_m = (least_m + most_m) / 2
        period_m = 8 * (most_m - least_m)  # the move then turns no phase by over a sixteenth of a turn
        self._count = 1 << math.ceil(math.log2(_OVERSAMPLING * period_m / arc.cell_m))
        self._bins = np.rint((arc.rate_rad_m - arc.rate_rad_m.min()) * period_m / math.tau).astype(int)
        self._turn = np.exp(-1j * (arc.phase_rad + arc.rate_rad_m * middle_m))
        self._steps = np.arange(-self._count // 16, self._count // 16 + 1)
        self.heights_m = middle_m + self._steps * period_m / self._count

    def power(self, signal: Floats) -> Floats:
        """White noise gives its variance."""
        grid = np.zeros(self._count, complex)
        np.add.at(grid, self._bins, signal * self._turn)
        return abs(np.fft.fft(grid)[self._steps]) ** 2 / len(signal)

    def noise_near(self, signal: Floats, height_m: float) -> float:
        cells = abs(self.heights_m - height_m) / self._cell_m
        near = self.power(signal)[(_NEAR_CELLS[0] < cells) & (cells < _NEAR_CELLS[1])]
        return float(near.mean() if len(near) else signal.var()) + 1e-30


def _fitted(arc: Arc, signal: Floats, near_m: float) -> tuple[float, Floats]:
    """The height at the top of this peak, and its fringes."""
    heights_m = near_m + arc.cell_m * _FINE_CELLS
    explained = _explained(signal, _waves(arc, heights_m))
    height_m = float(np.interp(peak_index(explained, int(explained.argmax())), range(len(heights_m)), heights_m))
    columns = _waves(arc, np.array([height_m])).view(float)
    return height_m, columns @ np.linalg.solve(columns.T @ columns + 1e-9 * np.eye(2), signal @ columns)


def _strongest_first(arc: Arc, search: _Search) -> list[tuple[float, Floats]]:
    """Each peak's height and fringes."""
    left = arc.without_trend(arc.amplitude).real
    is_free = np.ones(len(search.heights_m), bool)
    cells = np.ptp(search.heights_m) / arc.cell_m
    found: list[tuple[float, Floats]] = []
    while len(found) < _MOST_PEAKS and is_free.any():
        height_m, fringes = _fitted(arc, left, search.heights_m[(search.power(left) * is_free).argmax()])
        freedom = len(left) - TREND_TERMS - _TERMS_A_PEAK * (len(found) + 1)
        share = min(float(fringes @ fringes / (left @ left + 1e-30)), 1)
        if freedom < _TERMS_A_PEAK or _OVERSAMPLING * cells * (1 - share) ** (freedom / 2) > _FALSE_ALARM_RATE:
            break
        found.append((height_m, fringes))
        left = left - fringes
        is_free &= abs(search.heights_m - height_m) > _APART_CELLS * arc.cell_m
    for index, (height_m, fringes) in enumerate(found[:-1]):  # again, now without the weaker ones
        found[index] = _fitted(arc, left + fringes, height_m)
        left = left + fringes - found[index][1]
    return found


def _roughness_m2(arc: Arc, height_m: float, signal: Floats, ratio: float) -> tuple[float, float]:
    """Waves of variance v leave exp(-v rate² / 2) of the amplitude. An antenna's gain fades all surfaces alike."""
    wave = np.exp(1j * (arc.phase_rad + arc.rate_rad_m * height_m))
    fading = (arc.rate_rad_m**2 - np.mean(arc.rate_rad_m**2)) / -2
    relative = signal / arc.amplitude.mean() * wave.conj()
    roughness_m2 = (relative @ fading / (fading @ fading) / relative.mean()).real
    return float(roughness_m2), float((ratio * fading @ fading) ** -0.5)


def _is_beat(peak: Accepted, stronger: list[Accepted], cell_m: float) -> bool:
    """An amplitude is no linear sum of its rays: it has fringes of twice a depth, and of sums and differences."""
    return any(
        abs(peak.reflector_height_m - abs(one.reflector_height_m + sign * other.reflector_height_m))
        < _BEAT_CELLS * cell_m
        and (peak.quality.amplitude or 0) < _BEAT_SHARE * (one.quality.amplitude or 0)
        for one in stronger
        for other in stronger
        for sign in (-1, 1)
    )


def _without_ghosts(peaks: list[Peak], arc: Arc) -> list[Peak]:
    """A receiver that tracks the encrypted code on L2 is aided by L1, and its SNR then holds L1's fringes too."""
    if arc.frequency_hz != _L2_HZ:
        return peaks
    ghosts_m = np.array([each.verdict.reflector_height_m for each in peaks]) * _L1_HZ / _L2_HZ
    are_ghosts = (abs(ghosts_m - each.verdict.reflector_height_m).min() < _GHOST_CELLS * arc.cell_m for each in peaks)
    return [
        replace(each, is_surface=False) if is_ghost else each for each, is_ghost in zip(peaks, are_ghosts, strict=True)
    ]


def arc_peaks(
    arc: Arc, antenna_height_m: float, range_m: tuple[float, float], deepest_m: float
) -> list[Peak] | Refused:
    """The peaks down to this depth, or why there are none. The arc must be able to show the range of depths."""
    cell_m = arc.cell_m
    reach_m = arc.reach_m
    if reach_m < sum(range_m) / 2:
        return Refused(Refusal.UNDERSAMPLED, f"the samples are too far apart: they reach down to {reach_m:.0f} m")
    if min(range_m[1], reach_m) < (FEWEST_ARC_FRINGES + 0.25) * cell_m:
        return too_few_fringes().verdict
    least_m = antenna_height_m - min(deepest_m + cell_m, reach_m)
    search = _Search(arc, least_m, antenna_height_m - _FEWEST_SEEN_FRINGES * cell_m)
    found = _strongest_first(arc, search)
    contrasts = []
    rest = arc.without_trend(arc.amplitude).real
    for height_m, fringes in found:  # the weaker ones count as noise, since all may be lumps of one rough slope
        rest = rest - fringes
        contrasts.append(fringes @ fringes / 2 / search.noise_near(rest, height_m))
    clear = [(*each, contrast) for each, contrast in zip(found, contrasts, strict=True) if contrast > _LEAST_CONTRAST]
    left = arc.without_trend(arc.amplitude).real - np.sum([each[1] for each in clear], axis=0)
    white = left @ left / (len(left) - TREND_TERMS - _TERMS_A_PEAK * len(clear))
    spread_rad_m = arc.rate_rad_m - arc.rate_rad_m.mean()
    moments = arc.moments(arc.slope_influence_m_rad)
    peaks: list[Peak] = []
    for height_m, fringes, contrast in clear:
        ratio = float(np.mean(fringes**2) / max(white, search.noise_near(left, height_m)))
        depth_m = antenna_height_m - height_m
        sigma_m = math.hypot((ratio * spread_rad_m @ spread_rad_m) ** -0.5, arc.scale_sigma * depth_m)
        amplitude = float(math.sqrt(2) * fringes.std() / arc.amplitude.mean())
        quality = Quality(amplitude, peak_to_noise_db=decibels(ratio * len(left) / 2))
        verdict = Accepted("snr", height_m, sigma_m, depth_m, moments, quality)
        is_beat = _is_beat(verdict, [each.verdict for each in peaks], cell_m)
        is_surface = depth_m >= FEWEST_ARC_FRINGES * cell_m and height_m > least_m and not is_beat
        peaks.append(
            Peak(verdict, fringes, float(contrast), is_surface, *_roughness_m2(arc, height_m, left + fringes, ratio))
        )
    return _without_ghosts(peaks, arc) or Refused(Refusal.NO_PEAK)


def alone_near(arc: Arc, peaks: list[Peak], height_m: float) -> Arc:
    """The arc without the fringes of surfaces that are well apart from this height."""
    apart_m = _APART_CELLS * arc.cell_m
    others = [each.fringes for each in peaks if abs(each.verdict.surface_height_m - height_m) > apart_m]
    return replace(arc, amplitude=arc.amplitude - np.sum(others, axis=0))
