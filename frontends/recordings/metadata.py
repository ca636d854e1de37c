"""Reading small files of metadata safely."""

import codecs
import math
import re
from datetime import datetime
from pathlib import Path

from frontends.errors import SampleError
from frontends.files import opened

LARGEST_BYTES = 4 << 20
MOST_STREAMS = 64


def decoded(data: bytes, name: object) -> str:
    if len(data) > LARGEST_BYTES:
        raise SampleError(f"{name} is larger than {LARGEST_BYTES >> 20} MiB, the limit for metadata.")
    wide = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else None
    wide = wide or ("utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else None)
    try:
        return data.decode(wide or "utf-8-sig").rstrip("\0\x1a").replace("\xa0", " ")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").replace("\xa0", " ")


def read_metadata(path: Path) -> str:
    with opened(path) as stream:
        return decoded(stream.read(LARGEST_BYTES + 1), path)


def number(text: object, what: str, low: float, high: float) -> float:
    try:
        value = float(text.replace(",", ".") if isinstance(text, str) else text)  # type: ignore[arg-type]
    except (ValueError, TypeError, OverflowError):
        value = math.nan
    if not low <= value <= high:
        raise SampleError(f"{what} is {str(text)[:40]!r}, and must be a number from {low:.10g} to {high:.10g}.")
    return value


def whole(text: object, what: str, low: int, high: int) -> int:
    if not (value := number(text, what, low, high)).is_integer():
        raise SampleError(f"{what} is {value}, and must be a whole number.")
    return int(value)


def moment(*parts: object) -> datetime | None:
    """From numbers or text, year first. None for what is no date, or is from a clock that was never set."""
    numbers = [int(each) for each in re.findall(r"[0-9]{1,4}", " ".join(map(str, parts)))[:6]]
    try:
        found = datetime(*numbers)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        return None
    return found if 2001 <= found.year < 2200 else None


def beside(metadata: Path, name: str) -> Path:
    """A data file that metadata names. Recordings get moved and packed, so it is sought in the metadata's folder
    too."""
    plain = name.strip().replace("\\", "/").removeprefix("file://")
    if not plain or "\0" in plain or len(plain) > 1000 or max(map(len, plain.encode().split(b"/"))) > 250:
        raise SampleError(f"{metadata} names no usable data file.")
    folder, base = metadata.resolve().parent if metadata.parent == Path() else metadata.parent, plain.rpartition("/")[2]
    places = [folder / (each + ending) for each in (plain, base) for ending in ("", ".gz")]
    return next((place for place in places if place.is_file()), folder / base)
