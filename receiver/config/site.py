"""From the options that describe a site to the objects that the library takes."""

import logging
import os
from typing import NamedTuple

from receiver.config import parsers
from receiver.config.groups import ModelOptions, SiteOptions
from receiver.config.options import or_default
from receiver.errors import InputError
from receiver.geometry import Geoid, Mask
from receiver.geometry.geoid import needed_geoid
from receiver.geometry.model import check_first_guess
from receiver.geometry.weather import Weather, WithIonosphere, parse_ionosphere, read_weather
from receiver.gnss import Navigation, Position, read_navigation
from receiver.logs import warn_of_no_effect

log = logging.getLogger(__name__)

ANY_ELEVATION_DEG = (0, 90)  # from the horizon to the zenith


def geoid_of(text: str | None) -> Geoid | None:
    if text is None:
        return None
    try:
        height_m = parsers.number(text)
    except ValueError:
        return Geoid.open(text)
    return Geoid.constant(height_m)


class Placement(NamedTuple):
    """The antenna and the first guess of the water, above the ellipsoid."""

    position: Position | None
    surface_height_m: float | None


def placement_of(site: SiteOptions, trajectory: str | None = None) -> Placement:
    check_first_guess(site.surface_height_m, site.reflector_height_m)
    position = Position(*site.position) if site.position else None
    if site.position_datum != "geoid":
        return Placement(position, site.surface_height_m)
    if trajectory is not None:
        raise InputError("--position-datum geoid is for a fixed antenna: give --trajectory above the ellipsoid.")
    if not position:
        if site.surface_height_m is not None:
            raise InputError("--surface-height above the geoid needs --position. Or give --reflector-height.")
        warn_of_no_effect("without --position", {"position-datum": True})
        return Placement(None, None)
    geoid = needed_geoid(geoid_of(site.geoid), "--position-datum geoid")
    antenna = geoid.position(position.lat_deg, position.lon_deg, position.height_m)
    undulation_m = antenna.height_m - position.height_m
    log.info("The geoid is at %+.3f m, so the antenna is %.3f m above the ellipsoid.", undulation_m, antenna.height_m)
    return Placement(antenna, None if site.surface_height_m is None else site.surface_height_m + undulation_m)


def warn_of_idle_geoid(model: ModelOptions, is_used: object = False, shapes_water: bool = False) -> None:
    """Unless it `is_used` by the command itself, or lifts a position or a weather file. A grid can tilt the water."""
    lifts_position = isinstance(model, SiteOptions) and model.position_datum == "geoid"
    if model.geoid is None or is_used or lifts_position or os.path.lexists(model.atmosphere or ""):
        return
    if not (shapes_water and os.path.lexists(model.geoid)):
        warn_of_no_effect("here, since no height is above sea level: see --position-datum", {"geoid": True})


def weather_of(model: ModelOptions) -> Weather | None:
    weather = read_weather(or_default(model.atmosphere, "standard"), geoid_of(model.geoid))
    layer = parse_ionosphere(or_default(model.ionosphere, "none"))
    warn_of_no_effect("with --atmosphere none", {"ionosphere": layer and not weather})
    return WithIonosphere(weather, layer) if weather and layer else weather


def navigation_of(site: SiteOptions) -> Navigation | None:
    return None if site.nav is None else read_navigation(*site.nav)


def mask_of(site: SiteOptions, default_elevation_deg: parsers.Pair = Mask.elevation_deg) -> Mask:
    return Mask(site.elevation_deg or default_elevation_deg, site.azimuth_deg or Mask.azimuth_deg)
