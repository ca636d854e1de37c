"""Reading and writing SigMF. It has no packed types, IF or inversion, so an extension of ours adds those."""

import json
import logging
import tarfile
from dataclasses import asdict, replace
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from frontends.description import Description, Missing, Part, Stream
from frontends.errors import SampleError
from frontends.formats import FORMATS, SampleFormat, format_named
from frontends.packing import Packing
from frontends.recordings.metadata import MOST_STREAMS, beside, decoded, moment, number, read_metadata, whole

log = logging.getLogger(__name__)

META = ".sigmf-meta"
DATA = ".sigmf-data"
ARCHIVE = ".sigmf"
FORMAT_VERSION = 1
_PLAIN_TYPES = {each.dtype for each in FORMATS.values()} | {"<i1", "<u1"}


def _count(entries: dict[str, Any], key: str) -> int:
    """A core field that counts bytes or samples, 0 if it is absent. A float holds it exactly up to 2**53."""
    return whole(entries.get(f"core:{key}", 0), key, 0, 1 << 53)


def _own_stream(entry: dict[str, Any], rate_hz: float) -> Stream:
    if layout := entry["packing"]:
        if entry["dtype"] not in _PLAIN_TYPES:
            raise ValueError("no sample has such a type")
        places = tuple(tuple(map(int, each)) for each in layout["places"])
        levels = tuple(map(int, layout["levels"]))
        packing = Packing(int(layout["frame_bytes"]), places, levels, tuple(map(bool, layout["negated"])))
        stored = SampleFormat.packed(str(entry["format"]), packing, bool(entry["is_complex"]), entry["dtype"])
    else:
        stored = format_named(entry["format"])
    tuned_hz, if_hz = (None if entry[k] is None else number(entry[k], k, -1e11, 1e11) for k in ("tuned_hz", "if_hz"))
    return Stream(str(entry["name"]), stored, rate_hz, tuned_hz, if_hz, bool(entry["inverted"]))


def _parts(
    whole_data: Part, captures: list[dict[str, Any]], first_index: int, frame_bytes: int, rate_hz: float | None
) -> list[Part]:
    """The data, cut at each capture that has a header of its own, or follows a loss.

    `first_index` is core:offset. SigMF says both that captures count from there, and from the file's start.
    """
    parts: list[Part] = []
    offset = whole_data.offset
    last_start = first_index if _count(captures[0], "sample_start") >= first_index else 0
    last_index = None
    for capture in captures:
        start = _count(capture, "sample_start")
        header = _count(capture, "header_bytes")
        index = _count(capture, "global_index") if "core:global_index" in capture else None
        if start < last_start:
            raise ValueError("its captures are out of order")
        lost = 0 if index is None or last_index is None else index - last_index - (start - last_start)
        missing = Missing(lost / rate_hz) if lost > 0 and rate_hz else None
        if "glintrx:missing_s" in capture:
            seconds = capture["glintrx:missing_s"]
            missing = Missing(None if seconds is None else number(seconds, "missing_s", 0, 1e9))
        offset += (start - last_start) * frame_bytes + header
        if not parts or header or missing:
            if parts:
                parts[-1] = replace(parts[-1], length=offset - header - parts[-1].offset)
            parts.append(Part(whole_data.path, offset, missing=missing))
        last_start = start
        last_index = index
    if whole_data.length is not None:
        parts[-1] = replace(parts[-1], length=max(whole_data.offset + whole_data.length - parts[-1].offset, 0))
    return parts


