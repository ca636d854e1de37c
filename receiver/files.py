"""Reading users' text files, and writing without losing anything."""

import codecs
import errno
import gzip
import io
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from typing import Any, BinaryIO

from receiver.errors import InputError

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]  # one, or several

LARGEST_TEXT_BYTES = 128 << 20  # bounds the memory, whatever a small file unpacks to
DRAFT_SUFFIX = ".new"
_PIECE_BYTES = 1 << 20  # read at a time: little memory, and few calls


@contextmanager
def _trying_to(action: str) -> Iterator[None]:
    """Turn an OSError into an InputError that names the action."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot {action}: {error.strerror}.") from error


def _too_large(path: PathLike, limit: int) -> InputError:
    return InputError(f"{path} is larger than {limit >> 20} MiB, the limit for this kind of file.")


def _uncompressed(stream: BinaryIO, limit: int) -> BinaryIO:
    """At most a little over `limit` bytes of Unix compress data."""
    import ncompress

    class BoundedSink(io.BytesIO):
        def write(self, piece: Any) -> int:
            if self.tell() > limit:
                raise OverflowError
            return super().write(piece)

    sink = BoundedSink()
    with suppress(OverflowError):
        ncompress.decompress(stream, sink)
    sink.seek(0)
    return sink


def _pieces(path: PathLike, limit: int) -> Iterator[bytes]:
    """A file piece by piece, unpacked if it is .gz or .Z, and refused if it is empty or larger than `limit`."""
    size = 0
    with _trying_to(f"read {path}"), Path(path).open("rb") as file:
        if os.fstat(file.fileno()).st_size > limit:
            raise _too_large(path, limit)
        magic = file.peek(2)[:2]
        stream: BinaryIO | gzip.GzipFile = file
        try:
            if magic == b"\x1f\x8b":
                stream = gzip.GzipFile(fileobj=file)
            elif magic == b"\x1f\x9d":
                stream = _uncompressed(file, limit)
            while size <= limit and (piece := stream.read(_PIECE_BYTES)):
                size += len(piece)
                yield piece
        except (gzip.BadGzipFile, EOFError, ValueError, zlib.error) as error:
            raise InputError(f"Cannot unpack {path}: it is damaged or cut short ({error}).") from error
    if size > limit:
        raise _too_large(path, limit)
    if not size:
        raise InputError(f"{path} is empty.")


def paths_of(given: Paths) -> list[Path]:
    """One path or several, as a list."""
    return [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))


def first_bytes(path: PathLike, count: int) -> bytes:
    with _trying_to(f"read {path}"), Path(path).open("rb") as stream:
        return stream.read(count)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A whole file, unpacked if it is .gz or .Z, and refused if it is empty or larger than `limit`."""
    whole = io.BytesIO()
    whole.writelines(_pieces(path, limit))
    return whole.getvalue()


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:64]
    if len(head) > 1 and not any(head[1::2]):
        return "utf-16-le"
    if len(head) > 1 and not any(head[::2]):
        return "utf-16-be"
    return "utf-8-sig"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def _text_pieces(path: PathLike, limit: int) -> Iterator[str]:
    pieces = _pieces(path, limit)
    first = next(pieces)
    if first.startswith((b"PK\3\4", b"BZh9")):
        raise InputError(
            f"{path} is a zip or bzip2 archive: unpack it first, or save a workbook as CSV. "
            "Only .gz and .Z are read as they are."
        )
    decoder = codecs.getincrementaldecoder(_encoding(first))("windows-1252")
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    has_ended = False  # a logger or DOS may pad a file's end
    for piece in chain([first], pieces, [b""]):
        padded = newlines.decode(piece, final=not piece)
        text = padded.rstrip("\0\x1a")
        if "\0" in text or (has_ended and text):
            raise InputError(f"{path} is not a text file.")
        has_ended = has_ended or text != padded
        yield text.replace("\xa0", " ")


def read_text(path: PathLike, limit: int = LARGEST_TEXT_BYTES) -> str:
    """Text with "\n" line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    return "".join(_text_pieces(path, limit))


def read_lines(path: PathLike, limit: int = LARGEST_TEXT_BYTES, longest: int = _PIECE_BYTES) -> Iterator[str]:
    """The lines of `read_text`, with only a few in memory at a time. One over `longest` characters is refused."""
    rest = ""
    for text in _text_pieces(path, limit):
        lines = (rest + text).split("\n")
        if max(map(len, lines)) > longest:
            raise InputError(f"{path} has a line of over {longest} characters, the limit for this kind of file.")
        rest = lines.pop()
        yield from lines
    if rest:
        yield rest


def make_folder(path: PathLike) -> Path:
    with _trying_to(f"make the folder {path}"):
        Path(path).mkdir(parents=True, exist_ok=True)
    return Path(path)


def numbered(name: str) -> Iterator[str]:
    """name, name-2, name-3 and so on."""
    return chain([name], (f"{name}-{number}" for number in count(2)))


def refuse_existing(*paths: PathLike) -> None:
    for path in filter(os.path.lexists, paths):
        raise InputError(f"{path} exists already and is not overwritten: move it, or choose another output.")


def create(path: PathLike) -> BinaryIO:
    """Open a new file for writing. An existing one is never overwritten."""
    refuse_existing(path)
    with _trying_to(f"create {path}"):
        return Path(path).open("xb")


def sync(path: Path) -> None:
    """Have a file, or a folder's list of names, written to the disk itself."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def replace_file(path: Path, data: str | bytes) -> None:
    """Write a file of our own, so that after any crash it is the old one or the new, and never a part."""
    draft = path.with_name(f".{path.name}{DRAFT_SUFFIX}")
    try:
        draft.write_bytes(data.encode(errors="replace") if isinstance(data, str) else data)
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def create_file(path: PathLike, data: str | bytes) -> None:
    """Create a file atomically: it has all of its data from the moment that it has its name."""
    refuse_existing(path)
    try:
        replace_file(Path(path), data)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise
        raise InputError(f"Cannot create {path}: {error.strerror}.") from error


def create_growing(path: Path, header: bytes) -> BinaryIO:
    """Create a file with this header, and return it open for writing after that."""
    create_file(path, header)
    stream = path.open("r+b")
    stream.seek(0, os.SEEK_END)
    return stream


@contextmanager
def locked(folder: Path, refusal: str) -> Iterator[None]:
    """Hold a folder's lock, which the system releases however the process ends. `refusal` is raised if it is taken."""
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(refusal) from None
        yield
    finally:
        os.close(descriptor)
