"""A moving antenna's positions from a table."""

import re

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.gnss import length, to_ecef
from receiver.tables.layout import read_table
from receiver.tables.numbers import without_fills
from receiver.tables.table import Column, Indices, Table, words
from receiver.tables.time_columns import is_time_heading
from receiver.tables.times import in_order, row_times
from receiver.tables.units import length_unit

_NAMES = {
    "lat": r"(gps |gnss )?(lat|latitude|breite)( .*)?",
    "lon": r"(gps |gnss )?(lon|long|lng|longitude|lange)( .*)?",
    "height": r"((gps|gnss|ellipsoid(al)?|ell|orthometric|msl) )?(height|h|hgt|hae|alt(itude)?|ele(vation)?)( .*)?",
}
_ELLIPSOIDAL = r"ellipsoid(al)?|ell|ellips|hae|wgs ?84"
_OTHER_DATUM = (
    r"a?msl|m?asl|sea level|geoid|orthometric|ortho|egm ?\d*|navd ?\d*|nh?n|m?agl|ground|baro\w*|relative|takeoff"
)
_SPREAD = r"sigma|std\w*|sd|err(or)?|accuracy|acc"
_GEOID_HEIGHT = r"undulation|geoid(al)? (sep\w*|height)|^geoid( m)?$"
_HEMISPHERES = {"lat": ("N", "S", "south"), "lon": ("E", "W", "west")}
_HIGHEST_M = 1e5
_FASTEST_M_S = 1000.0  # faster than any aircraft, so a row is wrong
_HARDEST_M_S2 = 30.0  # three times gravity: no survey flight turns harder
_FIX_ERROR_M = 10.0  # by which a plain receiver's fix may jump
_GAP_STEPS = 5  # usual steps, and
_LEAST_GAP_S = 2.0  # so long, over which waves or gusts move an antenna off any smooth line


def _is_header(headings: list[str]) -> bool:
    has_position = all(any(re.fullmatch(name, words(each)) for each in headings) for name in _NAMES.values())
    return has_position and any(map(is_time_heading, headings))


def _columns(table: Table, role: str) -> list[Column]:
    return [column for column in table.named(_NAMES[role]) if not column.says(_SPREAD)]


def _degrees(table: Table, role: str) -> Floats:
    """North or east. The hemisphere may follow the number, or stand in the next column or in the heading."""
    column = _columns(table, role)[0]
    table.account.columns[role] = column.heading
    positive, negative, negative_word = _HEMISPHERES[role]
    values, suffixes = table.quantities(column)
    letters = [suffix.strip("° ").upper() for suffix in suffixes]
    for code, letter in enumerate(letters):
        if letter not in ("", positive, negative):
            raise table.cell_error(column, code, "is not in decimal degrees")
    is_negative = np.array([letter == negative for letter in letters], bool)[column.codes]
    for beside in table.columns[table.columns.index(column) + 1 :][:1]:
        is_negative |= beside.where(lambda text: text.upper() == negative)
    values = without_fills(values, -360, 360)
    values = np.where(is_negative, -abs(values), values)
    if column.says(f"{negative_word}|{negative.lower()}") and not column.says(positive.lower()):
        values = abs(values) * -1 if (values[~np.isnan(values)] <= 0).all() else -values
    return np.degrees(values) if column.says("rad|radians?") else values


def _height_column(table: Table) -> Column:
    """The one above the ellipsoid. An altitude is usually above sea level, which is up to 100 m from that."""
    columns = _columns(table, "height")
    for column in columns:
        if column.says(_ELLIPSOIDAL) and not column.says(_OTHER_DATUM):
            return column
    notes = words(" ".join(note for note in table.notes if re.search(r"(?i)height|altitude|elevation|datum", note)))
    is_noted = re.search(r"\bellipsoid", notes)
    is_contradicted = not is_noted and re.search(rf"\b({_OTHER_DATUM}|geodetic)\b", notes)
    # Receivers that log the geoid's height give theirs above the geoid, as NMEA's GGA does.
    has_geoid = any(column.says(_GEOID_HEIGHT) for column in table.columns)
    columns = [each for each in columns if not each.says(_OTHER_DATUM) and (is_noted or each.says("height|h|hgt"))]
    if len(columns) > 1:  # geodesists write h above the ellipsoid, and H above the geoid
        columns = [each for each in columns if re.match(r"h(?![a-z])", each.heading)]
    if len(columns) == 1 and not is_contradicted and (is_noted or not has_geoid):
        return columns[0]
    raise table.error(
        "has heights that are not said to be above the ellipsoid: convert them, and head them ellipsoidal_height"
    )


