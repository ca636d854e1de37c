"""A level series from files: our own records, or other receivers' SNR."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import starmap
from pathlib import Path

import numpy as np

from receiver.altimetry.heights.one_event import Job, Outcome, event_of, read_records
from receiver.altimetry.heights.results import pass_factors
from receiver.altimetry.heights.retrieve import Runner, measure_site, one_by_one
from receiver.altimetry.heights.water import ONE_STATION_M
from receiver.altimetry.methods import SEARCH_M, Refusal
from receiver.altimetry.series.level import Level, LevelSettings, level_of_events, no_level
from receiver.altimetry.site import Site
from receiver.altimetry.snr.arcs import Arc, arcs_of_event, cut_arcs
from receiver.altimetry.snr.inversion import series_with_arcs
from receiver.altimetry.snr.level import level_of_arcs
from receiver.altimetry.snr.reading import Reader, snr_files, tracks_of_files
from receiver.altimetry.surfaces.choice import Expected
from receiver.errors import InputError
from receiver.files import PathLike, Paths, paths_of
from receiver.geometry import Atmosphere, ChapmanLayer, ReflectionModel, Surface
from receiver.geometry.datums import sea_level_warning
from receiver.gnss import Position
from receiver.logs import warn_of_no_effect

log = logging.getLogger(__name__)

_Range = tuple[float, float]

_LOWEST_M = 0.3  # of --reflector-range: a lower antenna sees too few fringes in a pass
_HIGHEST_M = 2000.0  # keeps the search within the limit of --search
_BEYOND_SHARE = 0.1  # of the events: fewer may be of a ship or a roof
_SEARCHED_SHARE = 0.7  # of a first guess, each way, unless --search is given: sampling limits the depth of SNR


def _read_arcs(paths: tuple[Path, ...], job: Job, height_m: float) -> list[Arc]:
    """None on BOC's side peak, where the fringes have the opposite phase to the other arcs of their band."""
    event = event_of(read_records(paths, job), job.site)
    signal = event.link.signal
    if signal.correlation(event.node_path_m(height_m) / signal.chip_m).min() < 0:
        return []
    return arcs_of_event(paths[0], event, height_m)


def _as_independent(outcomes: Sequence[Outcome]) -> Iterator[Outcome]:
    """With the sigmas by which the series is to weight them. Their listed results stay."""
    factors = iter(pass_factors([each.result for each in outcomes if each.accepted]))
    for each in outcomes:
        height = each.accepted
        yield replace(each, accepted=height and replace(height, sigma_m=height.sigma_m * math.sqrt(next(factors))))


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


def _expected(job: Job, antenna: Position, range_m: _Range | None) -> Expected:
    """Without a range, --search about the first guess makes one."""
    site = job.site
    guess_m = site.reflector_height_m if site.surface_height_m is None else antenna.height_m - site.surface_height_m
    if range_m:
        warn_of_no_effect("beside --reflector-range", {"search": job.search_m != SEARCH_M})
        low_m, high_m = _checked(range_m)
        if guess_m is not None and not low_m <= guess_m <= high_m:
            log.warning("The first guess, %g m down, is outside --reflector-range and is not used.", guess_m)
            return Expected(range_m)
        return Expected(range_m, guess_m)
    if guess_m is None:
        raise InputError(
            "SNR and RINEX files need --reflector-range LOW:HIGH, or a --reflector-height to search about."
        )
    if not _LOWEST_M < guess_m < _HIGHEST_M:
        raise InputError(f"The first guess is {guess_m:g} m beneath the antenna, not {_LOWEST_M:g} to {_HIGHEST_M:g}.")
    search_m = min(job.search_m, _SEARCHED_SHARE * guess_m) if job.search_m == SEARCH_M else job.search_m
    return Expected((max(guess_m - search_m, _LOWEST_M), min(guess_m + search_m, _HIGHEST_M)), guess_m)


