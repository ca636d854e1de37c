"""glintrx init: writes a station file."""

from dataclasses import replace
from pathlib import Path

from receiver.cli.terminal import print_result
from receiver.config.commands import InitOptions
from receiver.config.groups import ReceiverOptions
from receiver.config.receiver import receiver_settings
from receiver.config.station_template import station_text
from receiver.files import create_file


def run(inputs: list[str], options: InitOptions) -> None:
    receiver_settings(ReceiverOptions.of(options.values()))  # refuses what run would
    path = inputs[0] if inputs else "station.toml"
    if options.geoid and Path(options.geoid).exists():  # the file's paths are relative to itself
        options = replace(options, geoid=str(Path(options.geoid).absolute()))
    create_file(path, station_text(options))
    print_result(options, {"station": path}, f"Look through {path}, and then: glintrx run --station {path}")
