"""A height for each record, and for all of them together."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from receiver.altimetry.heights.across_events import broken_passes, second_chances, withdrawn, without_copies
from receiver.altimetry.heights.one_event import Job, Outcome, measure
from receiver.altimetry.heights.results import Heights, combine
from receiver.altimetry.methods.base import SEARCH_M
from receiver.altimetry.methods.coherent_phase import fit_phase
from receiver.altimetry.site import Site
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.records.names import find_records

log = logging.getLogger(__name__)

Task = tuple[tuple[Path, ...], Job]
Runner = Callable[[Sequence[Task]], Iterable[Outcome]]  # in the tasks' order


def one_by_one(tasks: Sequence[Task]) -> Iterable[Outcome]:
    return (measure(*task) for task in tasks)


def narrowed_job(job: Job, narrowed: tuple[float, float, float] | None) -> Job:
    if not narrowed:
        return job
    guess_m, search_m, false_alarm_rate = narrowed
    fit = partial(fit_phase, false_alarm_rate=false_alarm_rate)
    return replace(job, site=replace(job.site, surface_height_m=guess_m), method="phase", search_m=search_m, fit=fit)


def _with_passes_joined(outcomes: list[Outcome], job: Job, run: Runner) -> None:
    runs = list(broken_passes(outcomes))
    tasks = [(tuple(outcomes[place].paths[0] for place in places), job) for places in runs]
    for places, whole in zip(runs, run(tasks), strict=True):
        sigmas_m = [outcomes[place].result.sigma_m for place in places if outcomes[place].result.accepted]
        if whole.result.accepted and all((whole.result.sigma_m or 0) <= (each or 0) for each in sigmas_m):
            for place in places[1:]:
                outcomes[place] = withdrawn(outcomes[place], f"joined to {whole.result.record.name}", whole.result)
            outcomes[places[0]] = whole


def _with_weak_peaks_confirmed(outcomes: list[Outcome], job: Job, run: Runner) -> None:
    chances = list(second_chances(outcomes))
    tasks = [(outcomes[place].paths, narrowed_job(job, narrowed)) for place, narrowed in chances]
    for (place, narrowed), again in zip(chances, run(tasks), strict=True):
        if again.result.accepted:
            outcomes[place] = replace(again, narrowed=narrowed)


def measure_all(records: PathLike | Iterable[PathLike], job: Job, run: Runner = one_by_one) -> list[Outcome]:
    """One outcome for each record. InputError is raised if none can be read, or if one is missing."""
    outcomes = without_copies(list(run([((path,), job) for path in find_records(records)])))
    if outcomes and all(each.unreadable for each in outcomes):
        raise InputError(outcomes[0].result.reason)
    if job.method in (None, "phase"):
        _with_passes_joined(outcomes, job, run)
        _with_weak_peaks_confirmed(outcomes, job, run)
    for doubt in {each.doubt[:20]: each.doubt for each in reversed(outcomes) if each.doubt}.values():
        log.warning("%s", doubt)
    return outcomes


def retrieve_heights(
    records: PathLike | Iterable[PathLike],
    site: Site | None = None,
    search_m: float = SEARCH_M,
    method: str | None = None,
) -> Heights:
    """From record files, or folders of them. Without a `method`, each event gets the best that its data allow.

    A record that cannot be used is listed with the reason. InputError is raised if none can, or if one is missing.
    """
    return combine([each.result for each in measure_all(records, Job(site or Site(), method, search_m))])
