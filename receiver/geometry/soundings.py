"""Measured atmospheres: a radiosonde's listing, or a CSV file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import PathLike, read_text
from receiver.geometry.atmosphere import Atmosphere, geometric_height_m, refractivity, saturation_hpa
from receiver.geometry.geoid import Geoid, sea_level_m
from receiver.gnss import Position
from receiver.tables import Column, read_columns

_LARGEST_BYTES = 16 << 20  # ample for a sonde that reports every second
_NAMES = {
    "ellipsoidal": ("ellipsoidal height",),
    "geopotential": ("hght", "geopotential height", "gph"),
    "height": ("height", "altitude", "alt", "h", "z"),
    "refractivity": ("refractivity", "n"),
    "pressure": ("pressure", "pres", "press", "level", "p"),
    "temperature": ("temperature", "temp", "t"),
    "dew point": ("dew point", "dew point temperature", "dewpoint", "dwpt", "td"),
    "humidity": ("relative humidity", "humidity", "relh", "rh"),
}
_WYOMING_WIDTH = 7  # characters in each column of that listing


@dataclass(frozen=True)
class Sounding:
    """A profile whose heights are above sea level, until it is given a position."""

    above_sea: Atmosphere
    geoid: Geoid | None

    def at(self, antenna: Position, gps_s: float) -> Atmosphere:
        return self.above_sea.raised(sea_level_m(self.geoid, antenna))


def _wyoming_as_csv(text: str) -> str:
    """The University of Wyoming's listing leaves missing values blank in fixed columns, and ends in prose."""
    lines = text.split("\n")
    header = next((k for k, line in enumerate(lines) if re.match(r" {3}PRES {3}HGHT", line)), None)
    if header is None:
        return text
    rows = [line for line in lines[header + 1 :] if re.fullmatch(r"[-\d. ]*\d *", line)]
    starts = range(0, len(lines[header].rstrip()), _WYOMING_WIDTH)
    return "\n".join(",".join(row[at : at + _WYOMING_WIDTH] for at in starts) for row in [lines[header], *rows])


def _kelvin(column: Column) -> Floats:
    values = column.numbers()
    if column.unit in ("f", "deg f", "degf"):
        return (values - 32) / 1.8 + 273.15
    return values if np.nanmax(values, initial=-np.inf) > 150 else values + 273.15


def _refractivities(columns: dict[str, Column], path: PathLike) -> Floats:
    if "refractivity" in columns:
        return columns["refractivity"].numbers()
    if not {"pressure", "temperature"} <= set(columns):
        raise InputError(f"{path} needs a column refractivity, or pressure and temperature with dew point or humidity.")
    pressure_hpa = columns["pressure"].numbers()
    kelvin = _kelvin(columns["temperature"])
    is_pascal = np.nanmax(pressure_hpa, initial=0) > 2000
    pressure_hpa /= 100 if is_pascal else 0.1 if columns["pressure"].unit == "kpa" else 1
    with np.errstate(all="ignore"):
        if "dew point" in columns:
            vapour_hpa = saturation_hpa(_kelvin(columns["dew point"]))
        elif "humidity" in columns:
            humidity = columns["humidity"].numbers()
            vapour_hpa = humidity / (100 if np.nanmax(humidity, initial=0) > 1.1 else 1) * saturation_hpa(kelvin)
        else:
            raise InputError(f"{path} has no dew point or humidity, and water vapour is up to a third of refractivity.")
        # Sondes stop reporting humidity where the air is too cold to hold any that matters.
        return refractivity(pressure_hpa, kelvin, np.where(np.isnan(vapour_hpa) & (kelvin < 245), 0, vapour_hpa))


def read_sounding(path: PathLike, geoid: Geoid | None = None) -> Sounding | Atmosphere:
    text = re.split("%END%", read_text(path, _LARGEST_BYTES), flags=re.IGNORECASE)[0]
    columns = read_columns(_wyoming_as_csv(text), str(path), _NAMES)
    kind = next((kind for kind in ("ellipsoidal", "geopotential", "height") if kind in columns), None)
    if not kind:
        raise InputError(f"{path} has no header with height and refractivity, or height, pressure and temperature.")
    heights_m = columns[kind].numbers() * {"km": 1e3, "ft": 0.3048}.get(columns[kind].unit, 1)
    heights_m = geometric_height_m(heights_m) if kind == "geopotential" else heights_m
    profile = Atmosphere.measured(Path(path).name, heights_m, _refractivities(columns, path))
    return profile if kind == "ellipsoidal" else Sounding(profile, geoid)
