"""What `level` writes."""

import tempfile
from dataclasses import asdict
from pathlib import Path

from receiver.altimetry import Level, exports
from receiver.errors import InputError
from receiver.files import PathLike, make_folder, refuse_existing
from receiver.geometry import Tide
from receiver.records.netcdf3 import Variable
from receiver.reports.level_plots import level_figure
from receiver.reports.page import save_figure

_COLUMNS = ("surface_height_m", "sigma_m", "rate_m_h")
_STANDARD_NAMES = {"ellipsoid": "height_above_reference_ellipsoid", "geoid": "height_above_geopotential_datum"}


def level_paths(table: PathLike) -> list[Path]:
    """The series as CSV and netCDF, the events and the picture. None of them may exist."""
    table = Path(table)
    if table.suffix.lower() != ".csv":
        raise InputError(f"--out is a file such as level.csv, not {table}.")
    paths = [table, *(table.with_name(table.stem + ending) for ending in (".nc", "-events.csv", ".png"))]
    refuse_existing(*paths)
    return paths


def write_level(level: Level, paths: list[Path], datum: str, gauge: Tide | None) -> None:
    """All four appear, or none."""
    columns = {name: getattr(level, name).round(4) for name in _COLUMNS}
    names = {"long_name": f"water surface above the {datum}", "standard_name": _STANDARD_NAMES[datum]}
    height = Variable("f8", {**names, "units": "m", "ancillary_variables": "sigma_m"})
    attributes: dict[str, object] = {"datum": datum, "mean_sigma_m": level.mean_sigma_m or 0.0}
    if level.antenna:
        attributes |= {f"antenna_{name}": float(value) for name, value in asdict(level.antenna).items()}
        attributes["antenna_datum"] = "ellipsoid"
    with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=make_folder(paths[0].parent)) as folder:
        drafts = [Path(folder, each.name) for each in paths]
        table, dataset, events, picture = drafts
        exports.write_series_csv(table, level.gps_s, {**columns, "datum": [datum] * len(level.gps_s)})
        exports.write_series(dataset, "glintrx-level", level.gps_s, columns, surface_height_m=height, **attributes)
        exports.write_events_csv(events, level.events, datum)
        save_figure(level_figure(level, f"the {datum}", gauge), picture)
        for draft, path in zip(drafts, level_paths(paths[0]), strict=True):
            draft.rename(path)
