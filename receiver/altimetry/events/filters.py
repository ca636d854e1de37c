"""Helm's level 1 (2008, 4.4.2): from sums to a phasor that circles the origin. Lengths are in sums of 20 ms."""

import numpy as np

from receiver.arrays import Complexes, Floats

_ALIGNMENT_SUMS = 5000  # only the first 100 s are compared, to bound the work
_FEWEST_ALIGNMENT_SUMS = 50  # with under a second of data bits, no lag is assumed
_OUTLIER_SIGMAS = 6  # Gaussian noise practically never gets so far
_SIGMA_PER_MEDIAN_STEP = 1.05  # of white noise: 1.48 / sqrt(2)


def without_data_bits(master: Complexes, slave: Complexes) -> Complexes:
    return slave * np.sign(master.real)


def slave_lag(master: Complexes, slave: Complexes) -> int:
    """By how many sums the slave is late: -1, 0 or 1. Only at the right lag do the data bits cancel."""
    count = min(len(master), _ALIGNMENT_SUMS)
    if count < _FEWEST_ALIGNMENT_SUMS:
        return 0
    scores = {}
    for lag in (0, -1, 1):
        clean = without_data_bits(master[1 : count - 1], slave[1 + lag : count - 1 + lag])
        products = clean[1:] * clean[:-1].conj()
        scores[lag] = abs(products.sum()) / max(float(np.linalg.norm(products)), 1e-30)  # 1 for noise
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > max(1.2 * scores[0], scores[0] + 5) else 0


def running_mean(values: Floats, length: int) -> Floats:
    """Centred, also for an even length, and shorter at the ends."""
    totals = np.r_[0, np.cumsum(values)]
    sums, sizes = np.zeros((2, len(values)))
    for before in ((length - 1) // 2, length // 2):
        first, end = (np.clip(np.arange(len(values)) - before + shift, 0, len(values)) for shift in (0, length))
        sums = sums + totals[end] - totals[first]
        sizes += end - first
    return sums / sizes


def running_median(values: Floats, length: int) -> Floats:
    """An even length is taken as the next odd one, so that nothing is delayed."""
    from scipy.ndimage import median_filter

    return median_filter(values, min(length, len(values)) | 1, mode="reflect")


def without_outliers(values: Floats, length: int = 5, limit: float | None = None) -> Floats:
    """Values further than `limit` from the running median are interpolated. By default it is six sigma."""
    distance = abs(values - running_median(values, length))
    if limit is None:
        limit = _OUTLIER_SIGMAS * _SIGMA_PER_MEDIAN_STEP * float(np.median(abs(np.diff(values))))
    good = np.flatnonzero(distance <= limit)
    return np.interp(np.arange(len(values)), good, values[good]) if len(good) else values


def without_direct_signal(values: Floats, length: int) -> Floats:
    """Less the running mean. The ends take the nearest whole window's, since a part does not span whole fringes."""
    length = min(length, len(values))
    inner = np.clip(np.arange(len(values)), length // 2, max(len(values) - 1 - length // 2, length // 2))
    return values - running_mean(values, length)[inner]


def with_gain_of(q: Floats, i: Floats, length: int) -> Floats:
    """Q as large as I. At short delays the PLL takes most of the reflection out of Q."""
    return q * running_mean(abs(i), length) / np.maximum(running_mean(abs(q), length), 1e-30)


def q_from_i(i: Floats, shift: float | Floats) -> Floats:
    """I, delayed by a quarter of a fringe: 12.5 / frequency sums, which is negative while the path shortens."""
    indices = np.arange(len(i))
    # Beyond the ends, half a fringe further in has the opposite sign.
    outside = (indices - shift < 0) | (indices - shift > len(i) - 1)
    return np.where(outside, -np.interp(indices + shift, indices, i), np.interp(indices - shift, indices, i))
