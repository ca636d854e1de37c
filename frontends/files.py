"""Samples from files or standard input, in bounded memory."""

import gzip
import os
import stat
import sys
import zlib
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from io import BufferedIOBase, BufferedReader
from pathlib import Path
from typing import cast

from frontends.conditioning import Missing
from frontends.description import DEFAULT_BLOCK_BYTES, Part
from frontends.errors import SampleError
from frontends.source import Piece, Source
from frontends.spec import SampleSpec

LARGEST_BLOCK_BYTES = 1 << 24
_GZIP = b"\x1f\x8b\x08"


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


@contextmanager
def opened(path: Path) -> Iterator[BufferedIOBase]:
    """Unpacked as it is read, if it is gzip."""
    with ExitStack() as stack:
        try:
            stream = (
                cast(BufferedReader, sys.stdin.buffer) if str(path) == "-" else stack.enter_context(path.open("rb"))
            )
            if stream.isatty():
                raise SampleError(f"{name_of(path)} is a terminal: pipe samples in, or name a file.")
            is_packed = stream.peek(len(_GZIP)).startswith(_GZIP)
        except OSError as error:
            raise SampleError(f"Cannot read {name_of(path)}: {error.strerror}.") from error
        try:
            yield stack.enter_context(gzip.GzipFile(fileobj=stream)) if is_packed else stream
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise SampleError(f"Cannot unpack {name_of(path)}: it is damaged or cut short ({error}).") from error


def _stored_bytes(part: Part) -> int | None:
    """None for a pipe, and for gzip."""
    if str(part.path) == "-" or not (part.path.exists() and stat.S_ISREG((status := part.path.stat()).st_mode)):
        return None
    with opened(part.path) as stream:
        if isinstance(stream, gzip.GzipFile):
            return None
    size = max(status.st_size - part.offset, 0)
    size = size if part.length is None else min(size, part.length)
    header, middle, _ = blocks = part.blocks or (0, 1, 0)
    return size // sum(blocks) * middle + min(max(size % sum(blocks) - header, 0), middle)


def _runs(stream: BufferedIOBase, count: int | None, block_bytes: int) -> Iterator[bytes]:
    read = stream.read if stream.seekable() else stream.read1  # read() would wait on a pipe, deaf to a signal
    while count != 0 and (piece := read(block_bytes if count is None else min(count, block_bytes))):
        count = None if count is None else count - len(piece)
        yield piece


def _skip(stream: BufferedIOBase, count: int) -> None:
    if stream.seekable() and not isinstance(stream, gzip.GzipFile):
        stream.seek(min(count, 1 << 62), os.SEEK_CUR)
    else:
        sum(map(len, _runs(stream, count, 1 << 20)))


def _part_pieces(part: Part, skipped: int, block_bytes: int) -> Iterator[bytes]:
    with opened(part.path) as stream:
        if not part.blocks:
            _skip(stream, part.offset + skipped)
            yield from _runs(stream, None if part.length is None else part.length - skipped, block_bytes)
            return
        _skip(stream, part.offset + part.blocks[0])
        while True:
            count = 0
            for piece in _runs(stream, part.blocks[1], block_bytes):
                count += len(piece)
                yield piece
            if count < part.blocks[1]:
                return
            _skip(stream, part.blocks[2] + part.blocks[0])


def cut(pieces: Iterable[Piece], skipped: int, count: int | None) -> Iterator[Piece]:
    """So many bytes, after so many."""
    for piece in pieces:
        if isinstance(piece, Missing):
            yield from [piece] * (not skipped)
            continue
        piece, skipped = piece[skipped:][:count], max(skipped - len(piece), 0)
        count = None if count is None else count - len(piece)
        if piece:
            yield piece
        if count == 0:
            return


def bytes_in(spec: SampleSpec, seconds: float) -> int:
    return round(seconds * spec.rate_hz / spec.format.samples_per_word) * spec.format.word_bytes


class SampleFile(Source):
    """A recording, or standard input for "-". `parts`, if given, say where its samples are."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        spec: SampleSpec,
        block_bytes: int = DEFAULT_BLOCK_BYTES,
        *,
        parts: Sequence[Part] = (),
        start_s: float = 0.0,
        duration_s: float | None = None,
    ) -> None:
        if not 1 <= block_bytes <= LARGEST_BLOCK_BYTES:
            raise SampleError(f"--block-size {block_bytes} is outside 1 to {LARGEST_BLOCK_BYTES} bytes.")
        self.parts = tuple(parts) or (Part(Path(path)),)
        for part in self.parts[1:]:
            with opened(part.path):
                pass  # so that a missing one is named now
        sizes, skipped = [_stored_bytes(part) for part in self.parts], bytes_in(spec, start_s)
        count = None if duration_s is None else bytes_in(spec, duration_s)

        def pieces() -> Generator[Piece, None, None]:
            for part, size, jumped in zip(self.parts, sizes, jumps, strict=True):
                if part.missing and not jumped:
                    yield part.missing
                if size is None or jumped < size:
                    yield from _part_pieces(part, jumped, block_bytes)

        jumps, can_jump = [], True
        for part, size in zip(self.parts, sizes, strict=True):
            can_jump &= size is not None and not part.blocks
            jumps.append(min(skipped, size or 0) * can_jump)
            skipped -= jumps[-1]
        with ExitStack() as stack:
            whole = stack.enter_context(closing(pieces()))
            super().__init__(name_of(Path(path)), spec, cut(whole, skipped, count) if skipped or count else whole)
            if not self.head:
                raise SampleError(f"{self.name} {f'ends before --start {start_s:g}' if start_s else 'is empty'}.")
            self._closing = stack.pop_all()
        if None not in sizes:
            left_s = sum(filter(None, sizes)) // spec.format.word_bytes * spec.format.samples_per_word / spec.rate_hz
            self.duration_s = min(left_s - start_s, duration_s or left_s)
