"""Finding the direct signal's main peak among a subcarrier's side peaks.

The highest peak will not do. A reflection half a chip late puts its own side peak on the main one, and in a narrow band
the side peaks are nearly as high anyway. So the whole complex correlation is fitted, as a direct ray and one later ray.
"""

from functools import cache

import numpy as np

from receiver.arrays import Complexes, Floats
from receiver.gnss import Signal

MAIN_PEAK_TAPS_CHIPS = np.arange(16, -16, -1) / 8  # holds the direct ray's peaks, even about a reflection's

_STEP_CHIPS = 1 / 24  # between the delays that are tried; a parabola gives the rest
_DELAYS_CHIPS = np.arange(-42, 61) * _STEP_CHIPS  # a ray beyond the last tap still reaches it
_LATER_STEPS = np.r_[2:24, 24:73:2]  # by which a reflection follows
_RESOLVED_STEPS = 9  # two rays that are closer look like one behind a narrower filter
# Front ends as Butterworth filters: the two-sided bandwidth in chip rates, and the poles. The list is densest where
# an edge cuts through the main lobes, which changes the shape most.
_FILTERS = ((1.6, 10), (1.75, 10), (1.9, 10), (2.1, 10), (2.4, 10), (1.8, 3), (2.3, 3), (3.1, 5), (4.5, 4), (8, 4))
_WIDEST_FILTER = 1.2  # times the samples' width, which leaves the next wider one in the list
_CYCLES_PER_CHIP = np.arange(0.01, 6, 0.02)  # the spectrum that is summed: three lobes
_SHAPE_ERROR = 0.02  # of the peak's height at each tap, from filters that are not as modelled
_STRONGEST_REFLECTION = 1.15  # of the direct ray's amplitude: 1, and an estimate's error
_REFLECTION_COST = 8.0  # in squared residuals, which is about what a second ray takes out of noise
_FILTER_SHARE = 0.01  # of the power, which a second ray may take out of a filter's shape alone
_OTHER_PEAK_CHIPS = 0.3  # a delay that is further from the best than this belongs to another peak
_MARGIN = 5.0  # by which any such must fit worse: it is then 150 times less likely


@cache
def _shapes(signal: Signal, width_hz: float) -> tuple[Floats, Floats, Floats]:
    """The noise's modes across the taps, their variances, and a ray's part in each: [filter, delay, mode]."""
    taps = MAIN_PEAK_TAPS_CHIPS
    width_chips = width_hz / signal.chip_rate_hz
    filters = [(chips, poles) for chips, poles in _FILTERS if chips < _WIDEST_FILTER * width_chips]
    passed = np.array([(1 + (2 * _CYCLES_PER_CHIP / chips) ** (2 * poles)) ** -0.5 for chips, poles in filters])
    power = abs(signal.modulation.spectrum(_CYCLES_PER_CHIP)) ** 2
    lags_chips = np.arange(0, _DELAYS_CHIPS[-1] - taps[-1] + 1, _STEP_CHIPS)
    to_lags = np.cos(2 * np.pi * np.outer(_CYCLES_PER_CHIP, lags_chips))

    def correlation(spectrum: Floats, at_chips: Floats) -> Floats:
        return np.take(spectrum @ to_lags, np.rint(abs(at_chips) / _STEP_CHIPS).astype(int), axis=-1)

    noise = power * (width_chips / 2 > _CYCLES_PER_CHIP)
    variances, modes = np.linalg.eigh(correlation(noise / noise.sum(), taps[:, None] - taps))
    return modes, np.maximum(variances, 0), correlation(power * passed, taps - _DELAYS_CHIPS[:, None]) @ modes


def _explained(rays: Floats, measured: Complexes) -> tuple[Floats, Floats]:
    """For each delay of the direct ray, the most power that it explains, alone or with a reflection.

    The second is without reflections that are too close or too faint to be told from the filter.
    """
    matches = rays @ measured
    overlaps = rays @ rays.transpose(0, 2, 1)
    energies = np.diagonal(overlaps, axis1=1, axis2=2) + 1e-9
    alone = np.max(abs(matches) ** 2 / energies, axis=0)

    first = np.arange(len(_DELAYS_CHIPS))[:, None]
    second = np.minimum(first + _LATER_STEPS, len(_DELAYS_CHIPS) - 1)
    shared = overlaps[:, first, second]
    determinants = energies[:, first] * energies[:, second] - shared**2
    direct = (energies[:, second] * matches[:, first] - shared * matches[:, second]) / determinants
    reflected = (energies[:, first] * matches[:, second] - shared * matches[:, first]) / determinants
    together = (direct * matches[:, first].conj() + reflected * matches[:, second].conj()).real
    is_possible = (abs(reflected) <= _STRONGEST_REFLECTION * abs(direct)) & (second > first)
    paired = np.where(is_possible, together - _REFLECTION_COST, 0).max(axis=0)
    resolved = (1 - _FILTER_SHARE) * paired[:, _LATER_STEPS >= _RESOLVED_STEPS].max(axis=1)
    return np.maximum(alone, paired.max(axis=1)), np.maximum(alone, resolved)


def main_peak_chips(signal: Signal, profile: Complexes, width_hz: float) -> float | None:
    """The direct ray's delay; None if another peak could be it too.

    `profile` is a coherent sum at each of MAIN_PEAK_TAPS_CHIPS, with noise of unit power, from samples of this width.
    """
    modes, variances, rays = _shapes(signal, width_hz)
    weights = 1 / np.sqrt(variances + (_SHAPE_ERROR * abs(profile).max()) ** 2)
    explained, resolved = _explained(rays * weights, profile @ modes * weights)
    is_near = abs(_DELAYS_CHIPS - _DELAYS_CHIPS[explained.argmax()]) <= _OTHER_PEAK_CHIPS
    best = int(np.where(is_near, resolved, 0).argmax())
    if explained[~is_near].max() > explained.max() - _MARGIN or not 0 < best < len(resolved) - 1:
        return None
    before, top, after = resolved[best - 1 : best + 2]
    between = np.clip((after - before) / (2 * (2 * top - before - after) + 1e-9), -0.5, 0.5)
    return float(_DELAYS_CHIPS[best] + _STEP_CHIPS * between)
