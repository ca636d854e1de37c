"""Reading a log of any length in bounded memory: its text in blocks, and its samples thinned if they are too many."""

import logging
from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import islice
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from receiver.arrays import Floats
from receiver.files import read_lines

log = logging.getLogger(__name__)

_LARGEST_BYTES = 1 << 30  # unpacked; it takes under a minute to read
_LONGEST_LINE = 4000  # characters: 250 observations of RINEX
_BLOCK_LINES = 40_000  # enough for numpy to pay, and little beside the samples
_MOST_NUMBERS = 32_000_000  # 256 MB: a day at 1 Hz of every signal in an snr66 file, or in most RINEX files
_STEPS_S = (0.1, 0.2, 0.5, *(2.0**power for power in range(30)))  # to which samples are thinned, in turn
_JITTER = 0.01  # of a step: an epoch so much early still begins it

_Key = TypeVar("_Key", bound=Hashable)


def text_blocks(path: Path) -> Iterator[str]:
    """Whole lines, each after a newline, with "?" for what is not ASCII."""
    lines = read_lines(path, _LARGEST_BYTES, _LONGEST_LINE)
    while block := list(islice(lines, _BLOCK_LINES)):
        text = "\n".join(["", *block])
        yield text if text.isascii() else text.encode("ascii", "replace").decode()


class Samples(Generic[_Key]):
    """Rows of numbers for each key, whose first column is the time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: dict[_Key, list[Floats]] = defaultdict(list)
        self._numbers = 0
        self._steps_s = iter(_STEPS_S)
        self._step_s = 0.0

    def add(self, key: _Key, rows: Floats) -> None:
        if not len(rows):
            return
        self._rows[key].append(self._thinned(rows))
        self._numbers += self._rows[key][-1].size
        while self._numbers > _MOST_NUMBERS:
            self._step_s = next(self._steps_s)
            for parts in self._rows.values():
                parts[:] = [self._thinned(np.concatenate(parts))]
            self._numbers = sum(parts[0].size for parts in self._rows.values())

    def _thinned(self, rows: Floats) -> Floats:
        if not self._step_s:
            return rows
        return rows[np.unique(np.floor(rows[:, 0] / self._step_s + _JITTER), return_index=True)[1]]

    def taken(self) -> dict[_Key, Floats]:
        """Each key's rows in order of time. None are left here."""
        if self._step_s:
            log.info("%s has too many samples to hold, so one in every %g s is used.", self._path, self._step_s)
        joined = ((key, self._thinned(np.concatenate(self._rows.pop(key)))) for key in list(self._rows))
        return {key: rows[np.argsort(rows[:, 0], kind="stable")] for key, rows in joined}
