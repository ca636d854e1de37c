"""Time zones by their names, and clock times in them as GPS time."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from receiver.arrays import Floats
from receiver.gnss.gpstime import from_utc, to_calendar

_DAY_S = 86_400
_QUARTER_HOUR_S = 900  # clocks are changed only at such times
_ABBREVIATIONS_H = {
    **dict.fromkeys(("UTC", "GMT", "UT", "Z", "ZULU", "TU", "WET"), 0.0),
    **{"WEST": 1, "CET": 1, "MEZ": 1, "MET": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "SAST": 2},
    **{"NST": -3.5, "NDT": -2.5, "ADT": -3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "BRT": -3},
    **{"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9, "CHST": 10},
    **{"HNT": -3.5, "HNA": -4, "HAA": -3, "HNE": -5, "HAE": -4, "HNP": -8, "HAP": -7},  # Canada's, in French
    **{"WIB": 7, "WITA": 8, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "NZST": 12, "NZDT": 13},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11},
}
# Each with its meanings, and the companion that shows the first of them to be meant.
_AMBIGUOUS = {
    "CST": (-6, "CDT", "UTC-6 in North America and UTC+8 in China"),
    "AST": (-4, "ADT", "UTC-4 in North America and UTC+3 in Arabia"),
    "BST": (1, "GMT", "UTC+1 in Britain and UTC+6 in Bangladesh"),
    "IST": (1, "GMT", "UTC+5:30 in India, UTC+2 in Israel and UTC+1 in Ireland"),
    "SST": (-11, "", "UTC-11 in Samoa and UTC+8 in Singapore"),
}
NORTH_AMERICAN = "CDT ADT"  # the context of a table from there
_REGIONS = {
    r"PST\W+PDT|PDT\W+PST|PT|(?i:pacific time)": "America/Los_Angeles",
    r"MST\W+MDT|MDT\W+MST|MT|(?i:mountain time)": "America/Denver",
    r"CST\W+CDT|CDT\W+CST|CT|(?i:central time)": "America/Chicago",
    r"EST\W+EDT|EDT\W+EST|ET|(?i:eastern time)": "America/New_York",
    r"AST\W+ADT|ADT\W+AST|(?i:atlantic time)": "America/Halifax",
    r"CET\W+CEST|CEST\W+CET|MEZ\W+MESZ|MESZ\W+MEZ|(?i:gesetzliche zeit)": "Europe/Berlin",
    r"GMT\W+BST|BST\W+GMT": "Europe/London",
    r"AEST\W+AEDT": "Australia/Sydney",
    r"NZST\W+NZDT": "Pacific/Auckland",
}
_LONG_NAMES = {
    r"(coordinated )?universal time|greenwich mean time|weltzeit": "UTC",
    r"central european summer time|mitteleurop\w+ sommerzeit": "CEST",
    r"central european (standard )?time|mitteleurop\w+ (winter)?zeit": "CET",
    r"british summer time": "UTC+1",
    r"australian eastern standard time": "AEST",
    r"central standard time": "UTC-6",
    r"atlantic standard time": "UTC-4",
    **{
        f"{region} {season} time": f"{region[0]}{season[0]}T".upper()
        for region in ("pacific", "mountain", "eastern")
        for season in ("standard", "daylight")
    },
}
_OFFSET = r"([-+]) ?(\d\d?)(?::?(\d\d)|([.,]\d+))?(?::00)?(?!\d)"
_OFFSET_IN_WORDS = re.compile(
    r"\b(\d+|one|two) ?(h|hrs?|hours?) (behind|ahead|to|from|east|west)\b.{0,12}\b(utc|gmt)"
    r"|\b(utc|gmt)( plus| minus|[pm]?[1-9])",
    re.IGNORECASE,
)
_LOCAL = (
    r"(?i)\b(lst|ldt|lt|loc|locale?|lokal\w*|ortszeit|standard time|daylight|dst|(summer|sommer|winter) ?(time|zeit))\b"
)
# These are zones only where one is due.
_ORDINARY_WORDS = {"WEST", "WET", "MET", "Z", "UT", "TU", "SST", "HAP", "PT", "MT", "CT", "ET"}


class UnknownZone(ValueError):
    """Its argument says what is wrong, to follow the zone's name."""


