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


@contextmanager
def _trying_to(action: str) -> Iterator[None]:
    """Turn an OSError into an InputError that names the action."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot {action}: {error.strerror}.") from error


def _unpack(data: bytes, limit: int) -> bytes:
    """At most a little over `limit` bytes of gzip or Unix compress data; anything else is returned as it is."""
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    if not data.startswith(b"\x1f\x9d"):
        return data
    import ncompress

    class BoundedSink(io.BytesIO):
        def write(self, piece: Any) -> int:
            if self.tell() > limit:
                raise OverflowError
            return super().write(piece)

    sink = BoundedSink()
    with suppress(OverflowError):
        ncompress.decompress(io.BytesIO(data), sink)
    return sink.getvalue()


def paths_of(given: Paths) -> list[Path]:
    """One path or several, as a list."""
    return [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))


def first_bytes(path: PathLike, count: int) -> bytes:
    with _trying_to(f"read {path}"), Path(path).open("rb") as stream:
        return stream.read(count)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """A whole file, unpacked if it is .gz or .Z, and refused if it is empty or larger than `limit`."""
    with _trying_to(f"read {path}"), Path(path).open("rb") as stream:
        too_large = os.fstat(stream.fileno()).st_size > limit
        data = b"" if too_large else stream.read(limit + 1)
    try:
        data = _unpack(data, limit)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"Cannot unpack {path}: it is damaged or cut short ({error}).") from error
    if too_large or len(data) > limit:
        raise InputError(f"{path} is larger than {limit >> 20} MiB, the limit for this kind of file.")
    if not data:
        raise InputError(f"{path} is empty.")
    return data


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


def read_text(path: PathLike, limit: int = LARGEST_TEXT_BYTES) -> str:
    """Text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    data = read_bytes(path, limit)
    if data.startswith((b"PK\3\4", b"BZh9")):
        raise InputError(f"{path} is a zip or bzip2 archive: unpack it first. Only .gz and .Z are read as they are.")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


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
