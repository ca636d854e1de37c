"""The ephemerides of all systems, from RINEX 2, 3 and 4 navigation files."""

import logging
import re
from datetime import datetime

from receiver.errors import InputError
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import Orbit
from receiver.gnss.gpstime import from_calendar
from receiver.gnss.navigation import Navigation
from receiver.gnss.rinex_records import LAYOUTS, MESSAGES, orbit_from_rows, unlabelled_message
from receiver.gnss.satellite import System

log = logging.getLogger(__name__)

_RINEX2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "L": "E", "E": "E", "J": "J"}  # by the file's type
_WIDTH = 19  # of a number's field
_EPOCH = re.compile(r"[A-Z]?\s?(\d\d?)\s+(\d{1,4})" + r"\s+(\d\d?)" * 4 + r"\s+(\d\d?(?:\.\d)?)")
_NUMBER = re.compile(r"[-+]?\d*\.\d+[DE][-+]\d\d", re.ASCII)

Lines = list[tuple[int, str]]  # each after its line number


def _number(text: str) -> float:
    return float(text.replace("D", "E")) if text.strip() else 0.0


def _numbers(line: str, first: int, count: int) -> list[float]:
    """A line's numbers: wherever they stand if all are there, or else by fixed columns, in which a blank is zero."""
    found = _NUMBER.findall(line.replace("D", "E"))
    if len(found) == count:
        return list(map(float, found))
    if (len(line) - first) % _WIDTH:
        raise ValueError("its columns are out of line")
    return [_number(line[first + k * _WIDTH :][:_WIDTH]) for k in range(count)]


def _kind(label: str, first_line: str, default_system: str) -> tuple[System, str | None] | None:
    """A record's system and, if it is labelled, its message. None for one that holds no orbit that we can use."""
    letter = first_line[0] if first_line[0].isalpha() else default_system
    if label:
        match = re.match(r">\s*EPH\s+([A-Z]).\d\s+(\w+)", label)
        return (System(match[1]), match[2]) if match and match[2] in MESSAGES.get(match[1], ()) else None
    return (System(letter), None) if letter in MESSAGES else None


def _line_counts(system: System, message: str | None) -> tuple[int, ...]:
    """GLONASS's records have a fifth line from RINEX 3.05 on."""
    count = len(LAYOUTS[message or MESSAGES[system][-1]])
    return (count, count + 1) if system == System.GLONASS else (count,)


def _orbit(system: System, message: str | None, lines: list[str], indent: int) -> Orbit:
    counts = _line_counts(system, message)
    if len(lines) not in counts:
        raise ValueError(f"it has {len(lines)} lines, not {counts[0]}")
    epoch = _EPOCH.match(lines[0].lstrip())
    if not epoch:
        raise ValueError("it does not start with a satellite and a date")
    number, year, month, day, hour, minute = map(int, epoch.groups()[:6])
    year += 0 if year > 99 else 1900 if year >= 80 else 2000
    epoch_s = from_calendar(datetime(year, month, day, hour, minute)) + float(epoch[7])
    rows = [_numbers(lines[0].lstrip()[epoch.end() :], 0, 3)]
    rows += [_numbers(line, indent, 4) for line in lines[1 : counts[0] - 1]]
    last = lines[counts[0] - 1]
    if len(LAYOUTS[message or MESSAGES[system][-1]][-1]) == 4:
        rows.append(_numbers(last, indent, 4))
    else:  # writers treat such a line freely, and nothing in it is needed
        rows.append([*map(float, _NUMBER.findall(last.replace("D", "E")))])
    return orbit_from_rows(system, number, message or unlabelled_message(system, number, rows), epoch_s, rows)


def _records(body: Lines) -> list[tuple[str, int, list[str]]]:
    """Each record's RINEX 4 label, which is empty in earlier versions, the number of its first line, and its lines."""
    records = []
    label = ""
    texts: list[str] = []
    for number, line in body:
        if line.startswith(">"):
            label = line
            texts = []
        elif texts and not (line[0].isalpha() or _EPOCH.match(line.lstrip())):
            texts.append(line)
        else:
            texts = [line]
            records.append((label, number, texts))
    return records


def _header_ionosphere(header: Lines) -> Ionosphere | None:
    terms = {}
    for _, line in header:
        for name, rinex2_label, rinex3_label in (("alpha", "ION ALPHA", "GPSA "), ("beta", "ION BETA", "GPSB ")):
            if line.endswith(rinex2_label) or line.startswith(rinex3_label):
                terms[name] = tuple(_number(text) for text in _NUMBER.findall(line))
    return Ionosphere(**terms) if [len(values) for values in terms.values()] == [4, 4] else None


def _version_and_system(name: str, first_line: str) -> tuple[int, str]:
    """The system is that of records without a letter, which only RINEX 2 has."""
    match = re.match(r"\s*(\d)(?:\.\d*)?\s+(\S).*RINEX VERSION", first_line)
    if not match:
        raise InputError(f"{name} is not a RINEX file: its first line is not RINEX VERSION / TYPE.")
    version, file_type = match.groups()
    if file_type not in _RINEX2_SYSTEMS:
        kind = "an observation file" if file_type == "O" else f"of type {file_type}"
        raise InputError(f"{name} is {kind}; --nav takes a navigation file, such as brdc0010.22n, or SP3.")
    if version not in "234":
        raise InputError(f"{name} is RINEX {version}; versions 2, 3 and 4 can be read.")
    return int(version), _RINEX2_SYSTEMS[file_type] if version == "2" else ""


def parse_navigation(text: str, name: str) -> Navigation:
    """A GPS record that cannot be read is an error. Another system's is left out, as it may not be wanted at all."""
    lines = [(number, line.rstrip()) for number, line in enumerate(text.upper().split("\n"), 1) if line.strip()]
    version, default_system = _version_and_system(name, lines[0][1] if lines else "")
    end = next((k for k, (_, line) in enumerate(lines) if "END OF HEADER" in line), None)
    if end is None:
        raise InputError(f"{name} is cut short: it has no END OF HEADER.")

    navigation = Navigation(ionosphere=_header_ionosphere(lines[:end]))
    records = _records(lines[end + 1 :])
    faults = []
    for count, (label, first, texts) in enumerate(records, 1):
        if re.match(r"> ION G\d\d LNAV", label):
            terms = tuple(_number(text) for line in texts for text in _NUMBER.findall(line))
            navigation.ionosphere = Ionosphere(terms[:4], terms[4:8]) if len(terms) >= 8 else navigation.ionosphere
        if not (kind := _kind(label, texts[0], default_system)):
            continue
        if len(texts) < _line_counts(*kind)[0] and count == len(records):
            log.warning("%s is cut short in the record at line %d, which is left out.", name, first)
            continue
        try:
            orbit = _orbit(*kind, texts, 3 if version == 2 else 4)
        except (ValueError, OverflowError) as error:
            if kind[0] == System.GPS:
                raise InputError(f"{name}, line {first}: the record cannot be read: {error}.") from error
            faults.append(f"line {first}: {error}")
            continue
        if orbit.is_plausible():
            navigation.add(orbit)
        elif orbit.system == System.GPS:
            log.warning("%s, line %d: no GPS satellite has this orbit; it is left out.", name, first)
        elif orbit.system != System.SBAS:  # one that is not for ranging may send anything
            faults.append(f"line {first}: no {orbit.system.name} satellite has this orbit")
    if faults:
        log.warning("%s, %s. It is left out, with any like it: %d in all.", name, faults[0], len(faults))
    if not navigation.broadcast():
        raise InputError(f"{name} holds no GPS ephemeris, nor one of another system.")
    return navigation
