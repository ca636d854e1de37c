"""Agencies' layouts that have no header or no plain rows, rewritten as tables that say what their manuals do."""

import csv
import html
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, takewhile
from typing import Any

from receiver.errors import InputError

Line = tuple[int, str]  # its number in the file, and its text
Lines = Iterator[Line]

LARGEST_DOCUMENT = 16 << 20  # characters of JSON or HTML, which are parsed whole
_HEAD_LINES = 500  # in which a layout shows itself
_HEAD_CHARACTERS = 300  # of each

# The USGS's parameters for the level of a stream, lake or estuary. A file's own description of them wins.
USGS_LEVELS = {
    "00065": "Gage height, feet",
    "00062": "Reservoir water level, feet",
    "62614": "Lake water level above NGVD 1929, feet",
    "62615": "Lake water level above NAVD 1988, feet",
    "62619": "Sea level above NGVD 1929, feet",
    "62620": "Sea level above NAVD 1988, feet",
    "63160": "Stream water level above NAVD 1988, feet",
}
_BODC_FLAGS = {"M": "improbable", "N": "missing", "T": "interpolated", "": "good"}
_NOAA_KEYS = {"t": "Date Time", "v": "Water Level", "s": "Sigma", "f": "Flags", "q": "Quality"}

_UHSLC_ROW = re.compile(r"(?:1[89]|20)\d\d, ?\d\d?, ?\d\d?,( ?\d\d?,)? *-?\d+ *")
_UHSLC_YEAR = re.compile(r"\d{3}.*LAT=.*LONG=.*TIMEZONE=(\S+)")
_UHSLC_OLD_YEAR = re.compile(r"\d{3}[A-Z] .{39}\d{4} \d{5}[NS] \d{6}[EW] ([-+ \d]\d{3}) ")
_UHSLC_HALF_DAY = re.compile(r"(.{11})(\d{4})([ \d]\d)([ \d]\d)([12])(.{60}) *")
_PSMSL_ROW = re.compile(r" *(\d{4}(?:\.\d{4})?); *(-?\d+); *(\d+|[NY]); *(\d{3}) *")
_BODC_HEADER = re.compile(r" *Cycle +Date +Time +(.*)")
_BODC_ROW = re.compile(r" *\d+\)? +(\d{4}/\d\d/\d\d) +(\d\d)[:.](\d\d)[:.](\d\d)(.*)")
_PEGEL_DAY = re.compile(r'"?(\d\d\.\d\d\.\d{4})"?(;.*|$)')
_PEGEL_ROW = re.compile(r'"?(\d\d:\d\d)"?[;#]"?([^";#]*)"?')
_HOUR_HEADING = re.compile(r"(?i)(?:h|hr|hour)?[ _]?(\d\d?)(?::?00|:00:00)? ?h?")


