"""Each row's time, from whichever columns hold it, in the zone that the table or the user states."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.gnss.gpstime import WEEK_S, to_calendar
from receiver.tables import dates
from receiver.tables.dates import Stamps
from receiver.tables.table import Column, Flags, Indices, Table, bracketed, listed, spaced, words
from receiver.tables.zones import (
    NORTH_AMERICAN,
    UTC,
    UnknownZone,
    Zone,
    distinct,
    is_when_clocks_change,
    parse_zone,
    skipped_hour,
    zones_in,
)

Parts = dict[str, Column]  # the columns that together give a time, by their roles

_TIME = (
    r"times?|dates?|datetime|timestamp|stime|utc|gmt|gpst|gps s|gps seconds|epoch|unix|mjd|jd|datenum|dt|decimal year"
    r"|decyear|datum|zeit|uhrzeit|zeitpunkt|zeitstempel|messzeit|ortszeit|heure|horodate|fecha|hora|tijd|datumtijd"
)
_NO_TIME = (
    r"zone|series|id|modified|updated?|created|retrieved|issued?|elapsed|step|interval|offset|flag|reference|vertical"
    r"|level|height|above|quality|receiv\w*|download\w*|upload\w*|transmit\w*|export\w*|insert\w*"
)
_PARTS = {
    "year": r"year|yr|yyyy|yy|jahr|annee",
    "month": r"month|mon?|mm|monat|mois",
    "doy": r"doy|ddd|day of year|year ?day|julian day|jday",
    "day": r"day|dd|dy|tag|jour",
    "hour": r"hours?|hr|hh|hhmm|stunde",
    "minute": r"minutes?|min?|mn|mm",
    "second": r"seconds?|sec|ss",
    "week": r"(gps )?week",
    "tow": r"(gps )?(tow|sow|(time|seconds) of week)",
}
ROLES = ("time", "date", "zone", *_PARTS)
_ZONE_COLUMN = (
    r"(.* )?(tz|tz cd|time ?zone|zeitzone|fuseau|(utc|gmt) offset|time (datum|system|basis))( .*)?|zone|offset"
)
_ZONE_KEY = (
    r"(?:\w+[ _])?(?:time[ _]?zone|tz|zeitzone|zeitbezug|time[ _](?:system|reference|basis|standard|offset)"
    r"|(?:utc|gmt)[ _]offset|offset (?:from|to) (?:utc|gmt))(?: hours| ?\(\w+\))?"
)
# What may stand in a time's brackets without being a zone.
_FORMAT_WORD = (
    r"[ymdhstjfi]+|yyyy\w+|\w*hh\w*|\d+h?|iso\w*|am|pm|ts|excel|serial|unix|epoch|posix|decimal|years?|days?|hours?|hrs?"
    r"|secs?|(milli)?seconds?|min(utes?)?|since|and|of|format|text|start|end|mid|obs\w*|none|n|a|julian|modified|"
    + _TIME
)
_LIKE_A_ZONE = r" (?!(last|out|set|next|unit|test|text|port|plot|int|fmt|dat|sent)\b)[a-z]{2,3}t\b"  # as in time_npt
# That of the download says nothing of the rows' zone.
_OWN_TIME = (
    r"(?i)\b(retriev|export|generat|creat|download|print|updat|modif|access|issu|erstellt|stand:|run|saved|written)"
    r".*?\d:\d\d\S*( ?[ap]m\b)?( ?\(?(?-i:[A-Z]{2,5})\b[-+\d:]*)?"
)
_TIMES_ARE = r"\b(?i:times?|timestamps?)(?: [a-z]+){0,2} (?:in|are) (.{2,30})"
# Words of a time's heading that are no zone's name.
_PLAIN_WORD = (
    r"sampl\w+|measure\w+|reading|record\w*|event|data|log\w*|valid|index|stamp|ms|gps|week|tow|sow|doy|month|mon?"
    r"|interval|column|water|tide|level|result|phenomenon|activity|collect\w+|clock|str|string|uhr|mess|et|de|la|"
    + _FORMAT_WORD
)
_HINT = "give --time-zone, such as UTC-8 or America/Vancouver"
_SAME_M = 0.02  # two rows of one time that differ by less are one reading, perhaps revised
_MOST_CLASHES = 0.02  # share of the rows; with more, the table holds several series


def is_time_heading(heading: str) -> bool:
    found = words(heading)
    return bool(re.search(rf"\b({_TIME})\b|^(t|day|tow|sow|{_PARTS['year']})\b", found)) and not re.search(
        rf"\b({_NO_TIME})\b", words(re.sub(r"[(\[].*", "", heading))
    )


def _kind(column: Column) -> str | None:
    """What a column of times holds, by its cells."""
    sample = column.sample()

    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(text)) for text in sample) * 2 >= max(len(sample), 1)

    clocks = {match[0] for text in sample if (match := dates.CLOCK.search(text))}
    if mostly(dates.DATE.search) or mostly(dates.is_compact):
        is_all_midnight = all(re.fullmatch(r"(0?0:00(:00)?|12:00(:00)? ?AM)", clock) for clock in clocks)
        return "date" if is_all_midnight and not mostly(re.compile(r"\d{10}|\d{8}.\d").match) else "stamp"
    if mostly(dates.CLOCK.match):
        return "clock"
    return "count" if mostly(re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?").fullmatch) else None


def _part_columns(table: Table) -> Parts:
    """Those that hold a year, an hour or the like. "min" is a minute only if it follows the hour."""
    parts: Parts = {}
    previous = None
    for column in table.columns:
        for role, name in _PARTS.items():
            is_named = column.is_named(rf"(?:(?:utc|gmt|local|obs) )?(?:{name})(?: \w+){{0,2}}")
            is_named = is_named and not column.says(r"level|height|stage|temp\w*|flag|since|rain")
            is_in_place = previous == {"minute": "hour", "second": "minute"}.get(role, previous)
            if is_named and is_in_place and role not in parts and (role == "hour" or _kind(column) == "count"):
                parts[role] = column
                previous = role
                break
        else:
            previous = None
    return parts


def _candidates(table: Table) -> list[Parts]:
    """Each way in which the table gives its times, the fullest first."""
    parts = _part_columns(table)
    whole = [column for column in table.columns if is_time_heading(column.heading) and column not in parts.values()]
    whole = [column for column in whole if not column.is_named(_ZONE_COLUMN)]
    kinds = {column: _kind(column) for column in whole}
    of_day: Parts = {role: parts[role] for role in ("hour", "minute", "second") if role in parts and "hour" in parts}
    found = [{"time": column} for column in whole if kinds[column] == "stamp"]
    days = [column for column in whole if kinds[column] == "date"]
    days += [
        each
        for each in whole
        if kinds[each] == "count"
        and each.says("date|datum")
        and not re.search(r"[.,]\d*[1-9]", " ".join(each.sample()))
    ]
    clocks = [column for column in whole if kinds[column] == "clock"]
    counts = [column for column in whole if kinds[column] == "count" and column not in days]
    has_calendar = "year" in parts and ("doy" in parts or "day" in parts)
    if not clocks and not of_day and (days or has_calendar):
        clocks = [each for each in counts if all(re.match(r"\d{1,4}([.,]|$)|\d{6}$", text) for text in each.sample())]
        counts = [column for column in counts if column not in clocks]
    found += [{"date": day, "time": clock} for day, clock in zip(days, clocks, strict=False)]
    if has_calendar:
        calendar: Parts = {role: parts[role] for role in ("year", "month", "doy", "day") if role in parts}
        if of_day or clocks or not days:
            found.append(calendar | (of_day or dict(zip(["time"], clocks, strict=False))))
    if days and of_day:
        found.append({"date": days[0], **of_day})
    if "week" in parts and "tow" in parts:
        found.append({role: parts[role] for role in ("week", "tow")})
    if found:
        return found
    months: list[Parts] = (
        [{role: parts[role] for role in ("year", "month") if role in parts}] if "year" in parts else []
    )
    return [{"time": column} for column in counts + days] or months or [{"time": column} for column in whole]


def _stamps(table: Table, column: Column, date_order: str | None) -> Stamps:
    if _kind(column) == "count":
        return dates.counted_stamps(table, column)
    return dates.text_stamps(table, column, date_order)


def _clock_times(table: Table, parts: Parts, date_order: str | None) -> tuple[Floats, Column, list[str]]:
    """Each row's time on the table's clock; and a column, with the zone that stands in each of its texts."""
    left = dict(parts)
    clock_s: Floats
    if "week" in left and "tow" in left:
        clock_s = table.numbers(left["week"]) * WEEK_S + table.numbers(left["tow"])
        return clock_s, left["tow"], ["GPST"] * len(left["tow"].texts)
    zones: list[str] = []
    if "year" in left and len(left) > 1:
        column = left["year"]
        days = left.get("doy") or left.get("day")
        months = table.numbers(left["month"]) if "month" in left and "doy" not in left else None
        middles = np.full(len(table.lines), 15.0)  # of a month's mean
        clock_s = dates.calendar_s(table, table.numbers(column), months, table.numbers(days) if days else middles)
    else:
        whole = next((role for role in ("date", "year", "time") if role in left), None)
        if not whole:
            raise table.error("needs a column of dates: name it with --columns")
        column = left.pop(whole)
        clock_s, zones = _stamps(table, column, date_order)
    if clock := left.get("time") or left.get("hour"):
        seconds, clock_zones = dates.times_of_day(table, clock)
        clock_s = clock_s + seconds
        if any(clock_zones):
            column = clock
            zones = clock_zones
    for role, unit_s in (("minute", 60), ("second", 1)):
        if role in left:
            values = table.numbers(left[role])
            if (wrong := (values < 0) | (values > 60)).any():
                raise table.cell_error(left[role], left[role].codes[wrong.argmax()], f"is no {role}")
            clock_s = clock_s + values * unit_s
    return clock_s, column, zones


@dataclass(frozen=True)
class _Zones:
    """Each row's zone, and where the table states it."""

    zones: list[Zone]
    codes: Indices
    source: str

    def __str__(self) -> str:
        return f"{' and '.join(dict.fromkeys(zone.name for zone in self.zones))} ({self.source})"


