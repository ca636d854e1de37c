"""From options, by name, to the objects that the library takes."""

from datetime import date
from typing import Any

from receiver.altimetry import Site
from receiver.altimetry.measurement import Job
from receiver.geometry import Geoid, Mask, Surface, read_trajectory
from receiver.geometry.single import receiver_position
from receiver.geometry.weather import Weather, WithIonosphere, parse_ionosphere, read_weather
from receiver.gnss import Position, read_navigation
from receiver.gnss.gpstime import from_utc
from receiver.planning import PlanSettings, read_outline, read_tide
from receiver.records.nmea_reading import first_fix
from receiver.station import values
from receiver.station.options import Options, given
from receiver.tracking import Mode, ReceiverSettings


def _geoid(options: Options) -> Geoid | None:
    if (text := options.get("geoid")) is None:
        return None
    try:
        height_m = values.number(text)
    except ValueError:
        return Geoid.open(text)
    return Geoid.constant(height_m)


def _weather(options: Options) -> Weather | None:
    weather = read_weather(options.get("atmosphere", "standard"), _geoid(options))
    layer = parse_ionosphere(options.get("ionosphere", "none"))
    return WithIonosphere(weather, layer) if weather and layer else weather


def _site_fields(options: Options) -> dict[str, Any]:
    """Only those that are given, so that each class's own defaults hold."""
    makers: dict[str, tuple[str, Any]] = {
        "position": ("position", lambda numbers: Position(*numbers)),
        "surface-height": ("surface_height_m", float),
        "surface": ("surface", Surface),
        "lever": ("lever_m", tuple),
        "nav": ("navigation", lambda paths: read_navigation(*paths)),
    }
    return {field: make(options[name]) for name, (field, make) in makers.items() if name in options}


def site(options: Options) -> Site:
    fields = _site_fields(options)
    if "elevation" in options or "azimuth" in options:
        fields["mask"] = mask({"elevation": (0, 90), **options})
    if "atmosphere" in options:
        fields["atmosphere"] = _weather(options)
    if "ionosphere" in options:
        fields["ionosphere"] = parse_ionosphere(options["ionosphere"])
    makers: dict[str, Any] = {"trajectory": read_trajectory, "tide": read_tide}
    fields |= {name: make(options[name]) for name, make in makers.items() if name in options}
    fields |= given(options, (), {"slope": "slope_m_km", "antenna-tilt": "antenna_tilt_deg"})
    return Site(geoid=_geoid(options), **fields)


def height_job(options: Options) -> Job:
    return Job(site(options), **given(options, ("method",), {"search": "search_m"}))


def mask(options: Options) -> Mask:
    return Mask(**{f"{name}_deg": options[name] for name in ("elevation", "azimuth") if name in options})


def receiver_mask(options: Options) -> Mask:
    """A satellite that is asked for by --prn is recorded at any elevation, unless --elevation says otherwise."""
    return mask({"elevation": (0, 90), **options} if "prn" in options else options)


def receiver_settings(options: Options) -> ReceiverSettings:
    renamed = {
        "prn": "prns",
        "offset": "offset_chips",
        "tap-spacing": "tap_spacing_chips",
        "steer-doppler": "steer_doppler",
    }
    fields = given(options, ("channels", "slaves", "date", "taps", "v2", "moving", "rinex", "nmea"), renamed)
    if "nmea-in" in options:
        fix = first_fix(options["nmea-in"])
        fields = {"date": fix.day, "rough_position": fix.position} | fields
    mode = Mode(options.get("mode", Mode.MULTI))
    if mode == Mode.GORS or (mode == Mode.MULTI and options.get("rinex")):
        fields.setdefault("channels", 16)  # so that no satellite is left out
    return ReceiverSettings(
        mode=mode,
        mask=receiver_mask(options),
        atmosphere=_weather(options),
        trajectory=read_trajectory(options["trajectory"]) if "trajectory" in options else None,
        **fields,
        **_site_fields(options),
    )


def plan_settings(options: Options) -> PlanSettings:
    renamed = {"dem": "dems", "radius": "radius_m", "roughness": "roughness_m"}
    fields = given(options, ("name", "date", "days", "systems"), renamed)
    fields |= {
        name: read(options[name]) for name, read in (("water", read_outline), ("tide", read_tide)) if name in options
    }
    return PlanSettings(
        mask=mask(options), atmosphere=_weather(options), geoid=_geoid(options), **fields, **_site_fields(options)
    )


def specular_arguments(options: Options) -> dict[str, Any]:
    """For describe_reflection. An ERA5 file gives its time nearest to --date, or else to today."""
    receiver, weather = receiver_position(options["receiver"]), _weather(options)
    return {
        "receiver": receiver,
        "transmitter_ecef_m": options["transmitter"],
        "atmosphere": weather.at(receiver, from_utc(options.get("date") or date.today())) if weather else None,
        "excess_path_m": options.get("excess-path"),
        **_site_fields(options),
    }