def _snr_level(files: list[Path], job: Job, range_m: _Range | None, settings: LevelSettings, read: Reader) -> Level:
    site = job.site
    site.check_for_snr(job.method)
    if not (antenna := site.position):
        raise InputError("SNR and RINEX files need the antenna's --position, and --reflector-range LOW:HIGH.")
    expected = _expected(job, antenna, range_m)
    highest_m, lowest_m = (antenna.height_m - each for each in expected.range_m)
    tracks, skipped = tracks_of_files(files, site, read)
    weather = Atmosphere.standard() if site.atmosphere == "recorded" else site.atmosphere
    air = weather.at(antenna, float(np.median([each.gps_s[0] for each in tracks]))) if weather else None
    if air and isinstance(site.ionosphere, ChapmanLayer):
        air = replace(air, ionosphere=(site.ionosphere,))
    model = ReflectionModel(antenna, (lowest_m + highest_m) / 2, site.surface or Surface.ELLIPSOID, air)
    if not (arcs := cut_arcs(tracks, site, model, lowest_m, highest_m)):
        raise InputError("No satellite stays inside --elevation and --azimuth for long enough to show fringes.")
    level = level_of_arcs(arcs, antenna.height_m, expected, settings)
    if warning := sea_level_warning(antenna, float(np.median(level.surface_height_m))):
        log.warning("%s", warning)
    return replace(level, events=(*level.events, *skipped), antenna=antenna)


def _within(job: Job, range_m: _Range) -> Job:
    """A job that searches just this range."""
    low_m, high_m = _checked(range_m)
    site = job.site
    guesses = {"surface-height": site.surface_height_m is not None, "reflector-height": site.reflector_height_m}
    warn_of_no_effect("beside --reflector-range", guesses | {"search": job.search_m != SEARCH_M})
    site = replace(site, surface_height_m=None, reflector_height_m=(low_m + high_m) / 2)
    return replace(job, site=site, search_m=(high_m - low_m) / 2)


def level_of_files(
    files: Sequence[PathLike], job: Job, range_m: _Range | None, settings: LevelSettings, run: Runner, read: Reader
) -> Level:
    """As water_level. `run` and `read` say where records are measured, and where files are read."""
    if others := snr_files(files):
        return _snr_level(others, job, range_m, settings, read)
    job = _within(job, range_m) if range_m else job
    outcomes, stations = measure_site(files, job, run, has_guess=not range_m)
    for each in outcomes:
        if each.unreadable:
            log.warning("%s It is skipped.", each.result.reason)
    antennas = [each.antenna for each in outcomes if each.antenna]
    if not job.site.trajectory and any(math.dist(a.ecef_m, antennas[0].ecef_m) > ONE_STATION_M for a in antennas):
        raise InputError("These records are of antennas over a kilometre apart: give one station's.")
    for surfaces in stations:
        surfaces.refuse_doubt()
    if not any(each.accepted for each in outcomes):
        raise no_level([each.result for each in outcomes])
    beyond = sum(each.result.refusal is Refusal.FAR_FROM_GUESS for each in outcomes)
    if beyond > _BEYOND_SHARE * len(outcomes):
        widen = "--reflector-range" if range_m else "--search"
        log.warning(
            "In %d of the events a surface lies beyond %s. If that is the water, the series lacks its extremes.",
            beyond,
            widen,
        )
    series = partial(series_with_arcs, _amplitude_arcs(outcomes, job, read), antennas[0].height_m)
    level = level_of_events(list(_as_independent(outcomes)), settings, series)
    return replace(level, antenna=antennas[0], surfaces=stations[0].listed)


def water_level(
    files: Paths,
    site: Site | None = None,
    reflector_range_m: tuple[float, float] | None = None,
    settings: LevelSettings | None = None,
) -> Level:
    """The level over time, from records, gnssrefl's SNR files or RINEX observations, or folders of them."""
    job = Job(site or Site())
    return level_of_files(paths_of(files), job, reflector_range_m, settings or LevelSettings(), one_by_one, starmap)
