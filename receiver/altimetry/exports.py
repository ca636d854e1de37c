"""Heights, profiles and maps as CSV and netCDF."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from receiver.altimetry.heights.error_budget import Budget
from receiver.altimetry.heights.results import EventHeight, Heights
from receiver.altimetry.maps.doppler_map import DopplerMap
from receiver.altimetry.methods import Profile
from receiver.altimetry.methods.verdict import MOST_SURFACES
from receiver.csv_output import csv_text
from receiver.files import create_file
from receiver.gnss import SIGNALS, System, from_utc_text, utc_text
from receiver.records.netcdf3 import Variable, quantity, time_variable, write_netcdf

FORMAT_VERSION = 1
_ELLIPSOID = "ellipsoid"
_UNITS = {
    "_m_h": "m h-1",
    "_m2": "m2",
    "_m": "m",
    "_s": "s",
    "_db": "dB",
    "_deg": "degree",
    "_m_hz": "m s",
    "_hz": "Hz",
}
_TEXTS = ("record", "reason", "time_utc", "satellite", "signal", "method", "joined_to", "datum")
_NOT_STORED = ("budget", "elevation_deg", "other_surfaces", "refusal")  # the first three are, in parts
_LATE_COLUMNS = ("satellite", "noise_sigma_m")  # they come last, so that the others keep their places
_OF_OTHER_SURFACES = ("surface_height_m", "sigma_m", "amplitude", "roughness_m")


def event_row(event: EventHeight, datum: str = _ELLIPSOID) -> dict[str, Any]:
    """The stored columns: flat, with the budget's shares, the two elevations and the other surfaces apart."""
    row = {name: value for name, value in vars(event).items() if name not in _NOT_STORED + _LATE_COLUMNS}
    row["start_elevation_deg"], row["end_elevation_deg"] = event.elevation_deg or (None, None)
    row |= {f"budget_{each.name}": getattr(event.budget, each.name, None) for each in fields(Budget)}
    for number, other in zip_longest(range(1, MOST_SURFACES + 1), event.other_surfaces):
        row |= {f"other{number}_{name}": getattr(other, name, None) for name in _OF_OTHER_SURFACES}
    row |= {"datum": datum} | {name: getattr(event, name) for name in _LATE_COLUMNS}
    return {name: str(value) if isinstance(value, Path) else value for name, value in row.items()}


def events_csv(rows: list[dict[str, Any]]) -> str:
    return csv_text(list(event_row(EventHeight(Path(), None, False, None))), rows, FORMAT_VERSION, _TEXTS)


def write_events_csv(path: Path, events: tuple[EventHeight, ...], datum: str = _ELLIPSOID) -> None:
    create_file(path, events_csv([event_row(event, datum) for event in events]))


def described(name: str) -> Variable:
    """A netCDF variable's description, from the unit in its name."""
    suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    return quantity(name.removesuffix(suffix).replace("_", " "), _UNITS.get(suffix, "1"))


def write_series_csv(path: Path, gps_s: Iterable[float], columns: Mapping[str, Iterable[object]]) -> None:
    table = {"time_utc": map(utc_text, gps_s), **columns}
    rows = (dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True))
    create_file(path, csv_text(list(table), rows, FORMAT_VERSION))


def write_series(path: Path, kind: str, gps_s: Any, columns: Mapping[str, Any], **more: Any) -> None:
    """Columns along time. `more` are global attributes, or else Variables that replace the usual description."""
    start_gps_s = int(gps_s[0]) if len(gps_s) else 0
    special = {name: value for name, value in more.items() if isinstance(value, Variable)}
    variables = {"time": time_variable(start_gps_s, "time")} | {name: described(name) for name in columns} | special
    attributes = {name: value for name, value in more.items() if name not in special}
    values = {name: np.array(column, float) for name, column in columns.items()}
    write_netcdf(path, kind, FORMAT_VERSION, variables, attributes, {"time": np.asarray(gps_s) - start_gps_s} | values)


def _datum(columns: Iterable[str]) -> dict[str, Any]:
    """For write_series: the attribute, and descriptions of the heights that name it."""
    names = (each for each in columns if each.endswith("surface_height_m"))
    heights = {name: quantity(f"{described(name).attributes['long_name']} above the ellipsoid", "m") for name in names}
    return {"datum": _ELLIPSOID, **heights}


def _flags(long_name: str, meanings: Iterable[str]) -> Variable:
    """For a column of names, which holds each one's place among these."""
    names = list(meanings)
    flags = {"flag_values": np.arange(len(names), dtype=float), "flag_meanings": " ".join(names)}
    return Variable("f8", {"long_name": long_name, **flags})


def write_heights_netcdf(path: Path, heights: Heights) -> None:
    """The numbers of every event that has a time, in order of time."""
    rows = sorted((event_row(event) for event in heights.events if event.time_utc), key=lambda row: row["time_utc"])
    columns = {name: [row[name] for row in rows] for name in (rows[0] if rows else ["prn"]) if name not in _TEXTS}
    columns["is_l2c"] = [row["signal"] == "l2c" for row in rows]
    totals = {f"mean_{name}": value for name, value in vars(heights).items() if isinstance(value, float)}
    columns["system"] = [list(System).index(row["satellite"][0]) if row["satellite"] else None for row in rows]
    columns["signal"] = [list(SIGNALS).index(row["signal"]) if row["signal"] else None for row in rows]
    flags = {"system": _flags("system", (each.name for each in System)), "signal": _flags("signal", SIGNALS)}
    gps_s = [from_utc_text(row["time_utc"]) for row in rows]
    write_series(path, "glintrx-heights", gps_s, columns, **totals, **flags, **_datum(columns))


def write_profile(stem: Path, profile: Profile) -> None:
    table, dataset = (stem.with_name(f"{stem.name}-profile.{kind}") for kind in ("csv", "nc"))
    columns = asdict(profile)
    gps_s = columns.pop("gps_s")
    rounded = {name: [round(each, 7) for each in columns[name].tolist()] for name in columns}
    write_series_csv(table, gps_s, rounded | {"datum": [_ELLIPSOID] * len(gps_s)})
    write_series(dataset, "glintrx-profile", gps_s, columns, **_datum(columns))


def write_map(path: Path, found: DopplerMap) -> None:
    columns = {name: getattr(found, name) for name in ("elevation_deg", "water_doppler_hz", "i_db", "q_db")}
    axis = Variable("f8", {"long_name": "Doppler against the direct signal", "units": "Hz"}, None, found.doppler_hz)
    i_db, q_db = (quantity(f"power density of {part} over the direct power", "dB/Hz", axis="doppler") for part in "IQ")
    attributes = {"prn": found.prn, "signal": found.signal, "arm": found.arm, "window_s": found.window_s}
    attributes["satellite"] = str(found.satellite)
    write_series(path, "glintrx-map", found.gps_s, columns, doppler=axis, i_db=i_db, q_db=q_db, **attributes)
