"""glintrx devices: lists the front ends."""

from frontends.radios.listing import list_front_ends
from receiver.cli.terminal import field_lines, print_result, warn
from receiver.config.commands import DevicesOptions


def run(inputs: list[str], options: DevicesOptions) -> None:
    found, notes = list_front_ends()
    for note in notes:
        warn(note)
    lines = field_lines((each.url, each.description) for each in found)
    none_found = "No front end is plugged in. A plain USB sampler is named by its IDs, as in usb:04b4:8613."
    print_result(options, {"devices": found, "notes": notes}, *(lines or [none_found]))
