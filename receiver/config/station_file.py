"""Reading options from a TOML file: a station's, or a scenario's."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from receiver.config import parsers
from receiver.config.commands import COMMANDS
from receiver.config.options import Option
from receiver.errors import InputError
from receiver.files import PathLike, read_text

FORMAT_VERSION = 1
OPTIONS = {name: each for command in COMMANDS.values() for name, each in command.declared().items()}
_LARGEST_BYTES = 1 << 20  # so that a recording that is named by mistake is not read
_ADVICE = {
    "[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
    r'".*\\': "Put a path with backslashes in single quotes.",
    r"=\s*-?\d+,\d+\s*(#|$)": "Use a decimal point.",
    r"=\s*(?i:true|false|yes|no|on|off)\s*(#|$)": "Write true or false, in lower case.",
    r"=\s*[^\s\"'\[]": 'Text needs quotes, as in elevation = "5:30".',
}


def _entries(table: dict[str, Any], known: Mapping[str, Option]) -> Iterator[tuple[str, Any]]:
    """Headings such as [site] are for the reader; only the keys count."""
    for key, value in table.items():
        if isinstance(value, dict) and key.lower() not in known:
            yield from _entries(value, known)
        else:
            yield key, value


def _value(option: Option, value: Any, path: Path, key: str) -> Any:
    items = value if isinstance(value, list) else [value]
    if option.parse is parsers.text_or_path and isinstance(value, str) and os.path.lexists(path.parent / value):
        return str(path.parent / value)
    if option.parse not in (parsers.path, parsers.paths):
        return option.value(",".join(map(str, items)), f"{path}: {key}")
    repeats = option.parse is parsers.paths
    if not all(isinstance(item, str) and item.isprintable() for item in items) or (len(items) != 1 and not repeats):
        raise InputError(f"{path}: {key} takes a path in quotes; with backslashes in it, in single quotes.")
    paths = [item if item.startswith("#") else str(path.parent / Path(item).expanduser()) for item in items]
    return paths if repeats else paths[0]


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, _LARGEST_BYTES)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
        advice = next((advice for pattern, advice in _ADVICE.items() if re.search(pattern, line)), "")
        advice = "The key is given twice." if "overwrite" in str(error) else advice
        quoted = f" The line is: {line}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}. {advice}{quoted}") from error


def option_name(key: str) -> str:
    """A key is an option's name, in any case and with - or _."""
    return key.strip().lower().replace("_", "-")


def parse_table(table: dict[str, Any], known: Mapping[str, Option], path: Path) -> dict[str, Any]:
    """The parsed values by option name, for OptionGroup.of."""
    values: dict[str, Any] = {}
    for key, value in _entries(table, known):
        name = option_name(key)
        if name == "version":
            if str(value) != str(FORMAT_VERSION):
                raise InputError(f"{path} has version {value!r}; this glintrx reads version {FORMAT_VERSION}.")
        elif name not in known:
            close = difflib.get_close_matches(name, known, 1)
            raise InputError(f"{path}: there is no option {key!r}." + (f" Did you mean {close[0]}?" if close else ""))
        elif name in values:
            raise InputError(f"{path} sets {name} twice.")
        else:
            values[name] = _value(known[name], value, path, key)
    return values


def read_station(path: PathLike) -> dict[str, Any]:
    return parse_table(read_toml(Path(path)), OPTIONS, Path(path))