def _one_zone(table: Table, zone: Zone, source: str) -> _Zones:
    return _Zones([zone], np.zeros(len(table.lines), np.int32), source)


def _context(table: Table) -> str:
    """What tells the meaning of CST or AST: the USGS's and Canada's tables are North American."""
    is_american = table.named("tz cd|agency cd") or any(column.says("slev") for column in table.columns)
    return NORTH_AMERICAN if is_american else ""


def _heading_zone(table: Table, parts: Parts) -> Zone | None:
    found = []
    for column in parts.values():
        heading = re.sub(r"(?i)[ _]since[ _][^()]*", " ", column.heading)
        inside = words(" ".join(bracketed(heading) + heading.split(",")[1:])).split()
        is_strange = not all(re.fullmatch(_PLAIN_WORD, word) for word in inside)
        try:
            zones = zones_in(heading, _context(table)) or zones_in(spaced(heading), _context(table))
            if not zones and (is_strange or re.search(_LIKE_A_ZONE, words(heading))):
                raise UnknownZone("names no time zone that is known")
        except UnknownZone as error:
            raise table.error(f"has {column.heading!r}, which {error}: {_HINT}") from None
        found += zones
    found = distinct(found)
    if len(found) > 1:
        raise table.error(f"has {listed([each.heading for each in parts.values()])}, in several time zones: {_HINT}")
    return found[0] if found else None


