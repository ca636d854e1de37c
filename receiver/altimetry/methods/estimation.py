"""Estimators that the retrievals share: a trend's influence, a sigma from residuals, and the top of a peak."""

import math

import numpy as np

from receiver.arrays import Complexes, Floats

_SEGMENTS = 24  # long enough to show errors that last, and enough of them for a variance
_SHORTER_SEGMENTS = 72  # for when the longer ones' variance is low by chance, as one in ten is by half
UNKNOWNS = 3  # of a fit: the height, the phase and the amplitude
_SLOW_EXCESS = 1.5  # beyond what chance makes of 24 segments


def decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))


def in_segments(values: Floats | Complexes, count: int, importance: Floats | None = None) -> Complexes:
    """Sums over stretches of equal length, or of equal importance."""
    if importance is None:
        return np.add.reduceat(values, np.linspace(0, len(values), count, endpoint=False).astype(int))
    running = np.cumsum(importance)
    return np.add.reduceat(values, np.unique(np.searchsorted(running, np.arange(count) * running[-1] / count)))


def trend_influence(weights: Floats, rate_rad_m: Floats) -> Floats:
    """Metres for each radian in a block, in a weighted regression of phase on its rate with height and a constant."""
    spread = rate_rad_m - np.average(rate_rad_m, weights=weights)
    return weights * spread / max(float(weights @ spread**2), 1e-30)


def sigma_from_pulls(pulls_m: Floats, importance: Floats | None = None, unknowns: int = UNKNOWNS) -> float:
    """A height's sigma, from what each block's residual adds to it. Segments' sums count if errors last."""
    white = float(pulls_m @ pulls_m)
    slow = 0.0
    for count in _SEGMENTS, _SHORTER_SEGMENTS:
        segments = in_segments(pulls_m, min(count, len(pulls_m)), importance).real
        slow = max(slow, float(segments @ segments) * len(segments) / max(len(segments) - unknowns, 1))
    return math.sqrt(slow if slow > _SLOW_EXCESS * white else white)


def widened_sigma_m(sigma_m: float, more_unknowns: int) -> float:
    """For a fit with more unknowns, which take up a part of the errors that last."""
    freedom = _SEGMENTS - UNKNOWNS
    return sigma_m * math.sqrt(freedom / (freedom - more_unknowns))


def peak_index(values: Floats, best: int) -> float:
    """The top of a parabola through this value and its neighbours."""
    before, top, after = values[np.clip([best - 1, best, best + 1], 0, len(values) - 1)]
    return best + (float((after - before) / (2 * (2 * top - before - after))) if top > max(before, after) else 0)
