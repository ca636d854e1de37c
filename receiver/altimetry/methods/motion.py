"""The bend that a moving surface gives to the phase of an event.

Most of what the water's rate does to the phase looks like another height, and `lag_s` accounts for that. The rest is a
chirp. In a whole pass over a tide it reaches several radians, which smears the periodogram's peak.
"""

import math

import numpy as np

from receiver.altimetry.events.event import Fringes
from receiver.altimetry.events.interferogram import Interferogram, bin_means
from receiver.altimetry.methods.periodogram import RateBins
from receiver.arrays import Complexes, Floats
from receiver.records import BLOCK_S

BEND_TERMS = 3  # the level's first derivatives in time, as far as a reading's moments go

_FASTEST_M_S = 3 / 3600  # the rise of a tide with a range of 12 m
_STEP_RAD = 0.8  # between the bends that are tried, from end to end: the nearest loses 2 % of the power
_WIDEST_BIN_RAD = 0.5  # at the edge of the search, where it loses 2 % too
_FEWEST_BINS = 256  # so that the bend too changes little within one
_LEAST_GAIN = 25.0  # of the peak's power, over the noise: more than noise alone ever has in the whole search
_LEAST_BEND_RAD = 0.3  # a fit for still water is linear in a smaller one, and right as it is
_NEWTON_STEPS = 5  # it starts within half a step of the answer


def _shapes_rad(rate_rad_m: Floats, weights: Floats) -> Floats:
    """The phase of a level that is each power of time, from -1 to 1, less what a steady level could make of it."""
    shapes_rad = (
        rate_rad_m[:, None] * np.vander(np.linspace(-1, 1, len(weights)), BEND_TERMS + 1, increasing=True)[:, 1:]
    )
    steady = np.column_stack([np.ones(len(weights)), rate_rad_m])
    roots = np.sqrt(weights)[:, None]
    return shapes_rad - steady @ np.linalg.lstsq(roots * steady, roots * shapes_rad, rcond=None)[0]


def _polished(stopped: Complexes, weights: Floats, terms_rad: Floats, factors: Floats) -> tuple[Floats, float]:
    """The factors of these terms of the phase that make the phasors' sum largest, by Gauss-Newton; and its power."""
    terms_rad = terms_rad - np.average(terms_rad, axis=0, weights=weights)
    inverse = np.linalg.pinv(terms_rad.T * weights @ terms_rad, hermitian=True)
    for _ in range(_NEWTON_STEPS):
        turned = stopped * np.exp(-1j * (terms_rad @ factors))
        factors = factors + inverse @ ((turned * weights.sum() / turned.sum()).imag @ terms_rad)
    return factors, float(abs(stopped @ np.exp(-1j * (terms_rad @ factors))) ** 2)


def find_bend_rad(
    signal: Interferogram, guess: Fringes, offsets_m: tuple[float, float], step_s: float = BLOCK_S
) -> Floats | None:
    """For each block, of the strongest reflection between these offsets from the guess. None if it stands still."""
    blocks = np.arange(len(signal.weights))
    reach_m = max(map(abs, offsets_m))
    size = max(1, int(_WIDEST_BIN_RAD / max(reach_m * abs(np.diff(guess.rate_rad_m)).max(), 1e-9)))
    size = min(size, max(len(blocks) // _FEWEST_BINS, 1))
    weights = bin_means(signal.weights, size)
    rate_rad_m = bin_means(guess.rate_rad_m, size)
    shapes_rad = _shapes_rad(rate_rad_m, weights)
    most_m = _FASTEST_M_S * len(blocks) * step_s / 2
    steps = round(most_m * np.ptp(shapes_rad[:, 0]) / _STEP_RAD)
    if not steps:
        return None
    stopped = bin_means(signal.turning * signal.weights * guess.wave.conj(), size)
    bins = RateBins(rate_rad_m, 2 * reach_m)
    inside = (bins.offsets_m >= offsets_m[0]) & (bins.offsets_m <= offsets_m[1])
    if not (inside.any() and stopped.any()):
        return None
    rises_m = np.linspace(-most_m, most_m, 2 * steps + 1)
    powers = np.array([bins.power(bins.sums(stopped * np.exp(-1j * each * shapes_rad[:, 0]))) for each in rises_m])
    rise, height = np.unravel_index((powers * inside).argmax(), powers.shape)
    terms_rad = np.column_stack([rate_rad_m, shapes_rad])
    first = np.r_[bins.offsets_m[height], rises_m[rise], np.zeros(BEND_TERMS - 1)]
    factors, power = _polished(stopped, weights, terms_rad, first)
    still = max(_polished(stopped, weights, terms_rad[:, :1], factors[:1])[1], powers[steps, inside].max())
    bend_rad = shapes_rad @ factors[1:]
    if power - still < _LEAST_GAIN * np.median(powers[rise]) / math.log(2) or np.ptp(bend_rad) < _LEAST_BEND_RAD:
        return None
    return np.interp(blocks, bin_means(blocks, size), bend_rad)