def _zones_in_prose(note: str, context: str) -> list[Zone]:
    note = re.sub(_OWN_TIME, " ", note)
    note = re.sub(r"(?i)(?<=utc|gmt)\W+\(?local time (is|=).*", "", note)
    zones = zones_in(note, context, is_prose=True)
    if not zones and (statement := re.search(_TIMES_ARE, note)):
        zones = zones_in(statement[1].upper(), context, is_prose=True)
        if not zones and re.search(r"\b[A-Z]{2,3}T\b|\w [Tt]ime\b", statement[1]):
            raise UnknownZone("names no time zone that is known")
    is_about_times = re.search(r"(?i)\b(times?|timestamps?|zone|\w*zeit\w*|heures?|dates?)\b|\(L[SD]?T\b", note)
    return [zone for zone in zones if is_about_times or not (zone.is_unknown_local or zone.is_gps)]


def _note_zone(table: Table) -> Zone | None:
    found = []
    text = ""
    try:
        for text in table.stated(_ZONE_KEY):
            found.append(parse_zone(text, _context(table)))
        for text in table.notes:
            if not re.match(rf"(?i)\W*({_ZONE_KEY})\W*[:=,;\t]", text):
                found += _zones_in_prose(text, _context(table))
    except UnknownZone as error:
        raise table.error(f"says {text[:80]!r}, which {error}: {_HINT}") from None
    found = distinct([zone for zone in found if not zone.is_unknown_local] or found[:1])
    if len(found) > 1:
        raise table.error(f"names the time zones {listed([zone.name for zone in found])} in its notes: {_HINT}")
    return found[0] if found else None


