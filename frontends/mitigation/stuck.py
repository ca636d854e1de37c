"""Telling where a radio or its cable repeats one word. In a packed format that is no constant, but a noiseless tone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_PERIOD_VALUES = 32  # the most that a 32-bit word holds; every shorter word's values repeat after so many too


def stuck_cells(values: NDArray[Any], size: int) -> NDArray[np.bool_]:
    """For each `size` values, whether they only repeat, or lie beside such. The last cell may be short."""
    cells = values[: len(values) // size * size].reshape(-1, size)
    is_stuck = np.zeros(-(-len(values) // size), bool)
    if size > _PERIOD_VALUES:
        is_stuck[: len(cells)] = (cells[:, _PERIOD_VALUES:] == cells[:, :-_PERIOD_VALUES]).all(axis=1)
    return np.convolve(is_stuck, [True] * 3)[1:-1]
