"""A series of water levels from a table."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.tables import quality
from receiver.tables.account import Account
from receiver.tables.agencies import USGS_LEVELS
from receiver.tables.layout import read_table
from receiver.tables.series import (
    LEVEL_WORDS,
    Kind,
    check_alike,
    check_not_interleaved,
    keep_one_series,
    level_columns,
    level_kind,
)
from receiver.tables.table import Column, Indices, Table, listed, words
from receiver.tables.time_columns import ROLES, is_time_heading
from receiver.tables.times import in_order, row_times
from receiver.tables.units import DATUMS, METRES, length_unit, units_in

_NO_HEADER = (
    "needs a header that names a time and a level, such as time,level_m, and rows below; "
    "or name its columns, as with --columns time=1,level=2"
)
_FASTEST_M_H = 5.0  # the Bay of Fundy's tide reaches 4
_ENOUGH_LEVELS = 10  # to judge the unit by
_LEAST_STEP_M = 1.0  # between neighbours, to be called a step
_STEP_TIMES = 8  # the large changes between neighbours


class Levels(NamedTuple):
    gps_s: Floats
    level_m: Floats
    sigma_m: Floats | None
    datum: str | None


def _add_what_the_agency_omits(table: Table) -> None:
    """Some services' tables are plain, but leave their zone and unit to the request or the manual."""
    for column in table.columns:
        for code in set(words(column.heading).split()) & set(USGS_LEVELS):
            if not units_in(column.heading) and not column.says("cd"):
                column.heading += f" ({USGS_LEVELS[code]})"
    headings = [words(column.heading) for column in table.columns]
    if headings[:2] in (["date time", "water level"], ["date time", "prediction"]) and not table.notes:
        question = "NOAA's service does not write its {0}, so {1} is assumed. If you asked it for another, give {2}."
        table.doubts["zone"] = question.format("time zone", "GMT", "--time-zone")
        table.doubts["unit"] = question.format("unit", "the metre", "--unit ft")
    if {"f", "r", "quality"} <= set(headings):  # NOAA's tests for a flat line and for too fast a change
        failed = table.column("F").where("1".__eq__) | table.column("R").where("1".__eq__)
        table.drop(failed & table.column("Quality").where("p".__eq__), "preliminary, and failed NOAA's tests")
    is_whole = all(re.fullmatch(r"-?\d+(\.0)?", text) for text in table.columns[-1].sample())
    if headings == ["timestamp", "value"] and is_whole and not table.notes:
        table.doubts["unit"] = "it states no unit. It is read in centimetres, as Pegelonline's; --unit says otherwise."
        table.doubts["zone"] = (
            "it states no zone. It is read in German legal time, as Pegelonline's service writes it; "
            "for a download from its archive, give --time-zone CET."
        )
        table.notes += ["Unit: cm", "Time zone: Europe/Berlin"]


def _other_levels_m(table: Table, column: Column, unit: str | None) -> Floats:
    """Those of a column that is not the one in the account."""
    values, suffixes = table.quantities(column)
    aside = replace(table, account=Account(table.account.file))
    return values * length_unit(aside, column, suffixes, unit, LEVEL_WORDS)[0]


