"""Samples from a file or standard input, in bounded memory."""

import logging
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np
from numpy.typing import NDArray

from frontends.conditioning import FRAME_SAMPLES, condition
from frontends.formats import SampleError, SampleSpec

log = logging.getLogger(__name__)

DEFAULT_BLOCK_BYTES = 1 << 16
LARGEST_BLOCK_BYTES = 1 << 24
HEAD_BYTES = 1 << 21


def sample_blocks(pieces: Iterable[bytes], spec: SampleSpec) -> Iterator[NDArray[np.int8]]:
    """Blocks for the engine from bytes that arrive in pieces of any size."""
    stored = spec.format
    packed = stored.samples_per_word > 1
    unit = stored.word_bytes * (1 if packed else FRAME_SAMPLES)
    waiting = bytearray()
    for piece in pieces:
        if packed:
            yield stored.decode(piece)
            continue
        waiting += piece
        while len(waiting) >= unit:
            yield condition(stored.decode(bytes(waiting[:unit])), spec.values_per_sample)
            del waiting[:unit]
    whole = len(waiting) - len(waiting) % stored.word_bytes
    if whole < len(waiting):
        log.warning(
            "The samples end %d bytes into a %d-byte %s sample: the file is cut short or in another format.",
            len(waiting) - whole,
            stored.word_bytes,
            stored.name,
        )
    if whole:
        yield condition(stored.decode(bytes(waiting[:whole])), spec.values_per_sample)


class SampleFile:
    """A recording, or standard input for "-". Iterate once over it for the blocks; use it in a `with`."""

    def __init__(self, path: str | os.PathLike[str], spec: SampleSpec, block_bytes: int = DEFAULT_BLOCK_BYTES) -> None:
        if not 1 <= block_bytes <= LARGEST_BLOCK_BYTES:
            raise SampleError(f"--block-size {block_bytes} is outside 1 to {LARGEST_BLOCK_BYTES} bytes.")
        self.spec = spec
        self.name = "standard input" if str(path) == "-" else str(path)
        self._block_bytes = block_bytes
        with ExitStack() as opened:
            try:
                self._stream: BinaryIO = (
                    sys.stdin.buffer if str(path) == "-" else opened.enter_context(Path(path).open("rb"))
                )
                if self._stream.isatty():
                    raise SampleError(f"{self.name} is a terminal: pipe samples in, or name a file.")
                status = os.fstat(self._stream.fileno())
                self.head = self._stream.read(HEAD_BYTES)
            except OSError as error:
                raise SampleError(f"Cannot read {self.name}: {error.strerror}.") from error
            if not self.head:
                raise SampleError(f"{self.name} is empty.")
            self._opened = opened.pop_all()
        words = status.st_size // spec.format.word_bytes
        self.duration_s = words * spec.format.samples_per_word / spec.rate_hz if stat.S_ISREG(status.st_mode) else None

    def _pieces(self) -> Iterator[bytes]:
        for first in range(0, len(self.head), self._block_bytes):
            yield self.head[first : first + self._block_bytes]
        while piece := self._stream.read(self._block_bytes):
            yield piece

    def __iter__(self) -> Iterator[NDArray[np.int8]]:
        return sample_blocks(self._pieces(), self.spec)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()