def _joined(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow([re.sub(r"\s", " ", str(cell)) for cell in cells])
    return line.getvalue()


def _uhslc_csv(lines: Lines) -> Lines:
    """Year, month, day, perhaps the hour, and millimetres, with no header."""
    first = next(lines)
    yield 0, "year,month,day," + ("hour (UTC)," if first[1].count(",") == 4 else "") + "sea level (mm)"
    yield first
    yield from lines


def _uhslc_dat(lines: Lines) -> Lines:
    """A header for each year, and twelve hourly levels to a line, five characters each."""
    yield 0, "station,time,zone,sea level (mm)"
    zone = ""
    for number, line in lines:
        if match := _UHSLC_YEAR.match(line):
            zone = match[1]
        elif match := _UHSLC_OLD_YEAR.match(line):
            zone = f"UTC{int(match[1]) / 10:+}"  # tenths of an hour, east of Greenwich
        elif match := _UHSLC_HALF_DAY.fullmatch(line):
            station, year, month, day, half, levels = match.groups()
            for hour in range(12):
                time = f"{year}-{int(month):02}-{int(day):02} {hour + 12 * (half == '2'):02}:00"
                level = levels[5 * hour : 5 * hour + 5].strip()
                yield number, f"{station[:3]},{time},{zone},{'' if level == '9999' else level}"
        else:
            yield number, line


def _psmsl(lines: Lines) -> Lines:
    """Monthly or annual means: a decimal year, millimetres, missing days, and a flag for attention."""
    yield 0, "decimal year (UTC),mean sea level (mm),flag"
    for number, line in lines:
        if match := _PSMSL_ROW.fullmatch(line):
            year, level, _, flag = match.groups()
            middle = year if "." in year else f"{year}.5"
            line = f"{middle},{level},{'suspect' if flag.endswith('1') else 'good'}"
        yield number, line


def _bodc(lines: Lines) -> Lines:
    """Numbered cycles in GMT and metres, with a letter after a flagged value."""
    for number, line in lines:
        if match := _BODC_HEADER.fullmatch(line):
            names = [f"sea level {code} (m)" if code.startswith("ASLV") else code for code in match[1].split()]
            line = ",".join(["time (GMT)", *(f"{name},{name} flag" for name in names)])
        elif match := _BODC_ROW.fullmatch(line):
            values = [re.split(r"(?=[A-Z]$)", value) for value in match[5].split()]
            cells = [f"{value},{_BODC_FLAGS.get(''.join(flag), 'suspect')}" for value, *flag in values]
            line = ",".join([f"{match[1]} {match[2]}:{match[3]}:{match[4]}", *cells])
        elif line.lstrip().startswith("Number yyyy"):
            continue
        else:
            line = f"# {line}"
        yield number, line


def _pegelonline_days(lines: Lines) -> Lines:
    """A day's header, on one line or on twelve, and then times of day. They are in winter time all year."""
    yield 0, "station,parameter,time (MEZ),value,unit"
    fields: list[str] = []
    is_in_header = False
    for number, line in lines:
        if row := _PEGEL_ROW.fullmatch(line):
            is_in_header = False
            day, _, _, station, _, parameter, unit = (fields + [""] * 7)[:7]
            yield number, _joined([station, parameter, f"{day} {row[1]}", row[2], unit])
        elif is_in_header:
            fields.append(line)
        elif _PEGEL_DAY.fullmatch(line):
            is_in_header = True
            fields = line.replace('"', "").split(";")
        else:
            yield number, line


def _zrxp(lines: Lines) -> Lines:
    """Keys run into their values in comments, and rows of a compact time and a value."""
    yield 0, "station,time,zone,value,unit"
    keys: dict[str, str] = {}
    for number, line in lines:
        if line.startswith("#"):
            keys |= dict(re.findall(r"[#|](SANR|TZ|CUNIT|RINVAL)([^|]*)", line))
        elif len(cells := line.split()) > 1:
            is_missing = cells[1].removesuffix(".0") == keys.get("RINVAL", "-777").removesuffix(".0")
            value = "" if is_missing else cells[1]
            yield number, _joined([keys.get("SANR", ""), cells[0], keys.get("TZ", ""), value, keys.get("CUNIT", "")])


def _usgs_rdb(lines: Lines) -> Lines:
    """Headings such as 66065_00065, which the comments describe, over a row of field widths."""
    described: dict[str, str] = {}

    def heading(code: str) -> str:
        series = code.removesuffix("_cd")
        parameter = re.fullmatch(r"\d+_(\d{5})(_\d{5})?", series)
        if not parameter:
            return USGS_LEVELS["00065"] if code == "gage_height_va" else code
        name = described.get(series) or USGS_LEVELS.get(parameter[1], f"code {parameter[1]}")
        return name if code == series else f"{name} flag"

    for number, line in lines:
        if match := re.fullmatch(r"#\s+(\d+)\s+(\d{5})\s+(?:(\d{5})\s+)?(\D.*)", line):
            described["_".join(filter(None, match.groups()[:3]))] = match[4].strip()
        elif line.startswith("agency_cd\t"):
            yield number, "\t".join(map(heading, line.split("\t")))
        elif not line.startswith("#") and not re.fullmatch(r"(\d+[sdn]\t?)+", line):
            yield number, line


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip(' "') for cell in line.split(separator or None)]


def _hour_columns(line: str) -> tuple[str, int, int] | None:
    """Of a header with a day and its 24 hours: the separator, the first hour's place, and that hour."""
    if not re.search(r"(?i)\b(date|day|datum|tag|jour|fecha)", line):
        return None
    separator = next((mark for mark in ";\t," if mark in line), "")
    hours = [match and int(match[1]) for match in map(_HOUR_HEADING.fullmatch, _cells(line, separator))]
    for place, first in enumerate(hours):
        if place and first in (0, 1) and hours[place : place + 24] == [*range(first, first + 24)]:
            return separator, place, first
    return None


