"""Where the direct signal lies under a comb of taps, when the correlation has side peaks and there is a reflection.

Comparing the peaks' heights (Fine and Wilson 1999) is not enough. A strong reflection half a chip late can take the
main peak below the early side peak, and half a fringe later it lifts the late one almost to the top. So two rays are
fitted, of which the earlier is the stronger.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from receiver.arrays import Complexes, Floats
from receiver.gnss.signals.modulation import Modulation

COMB_CHIPS = np.arange(8, -8, -1) / 4  # from late to early: all peaks of both rays, whichever one is at 0

_GRID_CHIPS = 1 / 16
_PLACES_CHIPS = np.arange(-20, 49) * _GRID_CHIPS  # of a ray
_DIRECT, _REFLECTED = (  # pairs of those. Rays less than a quarter of a chip apart look like one
    each.ravel() for each in np.broadcast_arrays(np.arange(41)[:, None], np.arange(41)[:, None] + np.arange(4, 29, 2))
)
_BANDWIDTHS_CHIPS = (1.9, 2.3, 3.0, 4.0, 8.0)  # the front end's is not known, so each that the rate allows is tried
_MAIN_PEAK_CHIPS = 0.28  # a reflection pulls a DLL less far, and the side peaks lie further out


class PeakFit(NamedTuple):
    leads: Floats  # for each sum, the share of its power that a direct ray at the prompt fits better than any other
    elsewhere_chips: float  # by which that other is late


@cache
def _shapes(modulation: Modulation, band_chips: float) -> Floats:
    """Of one ray, as [bandwidth, place, tap]."""
    lags_chips = COMB_CHIPS - _PLACES_CHIPS[:, None]
    return np.array([modulation.correlation(lags_chips, each) for each in _BANDWIDTHS_CHIPS if each <= band_chips])


def fit_peak(sums: Complexes, modulation: Modulation, band_chips: float, prompt_chips: float) -> PeakFit:
    """From [sum, tap] on the comb, in samples whose band is so many chip rates wide. Each sum has its own phases."""
    shapes = _shapes(modulation, max(band_chips, _BANDWIDTHS_CHIPS[0]))
    gram = shapes @ shapes.transpose(0, 2, 1)
    own = gram[:, _DIRECT, _DIRECT, None]
    other = gram[:, _REFLECTED, _REFLECTED, None]
    shared = gram[:, _DIRECT, _REFLECTED, None]
    matched = shapes @ np.vstack([sums.real, sums.imag]).T
    first = matched[:, _DIRECT]
    second = matched[:, _REFLECTED]
    determinant = own * other - shared**2
    direct = (other * first - shared * second) / determinant
    reflected = (own * second - shared * first) / determinant
    is_possible = (reflected**2).sum(axis=2, keepdims=True) <= (direct**2).sum(axis=2, keepdims=True)
    fitted = np.where(is_possible, direct * first + reflected * second, first**2 / own).reshape(-1, 2, len(sums))
    fitted = fitted.sum(axis=1)
    late_chips = np.tile(_PLACES_CHIPS[_DIRECT], len(shapes)) - prompt_chips
    is_main = abs(late_chips) <= _MAIN_PEAK_CHIPS
    totals = fitted.sum(axis=1)
    main = np.where(is_main, totals, -1).argmax()
    elsewhere = np.where(is_main, -1, totals).argmax()
    power = np.sum(abs(sums) ** 2) / len(sums) + 1e-9
    return PeakFit((fitted[main] - fitted[elsewhere]) / power, float(late_chips[elsewhere]))
