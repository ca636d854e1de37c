"""glintrx devices: lists the front ends."""

from frontends.radios.listing import list_front_ends
from receiver.cli.terminal import print_fields, print_json, warn
from receiver.config.commands import DevicesOptions


def run(inputs: list[str], options: DevicesOptions) -> None:
    found, notes = list_front_ends()
    for note in notes:
        warn(note)
    if options.json:
        print_json({"devices": found, "notes": notes})
    elif found:
        print_fields((each.url, each.description) for each in found)
    else:
        print("No front end is plugged in. A plain USB sampler is named by its IDs, as in usb:04b4:8613.")
