"""Everything that `glintrx plan --out` writes."""

from collections.abc import Callable
from pathlib import Path

from receiver.csv_output import csv_text
from receiver.files import PathLike, create_file, make_folder, refuse_existing
from receiver.planning import Plan, summary
from receiver.planning.exports import geojson_text, kml_text
from receiver.reports.plan_report import plan_report

_WRITERS: dict[str, Callable[[Plan], str]] = {
    "plan.html": plan_report,
    "plan.kml": kml_text,
    "plan.geojson": geojson_text,
    "events.csv": lambda plan: csv_text(summary.EVENT_COLUMNS, summary.event_rows(plan), summary.FORMAT_VERSION),
    "tracks.csv": lambda plan: csv_text(summary.TRACK_COLUMNS, summary.track_rows(plan), summary.FORMAT_VERSION),
    "facets.csv": lambda plan: csv_text(summary.FACET_COLUMNS, summary.facet_rows(plan), summary.FORMAT_VERSION),
}


def refuse_existing_plan(folder: PathLike) -> None:
    refuse_existing(*(Path(folder, name) for name in _WRITERS))


def write_plan(plan: Plan, folder: PathLike) -> list[Path]:
    """All the files, or none if one of them exists."""
    refuse_existing_plan(folder)
    texts = {make_folder(folder) / name: write(plan) for name, write in _WRITERS.items()}
    for path, text in texts.items():
        create_file(path, text)
    return list(texts)
