"""The height worker's process: gives heights to the records that lack them, and reports the level as JSON."""

import json
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from receiver.altimetry.series.from_rows import level_of_rows
from receiver.altimetry.series.level import LevelSettings
from receiver.config.groups import HeightWorkerOptions
from receiver.config.heights import worker_job
from receiver.errors import InputError
from receiver.gnss import Satellite, System, from_utc_text, utc_text
from receiver.records import read_sidecar, records_in, sidecar_path
from receiver.station.folder import day_folders
from receiver.station.height_tables import HeightTables, Row

_SHOWN_EVENTS = 12  # rows of the page's table
_SHOWN_S = 48 * 3600  # of level, on the page
_DAYS = 3  # the daily folders that those 48 hours can touch
_QUIET_S = 2.0  # an open record is written every 0.4 s
_ALARM_S = 3600  # an alarm is shown for so long after it has ended


def _is_open(record: Path, started_s: float) -> bool:
    """Whether it has begun since the daemon listed the growing ones."""
    with suppress(OSError, InputError):
        return record.stat().st_mtime > started_s - _QUIET_S and read_sidecar(sidecar_path(record)).ended is None
    return True


def _level(rows: list[Row], alarm_m_h: float | None) -> dict[str, Any] | None:
    if not (good := [row for row in rows if row["accepted"] == "True"]):
        return None
    last_s = max(from_utc_text(row["time_utc"]) for row in good)
    recent = [row for row in good if from_utc_text(row["time_utc"]) > last_s - _SHOWN_S]
    if not (series := level_of_rows(recent, LevelSettings(alarm_m_h=alarm_m_h))):
        return None
    return {
        "time_utc": [utc_text(each) for each in series.gps_s],
        "surface_height_m": series.surface_height_m.round(4).tolist(),
        "sigma_m": series.sigma_m.round(4).tolist(),
        "rate_m_h": round(float(series.rate_m_h[-1]), 4),
        "alarm": any(from_utc_text(each.end_utc) > series.gps_s[-1] - _ALARM_S for each in series.alarms),
    }


def _event(row: Row) -> dict[str, Any]:
    texts = {name: row[name] or None for name in ("record", "time_utc", "reason", "signal", "joined_to")}
    numbers = {name: json.loads(row[name] or "null") for name in ("prn", "duration_s", "surface_height_m", "sigma_m")}
    of_gps = Satellite.of(System.GPS, numbers["prn"]) if row["prn"] else None  # in a table of release 0.1.0
    return texts | numbers | {"satellite": row.get("satellite") or of_gps}


def sum_up(folder: Path, option_values: dict[str, Any], growing: list[str], started_s: float) -> dict[str, Any]:
    """The status's `events` and `level`, once the last days' tables are up to date."""
    options = HeightWorkerOptions.of(option_values)
    days = day_folders(folder)[-_DAYS - 1 :]  # with one more, in which a pass may have begun
    tables = HeightTables(days, worker_job(options))
    for day in days[-_DAYS:]:
        unlisted = (
            each
            for each in records_in(day)
            if each.parent == day and each not in tables.rows and each.name not in growing
        )
        tables.add([each for each in unlisted if not _is_open(each, started_s)])
    rows = list(tables.rows.values())
    latest = sorted(rows, key=lambda row: row["time_utc"])[-_SHOWN_EVENTS:]
    return {"events": list(map(_event, latest)), "level": _level(rows, options.alarm_m_h)}


if __name__ == "__main__":
    os.nice(10)
    print(json.dumps(sum_up(Path(sys.argv[1]), **json.load(sys.stdin))))