def _day_rows(lines: Lines) -> Lines:
    """A row for each day and a column for each hour, as in yearbooks."""
    layout = None
    for number, line in lines:
        is_row = line[:1].isdecimal() or sum(map(str.isdecimal, line)) > sum(map(str.isalpha, line))
        if header := _hour_columns(line):
            layout = header
            yield number, _joined([*_cells(line, header[0])[: header[1]], "hour", "value"])
        elif layout and is_row and not line.startswith("#"):
            separator, place, first = layout
            cells = _cells(line, separator)
            if not separator and len(cells) < place + 24:
                raise ValueError(f"line {number} does not show which of its 24 hours are missing")
            for hour, value in enumerate(cells[place : place + 24], first):
                yield number, _joined([*cells[:place], hour, value])
        else:
            yield number, f"# {line}"


def _wyoming(lines: Lines) -> Lines:
    """The University of Wyoming's sounding leaves missing values blank in columns of seven, and ends in prose."""
    starts = range(0)
    for number, line in lines:
        is_header = line.startswith("   PRES   HGHT")
        if is_header:
            starts = range(0, len(line.rstrip()), 7)
        if is_header or re.fullmatch(r"[-\d. ]*\d *", line):
            yield number, ",".join(line[start : start + 7] for start in starts)


def _sharppy(lines: Lines) -> Lines:
    """A sounding, with derived figures after its end."""
    return takewhile(lambda line: "%END%" not in line[1].upper(), lines)


def _document(lines: Lines) -> str:
    whole = io.StringIO()
    for _, line in lines:
        whole.write(f"{line}\n")
        if whole.tell() > LARGEST_DOCUMENT:
            raise ValueError(f"JSON or HTML may have {LARGEST_DOCUMENT >> 20} MiB at most")
    return whole.getvalue()


def _html(lines: Lines) -> Lines:
    """A web page's table, as the IOC serves it. Its rows count as lines."""
    for number, row in enumerate(re.split(r"(?i)<tr\b[^<>]*>", _document(lines))[1:], 1):
        cells = re.split(r"(?i)<t[dh]\b[^<>]*>", re.split(r"(?i)</tr>", row)[0])[1:]
        yield number, _joined(html.unescape(re.sub(r"<[^<>]*>", "", cell)) for cell in cells)


def _json(lines: Lines) -> Lines:
    """A list of records, alone or under a key, as most agencies' services give it. They count as lines."""
    document = json.loads(_document(lines), parse_float=str, parse_int=str)
    lists = [
        each for each in (document.values() if isinstance(document, dict) else [document]) if isinstance(each, list)
    ]
    records: list[dict[str, Any]] = [each for each in max(lists, key=len, default=[]) if isinstance(each, dict)]
    records = [each["properties"] if isinstance(each.get("properties"), dict) else each for each in records]
    if isinstance(document, dict):
        yield from ((0, f"# {key}: {value}") for key, value in document.items() if isinstance(value, str))
    keys = list(dict.fromkeys(chain.from_iterable(records[:_HEAD_LINES])))
    yield 0, _joined([_NOAA_KEYS.get(key, key) for key in keys] if keys[:2] == ["t", "v"] else keys)
    for number, record in enumerate(records, 1):
        yield number, _joined("" if record.get(key) is None else record[key] for key in keys)


def _rewriter(head: list[str]) -> Callable[[Lines], Lines]:
    first = head[0]

    def has(pattern: str | re.Pattern[str]) -> bool:
        return any(re.match(pattern, line) for line in head)

    signs: dict[Callable[[Lines], Lines], object] = {
        _uhslc_csv: all(map(_UHSLC_ROW.fullmatch, filter(None, head))),
        _uhslc_dat: _UHSLC_YEAR.match(first) or _UHSLC_OLD_YEAR.match(first),
        _psmsl: _PSMSL_ROW.fullmatch(first),
        _bodc: has(_BODC_HEADER),
        _pegelonline_days: _PEGEL_DAY.fullmatch(first) and has(_PEGEL_ROW),
        _zrxp: first.startswith("#") and has(r"#.*\|\*\|"),
        _usgs_rdb: has("agency_cd\t"),
        _day_rows: any(map(_hour_columns, head)),
        _wyoming: has("   PRES   HGHT"),
        _sharppy: has("(?i) *%(RAW|END)%"),
        _html: first.lstrip().startswith("<"),
        _json: re.match(r'\s*(\[\s*(\{|$)|\{\s*("|$))', first),
    }
    return next((rewrite for rewrite, sign in signs.items() if sign), iter)


def as_plain_table(lines: Lines, source: str) -> Lines:
    """The lines as they are, or rewritten if they are in one of the layouts above."""
    head = [line for line in islice(lines, _HEAD_LINES) if line[1].strip()]
    if not head:
        return
    try:
        yield from _rewriter([line[:_HEAD_CHARACTERS] for _, line in head])(chain(head, lines))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not a table: {error}.") from error
