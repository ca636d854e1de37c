"""Each row's time, in the zone that the table or the user states; and the rows in that order."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.gnss.gpstime import WEEK_S, to_calendar
from receiver.logs import warn_of_no_effect
from receiver.tables import dates
from receiver.tables.dates import Stamps
from receiver.tables.stated_zones import PLAIN_WORD, ZONE_HINT, RowZones, one_zone, stated_zones
from receiver.tables.table import Column, Flags, Indices, Table, words
from receiver.tables.time_columns import ROLES, Parts, choose_parts, kind_of
from receiver.tables.zones import (
    UTC,
    UnknownZone,
    is_when_clocks_change,
    parse_zone,
    skipped_hour,
)

_SAME_M = 0.02  # two rows of one time that differ by less are one reading, perhaps revised
_MOST_CLASHES = 0.02  # share of the rows; with more, the table holds several series


def _stamps(table: Table, column: Column, date_order: str | None) -> Stamps:
    if kind_of(column) == "count":
        return dates.counted_stamps(table, column)
    return dates.text_stamps(table, column, date_order)


def _with_half_days(table: Table, parts: Parts, clock_s: Floats) -> Floats:
    """With the AM or PM that may stand in the column after the time."""
    after_time = max(map(table.columns.index, parts.values())) + 1
    for column in table.columns[after_time : after_time + 1]:
        if all(re.fullmatch(r"(?i)([ap]\.? ?m\.?)?", text) for text in column.texts):
            hours = clock_s % dates.DAY_S // 3600
            is_afternoon = column.where(re.compile("[Pp]").match) & (hours < 12)
            is_night = column.where(re.compile("[Aa]").match) & (hours == 12)
            clock_s = clock_s + dates.DAY_S / 2 * (is_afternoon.astype(int) - is_night)
    return clock_s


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
    return _with_half_days(table, parts, clock_s), column, zones


def _given_zone(table: Table, name: str, stated: RowZones | None) -> RowZones:
    try:
        zone = parse_zone(name)
        if zone.is_unknown_local:
            raise UnknownZone("does not say where")
    except UnknownZone as error:
        raise InputError(f"The time zone {name!r} {error}: give one such as UTC-8 or America/Vancouver.") from None
    if stated and stated.zones[0].is_standard and zone.region:
        zone = replace(zone, name=f"standard time of {zone.name}", is_standard=True)
    return one_zone(table, zone, "given")


def _gps_s(clock_s: Floats, zones: RowZones) -> Floats:
    gps_s = np.full(len(clock_s), np.nan)
    for code, zone in enumerate(zones.zones):
        rows = (zones.codes == code) & ~np.isnan(clock_s)
        if rows.any():
            gps_s[rows] = zone.gps_s(clock_s[rows])
    return gps_s


def _doubts(table: Table, stated: RowZones | None, column: Column | None, clock_s: Floats) -> Iterator[str]:
    """About a zone that neither the user nor the times' own cells give."""
    if "zone" in table.doubts:
        yield table.doubts["zone"]
    elif not stated and column and not all(re.fullmatch(PLAIN_WORD, word) for word in words(column.heading).split()):
        yield f"{column.heading!r} names no time zone that is known, so UTC is assumed."
    may_follow_summer = not stated or not any(each.is_utc or each.region for each in stated.zones)
    if may_follow_summer and (not stated or len(stated.zones) == 1) and (start := skipped_hour(clock_s)):
        yield (
            f"the hour from {start:%Y-%m-%d %H:%M} is missing, as when clocks go forward. "
            f"If its times follow daylight saving they are read wrongly: {ZONE_HINT}."
        )


def row_times(
    table: Table, zone: str | None = None, columns: Mapping[str, str] | None = None, date_order: str | None = None
) -> Floats:
    """GPS time for each row, NaN where it has none. The arguments are what the user says."""
    parts = {role: table.column(name) for role, name in (columns or {}).items() if role in ROLES}
    zone_column = parts.pop("zone", None)
    if not parts or (set(parts) == {"time"} and kind_of(parts["time"]) == "clock"):
        parts = choose_parts(table, bool(zone)) | parts
    table.account.columns |= {role: column.heading for role, column in parts.items()}
    clock_s, column, in_cells = _clock_times(table, parts, date_order)
    dates.check_years(table, clock_s)
    if date_order and not any(note.startswith(dates.ORDER_NOTE) for note in table.account.notes):
        warn_of_no_effect("on dates that show their order", {"date-order": True})
    try:
        stated = stated_zones(table, parts, column, in_cells, zone_column)
    except InputError:
        if not zone:
            raise
        stated = None
    zones = _given_zone(table, zone, stated) if zone else stated or one_zone(table, UTC, "assumed")
    if zones.zones[0].is_unknown_local:
        raise table.error(f"is in local time ({zones.source}): {ZONE_HINT}")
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
            raise table.error(f"{problem}, as when clocks go back: {ZONE_HINT}", row)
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
