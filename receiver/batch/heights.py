"""What `height --out` writes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from receiver import __version__
from receiver.altimetry import Heights, exports
from receiver.altimetry.events.event import Event
from receiver.altimetry.heights.one_event import Job, Outcome, event_of, fit_event, read_records
from receiver.altimetry.heights.open2005 import Open2005
from receiver.altimetry.heights.retrieve import aided_job
from receiver.altimetry.methods import SHORTEST_S, PhaseFit, Retrieval, UnwrapFit, height_profile, heights_along_m
from receiver.batch.staged_output import Drafts, stems
from receiver.errors import InputError
from receiver.files import PathLike, create, create_file, make_folder, numbered
from receiver.reports.event_report import event_report

HEIGHT_FILES = ("heights.csv", "heights.nc")


def _again(outcome: Outcome, job: Job) -> tuple[Event, Retrieval | None]:
    """Sums are not kept while a campaign is measured, so they are read and fitted once more."""
    job = aided_job(job, outcome.window) if outcome.window else job
    event = event_of(read_records(outcome.paths, job), job.site)
    if not (outcome.result.accepted and (accepted := outcome.accepted)):
        return event, None
    fits = (each.fit for each in fit_event(event, job).every)
    return event, min(fits, key=lambda fit: abs(fit.surface_height_m - accepted.surface_height_m))


def _write_event_files(folder: Path, outcome: Outcome, job: Job, name: str) -> None:
    if not outcome.antenna or outcome.result.duration_s < SHORTEST_S:
        return
    event, fit = _again(outcome, job)
    if not event.master.any() or not event.fringes().phase_rad.all():
        return
    used = replace(event, master=event.master * (fit.weights > 0)) if isinstance(fit, PhaseFit) else event
    profile = height_profile(used, fit.residual_rad, fit.fringes) if isinstance(fit, PhaseFit | UnwrapFit) else None
    create_file(folder / f"{name}.html", event_report(outcome.result, event, fit, profile))
    if profile:
        exports.write_profile(folder / name, profile)


def write_heights(heights: Heights, outcomes: Sequence[Outcome], job: Job, drafts: Drafts) -> list[Path]:
    names = stems([each.paths[0] for each in outcomes], "height-")
    tasks = [(outcome, job, name) for outcome, name in zip(outcomes, names, strict=True)]
    list(drafts.map("Reporting", _write_event_files, tasks, lambda outcome, _, name: f"{name} {outcome.result}"))
    pages = drafts.publish()
    table, dataset = (drafts.folder / name for name in HEIGHT_FILES)
    exports.write_events_csv(table, heights.events)
    exports.write_heights_netcdf(dataset, heights)
    return [table, dataset, *pages]


def write_open2005_data(config: Open2005, outcomes: Sequence[Outcome], job: Job, folder: PathLike) -> Iterator[Path]:
    """With OUTPUT_QUANTITY=adat: every sum's phasor, path and height."""
    if config.keys.get("OUTPUT_QUANTITY", "head").lower() != "adat":
        return
    mark = config.keys.get("OUTPUT_FILE_ID", "open2005")
    is_matlab = config.keys.get("OUTPUT_FORMAT") == "matlab"
    if Path(mark).name != mark:
        raise InputError(f"OUTPUT_FILE_ID={mark} is a name, not a path: --out says where the files go.")
    for name, outcome in zip(numbered(mark), (each for each in outcomes if each.accepted), strict=False):
        event, fit = _again(outcome, job)
        assert isinstance(fit, UnwrapFit)
        seconds = event.gps_s - event.gps_s[0]
        columns = {
            "time_s": seconds,
            "i": fit.phasor.real,
            "q": fit.phasor.imag,
            "excess_path_m": (fit.fringes.phase_rad + fit.residual_rad) / event.wavenumber_rad_m,
            "cycle_slips": fit.slips,
            "elevation_deg": event.elevation_deg(),
            "surface_height_m": heights_along_m(fit.residual_rad, fit.fringes),
            "model_height_m": fit.surface_height_m + config.model_wave_m(seconds),
        }
        columns = {key: values[fit.used] for key, values in columns.items()}
        path = make_folder(folder) / f"{name}.{'mat' if is_matlab else 'txt'}"
        with create(path) as stream:
            if is_matlab:
                from scipy.io import savemat

                savemat(stream, {**columns, "format_version": float(exports.FORMAT_VERSION)}, oned_as="column")
            else:
                header = f"glintrx {__version__}, format_version {exports.FORMAT_VERSION}\n" + "\t".join(columns)
                np.savetxt(stream, np.column_stack(list(columns.values())), "%.10g", "\t", header=header)
        yield path
