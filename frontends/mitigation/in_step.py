"""Timing the blanking that keeps step with a receiver's 20 ms sums. It moves their mean times; any other evens out."""

import numpy as np
from numpy.typing import NDArray

_SUM_S = 0.02  # a data bit
_PLACES = 20  # in a sum; each holds several of the blanker's cells
_WINDOW_S = 2.0  # what drifts through a sum in less time is noise to an event, whose residuals show it


class InStepTimer:
    """Folds the blanked cells onto one sum, window by window. What all places in it lose alike does not count."""

    def __init__(self, cell_s: float) -> None:
        self._cell_s = cell_s
        self._counts = np.zeros(_PLACES, int)
        self._window_end_s = 0.0
        self._earlier_s = 0.0

    @property
    def seconds(self) -> float:
        return self._earlier_s + self._cell_s * float((self._counts - self._counts.min()).sum())

    def add(self, start_s: float, is_blanked: NDArray[np.bool_]) -> None:
        """The cells of a frame that begins at this time."""
        if start_s >= self._window_end_s:
            self._earlier_s = self.seconds
            self._counts[:] = 0
            self._window_end_s = start_s + _WINDOW_S
        times_s = start_s + self._cell_s * (np.flatnonzero(is_blanked) + 0.5)
        self._counts += np.bincount((times_s * (_PLACES / _SUM_S)).astype(int) % _PLACES, minlength=_PLACES)
