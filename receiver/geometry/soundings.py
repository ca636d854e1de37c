"""Measured atmospheres: a radiosonde's listing, or a CSV file."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from receiver.arrays import Floats
from receiver.files import PathLike
from receiver.geometry.atmosphere import (
    Atmosphere,
    geometric_height_m,
    refractivity,
    saturation_hpa,
    vapour_pressure_hpa,
)
from receiver.geometry.geoid import Geoid, sea_level_m
from receiver.gnss import Position
from receiver.tables.layout import read_table
from receiver.tables.numbers import without_fills
from receiver.tables.table import Column, Flags, Table, bracketed, words
from receiver.tables.units import length_unit

_LARGEST_BYTES = 16 << 20  # ample for a sonde that reports every second
_NO_HEADER = "has no header with height and refractivity, or height, pressure and temperature"
# A heading begins with one of these. The first that fits it counts.
_NAMES = {
    "ellipsoidal": r"ellipsoidal height|height.* (ellipsoid|ellipsoidal|hae)",
    "geopotential": r"hght|geopotential height|gph|height.* gpm",
    "height": r"height|altitude|alt|h|z",
    "refractivity": r"refractivity|n",
    "pressure": r"(air )?pressure|pres|press|p",
    "level": r"level",
    "depression": r"dew ?point depression|dpdp?",
    "dew point": r"dew ?point( temperature)?|dwpt|td",
    "temperature": r"(air )?temperature|temp|t",
    "mixing ratio": r"((water )?vapou?r |humidity )?mixing ratio|mixr",
    "specific humidity": r"specific humidity|humidity (specific|k?g ?kg)|spfh|q(?= k?g ?kg|$)",
    "humidity": r"relative humidity|humidity|relh|rh",
}
# Each unit's factor and offset to hectopascals, kelvin, or a fraction.
_PRESSURES = {"hpa|mb|mbar|millibars?": (1, 0), "pa|pascals?": (0.01, 0), "kpa": (10, 0), "bar": (1000, 0)}
_PRESSURES |= {"in ?hg": (33.8639, 0), "mm ?hg|torr": (1.33322, 0), "psi": (68.9476, 0), "atm": (1013.25, 0)}
_TEMPERATURES = {"k|degk|kelvin": (1, 0), "c|degc|oc|celsius": (1, 273.15), "f|degf|fahrenheit": (1 / 1.8, 255.372)}
_HUMIDITIES = {"%|percent|pct": (0.01, 0), "fraction|0 1": (1, 0)}
_MASS_RATIOS = {"g ?kg": 0.001, "kg ?kg|g g": 1}
_MOISTEST = 0.05  # kg of vapour in a kg of air; the Persian Gulf's reaches 0.036

_AIR_KELVIN = (160, 335)  # the coldest and hottest air ever met
_HIGHEST_HPA = 1100
_METRES_PER_KELVIN = 29.27  # of scale height: the gas constant of dry air, over gravity
_THICKNESS_ERROR = 0.15  # of a thick layer, from the mean of the temperatures at its ends
_HEIGHT_ERROR_M = 50.0  # for rounded pressures
_WEATHER_M = 700.0  # by which a deep low or a strong high moves a pressure level near the ground
_SHARPEST_INVERSION_K = 20.0
_SHARPEST_DUCT = 60.0  # refractivity lost across the top of a moist layer


@dataclass(frozen=True)
class Sounding:
    """A profile whose heights are above sea level, until it is given a position."""

    above_sea: Atmosphere
    geoid: Geoid | None

    def at(self, antenna: Position, gps_s: float) -> Atmosphere:
        return self.above_sea.raised(sea_level_m(self.geoid, antenna))


def _role(heading: str) -> str | None:
    return next((role for role, name in _NAMES.items() if re.match(rf"(?:{name})\b", words(heading))), None)


def _refuse(table: Table, wrong: Flags, problem: str) -> None:
    if wrong.any():
        raise table.error(problem, wrong.argmax())


def _measured(table: Table, role: str, column: Column, units: Collection[str]) -> tuple[Floats, str | None]:
    """A column's values, and which of `units` it says that they are in."""
    table.account.columns[role] = column.heading
    values, suffixes = table.quantities(column)
    text = " ".join([words(column.heading).partition(" ")[2], *map(words, set(suffixes))])
    found = [name for name in units if re.search(rf"(?<!\S)({name})(?!\S)", text)]
    has_unit = (
        any(suffixes) or re.search("[A-Za-z]", "".join(bracketed(column.heading))) or column.says("k?g ?m3|ppmv?")
    )
    if len(found) > 1 or (has_unit and not found):
        raise table.error(f"has {column.heading!r}, in a unit that is not known")
    return values, found[0] if found else None


