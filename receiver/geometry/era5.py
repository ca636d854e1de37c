"""An atmosphere from ERA5 on pressure levels, in the netCDF of either the old or the new Climate Data Store."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from receiver.errors import InputError
from receiver.extras import need
from receiver.geometry.atmosphere import (
    WATER_OVER_AIR,
    Atmosphere,
    geometric_height_m,
    hypsometric_m,
    refractivity,
    saturation_hpa,
    vapour_pressure_hpa,
)
from receiver.geometry.geoid import Geoid, sea_level_m
from receiver.gnss import Position, from_utc, utc_text
from receiver.netcdf import floats, open_netcdf, variable

log = logging.getLogger(__name__)

_AXES = {
    "time": ("valid_time", "time"),
    "level": ("pressure_level", "level", "isobaricinhpa", "plev"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon"),
}
_FURTHEST_DEG = 1.0  # four of ERA5's grid steps: further off, the file is of another region
_FURTHEST_S = 6 * 3600  # further off, the weather may have changed
_GRAVITY_M_S2 = 9.80665  # standard, by which geopotential is a height


@dataclass(frozen=True)
class Era5:
    """The column nearest to the antenna, at the nearest time."""

    path: Path
    geoid: Geoid | None = None

    def __post_init__(self) -> None:
        with open_netcdf(self.path) as dataset:
            self._axes(dataset)

    def _axes(self, dataset: Any) -> dict[str, Any]:
        axes = {axis: variable(dataset, names) for axis, names in _AXES.items()}
        fields = {"temperature t": variable(dataset, ("t",)), "humidity q or r": variable(dataset, ("q", "r"))}
        if missing := [name for name, found in (axes | fields).items() if found is None]:
            raise InputError(f"{self.path} is not ERA5 on pressure levels: it has no {', '.join(missing)}.")
        return axes

    def _nearest(self, axes: dict[str, Any], antenna: Position, gps_s: float) -> dict[str, Any]:
        """An index for each dimension, by its name."""
        time = axes["time"]
        moments = need("netCDF4", "ERA5").num2date(np.atleast_1d(time[:]), time.units, only_use_cftime_datetimes=False)
        misses = {
            "time": np.abs(np.array([from_utc(moment) for moment in moments]) - gps_s),
            "latitude": np.abs(np.atleast_1d(floats(axes["latitude"][:])) - antenna.lat_deg),
            "longitude": np.abs((np.atleast_1d(floats(axes["longitude"][:])) - antenna.lon_deg + 180) % 360 - 180),
        }
        if not max(misses["latitude"].min(), misses["longitude"].min()) <= _FURTHEST_DEG:
            where = f"{antenna.lat_deg:g},{antenna.lon_deg:g}"
            raise InputError(f"{self.path} has no grid point within a degree of {where}.")
        if misses["time"].min() > _FURTHEST_S:
            hours = misses["time"].min() / 3600
            log.warning("The nearest time in %s is %.0f hours from %s.", self.path, hours, utc_text(gps_s))
        return {name: int(miss.argmin()) for axis, miss in misses.items() for name in axes[axis].dimensions}

    def at(self, antenna: Position, gps_s: float) -> Atmosphere:
        with open_netcdf(self.path) as dataset:
            axes = self._axes(dataset)
            index = self._nearest(axes, antenna, gps_s) | {axes["level"].dimensions[0]: slice(None)}
            levels = floats(axes["level"][:])
            order = np.argsort(-levels)
            columns = {}
            for key in "tqrz":
                if (found := variable(dataset, (key,))) is not None:
                    columns[key] = floats(found[tuple(index.get(name, 0) for name in found.dimensions)])[order]
        pressure_hpa = levels[order] / (100 if levels.max() > 2000 else 1)
        kelvin = columns["t"]
        with np.errstate(all="ignore"):
            if "q" in columns:
                vapour_hpa = vapour_pressure_hpa(columns["q"], pressure_hpa)
            else:
                vapour_hpa = columns["r"] / 100 * saturation_hpa(kelvin)
            if "z" in columns:
                heights_m = columns["z"] / _GRAVITY_M_S2
            else:
                virtual_kelvin = kelvin / (1 - (1 - WATER_OVER_AIR) * vapour_hpa / pressure_hpa)
                heights_m = hypsometric_m(pressure_hpa, virtual_kelvin)
            refractivities = refractivity(pressure_hpa, kelvin, np.maximum(vapour_hpa, 0))
        profile = Atmosphere.measured(self.path.name, geometric_height_m(heights_m), refractivities)
        return profile.raised(sea_level_m(self.geoid, antenna))
