"""Writing NMEA 0183 sentences for a fix."""

import math
import operator
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from receiver.gnss import Position, Satellite, System, direction
from receiver.gnss.gpstime import to_calendar
from receiver.gnss.navigation import UtcParameters, gps_minus_utc_s

_KNOT_M_S = 1852 / 3600  # a nautical mile an hour
_LISTED = 12  # satellites that GSA has room for


class _Talker(NamedTuple):
    """How NMEA 4.11 knows a system."""

    letters: str
    system_id: int
    signal_ids: Mapping[str, int]  # by RINEX's number of the band
    first_number: int = 0  # added to a satellite's


_TALKERS = {
    System.GPS: _Talker("GP", 1, {"1": 1, "5": 8}),
    System.SBAS: _Talker("GP", 1, {"1": 1}, 13),
    System.GLONASS: _Talker("GL", 2, {"1": 1}, 64),
    System.GALILEO: _Talker("GA", 3, {"1": 7, "5": 1}),
    System.BEIDOU: _Talker("GB", 4, {"1": 3, "5": 5}),
    System.QZSS: _Talker("GQ", 5, {"1": 1, "5": 8}),
}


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
    rinex_codes: Mapping[System, str] = field(default_factory=lambda: {System.GPS: "1C"})  # of the signals in use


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
    systems = np.array([each.satellite.system for each in used])
    design = np.column_stack([lines, systems[:, None] == np.unique(systems)])
    east, north, up, *_ = np.diag(np.linalg.pinv(design.T @ design))
    return [f"{min(math.sqrt(each), 99.9):.1f}" for each in (east + north + up, east + north, up)]


def _number(seen: SatelliteInView) -> str:
    return f"{seen.satellite.number + _TALKERS[seen.satellite.system].first_number:02}"


def _in_view(talker: str, sky: Sequence[SatelliteInView], *signal_id: int) -> Iterator[str]:
    cells = []
    for each in sky:
        cn0 = "" if each.cn0_dbhz is None else f"{round(each.cn0_dbhz):02}"
        angles = f"{max(round(each.elevation_deg), 0):02},{round(each.azimuth_deg) % 360:03}"
        cells.append(f"{_number(each)},{angles},{cn0}")
    for first in range(0, len(sky), 4):
        counts = math.ceil(len(sky) / 4), first // 4 + 1, f"{len(sky):02}"
        yield _sentence(f"{talker}GSV", *counts, *cells[first : first + 4], *signal_id)


def _satellites(report: Report, talker: str, dops: Sequence[str]) -> Iterator[str]:
    """GSA and GSV for each system. Those of GPS's C/A code alone are as in NMEA 2.3, without its number."""
    is_plain = report.rinex_codes == {System.GPS: "1C"}
    groups: dict[str, list[SatelliteInView]] = {}
    for system, known in _TALKERS.items():
        groups.setdefault(known.letters, []).extend(each for each in report.sky if each.satellite.system == system)
    in_view: list[str] = []
    for letters, sky in groups.items():
        if not (sky or (is_plain and letters == talker)):
            continue
        system = sky[0].satellite.system if sky else System.GPS
        ids = _TALKERS[system].system_id, _TALKERS[system].signal_ids[report.rinex_codes[system][0]]
        numbers = [_number(each) for each in sky if each.satellite in report.used]
        if numbers or is_plain:
            listed = (numbers + [""] * _LISTED)[:_LISTED]
            yield _sentence(f"{talker}GSA", "A", 3, *listed, *dops, *([] if is_plain else ids[:1]))
        in_view += _in_view(letters, sky, *([] if is_plain else ids[1:]))
    yield from in_view


def sentences(report: Report) -> str:
    """GGA, RMC, GSA, GSV and ZDA. With several systems the talker is GN."""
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
    talker, *others = {_TALKERS[system].letters for system in report.rinex_codes}
    talker = "GN" if others else talker
    gga = _sentence(f"{talker}GGA", clock, lat_lon, 1, f"{len(report.used):02}", hdop, heights, "", "")
    rmc = _sentence(f"{talker}RMC", clock, "A", lat_lon, motion, f"{utc:%d%m%y}", "", "", "A")
    zda = _sentence(f"{talker}ZDA", clock, f"{utc:%d,%m,%Y}", "00", "00")
    return "".join([gga, rmc, *_satellites(report, talker, (pdop, hdop, vdop)), zda])
