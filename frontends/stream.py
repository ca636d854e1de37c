"""SampleStream: blocks of any size, read again in the sizes that a receiver wants."""

from collections import deque
from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import NDArray

from frontends.conditioning import Conditioner
from frontends.description import Missing, Piece
from frontends.interference import Interference
from frontends.spec import SampleSpec


class SampleStream:
    """Conditioned samples, of which it holds only those that have been peeked at and not yet taken.

    `breaks` has, for each loss that the source announced, how many samples came before it. It is the reader's to empty.
    """

    def __init__(self, blocks: Iterable[NDArray[np.int8] | Missing], spec: SampleSpec) -> None:
        self.spec = spec
        self._blocks = iter(blocks)
        self._width = spec.values_per_sample
        self._arrived = 0
        self._waiting: deque[NDArray[np.int8]] = deque()
        self.breaks: deque[tuple[int, Missing]] = deque(maxlen=1000)  # bounded, in case nobody empties it

    @classmethod
    def retuned(cls, pieces: Iterable[Piece], stored: SampleSpec) -> Self:
        """A stream at the rate and IF that suit the engine."""
        conditioner = Conditioner(stored, retuned=True)
        return cls(conditioner.blocks(pieces), conditioner.spec)

    @property
    def interference(self) -> tuple[Interference, ...]:
        """What is in the samples that were read last, strongest first."""
        return ()

    @property
    def interference_seen(self) -> tuple[Interference, ...]:
        """The same of all samples so far, each at its strongest."""
        return ()

    def _next_block(self) -> NDArray[np.int8] | None:
        if self._waiting:
            return self._waiting.popleft()
        for block in self._blocks:
            if not isinstance(block, Missing):
                self._arrived += len(block)
                return block
            self.breaks.append((self._arrived // self._width, block))
        return None

    def peek(self, samples: int) -> NDArray[np.int8]:
        """The next samples, without consuming them. Fewer come only at the end of the stream."""
        block = self.take(samples)
        self._waiting.appendleft(block)
        return block

    def take(self, samples: int) -> NDArray[np.int8]:
        """The next samples, consumed. They are copied only if they span blocks."""
        parts = []
        wanted = samples * self._width
        while wanted and (block := self._next_block()) is not None:
            if len(block) > wanted:
                self._waiting.appendleft(block[wanted:])
                block = block[:wanted]
            parts.append(block)
            wanted -= len(block)
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int8), *parts])