def _check_motion(table: Table, rows: Indices, gps_s: Floats, ecef_m: Floats) -> None:
    steps_s = np.diff(gps_s)
    velocities_m_s = np.diff(ecef_m, axis=0) / steps_s[:, None]
    if (too_fast := length(velocities_m_s) > _FASTEST_M_S).any():
        raise table.error(f"the antenna would move at over {_FASTEST_M_S:.0f} m/s", rows[too_fast.argmax() + 1])
    before_s = steps_s[:-1]
    after_s = steps_s[1:]
    off_line_m = length(np.diff(velocities_m_s, axis=0)) * before_s * after_s / (before_s + after_s)
    excess_m = off_line_m - _HARDEST_M_S2 * before_s * after_s / 2
    if (excess_m > _FIX_ERROR_M).any():
        worst = excess_m.argmax()
        raise table.error(
            f"its position is {off_line_m[worst]:.0f} m off the line between its neighbours", rows[worst + 1]
        )


def _check_gaps(table: Table, rows: Indices, gps_s: Floats) -> None:
    steps_s = np.diff(gps_s)
    if count := (steps_s > max(_GAP_STEPS * float(np.median(steps_s)), _LEAST_GAP_S)).sum():
        table.account.warnings.append(
            f"line {table.lines[rows[steps_s.argmax() + 1]]}: the {steps_s.max():.0f} s before it have no position"
            + (f", the longest of {count} gaps" if count > 1 else "")
            + ". The path is interpolated there, and may be metres off."
        )


def read_positions(path: PathLike) -> tuple[Floats, Floats]:
    """Two or more rising times, and the Earth-centred position at each."""
    wanted = "needs a header such as time_utc,lat_deg,lon_deg,height_m, and rows beneath it"
    table = read_table(path, _is_header, wanted)
    if not all(_columns(table, role) for role in _NAMES):
        raise table.error(wanted)
    try:
        gps_s = row_times(table)
    except InputError as error:  # the options that it may suggest are for tables of levels
        remedy = "write its times as 2024-01-31 13:45:00.0, with their zone in its heading."
        raise InputError(re.sub(r"(?<=: )[^:]*--(time-zone|columns|date-order).*", remedy, str(error))) from None
    lat_deg = _degrees(table, "lat")
    lon_deg = _degrees(table, "lon")
    column = _height_column(table)
    table.account.columns["height"] = column.heading
    heights, suffixes = table.quantities(column)
    height_m = without_fills(heights, -500, 20_000) * length_unit(table, column, suffixes, None, _ELLIPSOIDAL)[0]
    if (wrong := (abs(lat_deg) > 90) | (abs(lon_deg) > 360) | (abs(height_m) > _HIGHEST_M)).any():
        raise table.error("a position must be in degrees, and within 100 km of the ellipsoid", wrong.argmax())
    ecef_m = to_ecef(lat_deg, lon_deg, height_m)
    has_fix = ~np.isnan(ecef_m).any(axis=1) & ~((lat_deg == 0) & (lon_deg == 0) & (height_m == 0))
    table.count_dropped(~has_fix, "no position")
    rows = in_order(table, gps_s, ecef_m, has_fix)
    if len(rows) < 2:
        raise table.error("needs two or more positions")
    _check_motion(table, rows, gps_s[rows], ecef_m[rows])
    _check_gaps(table, rows, gps_s[rows])
    table.account.datum = "ellipsoid"
    table.account.rows = len(rows)
    table.account.publish()
    return gps_s[rows], ecef_m[rows]
