"""Weather, any source of an Atmosphere; and the parsers of --atmosphere and --ionosphere."""

import logging
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from receiver.errors import InputError
from receiver.geometry.atmosphere import Atmosphere, ChapmanLayer, saturation_hpa
from receiver.geometry.era5 import Era5
from receiver.geometry.geoid import Geoid
from receiver.geometry.soundings import read_sounding
from receiver.gnss import Position
from receiver.netcdf import is_netcdf

log = logging.getLogger(__name__)

_PRESSURE_RANGE = (0.88, 1.06)  # of the standard one: from a hurricane or the Antarctic plateau to a Siberian high
_MOST_VAPOUR_HPA = 56.0  # a dew point of 35 C


class Weather(Protocol):
    """Gives the atmosphere at a position and time. An Atmosphere is itself one."""

    def at(self, antenna: Position, gps_s: float) -> Atmosphere: ...


@dataclass(frozen=True)
class SurfaceWeather:
    """Measured at `height_m` above the ellipsoid, or at the antenna if that is None."""

    pressure_hpa: float
    celsius: float
    humidity_percent: float
    height_m: float | None = None

    def __post_init__(self) -> None:
        Atmosphere.standard(self.pressure_hpa, self.celsius, self.humidity_percent, self.height_m or 0)

    def at(self, antenna: Position, gps_s: float) -> Atmosphere:
        height_m = antenna.height_m if self.height_m is None else self.height_m
        self._warn_if_unheard_of(height_m)
        return Atmosphere.standard(self.pressure_hpa, self.celsius, self.humidity_percent, height_m)

    def _warn_if_unheard_of(self, height_m: float) -> None:
        usual_hpa = 1013.25 * (1 - height_m / 44_331) ** 5.256  # the standard troposphere
        if not _PRESSURE_RANGE[0] < self.pressure_hpa / usual_hpa < _PRESSURE_RANGE[1]:
            log.warning(
                "--atmosphere gives %g hPa where about %.0f is usual. A weather report's pressure is that at sea "
                "level: for such values add their height, as in standard:HPA,CELSIUS,PERCENT,0.",
                self.pressure_hpa,
                round(usual_hpa, -1),
            )
        if self.humidity_percent / 100 * saturation_hpa(self.celsius + 273.15) > _MOST_VAPOUR_HPA:
            found = f"{self.humidity_percent:g} % at {self.celsius:g} C"
            log.warning("--atmosphere gives %s, which is wetter than any air. Is that in Fahrenheit?", found)


@dataclass(frozen=True)
class WithIonosphere:
    weather: Weather
    layer: ChapmanLayer

    def at(self, antenna: Position, gps_s: float) -> Atmosphere:
        return replace(self.weather.at(antenna, gps_s), ionosphere=(self.layer,))


def _kind_and_numbers(text: str) -> tuple[str, list[float] | None]:
    kind, colon, arguments = text.strip().lower().partition(":")
    try:
        return kind.strip(), [float(number) for number in arguments.split(",")] if colon else []
    except ValueError:
        return kind.strip(), None


def read_weather(text: str, geoid: Geoid | None = None) -> Weather | None:
    """none, standard[:HPA,CELSIUS,PERCENT[,HEIGHT_M]], exponential:N0,SCALE_M, or a file. None is a vacuum."""
    match _kind_and_numbers(text):
        case "none", []:
            return None
        case "standard", []:
            return Atmosphere.standard()
        case "standard", [_, _, _] | [_, _, _, _] as numbers:
            return SurfaceWeather(*numbers)
        case "exponential", [surface_refractivity, scale_m]:
            return Atmosphere.exponential(surface_refractivity, scale_m)
    if not os.path.lexists(text):
        forms = "none, standard, standard:HPA,CELSIUS,PERCENT, exponential:N0,SCALE_M"
        raise InputError(f"--atmosphere takes {forms} or a file, and there is no file {text!r}.")
    return Era5(Path(text), geoid) if is_netcdf(text) else read_sounding(text, geoid)


def parse_ionosphere(text: str) -> ChapmanLayer | None:
    match _kind_and_numbers(text):
        case "none", []:
            return None
        case "chapman", [_] | [_, _, _] as numbers:
            return ChapmanLayer(*numbers)
    raise InputError(f"--ionosphere takes none, chapman:TECU or chapman:TECU,PEAK_M,SCALE_M, not {text!r}.")
