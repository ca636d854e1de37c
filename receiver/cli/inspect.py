"""glintrx inspect"""

from collections.abc import Iterator, Mapping
from typing import Any

from receiver.cli.terminal import print_fields, print_json
from receiver.records import read_record
from receiver.records.description import describe


def _flat(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flat(value, "" if name == "metadata" else f"{name}.")
        else:
            yield prefix + name, "none" if value in (None, []) else value


def run(inputs: list[str], options: Mapping[str, Any]) -> None:
    description = describe(read_record(inputs[0]))
    if options.get("json"):
        print_json(description)
    else:
        print_fields(dict(_flat(description)).items())
