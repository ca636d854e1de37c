"""glintrx control: changes a running daemon."""

from receiver.cli.status import daemon_folder
from receiver.cli.terminal import print_fields, print_json
from receiver.config.commands import ControlOptions
from receiver.errors import InputError
from receiver.station.control import ControlRequest, ask


def run(inputs: list[str], options: ControlOptions) -> None:
    request = ControlRequest(
        options.stop, options.elevation_deg, options.azimuth_deg, options.offset_chips, options.follow
    )
    if request == ControlRequest():
        raise InputError("control needs --elevation, --azimuth, --offset, --follow or --stop.")
    status = ask(daemon_folder(inputs, options.out), request.message())
    result = status["mask"] | {"offset_chips": status["offset_chips"], "stopping": bool(options.stop)}
    if options.json:
        print_json(result)
    else:
        print_fields((name, value) for name, value in result.items() if value is not None and value is not False)
