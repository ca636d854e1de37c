"""What the readers of metadata share: text, numbers, dates and file names, each checked."""

import codecs
import math
import re
from datetime import datetime
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from frontends.errors import SampleError
from frontends.files import opened

_LARGEST_BYTES = 4 << 20  # bounds the memory, whatever a small file unpacks to
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
MOST_STREAMS = 64  # eight times the channels of the largest front end that is read


def decoded(stream: IO[bytes] | BufferedIOBase, name: Path) -> str:
    """The stream's text, from UTF-8, UTF-16 or, failing those, Windows-1252."""
    data = stream.read(_LARGEST_BYTES + 1)
    if len(data) > _LARGEST_BYTES:
        raise SampleError(f"{name} is larger than {_LARGEST_BYTES >> 20} MiB, the limit for metadata.")
    wide = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else None
    wide = wide or ("utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else None)
    try:
        return data.decode(wide or "utf-8-sig").rstrip("\0\x1a").replace("\xa0", " ")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").replace("\xa0", " ")


def read_metadata(path: Path) -> str:
    with opened(path) as stream:
        return decoded(stream, path)


def number(text: object, what: str, low: float, high: float) -> float:
    try:
        value = float(text.replace(",", ".") if isinstance(text, str) else text)  # type: ignore[arg-type]
    except (ValueError, TypeError, OverflowError):
        value = math.nan
    if not low <= value <= high:
        raise SampleError(f"{what} is {str(text)[:40]!r}, and must be a number from {low:.10g} to {high:.10g}.")
    return value


def whole(text: object, what: str, low: int, high: int) -> int:
    value = number(text, what, low, high)
    if not value.is_integer():
        raise SampleError(f"{what} is {value}, and must be a whole number.")
    return int(value)


def moment(*parts: object) -> datetime | None:
    """A date and time from numbers or text, year first. None for no date, or one from a clock that was never set."""
    numbers = [int(each) for each in re.findall(r"[0-9]{1,4}", " ".join(map(str, parts)))[:6]]
    try:
        found = datetime(*numbers)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        return None
    return found if 2001 <= found.year < 2200 else None


def beside(metadata: Path, name: str) -> Path:
    """The data file that metadata names. Recordings get moved and packed, so it is also sought beside the metadata."""
    plain = name.strip().replace("\\", "/").removeprefix("file://")
    if not plain or "\0" in plain or len(plain) > 1000 or max(map(len, plain.encode().split(b"/"))) > 250:
        raise SampleError(f"{metadata} names no usable data file.")
    folder = metadata.resolve().parent if metadata.parent == Path() else metadata.parent
    base = plain.rpartition("/")[2]
    candidates = (folder / (each + ending) for each in (plain, base) for ending in ("", ".gz"))
    return next(filter(Path.is_file, candidates), folder / base)