def _check_unit(table: Table, column: Column, gps_s: Floats, level_m: Floats, is_stated: bool, is_given: bool) -> None:
    """Against what water can do, and the words of the heading that were not understood."""
    hours, first = np.unique(gps_s // 3600, return_index=True)
    changes_m = abs(np.diff(level_m[first]))[np.diff(hours) == 1]
    is_too_fast = len(changes_m) >= _ENOUGH_LEVELS and np.percentile(changes_m, 80) > _FASTEST_M_H
    is_whole = len(level_m) >= _ENOUGH_LEVELS and not (level_m % 1).any() and np.ptp(level_m) > _FASTEST_M_H
    problem = f"has levels from {level_m.min():.6g} to {level_m.max():.6g} m in the unit {table.account.unit}"
    problem += ", which change faster than any tide" if is_too_fast else ", all whole numbers"
    if is_too_fast and is_given:
        table.account.warnings.append(f"it {problem}.")
    elif is_too_fast or (is_whole and not is_stated):
        raise table.error(f"{problem}: say their unit with --unit")
    if "unit" in table.doubts and not is_given:
        table.account.warnings.append(table.doubts["unit"])
    elif not is_stated and level_kind(column.heading) is not None:
        last_word = words(column.heading).split()[1:][-1:]
        if last_word and not re.fullmatch(
            rf"{LEVEL_WORDS}|{DATUMS}|water|surface|mean|avg|smp|corrected|adjusted|data|datum|\d+", last_word[0]
        ):
            table.account.warnings.append(f"{column.heading!r} names no unit that is known, so metres are assumed.")


def _check_steps(table: Table, rows: Indices, gps_s: Floats, level_m: Floats) -> None:
    intervals_s = np.diff(gps_s)
    steps_m = np.where(intervals_s <= min(1.5 * float(np.median(intervals_s)), 3600), abs(np.diff(level_m)), 0)
    if len(steps_m) >= _ENOUGH_LEVELS and steps_m.max() > max(_LEAST_STEP_M, _STEP_TIMES * np.percentile(steps_m, 95)):
        line = table.lines[rows[steps_m.argmax() + 1]]
        table.account.warnings.append(
            f"line {line}: the level jumps by {steps_m.max():.2f} m, as at a spike or a change of unit or datum."
        )


def _datum(table: Table, level: Column) -> str | None:
    columns = [each for each in table.named(r"(reference |vertical )?datum") if len(each.texts) == 1]
    in_cells = [each.texts[0] for each in columns if each.heading not in table.account.columns.values()]
    in_heading = re.findall(rf"(?i)(?:(?<![a-z])|(?<=\bm))({DATUMS})(?![a-z])", level.heading)
    in_notes = [
        each
        for each in table.stated(r"(?:vertical |reference )?datum(?: information)?")
        if not re.match(r"\d+\.\d+\.", each)
    ]
    in_prose = re.findall(rf"(?i)\b(?:above|relative to|referenced to) (?:the )?({DATUMS})\b", "\n".join(table.notes))
    return next(
        (re.sub(r"^The data refer to ", "", each)[:80] for each in in_cells + in_heading + in_notes + in_prose if each),
        None,
    )


def _sigmas_m(table: Table, rows: Indices, named: str | None) -> Floats | None:
    """NOAA's Sigma, which has no unit, is the waves' and not the level's."""
    found = (
        [table.column(named)]
        if named
        else [each for each in table.named(r"(sigma|uncertainty) \w+") if units_in(each.heading)]
    )
    if not found:
        return None
    table.account.columns["sigma"] = found[0].heading
    unit = min(units_in(found[0].heading) or {(table.account.unit or "m").split()[0]})
    sigma_m = table.numbers(found[0])[rows] * METRES[unit]
    is_known = sigma_m >= 0
    return np.where(is_known, sigma_m, sigma_m[is_known].max(initial=0))


def _level_column(table: Table, named: str | None, unit: str | None) -> Column:
    if named:
        return table.column(named)
    chosen, *others = level_columns(table)
    for other in others:
        try:
            other_m = _other_levels_m(table, other, None)
        except InputError:  # then it is no length
            continue
        check_alike(table, chosen, other, _other_levels_m(table, chosen, unit) - other_m)
    return chosen


def _direction(table: Table, column: Column) -> int:
    kind = level_kind(column.heading)
    notes = [*map(words, table.notes)]
    said = " ".join([words(column.heading), *notes])
    has_distances = any(level_kind(each.heading) == Kind.DOWNWARD for each in table.columns)  # which a note would mean
    is_distance = not has_distances and re.search(r"(distance|depth)( \w+){0,4} to (the )?water", said)
    # Oceanographers' files say "positive down" of their sensors' depths.
    is_down = column.says(r"positive down\w*") or any(
        "positive down" in note and not re.search(r"\b(geospatial|depths?|deph)\b", note) for note in notes
    )
    if kind == Kind.DOWNWARD or is_down or (is_distance and kind in (Kind.VALUE, Kind.DEPTH)):
        table.account.notes.append("measured downwards, so the level is its negative")
        return -1
    if is_distance or (kind == Kind.DEPTH and not column.says("(water|sensor) depth|depth of water")):
        table.account.warnings.append(
            f"{column.heading!r} is taken to rise with the water. "
            "If it is measured down to the water, head it 'depth to water'."
        )
    return 1


def _read(path: PathLike, columns: Mapping[str, str]) -> Table:
    if unknown := sorted(set(columns) - {*ROLES, "level", "sigma"}):
        raise InputError(f"--columns takes {', '.join([*ROLES, 'level'])} and sigma, not {listed(unknown)}.")
    names = [words(name) for name in columns.values() if not name.isdecimal()]

    def is_header(headings: list[str]) -> bool:
        if names:
            return all(any(f"{words(each)} ".startswith(f"{name} ") for each in headings) for name in names)
        if "level" in columns:
            return any(map(is_time_heading, headings)) or all(re.match(r"[^\W\d]", each) for each in headings)
        return any(map(is_time_heading, headings)) and any(
            level_kind(each) is not None or re.search(r"pressure|\bpress?\b", words(each)) for each in headings
        )

    wanted = f"has no header with {listed(names)}" if names else _NO_HEADER
    return read_table(path, is_header, wanted, may_lack_header="level" in columns and not names)


def _values(table: Table, column: Column, unit: str | None, may_fill: bool) -> tuple[Floats, Floats, bool]:
    """As they are written, the metres in each one's unit, and whether anything states that."""
    values, suffixes = table.quantities(column)
    metres, is_stated = length_unit(table, column, suffixes, unit, LEVEL_WORDS)
    if may_fill and level_kind(column.heading) == Kind.VERIFIED:
        for other in table.named(r"preliminary\b.*"):
            filled = np.where(np.isnan(values), _other_levels_m(table, other, unit) / metres, values)
            if count := np.isnan(values).sum() - np.isnan(filled).sum():
                table.account.notes.append(f"{count} levels that are not yet verified from {other.heading!r}")
            values = filled
    return values, metres, is_stated


def read_levels(
    path: PathLike,
    zone: str | None,
    unit: str | None,
    columns: Mapping[str, str],
    where: Mapping[str, str],
    date_order: str | None,
) -> Levels:
    """In order of time. The arguments are those of `read_tide`."""
    table = _read(path, columns)
    table.keep_only(where)
    _add_what_the_agency_omits(table)
    keep_one_series(table)
    column = _level_column(table, columns.get("level"), unit)
    quality.drop_flagged(table, column)
    if not len(table.lines):
        raise table.error(f"holds no levels but flagged ones: {'; '.join(table.account.dropped)}")
    gps_s = row_times(table, zone, columns, date_order)
    table.account.columns["level"] = column.heading
    values, metres, is_stated = _values(table, column, unit, may_fill="level" not in columns)
    level_m = values * metres * _direction(table, column)
    rows = in_order(table, gps_s, level_m, quality.readings(table, gps_s, values))
    if len(rows) < 2:
        raise table.error("holds fewer than two levels")
    check_not_interleaved(table, rows, level_m[rows])
    rows = rows[~quality.absurd_levels(table, rows, gps_s[rows], level_m[rows])]
    _check_unit(table, column, gps_s[rows], level_m[rows], is_stated, bool(unit))
    _check_steps(table, rows, gps_s[rows], level_m[rows])
    levels = Levels(gps_s[rows], level_m[rows], _sigmas_m(table, rows, columns.get("sigma")), _datum(table, column))
    table.account.datum = levels.datum
    table.account.rows = len(rows)
    table.account.publish()
    return levels
