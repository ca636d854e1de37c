"""Writing NMEA 0183 sentences for a fix."""

import math
import operator
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from receiver.gnss import Position, Satellite, direction
from receiver.gnss.gpstime import to_calendar
from receiver.gnss.navigation import UtcParameters, gps_minus_utc_s

_KNOT_M_S = 1852 / 3600  # a nautical mile an hour
_LISTED = 12  # satellites that GSA has room for


@dataclass(frozen=True)
class SatelliteInView:
    satellite: Satellite
    elevation_deg: float
    azimuth_deg: float
    cn0_dbhz: float | None  # None if it is not tracked


@dataclass(frozen=True)
class Report:
    gps_s: float
    position: Position
    geoid_m: float
    east_north_m_s: tuple[float, float] | None
    sky: Sequence[SatelliteInView]
    used: Collection[Satellite]
    utc: UtcParameters | None = None  # as broadcast


def _sentence(*fields: object) -> str:
    body = ",".join(map(str, fields))
    return f"${body}*{reduce(operator.xor, body.encode()):02X}\r\n"


def _angle(degrees: float, digits: int, sides: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60e5), 60_00000)
    return f"{whole:0{digits}}{minutes / 1e5:08.5f},{sides[degrees < 0]}"


def _dops(used: Sequence[SatelliteInView]) -> list[str]:
    """PDOP, HDOP and VDOP."""
    if len(used) < 4:
        return [""] * 3
    lines = direction([each.elevation_deg for each in used], [each.azimuth_deg for each in used])
    design = np.column_stack([lines, np.ones(len(used))])
    east, north, up, _ = np.diag(np.linalg.pinv(design.T @ design))
    return [f"{min(math.sqrt(each), 99.9):.1f}" for each in (east + north + up, east + north, up)]


def _in_view(sky: Sequence[SatelliteInView]) -> Iterator[str]:
    cells = []
    for each in sky:
        cn0 = "" if each.cn0_dbhz is None else f"{round(each.cn0_dbhz):02}"
        angles = f"{max(round(each.elevation_deg), 0):02},{round(each.azimuth_deg) % 360:03}"
        cells.append(f"{each.satellite.number:02},{angles},{cn0}")
    for first in range(0, len(sky), 4):
        yield _sentence("GPGSV", math.ceil(len(sky) / 4), first // 4 + 1, f"{len(sky):02}", *cells[first : first + 4])


def sentences(report: Report) -> str:
    """GGA, RMC, GSA, GSV and ZDA."""
    seconds, hundredths = divmod(round(100 * report.gps_s), 100)
    leaps = gps_minus_utc_s(seconds, report.utc)
    is_inserted = gps_minus_utc_s(seconds + 1, report.utc) > leaps and (seconds - leaps) % 86_400 == 0  # 23:59:60
    utc = to_calendar(seconds - leaps - is_inserted)
    clock = f"{utc:%H%M}{utc.second + is_inserted:02}.{hundredths:02}"
    lat_lon = f"{_angle(report.position.lat_deg, 2, 'NS')},{_angle(report.position.lon_deg, 3, 'EW')}"
    used = [each for each in report.sky if each.satellite in report.used]
    pdop, hdop, vdop = _dops(used)
    motion = ","
    if velocity := report.east_north_m_s:
        motion = f"{math.hypot(*velocity) / _KNOT_M_S:.2f},{round(math.degrees(math.atan2(*velocity)), 1) % 360:.1f}"
    heights = f"{report.position.height_m - report.geoid_m:.2f},M,{report.geoid_m:.2f},M"
    prns = ([f"{each.satellite.number:02}" for each in used] + [""] * _LISTED)[:_LISTED]
    gga = _sentence("GPGGA", clock, lat_lon, 1, f"{len(report.used):02}", hdop, heights, "", "")
    rmc = _sentence("GPRMC", clock, "A", lat_lon, motion, f"{utc:%d%m%y}", "", "", "A")
    gsa = _sentence("GPGSA", "A", 3, *prns, pdop, hdop, vdop)
    zda = _sentence("GPZDA", clock, f"{utc:%d,%m,%Y}", "00", "00")
    return "".join([gga, rmc, gsa, *_in_view(report.sky), zda])
