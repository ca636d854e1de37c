"""glintrx init"""

from receiver.cli.terminal import print_json
from receiver.config.options import Options
from receiver.config.receiver import receiver_settings
from receiver.config.station_template import station_text
from receiver.files import create_text


def run(inputs: list[str], options: Options) -> None:
    receiver_settings(options)  # refuses what run would
    create_text(path := inputs[0] if inputs else "station.toml", station_text(options))
    if options.get("json"):
        print_json({"station": path})
    else:
        print(f"Look through {path}, and then: glintrx run --station {path}")
