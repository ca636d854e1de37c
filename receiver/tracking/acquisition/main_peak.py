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
_BANDWIDTHS_CHIPS = (2.0, 2.3, 2.7, 3.3, 4.5, 8.0)  # of front ends, in chip rates: the signal's shape changes evenly
_SHAPE_ERROR = 0.02  # of the peak's height at each tap, from filters that are not as modelled
_STRONGEST_REFLECTION = 1.15  # of the direct ray's amplitude: 1, and an estimate's error
_REFLECTION_COST = 8.0  # in squared residuals, which is about what a second ray takes out of noise
_OTHER_PEAK_CHIPS = 0.3  # a delay that is further from the best than this belongs to another peak
_MARGIN = 5.0  # by which any such must fit worse: it is then 150 times less likely


@cache
def _shapes(signal: Signal, width_hz: float) -> tuple[Floats, Floats, Floats]:
    """The noise's modes across the taps, their variances, and a ray's part in each: [bandwidth, delay, mode]."""
    taps = MAIN_PEAK_TAPS_CHIPS
    variances, modes = np.linalg.eigh(signal.correlation(taps[:, None] - taps, width_hz))
    bandwidths_hz = sorted({min(chips * signal.chip_rate_hz, width_hz) for chips in _BANDWIDTHS_CHIPS})
    rays = np.array([signal.correlation(taps - _DELAYS_CHIPS[:, None], hz) for hz in bandwidths_hz])
    return modes, np.maximum(variances, 0), rays @ modes


def _explained(rays: Floats, measured: Complexes) -> Floats:
    """For each delay of the direct ray, the most power that it explains, alone or with a reflection."""
    matches = rays @ measured
    overlaps = rays @ rays.transpose(0, 2, 1)
    energies = np.diagonal(overlaps, axis1=1, axis2=2) + 1e-9
    alone = abs(matches) ** 2 / energies

    first = np.arange(len(_DELAYS_CHIPS))[:, None]
    second = np.minimum(first + _LATER_STEPS, len(_DELAYS_CHIPS) - 1)
    shared = overlaps[:, first, second]
    determinants = energies[:, first] * energies[:, second] - shared**2
    direct = (energies[:, second] * matches[:, first] - shared * matches[:, second]) / determinants
    reflected = (energies[:, first] * matches[:, second] - shared * matches[:, first]) / determinants
    together = (direct * matches[:, first].conj() + reflected * matches[:, second].conj()).real
    is_possible = (abs(reflected) <= _STRONGEST_REFLECTION * abs(direct)) & (second > first)
    return np.maximum(alone, np.where(is_possible, together, 0).max(axis=2) - _REFLECTION_COST).max(axis=0)


def main_peak_chips(signal: Signal, profile: Complexes, width_hz: float) -> float | None:
    """The direct ray's delay; None if another peak could be it too.

    `profile` is a coherent sum at each of MAIN_PEAK_TAPS_CHIPS, with noise of unit power, from samples of this width.
    """
    modes, variances, rays = _shapes(signal, width_hz)
    weights = 1 / np.sqrt(variances + (_SHAPE_ERROR * abs(profile).max()) ** 2)
    explained = _explained(rays * weights, profile @ modes * weights)
    best = int(explained.argmax())
    is_other = abs(_DELAYS_CHIPS - _DELAYS_CHIPS[best]) > _OTHER_PEAK_CHIPS
    if explained[is_other].max() > explained[best] - _MARGIN or not 0 < best < len(explained) - 1:
        return None
    before, top, after = explained[best - 1 : best + 2]
    return float(_DELAYS_CHIPS[best] + _STEP_CHIPS * (after - before) / (2 * (2 * top - before - after) + 1e-9))