def _kelvin(table: Table, role: str, column: Column) -> Floats:
    values, unit = _measured(table, role, column, _TEMPERATURES)
    values = without_fills(values, -150, 400)
    is_kelvin = (values > 150).sum() > (values <= 150).sum()
    factor, offset = _TEMPERATURES[unit] if unit else (1, 0 if is_kelvin else 273.15)
    return values * factor + (0 if role == "depression" else offset)


def _specific_humidity(table: Table, role: str, column: Column) -> Floats:
    values, unit = _measured(table, role, column, _MASS_RATIOS)
    values = without_fills(values, 0, 1000 * _MOISTEST)
    ratio = values * (_MASS_RATIOS[unit] if unit else 0.001 if np.nanmax(values, initial=0) > _MOISTEST else 1)
    _refuse(table, (ratio < 0) | (ratio > _MOISTEST), f"its humidity is not between 0 and {1000 * _MOISTEST:.0f} g/kg")
    return ratio / (1 + ratio) if role == "mixing ratio" else ratio


def _vapour_hpa(table: Table, columns: dict[str, Column], pressure_hpa: Floats, kelvin: Floats) -> Floats:
    if "dew point" in columns:
        dew_kelvin = _kelvin(table, "dew point", columns["dew point"])
    elif "depression" in columns:
        dew_kelvin = kelvin - _kelvin(table, "depression", columns["depression"])
    elif "humidity" in columns:
        values, unit = _measured(table, "humidity", columns["humidity"], _HUMIDITIES)
        values = without_fills(values, 0, 110)
        humidity = values * (_HUMIDITIES[unit][0] if unit else 0.01 if np.nanmax(values, initial=0) > 1.1 else 1)
        _refuse(table, (humidity < 0) | (humidity > 1.1), "its humidity is not between 0 and 100 %")
        return humidity * saturation_hpa(kelvin)
    elif role := next((each for each in ("specific humidity", "mixing ratio") if each in columns), None):
        return vapour_pressure_hpa(_specific_humidity(table, role, columns[role]), pressure_hpa)
    else:
        raise table.error("has no dew point or humidity, and water vapour is up to a third of refractivity")
    _refuse(table, (dew_kelvin > kelvin + 2) | (dew_kelvin < 100), "its dew point does not fit its temperature")
    return saturation_hpa(dew_kelvin)


def _check_layers(table: Table, order: np.ndarray, wrong: Flags, problem: str) -> None:
    """`wrong` is for each layer between the rows in this order."""
    if wrong.any():
        below, above = order[wrong.argmax() : wrong.argmax() + 2]
        raise table.error(f"beside line {table.lines[below]}, {problem}. One of them has a wrong number or unit", above)


def _rising(values: Floats) -> np.ndarray:
    """The rows that have a value, in its order."""
    return np.argsort(values, kind="stable")[: (~np.isnan(values)).sum()]


def _check_hydrostatic(table: Table, heights_m: Floats, pressure_hpa: Floats, kelvin: Floats) -> None:
    """Pressure and temperature say how high each level is, by the hypsometric equation."""
    order = _rising(-pressure_hpa + 0 * heights_m * kelvin)
    if not len(order):
        return
    heights_m, pressure_hpa, kelvin = heights_m[order], pressure_hpa[order], kelvin[order]
    thickness_m = -np.diff(np.log(pressure_hpa)) * _METRES_PER_KELVIN * (kelvin[1:] + kelvin[:-1]) / 2
    # From the lowest level too, since a wrong unit hardly shows in a sonde's thin layers.
    for rise_m, expected_m in ((np.diff(heights_m), thickness_m), (heights_m[1:] - heights_m[0], thickness_m.cumsum())):
        wrong = abs(rise_m - expected_m) > _HEIGHT_ERROR_M + _THICKNESS_ERROR * expected_m
        _check_layers(table, order, wrong, "its height contradicts its pressure")
    too_sharp = abs(np.diff(kelvin)) > _SHARPEST_INVERSION_K + 0.01 * thickness_m  # dry air cools by 10 K in a km
    _check_layers(table, order, too_sharp, "its temperature is not credible")
    lowest_m = np.log(1013.25 / pressure_hpa[0]) * _METRES_PER_KELVIN * kelvin[0]
    if abs(heights_m[0] - lowest_m) > _WEATHER_M + _THICKNESS_ERROR * abs(lowest_m):
        raise table.error(
            f"its pressure is that of some {lowest_m:.0f} m above sea level, not {heights_m[0]:.0f}", order[0]
        )