def _described(document: Any, meta: Path, data: Part | None) -> Description:
    from sigmf import SigMFFile, sigmffile

    facts = SigMFFile(metadata=document).get_global_info()
    captures = document.get("captures") or [{}]
    if data is None:
        path = beside(meta, facts.get("core:dataset") or meta.name.removesuffix(".gz").removesuffix(META) + DATA)
        trailing = _count(facts, "trailing_bytes")
        data = Part(path, 0, path.stat().st_size - trailing if trailing and path.exists() else None)
    rate_hz = number(facts["core:sample_rate"], "sample_rate", 1, 1e10) if "core:sample_rate" in facts else None
    count = whole(facts.get("core:num_channels", 1), "num_channels", 1, MOST_STREAMS)
    frame_bytes = count * sigmffile.dtype_info(facts["core:datatype"].lower())["sample_size"]
    if "glintrx:streams" in facts:
        if facts["glintrx:format_version"] > FORMAT_VERSION:
            raise SampleError(f"it has format version {facts['glintrx:format_version']}, and needs a newer glintrx.")
        rate_hz = number(facts["glintrx:sample_rate"], "sample_rate", 1, 1e10)
        streams = [_own_stream(entry, rate_hz) for entry in facts["glintrx:streams"][:MOST_STREAMS]]
    else:
        stored = format_named(facts["core:datatype"])
        tunings = {each.get("core:frequency") for each in captures}
        tuned_hz = number(captures[0].get("core:frequency", 0), "frequency", 0, 1e12)
        if len(tunings - {None}) > 1:
            log.warning("%s changes its frequency on the way, and only the first is used.", meta)
        streams = [Stream(str(k + 1), stored.channel(k, count), rate_hz, tuned_hz) for k in range(count)]
    if not streams:
        raise ValueError("it has no stream")
    parts = tuple(_parts(data, captures, _count(facts, "offset"), frame_bytes, rate_hz))
    return Description(tuple(replace(each, parts=parts) for each in streams), moment(captures[0].get("core:datetime")))


def _unpacked(path: Path) -> tuple[str, Part]:
    """An archive's metadata, and where in it the samples lie."""
    try:
        with tarfile.open(path) as archive:
            members = [each for each in islice(archive, 100) if each.isfile()]
            meta, data = (next((each for each in members if each.name.endswith(end)), None) for end in (META, DATA))
            if not (meta and data and (stream := archive.extractfile(meta))):
                raise SampleError(f"{path} is no SigMF archive: it lacks a {META} or a {DATA} file.")
            return decoded(stream, path), Part(path, data.offset_data, data.size)
    except (tarfile.TarError, OSError, EOFError) as error:
        raise SampleError(f"Cannot read {path} as a SigMF archive: {str(error).splitlines()[0]}") from error


def sigmf(path: Path) -> Description:
    from sigmf.error import SigMFError

    text, data = (read_metadata(path), None) if META in path.name else _unpacked(path)
    try:
        return _described(json.loads(text), path, data)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError, SigMFError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise SampleError(f"{path} is not usable SigMF metadata: {cause}.") from error


def metadata_text(streams: list[Stream], start: datetime | None, gaps: list[tuple[int, Missing]], source: str) -> str:
    """The metadata of a recording. `gaps` are at so many bytes. Other programs see packed samples as plain bytes."""
    from sigmf import SigMFFile

    first = streams[0]
    stored = first.format
    is_plain = stored.name in FORMATS and not FORMATS[stored.name].packing
    unit = stored.word_bytes if is_plain else 1
    name = f"{stored.name}_le" if stored.dtype.startswith("<") else stored.name
    entries = [
        {
            "name": each.name,
            "format": each.format.name,
            "dtype": each.format.dtype,
            "is_complex": each.format.is_complex,
            "tuned_hz": each.tuned_hz,
            "if_hz": each.if_hz,
            "inverted": bool(each.inverted),
            "packing": asdict(each.format.packing) if each.format.packing else None,
        }
        for each in streams
    ]
    assert first.rate_hz
    facts = {
        "core:datatype": name if is_plain else "ru8",
        "core:sample_rate": first.rate_hz * (1 if is_plain else stored.word_bytes / stored.samples_per_word),
        "core:num_channels": stored.word_bytes // FORMATS[stored.name].word_bytes if is_plain else 1,
        "core:recorder": "glintrx",
        "core:hw": source,
        "core:extensions": [{"name": "glintrx", "version": f"{FORMAT_VERSION}.0.0", "optional": is_plain}],
        "glintrx:format_version": FORMAT_VERSION,
        "glintrx:sample_rate": first.rate_hz,
        "glintrx:streams": entries,
    }
    document = SigMFFile(global_info=facts)
    opening: dict[str, Any] = {"core:datetime": f"{start:%Y-%m-%dT%H:%M:%S.%f}Z"} if start else {}
    if first.tuned_hz:
        opening["core:frequency"] = first.tuned_hz + (1 if first.inverted else -1) * (first.if_hz or 0)
    document.add_capture(0, opening)
    for offset, missing in gaps:
        document.add_capture(offset // unit, {"glintrx:missing_s": missing.seconds})
    return str(document.dumps(pretty=True)) + "\n"
