"""Source: what recordings and radios have in common."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from typing import Self

import numpy as np
from numpy.typing import NDArray

from frontends.carriers import CARRIERS_HZ
from frontends.conditioning import CA_NEEDS, Needs, sample_blocks
from frontends.description import Piece, SourceOptions, Stream
from frontends.errors import SampleError
from frontends.spec import SampleSpec
from frontends.stream import SampleStream

HEAD_BYTES = 1 << 21  # kept for the checks of the input: 64 ms of ci16 at 8 MHz


class Source:
    """Samples that can be read once, in a `with`. Iterating gives blocks of int8 that are ready for the engine.

    `head` is the first bytes. `duration_s` and `start` are None where they are not known.
    `signal` is the one whose carrier lies at the spec's IF, if the tuning or the options tell.
    """

    def __init__(self, name: str, spec: SampleSpec, pieces: Iterator[Piece], closing: ExitStack | None = None) -> None:
        self.name = name
        self.spec = spec
        self._pieces = pieces
        self._closing = closing or ExitStack()
        self.duration_s: float | None = None
        self.start: datetime | None = None
        self.skipped_s = 0.0  # from `start` to the first sample that is read
        self.signal: str | None = None
        self.streams: Sequence[Stream] = ()  # all that it has, if it says
        self._readers: list[deque[Piece]] = [deque()]
        self._head: bytes | None = None

    def _pull(self) -> bool:
        if (piece := next(self._pieces, None)) is not None:
            for reader in self._readers:
                reader.append(piece)
        return piece is not None

    @property
    def head(self) -> bytes:
        if self._head is None:
            waiting = self._readers[0]
            size = sum(len(piece) for piece in waiting if isinstance(piece, bytes))
            while size < HEAD_BYTES and self._pull():
                size += len(waiting[-1]) if isinstance(waiting[-1], bytes) else 0
            self._head = b"".join(piece for piece in waiting if isinstance(piece, bytes))[:HEAD_BYTES]
        return self._head

    def _read(self, waiting: deque[Piece]) -> Iterator[Piece]:
        while waiting or self._pull():
            yield waiting.popleft()

    def pieces(self) -> Iterator[Piece]:
        """The bytes as they are stored."""
        return self._read(self._readers[0])

    def retuned(self, needs: Needs = CA_NEEDS) -> SampleStream:
        return SampleStream.retuned(self.pieces(), self.spec, needs)

    def beside(self, options: SourceOptions) -> "Source":
        """Another stream among the same bytes. It must be asked for before any are read, and be read in step."""
        if not self.streams:
            raise SampleError(f"{self.name} has only one stream.")
        stream = options.choose(self.streams, self.name)
        return self._sharing(f"{self.name}#{stream.name}", options.spec(stream), options.signal_in(stream))

    def on_band(self, signal: str) -> "Source":
        """Another band of this same wide stream, read as `beside` says. Its IF follows from the two carriers."""
        if_hz = self.spec.if_hz + self.spec.sense * (CARRIERS_HZ[signal] - CARRIERS_HZ[self.signal or "l1ca"])
        return self._sharing(f"{self.name} on {signal}", replace(self.spec, if_hz=if_hz), signal)

    def _sharing(self, name: str, spec: SampleSpec, signal: str | None) -> "Source":
        self._readers.append(self._readers[0].copy())
        other = Source(name, spec, self._read(self._readers[-1]))
        other.signal = signal
        return other

    @property
    def is_behind(self) -> bool:
        """Whether samples are piling up, so that all but tracking should wait."""
        return False

    def __iter__(self) -> Iterator[NDArray[np.int8]]:
        return sample_blocks(self.pieces(), self.spec)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()
