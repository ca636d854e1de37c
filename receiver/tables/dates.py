"""Dates and times of day, in words or as counts, as seconds on the table's own clock."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from receiver.arrays import Floats
from receiver.gnss.gpstime import from_calendar
from receiver.tables.numbers import MISSING
from receiver.tables.table import Column, Table, words

DAY_S = 86_400
ORDER_NOTE = "dates in the order"  # in the account, if their form does not show it
CLOCK = re.compile(
    r"(?<![\d:.])(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m\b))"
    r"(?: ?([ap])\.?m\b\.?)?(?: ?(?:uhr|hrs|h)\b)?",
    re.IGNORECASE,
)
DATE = re.compile(
    r"\d{1,4}([-/. ]) ?\d\d?\1 ?\d|\d[-/. ]*[^\W\d_]{3,}\.?[-/, ]*\d|^[^\W\d_]{3,}\.?[-, ]+\d|^\d{4}-\d\d$"
)
_USUAL = re.compile(
    r"([-\d./]{8,10})[T ](\d\d):(\d\d)(?::(\d\d))? ?([A-Z]+T|Z|UTC|[-+]\d\d:\d\d)?"
)  # tried first, for speed
_COMPACT = re.compile(r"((?:1[89]|20)\d\d)(\d\d)(\d\d)(?:[Tt _-]?(\d\d)(\d\d)?(\d\d(?:\.\d+)?)?)?(?![\d:.])(.*)")
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T-])(\d\d?)\.(\d\d)(?:\.(\d\d))?$")
_MONTHS = ("jan|ene", "fe[bv]", "mar|mrz|mrt", "a[pvb]r", "ma[yi]|mei", "jun|juin", "jul|juil", "aug|aou|ago")
_MONTHS_BY_NUMBER = dict(enumerate((*_MONTHS, "sep", "o[ck]t", "nov", "de[cz]|dic"), 1))
_WEEKDAY = r"(mon|tue|wed|thu|fri|sat|sun)\w*|t|at|st|nd|rd|th|of|de"  # and other words that say nothing
_FIRST_SHORT_YEAR = 45  # two digits mean 1945 to 2044: old gauges reach further back than predictions do ahead
_YEARS = (1700, 2200)  # of any gauge's record, or prediction
_NOT_A_TIME = "is not a date and time such as 2024-01-31 13:45"
_ROWS_IN_A_DAY = 4  # with so many, days that follow each other show which number is the day
_UNITS_S = {"day": DAY_S, "hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3}


class _Count(NamedTuple):
    name: str
    heading: str  # the words that announce it
    origin_s: float
    unit_s: float
    usual: tuple[float, float] | None  # the values by which it is known without them


_MJD_S = from_calendar(date(1858, 11, 17))
_UNIX_S = from_calendar(date(1970, 1, 1))
_COUNTS = (
    _Count("modified Julian days", "mjd|modified julian", _MJD_S, DAY_S, None),
    _Count("seconds of GPS time", "gps|gpst", 0.0, 1, None),
    _Count("Excel's serial days", "excel|serial", from_calendar(date(1899, 12, 30)), DAY_S, (18_000, 50_000)),
    _Count("Julian days", "jd", _MJD_S - 2_400_000.5 * DAY_S, DAY_S, (2.35e6, 2.5e6)),
    _Count("MATLAB's days", "datenum", _UNIX_S - 719_529 * DAY_S, DAY_S, (6.6e5, 7.7e5)),
    _Count("Unix seconds", "unix s", _UNIX_S, 1, (1e8, 4e9)),
    _Count("Unix milliseconds", "unix ms", _UNIX_S, 1e-3, (1e11, 4e12)),
)


class Stamps(NamedTuple):
    clock_s: Floats  # for each row, as `from_calendar` counts; NaN where it has none
    zones: list[str]  # what follows the time in each of the column's texts


@lru_cache(maxsize=1 << 17)  # every second of a day
def _seconds_of_day(hour: str, minute: str | None, second: str | None, half_day: str | None) -> float:
    hours = int(hour)
    if half_day and hours <= 12:
        hours = hours % 12 + 12 * (half_day in "pP")
    seconds = float((second or "0").replace(",", "."))
    total_s = hours * 3600 + int(minute or 0) * 60 + seconds
    if int(minute or 0) > 59 or seconds >= 61 or total_s > DAY_S + 1:  # 24:00 ends a day
        raise ValueError(hour)
    return total_s


def split_stamp(text: str) -> tuple[str, float, str]:
    """The date, the seconds of the day, and the zone."""
    if match := _USUAL.fullmatch(text):
        day, hour, minute, second, zone = match.groups()
        return day, _seconds_of_day(hour, minute, second, None), zone or ""
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, rest = match.groups()
        if hour or not CLOCK.search(rest):
            return f"{year}-{month}-{day}", _seconds_of_day(hour or "0", minute, second, None), rest.strip()
        text = f"{year}-{month}-{day} {rest}"
    match = CLOCK.search(text) or CLOCK.search(text := _DOTTED_CLOCK.sub(_with_colons, text))
    if not match:
        hour_only = re.fullmatch(r"(\d{4}-\d\d-\d\d)[T ](\d\d)(Z?)", text)
        return (
            (hour_only[1], _seconds_of_day(hour_only[2], None, None, None), hour_only[3])
            if hour_only
            else (text, 0, "")
        )
    day = text[: match.start()]
    zone = text[match.end() :].strip()
    if zone[-4:].isdecimal() and (
        late := re.fullmatch(r"([A-Za-z]* )?(.*(?<![-+\d])\d{4})", zone)
    ):  # the year comes last
        day = f"{day} {late[2]}"
        zone = (late[1] or "").strip()
    return day, _seconds_of_day(*match.groups()), zone


def _with_colons(clock: re.Match[str]) -> str:
    return ":".join(filter(None, clock.groups()))


def _calendar_day(text: str, order: str) -> date:
    """`order` is such as "dmy". A year of four digits, or a month's name, takes its place whatever that says."""
    parts = [part for part in re.findall(r"\d+|[a-z]+", words(text)) if not re.fullmatch(_WEEKDAY, part)]
    numbers = [part for part in parts if part.isdecimal()]
    months = [month for part in parts for month, name in _MONTHS_BY_NUMBER.items() if re.match(name, part)]
    if len(numbers) + len(months) != len(parts) or len(months) > 1:
        raise ValueError(text)
    if len(parts) == 2 and len(numbers[0]) == 4:  # a month's mean
        return date(int(numbers[0]), months[0] if months else int(numbers[1]), 15)
    if len(parts) != 3:
        raise ValueError(text)
    if len(numbers[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(numbers[-1]) == 4:
        raise ValueError(text)
    fields = dict(zip(order.replace("m", "") if months else order, map(int, numbers), strict=True))
    year = fields["y"]
    if year < 100:
        year += 1900 if year >= _FIRST_SHORT_YEAR else 2000
    if not _YEARS[0] <= year <= _YEARS[1]:
        raise ValueError(text)
    return date(year, months[0] if months else fields["m"], fields["d"])


def _days_s(texts: list[str], order: str) -> Floats:
    """NaN from the first that is no date in this order."""
    days_s = np.full(len(texts), np.nan)
    with suppress(ValueError, OverflowError, IndexError):
        for place, text in enumerate(texts):
            days_s[place] = from_calendar(_calendar_day(text, order))
    return days_s


def _share_consecutive(days_s: Floats) -> float:
    return float(np.mean(np.diff(np.unique(days_s)) == DAY_S)) if len(set(days_s.tolist())) > 1 else 0.0


def _is_partly_swapped(days_s: Floats) -> bool:
    """A spreadsheet of another country swaps day and month wherever it can, and leaves the other dates alone."""
    days = (np.datetime64("1980-01-06") + (days_s // DAY_S).astype(int)).tolist()
    swapped = [each.replace(month=each.day, day=each.month) if each.day <= 12 else each for each in days]
    return (
        _share_consecutive(np.array([*map(from_calendar, swapped)])) == 1 > _share_consecutive(days_s) and len(days) > 3
    )


def _read_days(
    table: Table, heading: str, texts: list[str], order: str | None, fail: Callable[[int, str], Exception]
) -> Floats:
    """Their midnights. The heading, the form or the values must show which number is the day."""
    pattern = re.search(r"\b(dd? mm?m? yy|mm? dd? yy|yy(yy)? mm dd|tt mm jj)", words(" ".join([heading, *table.notes])))
    stated = pattern and {"d": "dmy", "t": "dmy", "m": "mdy", "y": "ymd"}[pattern[1][0]]
    readings = {each: _days_s(texts, each) for each in ([order] if order else ["dmy", "mdy", "ymd"])}
    valid = {each: days_s for each, days_s in readings.items() if not np.isnan(days_s).any()}
    if not valid:
        raise fail(max(int(np.isnan(days_s).argmax()) for days_s in readings.values()), _NOT_A_TIME)
    is_dense = len(table.lines) >= _ROWS_IN_A_DAY * len(texts)
    chosen = next(iter(valid))
    if not all(np.array_equal(days_s, valid[chosen]) for days_s in valid.values()):
        smooth = [each for each, days_s in valid.items() if _share_consecutive(days_s) > 0.5]
        if stated in valid:
            chosen = str(stated)
        elif len(smooth) == 1 and (is_dense or len(texts) > 12):
            chosen = smooth[0]
        elif chosen != "dmy" or not re.match(
            r"\d+\.|\d+\W*[^\W\d]{3}", texts[0]
        ):  # 1.2.2024 and 1-Feb-24 are day first
            raise fail(0, "may have the day or the month first: write dates as 2024-01-31, or give --date-order")
    if is_dense and not order and _is_partly_swapped(valid[chosen]):
        raise table.error(
            "has days that follow each other only if day and month are swapped up to the 12th: "
            "mend its dates, or give --date-order if they are right"
        )
    if re.match(r"\d\d?\D+\d\d?\D", texts[0]):
        table.account.notes.append(f"{ORDER_NOTE} {chosen}")
    return valid[chosen]


def text_stamps(table: Table, column: Column, order: str | None) -> Stamps:
    day_numbers: dict[str, int] = defaultdict(count().__next__)
    zone_names: dict[str, str] = {}  # so that each is held once
    days = np.full(len(column.texts), -1)
    seconds = np.full(len(column.texts), np.nan)
    zones = [""] * len(column.texts)
    for code, text in enumerate(column.texts):
        if text[:1].isdecimal() or not MISSING.fullmatch(text):
            try:
                day, seconds[code], zone = split_stamp(text)
            except ValueError:
                raise table.cell_error(column, code, _NOT_A_TIME) from None
            days[code] = day_numbers[day]
            zones[code] = zone_names.setdefault(zone, zone)
            if len(day_numbers) > 366 * (_YEARS[1] - _YEARS[0]):
                raise table.cell_error(column, code, _NOT_A_TIME)
    if not day_numbers:
        raise table.error(f"has no times under {column.heading}")

    def fail(day: int, problem: str) -> Exception:
        return table.cell_error(column, (days == day).argmax(), problem)

    midnights_s = _read_days(table, column.heading, list(day_numbers), order, fail)
    return Stamps((midnights_s[days] + seconds)[column.codes], zones)


def times_of_day(table: Table, column: Column) -> Stamps:
    """From 13:45, 1345, a number of hours, or a spreadsheet's fraction of a day."""
    if any(map(CLOCK.search, column.sample())):
        seconds = np.full(len(column.texts), np.nan)
        zones = [""] * len(column.texts)
        for code, text in enumerate(column.texts):
            with suppress(ValueError):
                if CLOCK.search(text):
                    _, seconds[code], zones[code] = split_stamp(text)
            if np.isnan(seconds[code]) and not MISSING.fullmatch(text):
                raise table.cell_error(column, code, "is not a time of day such as 13:45")
        return Stamps(seconds[column.codes], zones)
    values = table.numbers(column)
    largest = np.nanmax(values, initial=0)
    is_whole = not np.nan_to_num(values % 1).any()
    digits = max(len(text.partition(".")[0]) for text in column.texts)
    if digits > 2:
        packed = values * (100 if digits <= 4 else 1)
        is_valid = (packed % 100 < 60) & (packed // 100 % 100 < 60) & (is_whole or digits > 4)
        seconds = np.where(is_valid, packed // 10_000 * 3600 + packed // 100 % 100 * 60 + packed % 100, np.inf)
    elif is_whole or column.says("hours?|hr|hh|h|stunde"):
        seconds = values * 3600
    elif largest <= 1:
        seconds = np.round(values * DAY_S)
    else:  # 13.45 on a clock, or decimal hours
        is_clock = all(re.fullmatch(r"\d\d?[.,][0-5]\d", text) for text in column.sample())
        seconds = values // 1 * 3600 + np.round(values % 1 * (6000 if is_clock else 3600))
    if (wrong := (seconds < 0) | (seconds > DAY_S)).any():
        raise table.cell_error(column, column.codes[wrong.argmax()], "is not a time of day such as 13:45")
    return Stamps(seconds, [])


def calendar_s(table: Table, years: Floats, months: Floats | None, days: Floats) -> Floats:
    """From columns of numbers. Without months, the days count through the year. They may have a fraction."""
    years = np.where(years < 100, years + np.where(years >= _FIRST_SHORT_YEAR, 1900, 2000), years)
    is_missing = np.isnan(years + days + (0 if months is None else months))
    first_month = np.ones(len(years)) if months is None else months
    wrong = (years < _YEARS[0]) | (years > _YEARS[1]) | (years % 1 > 0) | (first_month < 1) | (first_month > 12)
    start = np.where(is_missing | wrong, 0, (years - 1970) * 12 + first_month - 1).astype(int).astype("datetime64[M]")
    start_day = start.astype("datetime64[D]").astype(float)
    length = (start + (12 if months is None else 1)).astype("datetime64[D]").astype(float) - start_day
    wrong |= (days < 1) | (days >= length + 1)
    if wrong.any():
        raise table.error("its year, month and day are no date", wrong.argmax())
    return np.where(is_missing, np.nan, _UNIX_S + np.round((start_day + days - 1) * DAY_S))


def counted_stamps(table: Table, column: Column) -> Stamps:
    """From decimal years, or a count since an origin that the heading or a note gives or the values show."""
    values = table.numbers(column)
    if np.isnan(values).all():
        raise table.error(f"has no times under {column.heading}")
    middle = float(np.nanmedian(values))
    since = re.search(
        rf"(?i)({'|'.join(_UNITS_S)})s?[ _]since[ _]([^()\n\"]+)", "\n".join([column.heading, *table.notes])
    )
    zone = ""
    if since:
        try:
            day, seconds, zone = split_stamp(since[2].strip(" ,;"))
            origin = date(*map(int, re.findall(r"\d+", day)))
        except (ValueError, TypeError, OverflowError):
            raise table.error(f"counts its times since {since[2]!r}, which {_NOT_A_TIME}") from None
        kind = _Count(since[0], "", from_calendar(origin) + seconds, _UNITS_S[since[1].lower()], None)
    elif (
        _YEARS[0] <= middle <= _YEARS[1]
        and (column.says("year|yr|decyear") or np.nan_to_num(values % 1).any())
        and not column.says("s|sec\\w*|min\\w*|h|hours?|days?")
    ):
        table.account.notes.append("times as fractions of calendar years")
        years = values // 1
        start_s = calendar_s(table, years, None, np.ones(len(years)))
        return Stamps(
            np.round(start_s + values % 1 * (calendar_s(table, years + 1, None, np.ones(len(years))) - start_s)), []
        )
    else:
        named = [each for each in _COUNTS if column.says(each.heading)]
        usual = [each for each in _COUNTS if each.usual and each.usual[0] <= middle <= each.usual[1]]
        if column.says("s|secs?|seconds?|min|minutes?|h|hours?|tow|sow|elapsed"):
            usual = [each for each in usual if each.unit_s <= 1]
        if not named + usual or (named and named[0].unit_s == 1 and middle < 1e8):
            raise table.cell_error(column, 0, f"{_NOT_A_TIME}, nor a count from an origin that is known")
        kind = (named + usual)[0]
    table.account.notes.append(f"times as {kind.name}")
    clock_s = kind.origin_s + values * kind.unit_s
    if kind.unit_s > 1:  # a spreadsheet's few decimals leave whole seconds a little off
        whole_s = np.round(clock_s)
        clock_s = whole_s if len(np.unique(whole_s)) == len(np.unique(clock_s)) else np.round(clock_s, 3)
    check_years(table, clock_s)
    return Stamps(clock_s, [zone or ("UTC" if kind.name.startswith("Unix") else "")] * len(column.texts))


def check_years(table: Table, clock_s: Floats) -> None:
    first_s, last_s = (from_calendar(datetime(year, 1, 1)) for year in _YEARS)
    if (wrong := (clock_s < first_s) | (clock_s > last_s)).any():
        raise table.error(f"its time is not between the years {_YEARS[0]} and {_YEARS[1]}", wrong.argmax())


def is_compact(text: str) -> bool:
    """Whether it is such as 20240131 or 202401311345."""
    match = _COMPACT.fullmatch(text)
    return bool(match and 1 <= int(match[2]) <= 12 and 1 <= int(match[3]) <= 31)
