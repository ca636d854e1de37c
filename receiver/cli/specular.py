"""glintrx specular"""

from dataclasses import asdict

from receiver.cli.terminal import print_fields, print_json
from receiver.geometry.single import describe_reflection
from receiver.station.options import Options
from receiver.station.site_settings import specular_arguments


def run(inputs: list[str], options: Options) -> None:
    result = asdict(describe_reflection(**specular_arguments(options)))
    if options.get("json"):
        print_json(result)
    elif result.pop("exists"):
        print_fields((key, f"{value:.{8 if key[:3] in ('lat', 'lon') else 4}f}") for key, value in result.items())
    else:
        print("No reflection: the surface hides the transmitter, or one of the two is not above it.")
