"""Elevation-Doppler maps of many records."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from receiver.altimetry.events.event import Event
from receiver.altimetry.heights.one_event import Job, event_of, fit_event
from receiver.altimetry.maps.doppler_map import DopplerMap, doppler_map
from receiver.altimetry.methods import Refused, RefusedError
from receiver.altimetry.site import Site
from receiver.errors import InputError
from receiver.files import PathLike, Paths, paths_of
from receiver.geometry import FacetFinder, Terrain
from receiver.geometry.geoid import needed_geoid
from receiver.geometry.shore import water_near
from receiver.geometry.terrain import RADIUS_M
from receiver.logs import warn_of_no_effect
from receiver.records import find_records, read_record


@dataclass(frozen=True)
class Skipped:
    record: Path
    reason: str
    unreadable: bool = False


@dataclass(frozen=True)
class Maps:
    maps: tuple[DopplerMap, ...]
    skipped: tuple[Skipped, ...]


@dataclass(frozen=True)
class MapJob:
    site: Site
    dems: tuple[PathLike, ...] = ()
    radius_m: float = RADIUS_M
    of_slave: bool | None = None

    def __post_init__(self) -> None:
        warn_of_no_effect("without --dem", {"radius": self.radius_m != RADIUS_M and not self.dems})


_finders: dict[object, FacetFinder] = {}  # the last one, since a campaign has one site


def _finder(event: Event, job: MapJob) -> FacetFinder | None:
    if not job.dems:
        return None
    if event.site.trajectory:
        raise InputError("--dem needs a fixed antenna.")
    antenna = event.model.antenna
    surface_m = event.model.surface_height_m
    stamps = [(path, path.exists() and path.stat().st_mtime_ns) for path in map(Path, job.dems)]
    key = (*stamps, job.radius_m, antenna, surface_m, job.site.geoid and job.site.geoid.name)
    if key not in _finders:
        terrain = Terrain.open(job.dems, antenna, needed_geoid(job.site.geoid, "A DEM"), job.radius_m)
        wet = water_near(terrain, surface_m)
        _finders.clear()
        _finders[key] = FacetFinder(terrain.levelled(wet, surface_m), wet)
    return _finders[key]


def _water_m(event: Event, site: Site) -> float | None:
    """The height that this event alone gives to the water, if any."""
    try:
        found = fit_event(event, Job(site))
    except RefusedError:
        return None
    return None if isinstance(found.water, Refused) else found.every[found.water].fit.surface_height_m


def map_record(path: Path, job: MapJob) -> DopplerMap | Skipped:
    try:
        try:
            event = event_of([read_record(path)], job.site)
        except InputError as error:
            if not path.exists():
                raise
            return Skipped(path, str(error), True)
        return doppler_map(event, path, _finder(event, job), job.of_slave, _water_m(event, job.site))
    except RefusedError as refusal:
        return Skipped(path, str(refusal))


def skipped_among(results: Sequence[object]) -> tuple[Skipped, ...]:
    """InputError is raised if no record could be read."""
    skipped = tuple(each for each in results if isinstance(each, Skipped))
    if results and sum(each.unreadable for each in skipped) == len(results):
        raise InputError(skipped[0].reason)
    return skipped


def make_maps(
    records: Paths, site: Site | None = None, dems: Paths = (), radius_m: float = RADIUS_M, of_slave: bool | None = None
) -> Maps:
    """A map of each record's master or slave, by default as the water's delay suggests. DEMs add the land's lines."""
    job = MapJob(site or Site(), tuple(paths_of(dems)), radius_m, of_slave)
    paths = find_records(records)
    job.site.check_for_records(paths)
    results = [map_record(path, job) for path in paths]
    return Maps(tuple(each for each in results if isinstance(each, DopplerMap)), skipped_among(results))
