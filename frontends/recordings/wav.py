"""WAV and RF64 recordings, with the tuning that SDR programs put into an auxi chunk or the file's name."""

import io
import re
import struct
from datetime import UTC, datetime
from pathlib import Path

from frontends.description import Description, Part, Stream
from frontends.errors import SampleError
from frontends.formats import FORMATS, SampleFormat
from frontends.packing import Packing
from frontends.recordings.metadata import HERTZ, MOST_STREAMS, decoded, moment

_EXTENSIBLE = 0xFFFE  # the WAV encoding that defers to a later field
_WAV_TYPES = {1: {8: "u8", 16: "i16", 24: "i32", 32: "i32"}, 3: {32: "f32", 64: "f64"}}  # by encoding, then bits
_LOWEST_TUNING_HZ = 2e8  # a smaller frequency in a name is the rate or the bandwidth
_NAMED_FREQUENCY = re.compile(
    r"""(?<![0-9])
    (?: (?P<grouped> [0-9]{1,3} (?P<mark>[.,]) [0-9]{3} (?: (?P=mark) [0-9]{3} ){1,2} )  # 1.575.420
      | (?P<whole> [0-9],[0-9]{3}(?=\.) | [0-9]{1,11} ) (?: [.,p] (?P<fraction> [0-9]{1,6} | [0-9]{7,9}(?=.?GHz) ) )?
    ) [ _-]? (?P<unit> [kMG]?Hz )""",
    re.IGNORECASE | re.VERBOSE,
)


def _tuning_in_name(name: str) -> float | None:
    """As in 1575420000Hz, 1575420kHz, 1575.420MHz or 1,57542 GHz."""
    for found in _NAMED_FREQUENCY.finditer(name):
        digits = re.sub("[.,]", "", found["grouped"] or found["whole"])
        frequency_hz = round(float(f"{digits}.{found['fraction'] or 0}") * HERTZ[found["unit"].lower()], 3)
        if frequency_hz > _LOWEST_TUNING_HZ:
            return frequency_hz
    return None


def _auxi(chunk: bytes, path: Path) -> tuple[float | None, datetime | None]:
    """The tuning and the start. SDR Console writes XML, mostly in UTF-16, and the others SpectraVue's fields."""
    text = decoded(io.BytesIO(chunk), path)
    if text.lstrip().startswith("<"):
        pairs = re.findall(r"""\b(RadioCenterFreq|UTCSeconds)\s*=\s*["']([0-9]{1,10})(?![0-9])""", text, re.IGNORECASE)
        stated = {key.lower(): float(value) for key, value in pairs}
        return stated.get("radiocenterfreq"), moment(datetime.fromtimestamp(stated.get("utcseconds", 0), UTC))
    if len(chunk) < 36:
        return None, None
    year, month, _, day, hour, minute, second, centre_hz = struct.unpack_from("<7H18xI", chunk)
    has_these_fields = month <= 12 and day <= 31  # even if the clock was never set
    return float(centre_hz) if has_these_fields else None, moment(year, month, day, hour, minute, second)


def _wav_format(code: int, bits: int, channels: int, pair: int) -> SampleFormat:
    plain = FORMATS[("c" if channels > 1 else "r") + _WAV_TYPES[code][bits]]
    if bits != 24:
        return plain.channel(pair, max(channels // 2, 1))
    firsts = [3 * (2 * pair + part) for part in range(1 + plain.is_complex)]
    places = tuple((first, first, first + 1, first + 2) for first in firsts)  # the lowest byte twice makes 32 bits
    return SampleFormat.packed(plain.name.replace("32", "24"), Packing(3 * channels, places), plain.is_complex, "<i4")


def wav(path: Path, head: bytes) -> Description:
    chunks = {}
    offset = 12
    while head[offset : offset + 4] != b"data":
        if offset + 8 > len(head):
            raise SampleError(f"{path} is a damaged WAV file: it has no data chunk in its first MiB.")
        name, size = struct.unpack_from("<4sI", head, offset)
        chunks[name] = head[offset + 8 : offset + 8 + size]
        offset += 8 + size + size % 2
    layout = chunks.get(b"fmt ", b"")
    if len(layout) < 16:
        raise SampleError(f"{path} is a damaged WAV file: it has no format chunk before its data.")
    code, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    code = int.from_bytes(layout[24:26], "little") if code == _EXTENSIBLE else code
    if bits not in _WAV_TYPES.get(code, ()) or channels not in (1, *range(2, 2 * MOST_STREAMS + 1, 2)):
        raise SampleError(f"{path} has {channels} channels of {bits} bits in encoding {code}: not plain I and Q.")
    size = int.from_bytes(head[offset + 4 : offset + 8], "little")
    if size == 0xFFFFFFFF:
        size = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little")
    elif path.stat().st_size > 1 << 32:  # the size has overflowed
        size = 0

    tuned_hz, start = _auxi(chunks.get(b"auxi", b""), path)
    if not tuned_hz or tuned_hz < _LOWEST_TUNING_HZ:  # as behind a mixer, where only --if can tell
        tuned_hz = _tuning_in_name(path.name)
    parts = (Part(path, offset + 8, size or None),)
    formats = (_wav_format(code, bits, channels, pair) for pair in range(max(channels // 2, 1)))
    streams = tuple(Stream(str(k), each, rate_hz, tuned_hz, parts=parts) for k, each in enumerate(formats, 1))
    return Description(streams, start)
