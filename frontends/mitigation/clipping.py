"""Telling that a converter clips, whatever its number of bits and however its samples are scaled."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_VALUES = 4096  # that are looked at: their clipped share is then good to a tenth of the least
_CLIPPED_SHARE = 0.05  # costs little in itself, but leaves no room for a tone
_FEWEST_LEVELS = 17  # converters of up to 4 bits are meant to clip
_PILED_UP = 4  # times as many values lie on the rails as next to them; not so in signed bytes that are read as unsigned
_GOOD_FULL_SCALE_RMS = 4.0  # which clips one value in 16,000


def excess_gain_db(values: NDArray[Any]) -> float | None:
    """By how much the gain should be lowered, if they are Gaussian noise; None unless many values are on the rails."""
    values = values[:_VALUES]
    share = np.count_nonzero((values == values.min()) | (values == values.max())) / len(values)
    if share < _CLIPPED_SHARE:
        return None
    _, counts = np.unique(values, return_counts=True)
    if len(counts) < _FEWEST_LEVELS or min(counts[0], counts[-1]) < _PILED_UP * max(counts[1], counts[-2]):
        return None
    from statistics import NormalDist

    return 20 * math.log10(_GOOD_FULL_SCALE_RMS / NormalDist().inv_cdf(1 - share / 2))
