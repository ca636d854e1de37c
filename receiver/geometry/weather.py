"""Weather, any source of an Atmosphere; and the parsers of --atmosphere and --ionosphere."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from receiver.errors import InputError
from receiver.geometry.atmosphere import Atmosphere, ChapmanLayer
from receiver.geometry.era5 import Era5
from receiver.geometry.geoid import Geoid
from receiver.geometry.soundings import read_sounding
from receiver.gnss import Position
from receiver.netcdf import is_netcdf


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
        self.at(Position(0, 0, 0), 0)

    def at(self, antenna: Position, gps_s: float) -> Atmosphere:
        height_m = antenna.height_m if self.height_m is None else self.height_m
        return Atmosphere.standard(self.pressure_hpa, self.celsius, self.humidity_percent, height_m)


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
