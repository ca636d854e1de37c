"""A height for each record, and for all of them together."""

import logging
import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import starmap
from pathlib import Path

from receiver.altimetry.heights.across_events import aided_searches, broken_passes, withdrawn, without_copies
from receiver.altimetry.heights.one_event import Job, Outcome, SearchWindow, measure
from receiver.altimetry.heights.results import Heights, combine
from receiver.altimetry.heights.water import choose_water
from receiver.altimetry.methods import SEARCH_M, Refusal, Refused, fit_phase
from receiver.altimetry.site import Site
from receiver.altimetry.surfaces.choice import Surfaces
from receiver.errors import InputError
from receiver.files import Paths
from receiver.geometry.datums import sea_level_warning
from receiver.records import find_records

log = logging.getLogger(__name__)

Runner = Callable[[Sequence[tuple[tuple[Path, ...], Job]]], Iterable[Outcome]]  # `measure` for each task, in order
one_by_one: Runner = partial(starmap, measure)


def aided_job(job: Job, window: SearchWindow) -> Job:
    fit = partial(fit_phase, false_alarm_rate=window.false_alarm_rate)
    site = replace(job.site, surface_height_m=window.height_m)
    return replace(job, site=site, method="phase", search_m=window.half_width_m, fit=fit)


def _join_passes(outcomes: list[Outcome], job: Job, run: Runner) -> None:
    passes = list(broken_passes(outcomes))
    tasks = [(tuple(outcomes[index].paths[0] for index in indices), job) for indices in passes]
    for indices, whole in zip(passes, run(tasks), strict=True):
        pieces = filter(None, (outcomes[index].accepted for index in indices))
        if whole.accepted and all(whole.accepted.sigma_m <= each.sigma_m for each in pieces):
            why = Refused(Refusal.JOINED, f"joined to {whole.result.record.name}")
            for index in indices[1:]:
                outcomes[index] = withdrawn(outcomes[index], why, joined_to=whole.result.record)
            outcomes[indices[0]] = whole


def _confirm_weak_peaks(outcomes: list[Outcome], job: Job, run: Runner) -> None:
    searches = list(aided_searches(outcomes))
    tasks = [(outcomes[each.index].paths, aided_job(job, each.window)) for each in searches]
    for search, again in zip(searches, run(tasks), strict=True):
        if again.accepted:
            outcomes[search.index] = replace(again, window=search.window, guess_m=outcomes[search.index].guess_m)


def measure_together(records: Sequence[Path], job: Job, run: Runner) -> list[Outcome]:
    """One outcome for each record, with what the others do for it.

    The daemon gives it only the records within each other's reach: station/height_tables.py must know of every step.
    """
    outcomes = without_copies(list(run([((path,), job) for path in records])))
    if job.method in (None, "phase"):
        _join_passes(outcomes, job, run)
        _confirm_weak_peaks(outcomes, job, run)
    return outcomes


def _position_warnings(outcomes: Sequence[Outcome]) -> list[str]:
    """The first of each wording. Where no fix contradicts the position, the water's own height still may."""
    if warnings := [each.position_warning for each in reversed(outcomes) if each.position_warning]:
        return list({re.sub(r"[-+\d]", "", each): each for each in warnings}.values())
    surveyed = [each for each in outcomes if each.accepted and not each.on_own_fix]
    if not surveyed or not (antenna := surveyed[0].antenna):
        return []
    height_m = statistics.median(each.accepted.surface_height_m for each in surveyed if each.accepted)
    warning = sea_level_warning(antenna, height_m)
    return [warning] if warning else []


def measure_site(records: Paths, job: Job, run: Runner, has_guess: bool = True) -> tuple[list[Outcome], list[Surfaces]]:
    """As measure_all, with each station's surfaces. Without `has_guess`, the middle of the search is no likelier."""
    paths = find_records(records)
    job.site.check_for_records(paths)
    outcomes = measure_together(paths, job, run)
    if outcomes and all(each.unreadable for each in outcomes):
        raise InputError(outcomes[0].result.reason)
    outcomes, stations = choose_water(outcomes, job.search_m, has_guess)
    for surfaces in stations:
        surfaces.warn()
    if any(each.on_own_fix for each in outcomes):
        log.warning(
            "The antenna's height is the receiver's own fix, which may be metres off, and so may the surface height. "
            "The reflector height is not affected. Give a surveyed --position."
        )
    for warning in _position_warnings(outcomes):
        log.warning("%s", warning)
    return outcomes, stations


def measure_all(records: Paths, job: Job, run: Runner = one_by_one) -> list[Outcome]:
    """One outcome for each record. InputError is raised if none can be read, or if one is missing."""
    outcomes, stations = measure_site(records, job, run)
    if len(stations) > 1 and not job.site.trajectory:
        log.warning(
            "These records are of %d antennas over a kilometre apart, so their mean is no one level.", len(stations)
        )
    return outcomes


def retrieve_heights(
    records: Paths, site: Site | None = None, search_m: float = SEARCH_M, method: str | None = None
) -> Heights:
    """Heights from record files, or folders of them. Without a `method`, each event gets the best that its data allow.

    A record that cannot be used is listed with the reason. InputError is raised if none can, or if one is missing.
    """
    job = Job(site or Site(), method, search_m)
    return combine([each.result for each in measure_all(records, job)], tide_is_known=bool(job.site.tide))