@dataclass(frozen=True)
class Zone:
    name: str
    offset_s: float = 0.0  # ahead of UTC
    region: ZoneInfo | None = None  # if the offset follows a place's rules instead
    is_standard: bool = False  # that place's winter time all year
    is_gps: bool = False
    is_unknown_local: bool = False

    @property
    def is_utc(self) -> bool:
        return self.is_like(UTC)

    def is_like(self, other: "Zone") -> bool:
        return replace(self, name=other.name) == other

    def _offsets_s(self, clock_s: Floats, fold: int) -> Floats:
        quarters, inverse = np.unique(clock_s // _QUARTER_HOUR_S, return_inverse=True)
        offsets_s = []
        for quarter in quarters.tolist():
            moment = to_calendar(quarter * _QUARTER_HOUR_S).replace(tzinfo=self.region, fold=fold)
            summer = moment.dst() if self.is_standard else None
            offsets_s.append(((moment.utcoffset() or timedelta()) - (summer or timedelta())).total_seconds())
        return np.array(offsets_s)[inverse]

    def gps_s(self, clock_s: Floats) -> Floats:
        """From times on this zone's clock, counted as `from_calendar` does, in the table's order.

        NaN for a time that the clock skipped. In an hour that it repeats, the order tells which is meant.
        """
        if self.is_gps:
            return clock_s
        utc_s = clock_s - (self._regional_offsets_s(clock_s) if self.region else self.offset_s)
        days, inverse = np.unique(np.nan_to_num(utc_s) // _DAY_S * _DAY_S, return_inverse=True)
        return utc_s + np.array([from_utc(to_calendar(day_s)) - day_s for day_s in days.tolist()])[inverse]

    def _regional_offsets_s(self, clock_s: Floats) -> Floats:
        first_s = self._offsets_s(clock_s, fold=0)
        second_s = self._offsets_s(clock_s, fold=1)
        offsets_s = np.where(first_s < second_s, np.nan, first_s)
        repeated = np.flatnonzero(first_s > second_s)
        if clock_s[0] > clock_s[-1]:  # the newest row is first
            repeated = repeated[::-1]
        latest_s: dict[float, float] = {}  # by day; infinite once the clock has gone back
        for row in repeated.tolist():
            day = clock_s[row] // _DAY_S
            if clock_s[row] <= latest_s.get(day, -np.inf):
                offsets_s[row] = second_s[row]
                latest_s[day] = np.inf
            else:
                latest_s[day] = clock_s[row]
        return offsets_s


UTC = Zone("UTC")
GPS = Zone("GPS time", is_gps=True)


@cache
def _region_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones() if "/" in name or re.search(r"T\d[A-Z]", name)}


def _region(name: str) -> Zone:
    return Zone(name, region=ZoneInfo(name))


def _offset(match: re.Match[str]) -> Zone:
    sign, hours, minutes, fraction = match.groups("")
    offset_h = float(hours + fraction.replace(",", ".")) + int(minutes or 0) / 60
    if offset_h > 14:
        raise UnknownZone("is further from UTC than any zone")
    name = f"UTC{sign}{int(offset_h):02}:{round(offset_h % 1 * 60):02}" if offset_h else "UTC"
    return Zone(name, float(sign + "1") * offset_h * 3600)


def _abbreviation(name: str, context: str) -> Zone:
    if name not in _AMBIGUOUS:
        return Zone(name, _ABBREVIATIONS_H[name] * 3600)
    offset_h, companion, meanings = _AMBIGUOUS[name]
    if not companion or companion not in context:
        raise UnknownZone(f"is ambiguous, since {name} is {meanings}")
    return Zone(name, offset_h * 3600)


def zones_in(text: str, context: str = "", is_prose: bool = False) -> list[Zone]:
    """The different zones that it names. `context` is other text of the table, for ambiguous abbreviations."""
    found: list[Zone] = []
    for name in re.findall(r"[A-Za-z]+(?:/[A-Za-z][\w+-]*)+|[A-Z]{3}\d[A-Z]{3}", text):
        if name.lower() in _region_names():
            return [_region(_region_names()[name.lower()])]
    text = text.replace("_", " ").replace("\N{EN DASH}", "-").replace("\N{MINUS SIGN}", "-")
    for pattern, name in _LONG_NAMES.items():
        text = re.sub(rf"(?i)\b({pattern})\b", name, text)
    if _OFFSET_IN_WORDS.search(text):
        raise UnknownZone("gives an offset in words, or without its sign")
    bare = "" if is_prose else "|^|(?<=[( ])"
    if shifted := re.search(rf"\b({'|'.join(filter(_ABBREVIATIONS_H.get, _ABBREVIATIONS_H))})[-+]\d\d?\b", text):
        raise UnknownZone(f"may mean {shifted[1]}, or a zone that differs from it")
    offsets = re.compile(rf"(?i)(?:\b(?:utc|gmt|ut|tu|zulu|(?-i:WET)) ?{bare}){_OFFSET}")
    found += map(_offset, offsets.finditer(text))
    text = offsets.sub(" ", text)
    if re.search(rf"\b[A-Z]{{2,3}}[TZ]{_OFFSET}", text):  # as in MEZ+1
        raise UnknownZone("counts from a zone other than UTC")
    names = re.findall(r"[A-Za-z]+", text)
    names = [name if is_prose and name.lower() not in ("utc", "gmt") else name.upper() for name in names]
    for pattern, name in _REGIONS.items():
        match = re.search(rf"\b({pattern})\b", " ".join(names))
        if match and not (is_prose and match[1] in _ORDINARY_WORDS):
            return [_region(name)]
    for name in names:
        is_known = name in _ABBREVIATIONS_H or (name in _AMBIGUOUS and not found)
        if is_known and not (is_prose and name in _ORDINARY_WORDS):
            found.append(_abbreviation(name, context))
    if re.search(r"(?i)\bgpst\b|\bgps ?time" + ("" if is_prose else r"|\bgps\b"), text) and not found:
        found.append(GPS)
    if not found and re.search(_LOCAL, text):
        is_standard = re.search(r"(?i)\b(lst|standard)\b", text) and not re.search(r"(?i)ldt|daylight", text)
        found.append(Zone("local time", is_standard=bool(is_standard), is_unknown_local=True))
    return distinct(found)


def distinct(zones: list[Zone]) -> list[Zone]:
    found: list[Zone] = []
    for zone in zones:
        if not any(map(zone.is_like, found)):
            found.append(zone)
    return found


def parse_zone(text: str, context: str = "") -> Zone:
    """The one zone that a cell, a note's value or the user names."""
    bare_hours = re.match(r"\d\d?([.:]\d+)?( ?h\w*)?$", text)
    zones = zones_in(f"+{text}" if bare_hours else text, context)
    if len(zones) != 1:
        raise UnknownZone("names several time zones" if zones else "is not a time zone that is known")
    return zones[0]


def skipped_hour(clock_s: Floats) -> datetime | None:
    """The start of an hour that is missing from a regular series just when clocks go forward, if there is one."""
    times_s = np.unique(clock_s)
    steps_s = np.diff(times_s)
    usual_s = np.median(steps_s) if len(steps_s) else np.inf
    for place in np.flatnonzero((abs(steps_s - usual_s - 3600) < 1) & (usual_s <= 3600)).tolist():
        start = to_calendar(float(times_s[place] + usual_s))
        if is_when_clocks_change(start) and start.month != 11 and start.minute * 60 < usual_s:
            return start
    return None


def is_when_clocks_change(moment: datetime) -> bool:
    """Early on a Sunday on which Europe, North America, Australia or New Zealand changes them."""
    first_days = {3: (8, 25), 4: (1,), 9: (24,), 10: (1, 25), 11: (1,)}.get(moment.month, ())
    return moment.weekday() == 6 and 1 <= moment.hour <= 3 and any(0 <= moment.day - day < 7 for day in first_days)
