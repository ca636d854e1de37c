"""glintrx inspect"""

from collections.abc import Iterator, Mapping
from typing import Any

from receiver.cli.terminal import print_fields, print_json
from receiver.records import export_record, read_record
from receiver.records.description import describe
from receiver.reports.record_plots import plot_record


def _flat(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flat(value, "" if name == "metadata" else f"{name}.")
        elif prefix != "waveform." or not isinstance(value, list):
            yield prefix + name, "none" if value in (None, []) else value


def run(inputs: list[str], options: Mapping[str, Any]) -> None:
    record = read_record(inputs[0])
    description = describe(record)
    if "export" in options:
        export_record(record, options["export"])
    if "plot" in options:
        plot_record(record, options["plot"])
    if options.get("json"):
        print_json(description)
    else:
        print_fields(dict(_flat(description)).items())
