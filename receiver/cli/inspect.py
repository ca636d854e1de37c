"""glintrx inspect: shows what a record holds."""

from collections.abc import Iterator, Mapping
from typing import Any

from receiver.cli.terminal import field_lines, print_result
from receiver.config.commands import InspectOptions
from receiver.errors import InputError
from receiver.records import export_record, find_records, read_record
from receiver.records.description import describe
from receiver.reports.record_plots import plot_record


def _flat(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flat(value, "" if name == "metadata" else f"{name}.")
        elif prefix != "waveform." or not isinstance(value, list):
            yield prefix + name, "none" if value in (None, []) else value


def run(inputs: list[str], options: InspectOptions) -> None:
    first, *others = find_records(inputs)
    if others:
        raise InputError(f"{inputs[0]} holds {1 + len(others)} records: name one, such as {first}.")
    record = read_record(first)
    description = describe(record)
    if options.export is not None:
        export_record(record, options.export)
    if options.plot is not None:
        plot_record(record, options.plot)
    print_result(options, description, *field_lines(dict(_flat(description)).items()))
