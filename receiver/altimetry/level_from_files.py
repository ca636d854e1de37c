"""A level series from files: our own records, or other receivers' signal strengths."""

import logging
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from pathlib import Path

import numpy as np

from receiver.altimetry.heights.one_event import Job
from receiver.altimetry.heights.results import EventHeight
from receiver.altimetry.heights.retrieve import Runner, measure_all, one_by_one
from receiver.altimetry.maps.from_records import Skipped
from receiver.altimetry.series.level import Level, LevelSettings, level_of_events
from receiver.altimetry.site import Site
from receiver.altimetry.snr.arcs import Paths, cut_arcs, masked
from receiver.altimetry.snr.inversion import level_of_arcs
from receiver.errors import InputError
from receiver.files import PathLike, paths_of
from receiver.geometry import Atmosphere, Mask, ReflectionModel, Surface
from receiver.records.names import records_in
from receiver.records.rinex_reading import read_rinex_strengths
from receiver.records.snr import SNR_NAME, Track, read_snr

log = logging.getLogger(__name__)

_RINEX_NAME = re.compile(r"(\.\d\d[od]|\.obs|o\.(rnx|crx))(\.gz|\.z)?$", re.IGNORECASE)
_USUAL_MASK = Mask((5, 25))
_LOWEST_M, _HIGHEST_M = 0.3, 2000.0


def _is_strengths(path: Path) -> bool:
    return bool(re.search(r"\.snr\d*(\.gz)?$", path.name, re.IGNORECASE) or _RINEX_NAME.search(path.name))


def strength_files(files: Iterable[PathLike]) -> list[Path]:
    """Empty if these are records. In a folder, records come first: the RINEX beside them is of the same signals."""
    found, others = [], []
    for path in map(Path, files):
        if path.is_dir():
            members = [] if (records := records_in(path)) else sorted(filter(_is_strengths, path.rglob("*")))
            if not (members or records):
                raise InputError(f"{path} holds no records, no SNR files (ssssDDD0.YY.snr66) and no RINEX.")
        else:
            members = [path] if _is_strengths(path) or re.search(r"\.(snr\d*|rnx)\b", path.name, re.IGNORECASE) else []
        found += members
        others += [] if members else [path]
    if found and others:
        raise InputError(f"{others[0]} is not like {found[0]}: give records, or SNR and RINEX files, but not both.")
    if len(stations := {each.name[:4].lower() for each in found if SNR_NAME.search(each.name)}) > 1:
        raise InputError(f"These files are of several stations, {' and '.join(sorted(stations))}: give one's.")
    return list({each.resolve(): each for each in found}.values())


def read_tracks(path: Path, site: Site) -> list[Track] | Skipped:
    """What lies inside the mask, or why the file cannot be used."""
    assert site.position
    try:
        if ".snr" in path.name.lower():
            return masked(read_snr(path), site.mask or _USUAL_MASK)
        if not site.navigation:
            raise InputError(f"{path} needs orbits: give --nav.")
        return masked(read_rinex_strengths(path, site.position, site.navigation), site.mask or _USUAL_MASK)
    except InputError as error:
        if not path.exists():
            raise
        return Skipped(path, str(error), True)


_Reader = Callable[[Sequence[tuple[Path, Site]]], Iterable[list[Track] | Skipped]]
_read_one_by_one: _Reader = partial(starmap, read_tracks)


def _checked(reflector_range_m: tuple[float, float]) -> tuple[float, float]:
    if not _LOWEST_M <= reflector_range_m[0] < reflector_range_m[1] <= _HIGHEST_M:
        raise InputError(f"--reflector-range is LOW:HIGH, from {_LOWEST_M:g} to {_HIGHEST_M:g} m beneath the antenna.")
    return reflector_range_m


@dataclass(frozen=True)
class Strengths:
    """How SNR and RINEX files are turned into a level."""

    site: Site
    reflector_range_m: tuple[float, float] | None

    def __post_init__(self) -> None:
        if not (self.site.position and self.reflector_range_m):
            raise InputError("SNR and RINEX files need the antenna's --position, and --reflector-range LOW:HIGH.")
        _checked(self.reflector_range_m)

    def level(self, files: Sequence[Path], read: Iterable[list[Track] | Skipped], settings: LevelSettings) -> Level:
        """`read` has what read_tracks gives for each file."""
        tracks, skipped, site = list[Track](), list[EventHeight](), self.site
        assert site.position and self.reflector_range_m
        for path, found in zip(files, read, strict=True):
            if isinstance(found, Skipped):
                skipped.append(EventHeight(path, None, False, found.reason))
            else:
                tracks += found
        if len(skipped) == len(files):
            raise InputError(skipped[0].reason)
        for each in skipped:
            log.warning("%s It is skipped.", each.reason)
        if not tracks:
            raise InputError("No satellite in these files is inside --elevation and --azimuth.")
        highest_m, lowest_m = (site.position.height_m - each for each in self.reflector_range_m)
        weather = Atmosphere.standard() if site.atmosphere == "recorded" else site.atmosphere
        air = weather.at(site.position, float(np.median([each.rows[0, 0] for each in tracks]))) if weather else None
        paths = Paths(
            ReflectionModel(site.position, (lowest_m + highest_m) / 2, site.surface or Surface.ELLIPSOID, air)
        )
        if not (arcs := cut_arcs(tracks, paths, lowest_m, highest_m)):
            raise InputError("No satellite stays inside --elevation and --azimuth for long enough to show fringes.")
        level = level_of_arcs(arcs, site.position.height_m, lowest_m, highest_m, settings)
        return replace(level, events=(*level.events, *skipped), antenna=site.position)


def _level_of_records(
    records: Iterable[PathLike],
    job: Job,
    reflector_range_m: tuple[float, float] | None,
    settings: LevelSettings,
    run: Runner,
) -> Level:
    if reflector_range_m:
        low_m, high_m = _checked(reflector_range_m)
        site = replace(job.site, surface_height_m=None, reflector_height_m=(low_m + high_m) / 2)
        job = replace(job, site=site, search_m=(high_m - low_m) / 2)
    outcomes = measure_all(records, job, run)
    for each in outcomes:
        if each.unreadable:
            log.warning("%s It is skipped.", each.result.reason)
    places = [each.antenna for each in outcomes if each.antenna]
    if not job.site.trajectory and any(math.dist(each.ecef_m, places[0].ecef_m) > 1000 for each in places):
        raise InputError("These records are of antennas over a kilometre apart: give one station's.")
    return replace(level_of_events(outcomes, settings), antenna=places[0])


def level_of_files(
    files: Sequence[PathLike],
    job: Job,
    reflector_range_m: tuple[float, float] | None,
    settings: LevelSettings,
    run: Runner = one_by_one,
    read: _Reader = _read_one_by_one,
) -> Level:
    """`run` and `read` say where records are measured, and where other files are read."""
    if not (others := strength_files(files)):
        return _level_of_records(files, job, reflector_range_m, settings, run)
    return Strengths(job.site, reflector_range_m).level(others, read([(each, job.site) for each in others]), settings)


def water_level(
    files: PathLike | Iterable[PathLike],
    site: Site | None = None,
    reflector_range_m: tuple[float, float] | None = None,
    settings: LevelSettings | None = None,
) -> Level:
    """From records, gnssrefl's SNR files or RINEX observations, or folders of them."""
    return level_of_files(paths_of(files), Job(site or Site()), reflector_range_m, settings or LevelSettings())
