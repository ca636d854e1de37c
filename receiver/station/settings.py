"""From options, by name, to the objects that the library takes."""

from collections.abc import Mapping
from contextlib import ExitStack
from datetime import date
from typing import Any

from frontends import SampleError, SampleFile, SampleSpec
from frontends.files import DEFAULT_BLOCK_BYTES
from frontends.guessing import likely_formats, not_samples
from receiver.altimetry import Site
from receiver.altimetry.measurement import Job
from receiver.errors import InputError
from receiver.geometry import Geoid, Mask, Surface, read_trajectory
from receiver.geometry.single import receiver_position
from receiver.geometry.weather import Weather, WithIonosphere, parse_ionosphere, read_weather
from receiver.gnss import Position, read_navigation
from receiver.gnss.gpstime import from_utc
from receiver.planning import PlanSettings, read_outline, read_tide
from receiver.station import values
from receiver.tracking import Mode, ReceiverSettings

Options = Mapping[str, Any]


def open_samples(path: str, options: Options) -> SampleFile:
    if "format" not in options:
        with SampleFile(path, SampleSpec.of("gp2015")) as source:
            formats, evidence = likely_formats(source.head)
        if reason := not_samples(source.head):
            raise InputError(f"{source.name} does not hold raw samples. {reason}")
        raise InputError(
            f"{source.name} does not say how its samples are stored. {evidence}: try --format {' or '.join(formats)}."
        )
    spec = SampleSpec.of(options["format"], options.get("rate"), options.get("if"), options.get("invert"))
    return SampleFile(path, spec, options.get("block-size", DEFAULT_BLOCK_BYTES))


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
    fields |= _given(options, (), {"slope": "slope_m_km", "antenna-tilt": "antenna_tilt_deg"})
    return Site(geoid=_geoid(options), **fields)


def height_job(options: Options) -> Job:
    return Job(site(options), **_given(options, ("method",), {"search": "search_m"}))


def mask(options: Options) -> Mask:
    return Mask(**{f"{name}_deg": options[name] for name in ("elevation", "azimuth") if name in options})


def _given(options: Options, same: tuple[str, ...], renamed: Mapping[str, str]) -> dict[str, Any]:
    return {renamed.get(name, name): options[name] for name in (*same, *renamed) if name in options}


def receiver_settings(options: Options) -> ReceiverSettings:
    """A satellite that is asked for by --prn is recorded at any elevation, unless --elevation says otherwise."""
    renamed = {
        "prn": "prns",
        "offset": "offset_chips",
        "tap-spacing": "tap_spacing_chips",
        "steer-doppler": "steer_doppler",
    }
    given = _given(options, ("channels", "slaves", "date", "taps", "v2", "moving", "rinex", "nmea"), renamed)
    mode = Mode(options.get("mode", Mode.MULTI))
    if mode == Mode.GORS or (mode == Mode.MULTI and options.get("rinex")):
        given.setdefault("channels", 16)  # so that no satellite is left out
    return ReceiverSettings(
        mode=mode,
        mask=mask({"elevation": (0, 90), **options} if "prn" in options else options),
        atmosphere=_weather(options),
        trajectory=read_trajectory(options["trajectory"]) if "trajectory" in options else None,
        **given,
        **_site_fields(options),
    )


def more_samples(options: Options, opened: ExitStack) -> dict[str, SampleFile]:
    """The further inputs of replay(), by keyword."""
    on_l2 = {**options, "if": options["l2-if"]} if "l2-if" in options else options
    if "l2" in options and "l2-if" in options:
        try:
            SampleSpec.of(options["format"], options.get("rate"), options["l2-if"])
        except SampleError as error:
            raise InputError(str(error).replace("--if", "--l2-if")) from error
    return {
        name.replace("-", "_"): opened.enter_context(open_samples(options[name], its_options))
        for name, its_options in (("second", options), ("l2", on_l2), ("l2-second", on_l2))
        if name in options
    }


def plan_settings(options: Options) -> PlanSettings:
    renamed = {"dem": "dems", "radius": "radius_m", "roughness": "roughness_m"}
    given = _given(options, ("name", "date", "days", "systems"), renamed)
    given |= {
        name: read(options[name]) for name, read in (("water", read_outline), ("tide", read_tide)) if name in options
    }
    return PlanSettings(
        mask=mask(options), atmosphere=_weather(options), geoid=_geoid(options), **given, **_site_fields(options)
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
