"""Blocks of any size, read again in the sizes that a receiver wants."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from frontends.formats import SampleSpec


class SampleStream:
    """Holds only what has been looked at and not yet taken."""

    def __init__(self, blocks: Iterable[NDArray[np.int8]], spec: SampleSpec) -> None:
        self._blocks = iter(blocks)
        self._width = spec.values_per_sample
        self._waiting: NDArray[np.int8] = np.empty(0, np.int8)

    def peek(self, samples: int) -> NDArray[np.int8]:
        """The next samples, without consuming them. Fewer come only at the end of the stream."""
        wanted, held = samples * self._width, len(self._waiting)
        if held < wanted:
            parts = [self._waiting]
            while held < wanted and (block := next(self._blocks, None)) is not None:
                parts.append(block)
                held += len(block)
            self._waiting = np.concatenate(parts)
        return self._waiting[:wanted]

    def take(self, samples: int) -> NDArray[np.int8]:
        block = self.peek(samples)
        self._waiting = self._waiting[len(block) :]
        return block
