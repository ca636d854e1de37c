"""Recordings that are described in a few words: Pocket SDR's .tag files and gqrx's names."""

import re
from pathlib import Path

from frontends.description import Description, Part, Stream
from frontends.errors import SampleError
from frontends.formats import FORMATS, SampleFormat
from frontends.packing import Packing
from frontends.pocket import RAW_BYTES, raw_format
from frontends.recordings.metadata import moment, number, read_metadata, whole

_PLAIN = {
    "INT8": FORMATS["ri8"],
    "INT8X2": SampleFormat.packed("pocket-int8x2", Packing(2, ((0,), (1,)), negated=(False, True)), True, "i1"),
    "CS8": FORMATS["ci8"],
    "CS16": FORMATS["ci16"],
}


def pocket_tag(path: Path, tag: Path) -> Description:
    lines = (line.partition("=") for line in read_metadata(tag).splitlines())
    keys = {name.strip().upper(): value.partition("#")[0].strip() for name, equals, value in lines if equals}
    kind = keys.get("FMT", "").upper()
    kinds = (*_PLAIN, *RAW_BYTES)
    if kind not in kinds:
        raise SampleError(f"{tag} has FMT = {kind[:20] or 'nothing'}, and only {', '.join(kinds)} are read.")

    def by_channel(key: str, default: str) -> dict[int, str]:
        entries = re.split(r"\s*[,;]\s*", keys.get(key) or default)
        return dict(enumerate(entries[: 2 * RAW_BYTES[kind] if kind in RAW_BYTES else 1]))

    rate_hz = 1e6 * number(keys.get("F_S"), f"F_S in {tag}", 1, 1000)
    streams = []
    for k, tuning in by_channel("F_LO", "0").items():
        width, bits = (whole(by_channel(key, "2").get(k, "2"), f"{key} in {tag}", 0, 16) for key in ("IQ", "BITS"))
        stored = _PLAIN[kind] if kind in _PLAIN else raw_format(kind, k, width == 2, bits)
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
