"""SampleStream: blocks of any size, read again in the sizes that a receiver wants."""

import logging
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from frontends.conditioning import CA_NEEDS, Conditioner, Needs
from frontends.description import Missing, Piece
from frontends.interference import Interference, Sightings
from frontends.spec import SampleSpec

log = logging.getLogger(__name__)


class SampleStream:
    """Conditioned samples, of which it holds only those that have been peeked at and not yet taken.

    `breaks` has, for each loss that the source announced, how many samples came before it. It is the reader's to empty.
    """

    def __init__(
        self, blocks: Iterable[NDArray[np.int8] | Missing], spec: SampleSpec, sightings: Sightings | None = None
    ) -> None:
        self.spec = spec
        self._sightings = sightings or Sightings(spec.rate_hz)
        self._blocks = iter(blocks)
        self._width = spec.values_per_sample
        self._arrived = 0
        self._waiting: deque[NDArray[np.int8]] = deque()
        self.breaks: deque[tuple[int, Missing]] = deque(maxlen=1000)  # bounded, in case nobody empties it

    @classmethod
    def retuned(cls, pieces: Iterable[Piece], stored: SampleSpec, needs: Needs = CA_NEEDS) -> Self:
        """A stream at the rate and IF that suit the engine, and cleaned of interference."""
        conditioner = Conditioner(stored, retuned=True, cleaned=True, needs=needs)
        return cls(conditioner.blocks(pieces), conditioner.spec, conditioner.sightings)

    def _physical(self, found: Iterable[Interference]) -> tuple[Interference, ...]:
        """Offsets get their sign only here, since a search may yet find the spectrum mirrored."""
        return tuple(replace(each, offset_hz=each.offset_hz and self.spec.sense * each.offset_hz) for each in found)

    @property
    def interference(self) -> tuple[Interference, ...]:
        """What is in the samples that were read last, strongest first."""
        return self._physical(self._sightings.present)

    @property
    def interference_seen(self) -> tuple[Interference, ...]:
        """The same of all samples so far, each at its strongest."""
        return self._physical(self._sightings.strongest)

    @property
    def blanked_s(self) -> float:
        """For how long the samples so far were blanked in step with 20 ms sums, with those that wait to be taken."""
        return self._sightings.blanked_s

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
        block = self._read(samples)
        self._waiting.appendleft(block)
        return block

    def take(self, samples: int) -> NDArray[np.int8]:
        """The next samples, consumed. They are copied only if they span blocks.

        Interference is warned of here. A peek may be only a trial, and samples in a wrong format look like anything.
        """
        block = self._read(samples)
        if news := self._sightings.news:
            for each in self._physical(news.values()):
                log.warning("Interference: %s. %s", each, each.remedy)
            news.clear()
        return block

    def _read(self, samples: int) -> NDArray[np.int8]:
        parts = []
        wanted = samples * self._width
        while wanted and (block := self._next_block()) is not None:
            if len(block) > wanted:
                self._waiting.appendleft(block[wanted:])
                block = block[:wanted]
            parts.append(block)
            wanted -= len(block)
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.int8), *parts])