def _from_weather(table: Table, columns: dict[str, Column], heights_m: Floats) -> Floats:
    column = columns.get("pressure") or columns.get("level")
    if not column or "temperature" not in columns:
        raise table.error("needs a column refractivity, or pressure and temperature with dew point or humidity")
    values, unit = _measured(table, "pressure", column, _PRESSURES)
    is_pascal = (values > 2000).sum() > (values <= 2000).sum()
    factor = _PRESSURES[unit][0] if unit else 0.01 if is_pascal else 1
    pressure_hpa = without_fills(values, 0, _HIGHEST_HPA / factor) * factor
    _refuse(table, (pressure_hpa <= 0) | (pressure_hpa > _HIGHEST_HPA), "its pressure is not that of any air")
    kelvin = _kelvin(table, "temperature", columns["temperature"])
    _refuse(table, (kelvin < _AIR_KELVIN[0]) | (kelvin > _AIR_KELVIN[1]), "its temperature is not that of any air")
    vapour_hpa = _vapour_hpa(table, columns, pressure_hpa, kelvin)
    _check_hydrostatic(table, heights_m, pressure_hpa, kelvin)
    # Sondes stop reporting humidity where the air is too cold to hold any that matters.
    return refractivity(pressure_hpa, kelvin, np.where(np.isnan(vapour_hpa) & (kelvin < 245), 0, vapour_hpa))


def _refractivities(table: Table, column: Column, heights_m: Floats) -> Floats:
    table.account.columns["refractivity"] = column.heading
    values = without_fills(table.numbers(column), 0, 700)
    order = _rising(heights_m + 0 * values)
    changes = np.diff(values[order])
    rises_m = np.diff(heights_m[order])
    wrong = (changes > _SHARPEST_DUCT) | (-changes > _SHARPEST_DUCT + 0.15 * rises_m)  # a duct loses 157 in a km
    # Over 3 km or more it falls, with a scale height of 4 to 14 km.
    thick = rises_m > 3000
    with np.errstate(all="ignore"):
        scale_m = rises_m / np.log(values[order][:-1] / values[order][1:])
    _check_layers(
        table,
        order,
        wrong | (thick & ~((scale_m > 3000) & (scale_m < 16_000))),
        "its refractivity does not fit its height",
    )
    return values


def _check_one_ascent(table: Table, heights_m: Floats) -> None:
    rows = np.flatnonzero(~np.isnan(heights_m))
    steps_m = np.diff(heights_m[rows])
    if len(steps_m) > 5 and (steps_m > 0).mean() > 0.8:
        restarts = steps_m < -np.ptp(heights_m[rows]) / 2
        restarts[-2:] = False
        if restarts.any():
            raise table.error(
                "its heights begin again. If a second sounding starts here, give only one", rows[restarts.argmax() + 1]
            )


def read_sounding(path: PathLike, geoid: Geoid | None = None) -> Sounding | Atmosphere:
    table = read_table(path, lambda headings: len(set(map(_role, headings)) - {None}) > 1, _NO_HEADER, _LARGEST_BYTES)
    columns = {role: column for column in reversed(table.columns) if (role := _role(column.heading))}
    kind = next((kind for kind in ("ellipsoidal", "geopotential", "height") if kind in columns), None)
    if not kind:
        raise table.error(_NO_HEADER)
    column = columns[kind]
    if column.says("m?agl|ground|surface"):
        raise table.error(f"has {column.heading!r}: give heights above sea level")
    table.account.columns["height"] = column.heading
    heights, suffixes = table.quantities(column)
    heights_m: Floats = without_fills(heights, -500, 60_000) * length_unit(table, column, suffixes)[0]
    heights_m = geometric_height_m(heights_m) if kind == "geopotential" else heights_m
    if "refractivity" in columns:
        values = _refractivities(table, columns["refractivity"], heights_m)
    else:
        values = _from_weather(table, columns, heights_m)
    _check_one_ascent(table, heights_m)
    profile = Atmosphere.measured(Path(path).name, heights_m, values)
    incomplete = np.isnan(heights_m + values)
    table.count_dropped(incomplete, "incomplete")
    table.account.datum = "ellipsoid" if kind == "ellipsoidal" else "sea level"
    table.account.rows = int((~incomplete).sum())
    table.account.publish()
    return profile if kind == "ellipsoidal" else Sounding(profile, geoid)
