"""Reading options from a TOML file: a station's, or a scenario's."""

import difflib
import logging
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from receiver.config import parsers
from receiver.config.commands import COMMANDS
from receiver.config.options import Option
from receiver.errors import InputError
from receiver.files import PathLike, read_bytes, read_text

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
OPTIONS = {name: each for command in COMMANDS.values() for name, each in command.declared().items()}
_LARGEST_BYTES = 1 << 20  # so that a recording that is named by mistake is not read
_DEEPEST = 32  # parts of a dotted key: the parser's memory grows with their square
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}\.[ \t]*+){{{_DEEPEST}}}", re.MULTILINE)
# The first bytes of kana and of common kanji, but for those that are quotes, dashes and letters in Windows-1252.
_JAPANESE = re.compile(rb"[\x81-\x83\x88\x89\x8d\x8f\x90\x95\x98\x9d][\x40-\xfc]|(?:[\x88-\x9f][\x40-\xfc]){2}")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}")  # Western words have their accents one or two at a time
_OTHER_CODE_PAGE = "whose encoding is none of UTF-8, UTF-16, Windows-1252 and Shift-JIS (save it as UTF-8)"
_ADVICE = {
    "\u3000": "Use plain spaces, not wide ones.",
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


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def read_toml(path: Path) -> dict[str, Any]:
    """From Unicode, Windows-1252 or Shift-JIS. Another code page is named, unless it garbles only comments."""
    text = read_text(path, _LARGEST_BYTES)
    data = read_bytes(path, _LARGEST_BYTES)
    if b"\0" in data or _decoded(data, "utf-8"):
        return _parsed(text, path)
    if _JAPANESE.search(data) and (japanese := _decoded(data, "cp932")):
        return _parsed(japanese, f"{path}, read as Shift-JIS (cp932),")
    if not _NOT_WESTERN.search(data):
        return _parsed(text, f"{path}, read as Windows-1252,")
    table = _parsed(text, f"{path}, {_OTHER_CODE_PAGE},")
    if not str(table).isascii():
        log.warning("%s, %s, has its names and paths garbled.", path, _OTHER_CODE_PAGE)
    return table


def _is_too_deep(table: dict[str, Any]) -> bool:
    level: list[Any] = [table]
    for _ in range(_DEEPEST + 1):
        members = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for each in chain.from_iterable(members) if isinstance(each, dict | list)]
    return bool(level)


def _parsed(text: str, path: PathLike) -> dict[str, Any]:
    try:
        table = None if _DEEP_KEY.search(text) else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip()[:80] if number else ""
        advice = next((advice for pattern, advice in _ADVICE.items() if re.search(pattern, line)), "")
        advice = "The key is given twice." if "overwrite" in str(error) else advice
        quoted = f" The line is: {line}" if line else ""
        raise InputError(f"{path} is not valid TOML: {error}. {advice}{quoted}") from error
    if table is None or _is_too_deep(table):
        raise InputError(f"{path} has keys, headings or lists that are nested more than {_DEEPEST} deep.")
    return table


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
            hint = "".join(f" Did you mean {each}?" for each in difflib.get_close_matches(name[:80], known, 1))
            raise InputError(f"{path}: there is no option {key[:80]!r}.{hint}")
        elif name in values:
            raise InputError(f"{path} sets {name} twice.")
        else:
            values[name] = _value(known[name], value, path, key)
    return values


def read_station(path: PathLike) -> dict[str, Any]:
    return parse_table(read_toml(Path(path)), OPTIONS, Path(path))
