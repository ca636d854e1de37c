"""GPS ephemerides from RINEX 2, 3 and 4 navigation files. Other constellations' records are passed over."""

import logging
import re
from datetime import datetime

from receiver.errors import InputError
from receiver.gnss.delays import Ionosphere
from receiver.gnss.gpstime import WEEK_S, from_calendar, nearest_with_tow
from receiver.gnss.keplerian import Ephemeris
from receiver.gnss.navigation import Navigation
from receiver.gnss.satellite import System

log = logging.getLogger(__name__)

# A record's numbers in order, up to its last line, which has the time of sending and the fit interval.
RECORD_FIELDS = (
    *("af0", "af1", "af2"),
    *("iode", "crs", "delta_n", "m0"),
    *("cuc", "e", "cus", "sqrt_a"),
    *("toe", "cic", "omega0", "cis"),
    *("i0", "crc", "omega", "omega_dot"),
    *("idot", "l2_codes", "week", "l2_p_flag"),
    *("accuracy_m", "health", "tgd", "iodc"),
)
_RECORD_LINES = 7  # and an eighth, which writers treat freely
UNKNOWN_SENT_S = 0.9999e9  # as RINEX 3.04 has it
_LONGEST_FIT_HOURS = 146  # that any GPS satellite has had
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


def _last_line(line: str, toe_gps_s: float) -> dict[str, float | None]:
    """Nothing in it is needed, so what is absent or impossible is only unknown."""
    sent_s, hours, *_ = *map(_number, _NUMBER.findall(line.replace("D", "E"))), UNKNOWN_SENT_S, 0
    return {
        "sent_gps_s": nearest_with_tow(sent_s, toe_gps_s) if abs(sent_s) <= 2 * WEEK_S else None,
        "fit_hours": hours if 4 <= hours <= _LONGEST_FIT_HOURS else None,  # some write the message's flag, 0 or 1
    }


def _ephemeris(lines: list[str], indent: int) -> Ephemeris:
    epoch = _EPOCH.match(lines[0].lstrip())
    if not epoch:
        raise ValueError("it does not start with a satellite and a date")
    prn, year, month, day, hour, minute = map(int, epoch.groups()[:6])
    year += 0 if year > 99 else 1900 if year >= 80 else 2000
    toc_s = from_calendar(datetime(year, month, day, hour, minute)) + float(epoch[7])
    numbers = _numbers(lines[0].lstrip()[epoch.end() :], 0, 3)
    for line in lines[1:_RECORD_LINES]:
        numbers += _numbers(line, indent, 4)
    values = dict(zip(RECORD_FIELDS, numbers, strict=True))
    counts = {name: int(values.pop(name)) for name in ("iode", "iodc", "health")}
    del values["week"]  # writers disagree on whether it rolls over
    toe_s = nearest_with_tow(values.pop("toe"), toc_s)
    return Ephemeris(prn, toe_s, toc_s, **values, **counts, **_last_line(lines[-1], toe_s))  # type: ignore[arg-type]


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


def _version(name: str, first_line: str) -> int:
    match = re.match(r"\s*(\d)(?:\.\d*)?\s+(\S).*RINEX VERSION", first_line)
    if not match:
        raise InputError(f"{name} is not a RINEX file: its first line is not RINEX VERSION / TYPE.")
    version, file_type = match.groups()
    if file_type != "N":
        kind = {"O": "an observation file", "G": "a GLONASS navigation file"}.get(file_type, f"of type {file_type}")
        raise InputError(f"{name} is {kind}; --nav takes a GPS or mixed navigation file, such as brdc0010.22n, or SP3.")
    if version not in "234":
        raise InputError(f"{name} is RINEX {version}; versions 2, 3 and 4 can be read.")
    return int(version)


def parse_navigation(text: str, name: str) -> Navigation:
    lines = [(number, line.rstrip()) for number, line in enumerate(text.upper().split("\n"), 1) if line.strip()]
    version = _version(name, lines[0][1] if lines else "")
    end = next((k for k, (_, line) in enumerate(lines) if "END OF HEADER" in line), None)
    if end is None:
        raise InputError(f"{name} is cut short: it has no END OF HEADER.")

    navigation = Navigation(ionosphere=_header_ionosphere(lines[:end]))
    records = _records(lines[end + 1 :])
    for count, (label, first, texts) in enumerate(records, 1):
        if re.match(r"> ION G\d\d LNAV", label):
            terms = tuple(_number(text) for line in texts for text in _NUMBER.findall(line))
            navigation.ionosphere = Ionosphere(terms[:4], terms[4:8]) if len(terms) >= 8 else navigation.ionosphere
        if (version > 2 and texts[0][0] != System.GPS) or (label and not re.match(r"> EPH G.. LNAV", label)):
            continue
        if len(texts) <= _RECORD_LINES and count == len(records):
            log.warning("%s is cut short in the record at line %d, which is left out.", name, first)
            continue
        try:
            if len(texts) != _RECORD_LINES + 1:
                raise ValueError(f"it has {len(texts)} lines, not {_RECORD_LINES + 1}")
            ephemeris = _ephemeris(texts, 3 if version == 2 else 4)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{name}, line {first}: the record cannot be read: {error}.") from error
        if ephemeris.is_plausible():
            navigation.add(ephemeris)
        else:
            log.warning("%s, line %d: no GPS satellite has this orbit; it is left out.", name, first)
    if not navigation.ephemerides:
        raise InputError(f"{name} holds no GPS ephemeris.")
    return navigation
