"""glintrx control"""

from receiver.cli.status import daemon_folder
from receiver.cli.terminal import print_fields, print_json
from receiver.config.options import Options, given
from receiver.errors import InputError
from receiver.station.control import ask


def run(inputs: list[str], options: Options) -> None:
    request = given(
        options, ("stop",), {"elevation": "elevation_deg", "azimuth": "azimuth_deg", "offset": "offset_chips"}
    )
    if options.get("follow"):
        request["offset_chips"] = None
    if not request:
        raise InputError("control needs --elevation, --azimuth, --offset, --follow or --stop.")
    answer = ask(daemon_folder(inputs, options), request)
    result = answer["mask"] | {"offset_chips": answer["offset_chips"], "stopping": bool(options.get("stop"))}
    if options.get("json"):
        print_json(result)
    else:
        print_fields((name, value) for name, value in result.items() if value is not None and value is not False)
