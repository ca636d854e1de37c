"""The level from the rows of a heights.csv, as the daemon's page shows it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from receiver.altimetry.heights.results import EventHeight, pass_factors
from receiver.altimetry.heights.water import satellite_key, spread_and_clutter
from receiver.altimetry.methods import SEARCH_M
from receiver.altimetry.methods.verdict import is_weak
from receiver.altimetry.moving_level import Moments, Reading, ReadingTable, Span
from receiver.altimetry.series.level import Level, LevelSettings, series_of
from receiver.altimetry.series.spline_fit import fit_curve
from receiver.altimetry.surfaces.choice import Expected, find_surfaces
from receiver.altimetry.surfaces.sightings import Sighting, Sightings
from receiver.gnss import Satellite, from_utc_text

_Row = Mapping[str, str]


def _reading(row: _Row) -> Reading:
    middle_s = from_utc_text(row["time_utc"])
    half_s = float(row["duration_s"]) / 2
    lag_s, height_m, sigma_m = (float(row[name]) for name in ("lag_s", "surface_height_m", "sigma_m"))
    return Reading(Span(middle_s - half_s, middle_s + half_s), Moments(1, lag_s), height_m, sigma_m, row["method"])


def _event(row: _Row) -> EventHeight:
    """With only what tells which rows are of one pass, and what they share."""
    numbers: dict[str, Any] = {name: float(row.get(name) or 0) for name in ("duration_s", "sigma_m", "noise_sigma_m")}
    satellite = Satellite(row["satellite"])
    return EventHeight(Path(), None, True, None, row["time_utc"], signal=row["signal"], satellite=satellite, **numbers)


def _peak_db(row: _Row) -> float | None:
    return float(row["peak_to_noise_db"]) if row.get("peak_to_noise_db") else None


def _sighting(index: int, row: _Row, antenna_height_m: float) -> Sighting:
    reading = _reading(row)
    azimuth_deg = float(row.get("azimuth_deg") or "nan")
    direction = satellite_key(row["satellite"]), reading.span.middle_s, reading.moments.lag_s, azimuth_deg
    spread = spread_and_clutter(reading.sigma_m, _peak_db(row), 2 * SEARCH_M)
    waves: dict[str, Any] = {name: float(row[name]) for name in ("waves_m2", "waves_sigma_m2") if row.get(name)}
    return Sighting(index, 0, *direction, antenna_height_m - reading.value_m, *spread, **waves)


def level_of_rows(rows: Sequence[_Row], settings: LevelSettings) -> Level | None:
    """Of the accepted rows that are of the water. None if they show several surfaces, of which any could be."""
    antenna_height_m = float(rows[-1]["surface_height_m"]) + float(rows[-1]["reflector_height_m"])
    seen = Sightings.of(_sighting(*each, antenna_height_m) for each in enumerate(rows))
    range_m = seen.depth_m.min() - SEARCH_M, seen.depth_m.max() + SEARCH_M
    surfaces = find_surfaces(seen, antenna_height_m, Expected(range_m))
    if surfaces.doubt:
        return None
    water = [rows[each] for each in seen.event[surfaces.water]] or rows
    readings = ReadingTable.of([_reading(row) for row in water])
    readings = replace(readings, sigma_m=readings.sigma_m * np.sqrt(pass_factors(list(map(_event, water)))))
    return series_of(fit_curve(readings, np.array([is_weak(_peak_db(row)) for row in water])), readings, settings)
