"""From the options that describe a site to the objects that the library takes."""

from typing import Any

from receiver.config import parsers
from receiver.config.options import Options
from receiver.geometry import Geoid, Mask, Surface
from receiver.geometry.weather import Weather, WithIonosphere, parse_ionosphere, read_weather
from receiver.gnss import Position, read_navigation


def geoid_of(options: Options) -> Geoid | None:
    if (text := options.get("geoid")) is None:
        return None
    try:
        height_m = parsers.number(text)
    except ValueError:
        return Geoid.open(text)
    return Geoid.constant(height_m)


def weather_of(options: Options) -> Weather | None:
    weather = read_weather(options.get("atmosphere", "standard"), geoid_of(options))
    layer = parse_ionosphere(options.get("ionosphere", "none"))
    return WithIonosphere(weather, layer) if weather and layer else weather


def site_fields_of(options: Options) -> dict[str, Any]:
    """Only those that are given, so that each class's own defaults hold."""
    makers: dict[str, tuple[str, Any]] = {
        "position": ("position", lambda numbers: Position(*numbers)),
        "surface-height": ("surface_height_m", float),
        "surface": ("surface", Surface),
        "lever": ("lever_m", tuple),
        "nav": ("navigation", lambda paths: read_navigation(*paths)),
    }
    return {field: make(options[name]) for name, (field, make) in makers.items() if name in options}


def mask(options: Options) -> Mask:
    return Mask(**{f"{name}_deg": options[name] for name in ("elevation", "azimuth") if name in options})
