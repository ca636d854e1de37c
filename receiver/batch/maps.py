"""What `map` writes. Of each map only a digest is kept, so that a campaign's memory stays small."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from receiver.altimetry.exports import write_map
from receiver.altimetry.maps.doppler_map import Pass, day_maps
from receiver.altimetry.maps.make import MapJob, Skipped, map_record
from receiver.batch.staged_output import Drafts, record_stamp, stems
from receiver.files import PathLike, create_file, refuse_existing
from receiver.parallel import Campaign
from receiver.reports.map_report import day_report, line_rows, map_report, shown_hz

log = logging.getLogger(__name__)

_ANOTHER_DAY_S = 80_000  # records so far apart might have held the same pass twice


@dataclass(frozen=True)
class Mapped:
    summary: dict[str, object]
    rows: list[list[str]]
    gps_s: float
    shown_hz: float
    passes: list[Pass]


def _map_one(folder: Path | None, record: Path, name: str, job: MapJob, bin_deg: float | None) -> Mapped | Skipped:
    found = map_record(record, job)
    if isinstance(found, Skipped):
        return found
    if folder:
        create_file(folder / f"{name}.html", map_report(found))
        write_map(folder / f"{name}.nc", found)
    passes = found.passes(bin_deg) if folder else []
    return Mapped(found.summary(), line_rows(found), found.gps_s[0], shown_hz(found), passes)


def map_all(
    records: Sequence[Path], job: MapJob, bin_deg: float | None, folder: PathLike | None, work: Campaign
) -> tuple[list[Mapped | Skipped], list[Path]]:
    def key(record: Path, name: str, *_: object) -> str:
        return record_stamp(record) + name

    names = stems(records, "map-")
    tasks = [(record, name, job, bin_deg) for record, name in zip(records, names, strict=True)]
    if folder is None:
        return list(work.map("Mapping", partial(_map_one, None), tasks, key)), []
    refuse_existing(*(Path(folder, f"{name}.html") for name in ("days", *names)))
    drafts = Drafts(work, folder)
    results = list(drafts.map("Mapping", _map_one, tasks, key))
    paths = drafts.publish()
    maps = [each for each in results if isinstance(each, Mapped)]
    if days := [each for each in day_maps([one for each in maps for one in each.passes]) if len(each.gps_s) > 1]:
        paths.append(drafts.folder / "days.html")
        create_file(paths[-1], day_report(days, max(each.shown_hz for each in maps)))
    elif bin_deg is not None or np.ptp([each.gps_s for each in maps] or [0]) > _ANOTHER_DAY_S:
        where = "one elevation" if bin_deg is None else f"{bin_deg:g} degrees"
        log.warning("There is no days.html: that takes two passes of a satellite through %s, of 90 s or longer.", where)
    return results, paths
