"""glintrx specular: finds one specular point."""

from dataclasses import asdict
from datetime import date

from receiver.cli.terminal import field_lines, print_result
from receiver.config.commands import SpecularOptions
from receiver.config.site import warn_of_idle_geoid, weather_of
from receiver.geometry import Surface
from receiver.geometry.era5 import Era5
from receiver.geometry.model import check_first_guess
from receiver.geometry.single import describe_reflection, receiver_position
from receiver.geometry.weather import Weather, WithIonosphere
from receiver.gnss import from_utc
from receiver.logs import warn_of_no_effect


def _warn_of_idle(options: SpecularOptions, weather: Weather | None) -> None:
    warn_of_idle_geoid(options.model)
    air = weather.weather if isinstance(weather, WithIonosphere) else weather
    warn_of_no_effect("without an ERA5 file as --atmosphere", {"date": options.date and not isinstance(air, Era5)})
    if options.excess_path_m is not None:
        given = {"surface-height": options.surface_height_m is not None, "reflector-height": options.reflector_height_m}
        warn_of_no_effect("with --excess-path, from which the surface is found", given)


def run(inputs: list[str], options: SpecularOptions) -> None:
    """An ERA5 file gives its time nearest to --date, or else to today."""
    receiver = receiver_position(options.receiver_ecef_m)
    check_first_guess(options.surface_height_m, options.reflector_height_m)
    weather = weather_of(options.model)
    _warn_of_idle(options, weather)
    atmosphere = weather.at(receiver, from_utc(options.date or date.today())) if weather else None
    surface = Surface(options.model.surface or Surface.ELLIPSOID)
    height_m = (
        receiver.height_m - options.reflector_height_m if options.reflector_height_m else options.surface_height_m
    )
    transmitter = options.transmitter_ecef_m
    result = asdict(
        describe_reflection(receiver, transmitter, height_m or 0.0, surface, atmosphere, options.excess_path_m)
    )
    lines = ["No reflection: the surface hides the transmitter, or one of the two is not above it."]
    if result["exists"]:
        digits = {key: 8 if key in ("lat_deg", "lon_deg") else 4 for key in result if key != "exists"}
        lines = field_lines(
            [*((key, f"{result[key]:.{count}f}") for key, count in digits.items()), ("datum", "ellipsoid")]
        )
    print_result(options, result | {"datum": "ellipsoid"}, *lines)
