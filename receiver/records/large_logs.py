"""Reading a log of any length in bounded memory: its text in blocks, and its samples thinned if they are too many."""

import gzip
import logging
import zlib
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import first_bytes, read_text

log = logging.getLogger(__name__)

LARGEST_BYTES = 1 << 30  # unpacked; it takes under a minute to read
BLOCK_BYTES = 4 << 20  # large enough for numpy to pay, and small beside the samples
_LARGEST_WHOLE_BYTES = 256 << 20  # of .Z or UTF-16, which are held in memory several times over
_MOST_NUMBERS = 32_000_000  # 256 MB: a day at 1 Hz of every signal in an snr66 file, or in most RINEX files
_STEPS_S = (0.1, 0.2, 0.5, *(2.0**power for power in range(30)))  # to which samples are thinned, in turn
_JITTER = 0.01  # of a step: an epoch so much early still begins it

_Key = TypeVar("_Key", bound=Hashable)


def _pieces(path: Path) -> Iterator[bytes]:
    """The bytes, unpacked, in an encoding that agrees with ASCII."""
    opener = gzip.open if first_bytes(path, 2) == b"\x1f\x8b" else open
    try:
        with opener(path, "rb") as stream:
            head = stream.read(64)
            if head and b"\0" not in head and not head.startswith((b"\x1f\x9d", b"PK\3\4", b"BZh")):
                if opener is open and path.stat().st_size > LARGEST_BYTES:
                    raise _too_large(path)
                yield head.removeprefix(b"\xef\xbb\xbf")
                yield from iter(partial(stream.read, BLOCK_BYTES), b"")
                return
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"Cannot unpack {path}: it is damaged or cut short ({error}).") from error
    text = read_text(path, _LARGEST_WHOLE_BYTES)
    for first in range(0, len(text), BLOCK_BYTES):
        yield text[first : first + BLOCK_BYTES].encode()


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} is larger than {LARGEST_BYTES >> 20} MiB, the limit for this kind of file.")


def _ascii(data: bytes) -> str:
    if not data.isascii():
        data = (
            data.replace(b"\xc2\xa0", b" ").replace(b"\xa0", b" ").decode(errors="replace").encode("ascii", "replace")
        )
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.decode()


def text_blocks(path: Path) -> Iterator[str]:
    """The text as read_text has it, but with "?" for what is not ASCII. Each block but the last ends with a newline."""
    size = 0
    rest = b""
    for piece in _pieces(path):
        if (size := size + len(piece)) > LARGEST_BYTES:
            raise _too_large(path)
        rest += piece
        if len(rest) >= BLOCK_BYTES:
            end = max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1  # a last CR may be half of CR LF
            if len(rest) - end > BLOCK_BYTES:
                raise InputError(f"{path} has a line of over {BLOCK_BYTES >> 20} MiB, as no SNR or RINEX file has.")
            yield _ascii(rest[:end])
            rest = rest[end:]
    yield _ascii(rest.rstrip(b"\0\x1a"))


class Samples(Generic[_Key]):
    """Rows of numbers for each key, whose first column is the time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._rows: dict[_Key, list[Floats]] = defaultdict(list)
        self._numbers = 0
        self._steps_s = iter(_STEPS_S)
        self._step_s = 0.0

    def add(self, key: _Key, rows: Floats) -> None:
        if not len(rows):
            return
        self._rows[key].append(self._thinned(rows))
        self._numbers += self._rows[key][-1].size
        while self._numbers > _MOST_NUMBERS:
            self._step_s = next(self._steps_s)
            for parts in self._rows.values():
                parts[:] = [self._thinned(np.concatenate(parts))]
            self._numbers = sum(parts[0].size for parts in self._rows.values())

    def _thinned(self, rows: Floats) -> Floats:
        if not self._step_s:
            return rows
        return rows[np.unique(np.floor(rows[:, 0] / self._step_s + _JITTER), return_index=True)[1]]

    def taken(self) -> dict[_Key, Floats]:
        """Each key's rows in order of time. None are left here."""
        if self._step_s:
            log.info("%s has too many samples to hold, so one in every %g s is used.", self._path, self._step_s)
        joined = ((key, self._thinned(np.concatenate(self._rows.pop(key)))) for key in list(self._rows))
        return {key: rows[np.argsort(rows[:, 0], kind="stable")] for key, rows in joined}