def _zone_column(table: Table, parts: Parts) -> Column | None:
    """One that is headed so, or that holds nothing but zones' names."""
    after_time = max(map(table.columns.index, parts.values())) + 1
    for place, column in enumerate(table.columns):
        sample = column.sample()
        has_names = all(re.fullmatch(r"[A-Z]{2,3}[TC]([-+][\d:]+)?", text) for text in sample)
        if column.is_named(_ZONE_COLUMN):
            if not sample:
                table.doubts["zone"] = f"nothing stands under {column.heading}: check the zone, or {_HINT}."
            elif not column.is_named("zone|offset") or place == after_time or has_names or "/" in sample[0]:
                return column
        elif sample and has_names and column.heading and not column.says("station|site|id|code|name|datum|sensor"):
            with suppress(UnknownZone):
                if all(zones_in(text, NORTH_AMERICAN + " GMT", is_prose=True) for text in sample):
                    return column
    return None


def _cell_zones(table: Table, column: Column, texts: list[str], others: Zone | None) -> _Zones:
    """`others` is the zone of the rows that name none. Without it they take the zone of those that do."""
    names = list(dict.fromkeys(texts))
    context = f"{_context(table)} {' '.join(names[:100])}"
    zones: dict[str, Zone] = {}
    for name in filter(None, names):
        try:
            zones[name] = parse_zone(name, context)
            if zones[name].is_unknown_local:
                raise UnknownZone("is local time")
        except UnknownZone as error:
            raise table.cell_error(column, texts.index(name), f"{error}: {_HINT}") from None
    if "" in names:
        zones[""] = others or UTC
        if not others and not all(zone.is_utc for zone in zones.values()):
            line = table.lines[(column.codes == texts.index("")).argmax()]
            table.account.warnings.append(
                f"line {line} names no time zone, though others do. Such rows are read as UTC."
            )
    places = {name: place for place, name in enumerate(zones)}
    codes = np.array([places[text] for text in texts], np.int32)[column.codes]
    return _Zones(list(zones.values()), codes, f"in the cells of {column.heading!r}")


def _stated_zones(
    table: Table, parts: Parts, column: Column, in_cells: list[str], named: Column | None
) -> _Zones | None:
    """The nearest statement wins: the time's own cell, a column of zones, the heading, a note."""
    if in_cells and all(in_cells):
        return _cell_zones(table, column, in_cells, None)
    zone = _heading_zone(table, parts)
    definite = None if not zone or zone.is_unknown_local else zone
    if any(in_cells):
        return _cell_zones(table, column, in_cells, definite)
    zone_column = named or _zone_column(table, parts)
    if zone_column and not (definite and definite.is_utc):
        return _cell_zones(table, zone_column, zone_column.texts, definite)
    if definite:
        return _one_zone(table, definite, "in the heading")
    in_note = _note_zone(table)
    if zone and (not in_note or in_note.is_utc):
        return _one_zone(table, zone, listed([each.heading for each in parts.values()]))
    return _one_zone(table, in_note, "in a note") if in_note else None


def _given_zone(table: Table, name: str, stated: _Zones | None) -> _Zones:
    try:
        zone = parse_zone(name)
        if zone.is_unknown_local:
            raise UnknownZone("does not say where")
    except UnknownZone as error:
        raise InputError(f"The time zone {name!r} {error}: give one such as UTC-8 or America/Vancouver.") from None
    if stated and stated.zones[0].is_standard and zone.region:
        zone = replace(zone, name=f"standard time of {zone.name}", is_standard=True)
    return _one_zone(table, zone, "given")


def _gps_s(clock_s: Floats, zones: _Zones) -> Floats:
    gps_s = np.full(len(clock_s), np.nan)
    for code, zone in enumerate(zones.zones):
        rows = (zones.codes == code) & ~np.isnan(clock_s)
        if rows.any():
            gps_s[rows] = zone.gps_s(clock_s[rows])
    return gps_s


def _choose_parts(table: Table, is_zone_given: bool) -> Parts:
    """Times in UTC win over others, unless the user has said what zone the others are in."""

    def rank(parts: Parts) -> int:
        text = " ".join(f"{column.heading} {''.join(column.sample()[:1])}" for column in parts.values())
        if re.search(r"(?i)(utc|gmt)(?! ?[-+] ?0?[1-9])|\dZ\b", text):
            return 3 if is_zone_given else 0
        return 1 if re.search(r"(?i)gps|utc|gmt|\d[-+]\d\d:\d\d\b", text) else 2

    candidates = _candidates(table)
    if not candidates:
        raise table.error("has no column of dates and times that is known: name it with --columns")
    return min(candidates, key=rank)


