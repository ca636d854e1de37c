"""What a JSON document or a file is made of, without its values: keys, columns, variables and attributes."""

import csv
import json
import re
import tomllib
from xml.etree import ElementTree

from scipy.io import loadmat, netcdf_file

_JSON_TYPES = {dict: "object", list: "list", str: "text", bool: "boolean", int: "number", float: "number"}


def json_keys(value, path=""):
    """Such as `events[].prn`, and `events[].prn: number` if it is not null."""
    keys = {path} if path else set()
    if path and value is not None:
        keys.add(f"{path}: {_JSON_TYPES.get(type(value), 'text')}")
    if isinstance(value, dict):
        for key, each in value.items():
            keys |= json_keys(each, f"{path}.{key}" if path else key)
    elif isinstance(value, list):
        for each in value:
            keys |= json_keys(each, f"{path}[]")
    return keys


def briefly(keys):
    """In order, and each key once: with its type where that is known."""
    typed = {each.rpartition(": ")[0] for each in keys}
    return sorted(keys - typed)


def general_name(path):
    """A file's name without the week and second in it, which depend on how soon the receiver locked."""
    return re.sub(r"-\d{4}-\d{6}", "-WEEK-TOW", path.as_posix())


def _csv(path):
    return set(next(csv.reader(path.read_text().splitlines())))


def _netcdf(path):
    with netcdf_file(path, mmap=False) as dataset:
        parts = {f":{name}" for name in dataset._attributes} | {f":format_name = {dataset.format_name.decode()}"}
        for name, variable in dataset.variables.items():
            units = getattr(variable, "units", b"").decode().partition(" since ")[0]
            parts.add(f"{name}({', '.join(variable.dimensions)}) of type {variable.typecode()} in {units}")
            parts |= {f"{name}:{attribute}" for attribute in variable._attributes}
    return parts


def _matlab(path):
    arrays = {name: each for name, each in loadmat(path).items() if not name.startswith("__")}
    return {*arrays, *(f"{name}.{field}" for name, each in arrays.items() for field in each.dtype.names or ())}


def _elements(element, parent=""):
    path = f"{parent}/{element.tag.rpartition('}')[2]}"
    yield path
    yield from (f"{path}@{name}" for name in element.attrib)
    for child in element:
        yield from _elements(child, path)


def _xml(path):
    return set(_elements(ElementTree.parse(path).getroot()))


def _rinex(path):
    header = path.read_text().partition("END OF HEADER")[0].splitlines()[:-1]
    observables = [word for line in header if "OBS TYPES" in line for word in line[6:60].split()]
    return {line[60:].strip() for line in header} | set(observables)


def _nmea(path):
    """A GSV sentence's length depends on the sky."""
    sentences = [line.split(",") for line in path.read_text().split()]
    return {each[0] if each[0].endswith("GSV") else f"{each[0]} of {len(each)} fields" for each in sentences}


def _commented_table(path):
    """Its version, the names of its columns if it gives them, and how many there are."""
    lines = path.read_text().splitlines()
    header = [line for line in lines if line.startswith(("#", "//"))]
    columns = header[-1].lstrip("# ").split("\t") if header[-1].startswith("#") else []
    return {re.search(r"format_version \d+", header[0])[0], *columns, f"{len(lines[len(header)].split())} columns"}


def _json(path):
    return json_keys(json.loads(path.read_text()))


OUTLINERS = {
    ".csv": _csv,
    ".geojson": _json,
    ".hex": _commented_table,
    ".json": _json,
    ".kml": _xml,
    ".mat": _matlab,
    ".nav": _rinex,
    ".nc": _netcdf,
    ".nmea": _nmea,
    ".obs": _rinex,
    ".sigmf-meta": _json,
    ".toml": lambda path: json_keys(tomllib.loads(path.read_text())),
    ".txt": _commented_table,
    ".xml": _xml,
}
