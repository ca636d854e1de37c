"""Recordings described in a few fields: .sdriq and CYGNSS headers, Pocket SDR's .tag files, and gqrx's names."""

import re
import struct
import zlib
from datetime import UTC, datetime, timedelta
from pathlib import Path

from frontends.carriers import CARRIERS_HZ
from frontends.description import Description, Part, Stream
from frontends.errors import SampleError
from frontends.formats import FORMATS, POCKET_BYTES, SampleFormat, pocket_format
from frontends.packing import Packing, field
from frontends.recordings.metadata import moment, number, read_metadata, whole

HEADER_BYTES = 1 << 20  # the samples must begin within these
_CYGNSS_RATE_HZ = 16_036_200  # as the reference processor has it (podaac/CYGNSS-Raw-IF-Code)
_CYGNSS_IF_HZ = 3_872_200  # likewise
_POCKET_PLAIN = {
    "INT8": FORMATS["ri8"],
    "INT8X2": SampleFormat.packed("pocket-int8x2", Packing(2, ((0,), (1,)), negated=(False, True)), True, "i1"),
    "CS8": FORMATS["ci8"],
    "CS16": FORMATS["ci16"],
}


def sdriq(path: Path, head: bytes) -> Description:
    if len(head) < 32 or zlib.crc32(head[:28]) != int.from_bytes(head[28:32], "little"):
        raise SampleError(f"{path} has a damaged .sdriq header: its checksum is wrong.")
    rate_hz, tuned_hz, unix_ms, bits = struct.unpack_from("<IQQI", head)
    if bits not in (16, 24):
        raise SampleError(f"{path} has samples of {bits} bits, where .sdriq has 16 or 24.")
    start = moment(datetime.fromtimestamp(unix_ms / 1000, UTC)) if unix_ms < 1 << 43 else None
    stream = Stream("1", FORMATS["ci16" if bits == 16 else "ci32"], rate_hz, tuned_hz, parts=(Part(path, 32),))
    return Description((stream,), start)


def cygnss(path: Path, head: bytes) -> Description:
    """CYGNSS raw IF. The header's rate and oscillators are believed only if they are near the reference's."""
    if len(head) < 35 or head[10] > 3:
        limit = "only one to four real channels are read"
        raise SampleError(f"{path} is CYGNSS raw IF, but cut short or complex: {limit}.")
    week, tow_s = struct.unpack_from(">HI", head, 4)
    count = head[10] + 1

    def near(offset: int, usual_hz: float) -> float:
        values = (int.from_bytes(head[offset : offset + 4], order) for order in ("big", "little"))
        return next((float(value) for value in values if abs(value - usual_hz) < 1e5), usual_hz)

    streams = []
    for k, name in enumerate(("zenith", "starboard", "port", "fourth")[:count]):
        packing = Packing(count, tuple(field(8 * k + low, 2) for low in (6, 4, 2, 0)), (-1, -3, 1, 3))
        tuned_hz = near(16 + 5 * k, CARRIERS_HZ["l1ca"] - _CYGNSS_IF_HZ)
        stored = SampleFormat.packed("cygnss", packing, False)
        streams.append(Stream(name, stored, near(11, _CYGNSS_RATE_HZ), tuned_hz, parts=(Part(path, 35),)))
    return Description(tuple(streams), moment(datetime(1980, 1, 6) + timedelta(weeks=week, seconds=tow_s)))


def pocket_tag(path: Path, tag: Path) -> Description:
    lines = (line.partition("=") for line in read_metadata(tag).splitlines())
    keys = {name.strip().upper(): value.partition("#")[0].strip() for name, equals, value in lines if equals}
    kind = keys.get("FMT", "").upper()
    kinds = (*_POCKET_PLAIN, *POCKET_BYTES)
    if kind not in kinds:
        raise SampleError(f"{tag} has FMT = {kind[:20] or 'nothing'}, and only {', '.join(kinds)} are read.")

    def by_channel(key: str, default: str) -> dict[int, str]:
        entries = re.split(r"\s*[,;]\s*", keys.get(key) or default)
        return dict(enumerate(entries[: 2 * POCKET_BYTES[kind] if kind in POCKET_BYTES else 1]))

    rate_hz = 1e6 * number(keys.get("F_S"), f"F_S in {tag}", 1, 1000)
    streams = []
    for k, tuning in by_channel("F_LO", "0").items():
        width, bits = (whole(by_channel(key, "2").get(k, "2"), f"{key} in {tag}", 0, 16) for key in ("IQ", "BITS"))
        stored = _POCKET_PLAIN[kind] if kind in _POCKET_PLAIN else pocket_format(kind, k, width == 2, bits)
        tuned_hz = 1e6 * number(tuning, f"F_LO in {tag}", 0, 1e4)
        streams.append(Stream(f"ch{k + 1}", stored, rate_hz, tuned_hz, parts=(Part(path),)))
    return Description(tuple(streams), moment(keys.get("TIME")))


def gqrx(path: Path) -> Description | None:
    pattern = r"gqrx_(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)_(\d{1,11})_(\d{1,10})_fc\.raw"
    if not (found := re.match(pattern, path.name, re.IGNORECASE | re.ASCII)):
        return None
    *start, tuned_hz, rate_hz = found.groups()
    stream = Stream("1", FORMATS["cf32"], float(rate_hz), float(tuned_hz), parts=(Part(path),))
    return Description((stream,), moment(*start))
