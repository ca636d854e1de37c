"""SampleFile: reading samples from files or standard input, in bounded memory."""

import gzip
import os
import sys
import zlib
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from io import BufferedIOBase, BufferedReader
from pathlib import Path
from typing import cast

from frontends.description import DEFAULT_BLOCK_BYTES, Missing, Part, Piece
from frontends.errors import SampleError
from frontends.source import Source
from frontends.spec import SampleSpec

LARGEST_BLOCK_BYTES = 1 << 24  # bounds the memory
_STDIN = Path("-")
_GZIP = b"\x1f\x8b\x08"


def name_of(path: Path) -> str:
    return "standard input" if path == _STDIN else str(path)


@contextmanager
def opened(path: Path) -> Iterator[BufferedReader | gzip.GzipFile]:
    """The file or standard input, unpacked as it is read if it is gzip."""
    with ExitStack() as stack:
        try:
            stream = cast(BufferedReader, sys.stdin.buffer) if path == _STDIN else stack.enter_context(path.open("rb"))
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
    """How many bytes of samples the part holds. None for a pipe, and for gzip."""
    if part.path == _STDIN or not part.path.is_file():
        return None
    with opened(part.path) as stream:
        if isinstance(stream, gzip.GzipFile):
            return None
    size = max(part.path.stat().st_size - part.offset, 0)
    size = size if part.length is None else min(size, part.length)
    header, samples, footer = part.blocks or (0, 1, 0)
    blocks, rest = divmod(size, header + samples + footer)
    return blocks * samples + min(max(rest - header, 0), samples)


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
        header, samples, footer = part.blocks
        _skip(stream, part.offset + header)
        while stream.peek(1):
            yield from _runs(stream, samples, block_bytes)
            _skip(stream, footer + header)


def cut(pieces: Iterable[Piece], skipped: int, count: int | None) -> Iterator[Piece]:
    """The `count` bytes, or all, that follow the first `skipped`."""
    for piece in pieces:
        if isinstance(piece, Missing):
            if not skipped:
                yield piece
            continue
        piece, skipped = piece[skipped:][:count], max(skipped - len(piece), 0)
        count = None if count is None else count - len(piece)
        if piece:
            yield piece
        if count == 0:
            return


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
        sizes = [_stored_bytes(part) for part in self.parts]
        skipped = spec.bytes_in(start_s)
        count = None if duration_s is None else spec.bytes_in(duration_s)
        seeks = [0] * len(sizes)  # how much of each part is skipped without reading it
        for k, size in enumerate(sizes):
            if size is None or self.parts[k].blocks:
                break
            seeks[k] = min(skipped, size)
            skipped -= seeks[k]

        def pieces() -> Generator[Piece, None, None]:
            for part, size, seek in zip(self.parts, sizes, seeks, strict=True):
                if part.missing and not seek:
                    yield part.missing
                if size is None or seek < size:
                    yield from _part_pieces(part, seek, block_bytes)

        with ExitStack() as stack:
            whole = stack.enter_context(closing(pieces()))
            super().__init__(name_of(Path(path)), spec, cut(whole, skipped, count) if skipped or count else whole)
            if not self.head:
                raise SampleError(f"{self.name} {f'ends before --start {start_s:g}' if start_s else 'is empty'}.")
            self._closing = stack.pop_all()
        self.skipped_s = start_s
        if None not in sizes:
            left_s = sum(filter(None, sizes)) // spec.format.word_bytes * spec.format.samples_per_word / spec.rate_hz
            self.duration_s = min(left_s - start_s, duration_s or left_s)
