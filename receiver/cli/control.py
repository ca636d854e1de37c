"""glintrx control: changes a running daemon."""

from receiver.cli.status import daemon_folder
from receiver.cli.terminal import field_lines, print_result
from receiver.config.commands import ControlOptions
from receiver.errors import InputError
from receiver.logs import warn_of_no_effect
from receiver.station.control import ControlRequest, ask


def run(inputs: list[str], options: ControlOptions) -> None:
    mask = options.elevation_deg, options.azimuth_deg
    request = ControlRequest(options.stop, *mask, options.offset_chips, options.follow)
    if request == ControlRequest():
        raise InputError("control needs --elevation, --azimuth, --offset, --follow or --stop.")
    warn_of_no_effect("with --follow", {"offset": options.follow and options.offset_chips is not None})
    status = ask(daemon_folder(inputs, options.out), request.message())
    result = status["mask"] | {"offset_chips": status["offset_chips"], "stopping": bool(options.stop)}
    shown = ((name, value) for name, value in result.items() if value is not None and value is not False)
    print_result(options, result, *field_lines(shown))
