"""Finding what describes the files that a user names, and opening them as one SampleFile."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from frontends.description import Description, Part, SourceOptions, Stream
from frontends.errors import SampleError
from frontends.files import SampleFile, name_of, opened
from frontends.formats import format_named
from frontends.guessing import likely_formats, not_samples
from frontends.recordings import headers, ion, sigmf_files, wav
from frontends.spec import IMPLIED, SampleSpec

log = logging.getLogger(__name__)

_MOST_NEIGHBOURS = 20  # XML files of other names that are tried, so that a full folder costs little
_DESCRIBING = (sigmf_files.META, ".tag")  # besides ION's


def _without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _by_itself(path: Path, plain: Path) -> Description | None:
    """The description in the file itself, if it has one. `plain` is the path without .gz."""
    suffix = plain.suffix.lower()
    if suffix in (sigmf_files.META, sigmf_files.ARCHIVE):
        return sigmf_files.sigmf(path)
    if ion.is_metadata(path):
        return ion.ion(path)
    if suffix == ".tag":
        data = plain.with_suffix("")
        return headers.pocket_tag(data if data.exists() else data.with_name(f"{data.name}.gz"), path)
    if not path.is_file():  # a pipe can be read only once
        return None
    with opened(path) as stream:
        head = stream.read(headers.HEADER_BYTES)
    if head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return wav.wav(path, head)
    if head.startswith(b"DRT0"):
        return headers.cygnss(path, head)
    return headers.sdriq(path, head) if suffix == ".sdriq" else None


def _own_ion_files(plain: Path) -> list[Path]:
    """ION metadata of the samples' own name. Its ending may be theirs with an x added, or put for the last letter."""
    suffixes = (*ion.SUFFIXES, f"{plain.suffix}x", f"{plain.suffix[:-1]}x")
    candidates = (plain.parent / f"{stem}{suffix}" for suffix in suffixes for stem in (plain.stem, plain.name))
    return [each for each in candidates if each.is_file() and each != plain and ion.is_metadata(each)]


def _by_a_neighbour(path: Path, plain: Path) -> Description | None:
    if (meta := plain.with_suffix(sigmf_files.META)).is_file():
        return sigmf_files.sigmf(meta)
    if (tag := plain.with_name(f"{plain.name}.tag")).is_file():
        return headers.pocket_tag(path, tag)
    if found := headers.gqrx(path):
        return found
    others = (each for suffix in ion.SUFFIXES for each in path.parent.glob(f"*{suffix}"))
    own = _own_ion_files(plain)
    for metadata in filter(Path.is_file, [*own, *islice(others, _MOST_NEIGHBOURS)]):
        try:
            described = ion.ion(metadata)
        except SampleError:
            if metadata in own and metadata.suffix != ".xml":
                raise
            continue
        streams = []
        for stream in described.streams:
            if parts := tuple(part for part in stream.parts if part.path.name == path.name):
                streams.append(replace(stream, parts=parts))
        if streams:
            return replace(described, streams=tuple(streams))
    return None


def describe(path: Path, options: SourceOptions) -> Description:
    """A file's streams. A file beside it counts only if the options do not say enough."""
    plain = _without_gz(path)
    options_suffice = options.format and (options.rate_hz or format_named(options.format).name in IMPLIED)
    if str(path) != "-" and path.name:
        if found := _by_itself(path, plain):
            return found
        if not options_suffice and path.is_file() and (found := _by_a_neighbour(path, plain)):
            return found
    if not options.format:
        with SampleFile(path, SampleSpec.of("gp2015")) as source:
            formats, evidence = likely_formats(source.head)
        if reason := not_samples(source.head):
            raise SampleError(f"{source.name} does not hold raw samples. {reason}")
        advice = f"{evidence}, so --format {' or '.join(formats)} is a guess. Give it, with --rate."
        raise SampleError(f"{source.name} does not say how its samples are stored. {advice}")
    stored = format_named(options.format)
    offset = 0
    if stored.name == "gn3s-v2" and path.is_file():
        with opened(path) as stream:
            offset = 0 if (stream.read(1) or b"\2")[0] & 2 else 1  # bit 1 marks an I
    return Description((Stream("1", stored, parts=(Part(path, offset),)),))


def _in_order(paths: Sequence[Path]) -> list[Path]:
    """Paths that a shell has sorted, with part2 moved before part10. Any other order is the user's own."""
    if list(map(str, paths)) != sorted(map(str, paths)):
        return list(paths)
    return sorted(paths, key=lambda path: [w.zfill(20) if w.isdigit() else w for w in re.split(r"(\d+)", str(path))])


def _or_its_sigmf(path: Path) -> Path:
    """A SigMF recording may be named without either ending."""
    meta = f"{path}{sigmf_files.META}"
    return Path(meta) if not os.path.lexists(path) and os.path.lexists(meta) else path


def open_recording(paths: Sequence[Path], options: SourceOptions) -> SampleFile:
    """One file, or several that follow each other without a break."""
    paths = [_or_its_sigmf(path) for path in _in_order(paths)]
    described = [describe(path, options) for path in paths]
    streams = [options.choose(each.streams, name_of(path)) for path, each in zip(paths, described, strict=True)]
    first = streams[0]
    spec = options.spec(first)
    if spec.format != first.format:
        log.warning("%s says that it is %s, but is read as --format %s.", paths[0], first.format.name, spec.format.name)
    for path, stream in zip(paths, streams, strict=True):
        if (other := options.spec(stream)) != spec:
            raise SampleError(f"{path} is {other} and {paths[0]} is {spec}, so they are not parts of one recording.")
    parts = list(dict.fromkeys(part for stream in streams for part in stream.parts))
    source = SampleFile(
        paths[0], spec, options.block_bytes, parts=parts, start_s=options.start_s, duration_s=options.duration_s
    )
    source.start = described[0].start
    source.signal = options.signal_in(first)
    source.streams = [each for each in described[0].streams if each.parts == first.parts]
    return source


def descriptions_of(path: Path) -> list[Path]:
    """The files of its own name that may say how it is stored."""
    plain = _without_gz(path)
    candidates = (path.parent / f"{stem}{suffix}" for stem in (plain.stem, plain.name) for suffix in _DESCRIBING)
    return [*filter(Path.is_file, candidates), *_own_ion_files(plain)]


def recordings_among(paths: Iterable[Path]) -> list[Path]:
    """The files named, and those in the folders named that may hold samples."""
    others = (*_DESCRIBING, ".json", ".txt", ".md", ".toml", ".log", ".png", ".csv")
    found = []
    for path in paths:
        if path.is_dir():
            members = sorted(filter(Path.is_file, path.iterdir()))
            plausible = (each for each in members if each.suffix.lower() not in others and each.name[0] != ".")
            found += [each for each in plausible if not ion.is_metadata(each)]
        else:
            found.append(path)
    return list(dict.fromkeys(found))
