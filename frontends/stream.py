"""Blocks of any size, read again in the sizes that a receiver wants."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from frontends.formats import SampleSpec


class SampleStream:
    """Holds only what has been looked at and not yet taken."""

    def __init__(self, blocks: Iterable[NDArray[np.int8]], spec: SampleSpec) -> None:
        self._blocks = iter(blocks)
        self._width = spec.values_per_sample
        self._waiting: deque[NDArray[np.int8]] = deque()

    def peek(self, samples: int) -> NDArray[np.int8]:
        """The next samples, without consuming them. Fewer come only at the end of the stream."""
        block = self.take(samples)
        self._waiting.appendleft(block)
        return block

    def take(self, samples: int) -> NDArray[np.int8]:
        """They are copied only if they span blocks."""
        parts, wanted = [], samples * self._width
        while wanted and (block := self._waiting.popleft() if self._waiting else next(self._blocks, None)) is not None:
            if len(block) > wanted:
                self._waiting.appendleft(block[wanted:])
                block = block[:wanted]
            parts.append(block)
            wanted -= len(block)
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int8), *parts])
