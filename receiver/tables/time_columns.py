"""Which columns of a table hold its times."""

import re
from collections.abc import Callable

from receiver.tables import dates
from receiver.tables.table import Column, Table, unbracketed, words

Parts = dict[str, Column]  # the columns that together give a time, by their roles

TIME_WORDS = (
    r"times?|dates?|datetime|timestamp|stime|utc|gmt|gpst|gps s|gps seconds|epoch|unix|mjd|jd|datenum|dt|decimal year"
    r"|decyear|datum|zeit|uhrzeit|zeitpunkt|zeitstempel|messzeit|ortszeit|heure|horodate|fecha|hora|tijd|datumtijd"
    r"|tid|tidpunkt|tidspunkt|dato"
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
ZONE_COLUMN = (
    r"(.* )?(tz|tz cd|time ?zone|zeitzone|fuseau|(utc|gmt) offset|time (datum|system|basis))( .*)?|zone|offset"
)


def is_time_heading(heading: str) -> bool:
    is_named = re.search(rf"\b({TIME_WORDS})\b|^(t|day|tow|sow|{_PARTS['year']})\b", words(heading))
    return bool(is_named) and not re.search(rf"\b({_NO_TIME})\b", unbracketed(heading))


def kind_of(column: Column) -> str | None:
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


def _is_serial_date(column: Column) -> bool:
    return column.says("date|datum") and not re.search(r"[.,]\d*[1-9]", " ".join(column.sample()))


def _part_columns(table: Table) -> Parts:
    """Those that hold a year, an hour or the like. "min" is a minute only if it follows the hour."""
    parts: Parts = {}
    previous = None
    for column in table.columns:
        for role, name in _PARTS.items():
            is_named = column.is_named(rf"(?:(?:utc|gmt|local|obs) )?(?:{name})(?: \w+){{0,2}}")
            is_named = is_named and not column.says(r"level|height|stage|temp\w*|flag|since|rain")
            is_in_place = previous == {"minute": "hour", "second": "minute"}.get(role, previous)
            if is_named and is_in_place and role not in parts and (role == "hour" or kind_of(column) == "count"):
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
    whole = [column for column in whole if not column.is_named(ZONE_COLUMN)]
    kinds = {column: kind_of(column) for column in whole}
    of_day: Parts = {role: parts[role] for role in ("hour", "minute", "second") if role in parts and "hour" in parts}
    found = [{"time": column} for column in whole if kinds[column] == "stamp"]
    days = [column for column in whole if kinds[column] == "date"]
    days += [column for column in whole if kinds[column] == "count" and _is_serial_date(column)]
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


def choose_parts(table: Table, is_zone_given: bool) -> Parts:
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
