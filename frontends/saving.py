"""save_samples: writing raw samples as SigMF, so that they replay without options."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from frontends.carriers import CARRIERS_HZ
from frontends.description import Missing, Stream
from frontends.errors import SampleError
from frontends.recordings.sigmf_files import DATA, META, metadata_text
from frontends.source import Source

_MOST_GAPS = 20_000  # the metadata must stay within its own limit


@dataclass(frozen=True)
class Saved:
    metadata: Path
    data: Path
    seconds: float
    gaps: int


def saved_paths(name: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The metadata's and the data's paths, which must be free. In a folder, the recording is called samples."""
    text = os.fspath(name)
    is_folder = text.endswith("/") or Path(text).is_dir()
    stem = Path(text, "samples") if is_folder else Path(text.removesuffix(META).removesuffix(DATA))
    meta, data = (stem.with_name(stem.name + suffix) for suffix in (META, DATA))
    for path in (meta, data):
        if os.path.lexists(path):
            raise SampleError(f"{path} exists already and is not overwritten: move it, or choose another --out.")
    return meta, data


def _streams(source: Source, signal: str) -> list[Stream]:
    """The streams that share the saved bytes. The one in use is as the user has described it."""
    spec = source.spec
    layout = spec.rate_hz, spec.format.word_bytes
    others = [each for each in source.streams if (each.rate_hz, each.format.word_bytes) == layout]
    name = next((each.name for each in others if each.format == spec.format), "1")
    used = Stream(name, spec.format, spec.rate_hz, CARRIERS_HZ[signal], spec.if_hz, spec.inverted)
    if len(others) < 2:
        return [used]
    return [used if each.name == name else replace(each, parts=()) for each in others]


def save_samples(
    source: Source,
    name: str | os.PathLike[str],
    signal: str = "l1ca",
    progress: Callable[[float], None] = lambda _: None,
) -> Saved:
    """Save until the source ends, or Ctrl-C. The metadata is whole from the first byte on, whatever happens."""
    meta, data = saved_paths(name)
    streams = _streams(source, source.signal or signal)
    gaps: list[tuple[int, Missing]] = []
    size = 0

    def describe() -> None:
        draft = meta.with_name(f".{meta.name}.new")
        draft.write_text(metadata_text(streams, source.start, gaps, source.name))
        draft.replace(meta)

    try:
        meta.parent.mkdir(parents=True, exist_ok=True)
        stream = data.open("xb")
    except OSError as error:
        raise SampleError(f"Cannot create {data}: {error.strerror}.") from error
    with stream:
        describe()
        with suppress(KeyboardInterrupt):
            for piece in source.pieces():
                if isinstance(piece, bytes):
                    size += stream.write(piece)
                    progress(size / source.spec.bytes_per_s)
                elif size and len(gaps) < _MOST_GAPS:
                    gaps.append((size, piece))
                    describe()
    return Saved(meta, data, round(size / source.spec.bytes_per_s, 6), len(gaps))
