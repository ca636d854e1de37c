"""From the options that describe a site to the objects that the library takes."""

from receiver.config import parsers
from receiver.config.groups import ModelOptions, SiteOptions
from receiver.config.options import or_default
from receiver.geometry import Geoid, Mask
from receiver.geometry.weather import Weather, WithIonosphere, parse_ionosphere, read_weather
from receiver.gnss import Navigation, read_navigation

ANY_ELEVATION_DEG = (0, 90)  # from the horizon to the zenith


def geoid_of(text: str | None) -> Geoid | None:
    if text is None:
        return None
    try:
        height_m = parsers.number(text)
    except ValueError:
        return Geoid.open(text)
    return Geoid.constant(height_m)


def weather_of(model: ModelOptions) -> Weather | None:
    weather = read_weather(or_default(model.atmosphere, "standard"), geoid_of(model.geoid))
    layer = parse_ionosphere(or_default(model.ionosphere, "none"))
    return WithIonosphere(weather, layer) if weather and layer else weather


def navigation_of(site: SiteOptions) -> Navigation | None:
    return None if site.nav is None else read_navigation(*site.nav)


def mask_of(site: SiteOptions, default_elevation_deg: parsers.Pair = Mask.elevation_deg) -> Mask:
    return Mask(site.elevation_deg or default_elevation_deg, site.azimuth_deg or Mask.azimuth_deg)
