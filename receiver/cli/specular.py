"""glintrx specular"""

from dataclasses import asdict
from datetime import date
from typing import Any

from receiver.cli.terminal import print_fields, print_json
from receiver.config.options import Options
from receiver.config.site import site_fields_of, weather_of
from receiver.geometry.single import describe_reflection, receiver_position
from receiver.gnss.gpstime import from_utc


def _arguments(options: Options) -> dict[str, Any]:
    """An ERA5 file gives its time nearest to --date, or else to today."""
    receiver, weather = receiver_position(options["receiver"]), weather_of(options)
    return {
        "receiver": receiver,
        "transmitter_ecef_m": options["transmitter"],
        "atmosphere": weather.at(receiver, from_utc(options.get("date") or date.today())) if weather else None,
        "excess_path_m": options.get("excess-path"),
        **site_fields_of(options),
    }


def run(inputs: list[str], options: Options) -> None:
    result = asdict(describe_reflection(**_arguments(options)))
    if options.get("json"):
        print_json(result)
    elif result.pop("exists"):
        print_fields((key, f"{value:.{8 if key[:3] in ('lat', 'lon') else 4}f}") for key, value in result.items())
    else:
        print("No reflection: the surface hides the transmitter, or one of the two is not above it.")
