"""glintrx specular: finds one specular point."""

from dataclasses import asdict
from datetime import date

from receiver.cli.terminal import field_lines, print_result
from receiver.config.commands import SpecularOptions
from receiver.config.site import weather_of
from receiver.geometry import Surface
from receiver.geometry.single import describe_reflection, receiver_position
from receiver.gnss import from_utc


def run(inputs: list[str], options: SpecularOptions) -> None:
    """An ERA5 file gives its time nearest to --date, or else to today."""
    receiver = receiver_position(options.receiver_ecef_m)
    weather = weather_of(options.model)
    atmosphere = weather.at(receiver, from_utc(options.date or date.today())) if weather else None
    surface = Surface(options.model.surface or Surface.ELLIPSOID)
    height_m = options.surface_height_m or 0.0
    transmitter = options.transmitter_ecef_m
    result = asdict(describe_reflection(receiver, transmitter, height_m, surface, atmosphere, options.excess_path_m))
    lines = ["No reflection: the surface hides the transmitter, or one of the two is not above it."]
    if result["exists"]:
        digits = {key: 8 if key in ("lat_deg", "lon_deg") else 4 for key in result if key != "exists"}
        lines = field_lines((key, f"{result[key]:.{count}f}") for key, count in digits.items())
    print_result(options, result, *lines)
