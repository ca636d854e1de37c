"""A level series from files: our own records, or other receivers' SNR."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import starmap
from pathlib import Path

import numpy as np

from receiver.altimetry.heights.one_event import Job, Outcome, event_of, read_records
from receiver.altimetry.heights.retrieve import Runner, measure_all, one_by_one
from receiver.altimetry.series.level import Level, LevelSettings, level_of_events
from receiver.altimetry.site import Site
from receiver.altimetry.snr.arcs import Arc, arcs_of_event, cut_arcs
from receiver.altimetry.snr.inversion import series_with_arcs
from receiver.altimetry.snr.level import level_of_arcs
from receiver.altimetry.snr.reading import Reader, snr_files, tracks_of_files
from receiver.altimetry.surfaces.choice import Expected
from receiver.errors import InputError
from receiver.files import PathLike, Paths, paths_of
from receiver.geometry import Atmosphere, ReflectionModel, Surface

log = logging.getLogger(__name__)

_Range = tuple[float, float]

_LOWEST_M = 0.3  # of --reflector-range: a lower antenna sees too few fringes in a pass
_HIGHEST_M = 2000.0  # keeps the search within the limit of --search
_ONE_STATION_M = 1000  # antennas further apart are not taken to see one level


def _read_arcs(paths: tuple[Path, ...], job: Job, height_m: float) -> list[Arc]:
    return arcs_of_event(paths[0], event_of(read_records(paths, job), job.site), height_m)


def _amplitude_arcs(outcomes: Sequence[Outcome], job: Job, read: Reader) -> list[Arc]:
    """Of the events whose height is their amplitude's. With --tide their phase no longer follows the water."""
    if job.site.tide or job.site.trajectory:
        return []
    heights = ((each.paths, each.accepted) for each in outcomes if each.accepted)
    tasks = [(paths, job, height.surface_height_m) for paths, height in heights if height.method == "amplitude"]
    return [arc for arcs in read(_read_arcs, tasks) for arc in arcs]


def _checked(reflector_range_m: _Range) -> _Range:
    if not _LOWEST_M <= reflector_range_m[0] < reflector_range_m[1] <= _HIGHEST_M:
        raise InputError(f"--reflector-range is LOW:HIGH, from {_LOWEST_M:g} to {_HIGHEST_M:g} m beneath the antenna.")
    return reflector_range_m


def _snr_level(files: list[Path], site: Site, range_m: _Range | None, settings: LevelSettings, read: Reader) -> Level:
    if not (site.position and range_m):
        raise InputError("SNR and RINEX files need the antenna's --position, and --reflector-range LOW:HIGH.")
    highest_m, lowest_m = (site.position.height_m - each for each in _checked(range_m))
    tracks, skipped = tracks_of_files(files, site, read)
    weather = Atmosphere.standard() if site.atmosphere == "recorded" else site.atmosphere
    air = weather.at(site.position, float(np.median([each.gps_s[0] for each in tracks]))) if weather else None
    model = ReflectionModel(site.position, (lowest_m + highest_m) / 2, site.surface or Surface.ELLIPSOID, air)
    if not (arcs := cut_arcs(tracks, site, model, lowest_m, highest_m)):
        raise InputError("No satellite stays inside --elevation and --azimuth for long enough to show fringes.")
    level = level_of_arcs(arcs, site.position.height_m, Expected(range_m), settings)
    return replace(level, events=(*level.events, *skipped), antenna=site.position)


def level_of_files(
    files: Sequence[PathLike], job: Job, range_m: _Range | None, settings: LevelSettings, run: Runner, read: Reader
) -> Level:
    """As water_level. `run` and `read` say where records are measured, and where files are read."""
    if others := snr_files(files):
        return _snr_level(others, job.site, range_m, settings, read)
    if range_m:
        low_m, high_m = _checked(range_m)
        site = replace(job.site, surface_height_m=None, reflector_height_m=(low_m + high_m) / 2)
        job = replace(job, site=site, search_m=(high_m - low_m) / 2)
    outcomes = measure_all(files, job, run)
    for each in outcomes:
        if each.unreadable:
            log.warning("%s It is skipped.", each.result.reason)
    antennas = [each.antenna for each in outcomes if each.antenna]
    if not job.site.trajectory and any(math.dist(a.ecef_m, antennas[0].ecef_m) > _ONE_STATION_M for a in antennas):
        raise InputError("These records are of antennas over a kilometre apart: give one station's.")
    series = partial(series_with_arcs, _amplitude_arcs(outcomes, job, read), antennas[0].height_m)
    return replace(level_of_events(outcomes, settings, series), antenna=antennas[0])


def water_level(
    files: Paths,
    site: Site | None = None,
    reflector_range_m: tuple[float, float] | None = None,
    settings: LevelSettings | None = None,
) -> Level:
    """The level over time, from records, gnssrefl's SNR files or RINEX observations, or folders of them."""
    job = Job(site or Site())
    return level_of_files(paths_of(files), job, reflector_range_m, settings or LevelSettings(), one_by_one, starmap)