def _doubts(table: Table, stated: _Zones | None, column: Column | None, clock_s: Floats) -> Iterator[str]:
    """About a zone that neither the user nor the times' own cells give."""
    if "zone" in table.doubts:
        yield table.doubts["zone"]
    elif not stated and column and not all(re.fullmatch(_PLAIN_WORD, word) for word in words(column.heading).split()):
        yield f"{column.heading!r} names no time zone that is known, so UTC is assumed."
    may_follow_summer = not stated or not any(each.is_utc or each.region for each in stated.zones)
    if may_follow_summer and (not stated or len(stated.zones) == 1) and (start := skipped_hour(clock_s)):
        yield (
            f"the hour from {start:%Y-%m-%d %H:%M} is missing, as when clocks go forward. "
            f"If its times follow daylight saving they are read wrongly: {_HINT}."
        )


def row_times(
    table: Table, zone: str | None = None, columns: Mapping[str, str] | None = None, date_order: str | None = None
) -> Floats:
    """GPS time for each row, NaN where it has none. The arguments are what the user says."""
    parts = {role: table.column(name) for role, name in (columns or {}).items() if role in ROLES}
    zone_column = parts.pop("zone", None)
    if not parts or (set(parts) == {"time"} and _kind(parts["time"]) == "clock"):
        parts = _choose_parts(table, bool(zone)) | parts
    table.account.columns |= {role: column.heading for role, column in parts.items()}
    clock_s, column, in_cells = _clock_times(table, parts, date_order)
    dates.check_years(table, clock_s)
    try:
        stated = _stated_zones(table, parts, column, in_cells, zone_column)
    except InputError:
        if not zone:
            raise
        stated = None
    zones = _given_zone(table, zone, stated) if zone else stated or _one_zone(table, UTC, "assumed")
    if zones.zones[0].is_unknown_local:
        raise table.error(f"is in local time ({zones.source}): {_HINT}")
    table.account.zone = str(zones)
    gps_s = _gps_s(clock_s, zones)
    if (skipped := np.isnan(gps_s) & ~np.isnan(clock_s)).any():
        problem = f"the clocks of {zones} skipped this time. If the table keeps winter time, give --time-zone as UTC+1"
        raise table.error(problem + " or the like", skipped.argmax())
    warnings = table.account.warnings
    if zone and stated and not stated.zones[0].is_unknown_local:
        if not np.array_equal(gps_s, _gps_s(clock_s, stated), equal_nan=True):
            warnings.append(f"it says {stated}, but is read in {zones.zones[0].name} as you asked.")
    elif not zone and not any(in_cells):
        is_named = "time" in (columns or {})
        warnings += _doubts(table, stated, None if is_named else parts.get("time"), clock_s[~np.isnan(clock_s)])
    return gps_s


def in_order(table: Table, gps_s: Floats, values_m: Floats, usable: Flags) -> Indices:
    """The usable rows in order of time, one for each time. `values_m` has a value, or several, for each row."""
    table.count_dropped(usable & np.isnan(gps_s), "no time")
    rows = np.flatnonzero(usable & ~np.isnan(gps_s))
    times_s, first, inverse = np.unique(gps_s[rows], return_index=True, return_inverse=True)
    values_m = values_m.reshape(len(gps_s), -1)[rows]
    differs = (abs(values_m - values_m[first][inverse]) > _SAME_M).any(axis=1)
    clashes = np.isin(inverse, inverse[differs])
    if differs.any():
        row = rows[differs.argmax()]
        problem = f"its time is that of line {table.lines[rows[first[inverse[differs.argmax()]]]]}, with another value"
        moments = (to_calendar(float(gps_s[row]) + hours * 3600) for hours in range(-10, 14))
        is_one_hour_a_year = len(np.unique(times_s[inverse[differs]] // 3600)) <= 2 + np.ptp(times_s) // 3e7
        if is_one_hour_a_year and any(map(is_when_clocks_change, moments)):
            raise table.error(f"{problem}, as when clocks go back: {_HINT}", row)
        if differs.mean() > _MOST_CLASHES:
            raise table.error(
                f"{problem}, and so are {differs.sum() - 1} more. If it holds several series, choose one with "
                "--where; if its times lack their AM, PM or seconds, save them in full",
                row,
            )
        table.account.warnings.append(f"line {table.lines[row]}: {problem}. All such rows are left out.")
    table.count_dropped(clashes, "two values for one time")
    is_first = np.isin(np.arange(len(rows)), first)
    table.count_dropped(~is_first & ~clashes, "repeated")
    return rows[first[~clashes[first]]].astype(np.int32)
