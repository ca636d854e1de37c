"""Precise orbits from SP3 files, versions a to d."""

import logging
import math
import re
from datetime import datetime

import numpy as np

from receiver.errors import InputError
from receiver.gnss.gpstime import TIME_SCALES, from_calendar, from_time_scale
from receiver.gnss.navigation import Navigation
from receiver.gnss.precise import NODES, PreciseOrbit
from receiver.gnss.satellite import Satellite, System

log = logging.getLogger(__name__)

SIGNATURE = re.compile(r"\s*#[A-D ][PV ]\s*\d{4}\s", re.IGNORECASE)

_POSITION = re.compile(r"P([A-Z ]?)\s?(\d\d?)" + r"\s*(-?\d*\.\d{6})" * 3)
_EPOCH = re.compile(r"\*\s+(\d{4})" + r"\s+(\d\d?)" * 4 + r"\s+(\d*\.\d*)")
_OTHER_SCALES = {"CCC": ("GPS", 0), "GLO": ("UTC", 3 * 3600)}  # the scale that each runs ahead of, and by how much
_LOWEST_RADIUS_M = 6.4e6  # the ground
_HIGHEST_RADIUS_M = 6e7  # well beyond the geostationary orbit


def _epoch_gps_s(line: str, system: str) -> float:
    if not (match := _EPOCH.match(line)):
        raise ValueError("it is no date")
    label_s = from_calendar(datetime(*map(int, match.groups()[:5]))) + float(match[6])  # type: ignore[arg-type]
    scale, ahead_s = _OTHER_SCALES.get(system, (system, 0))
    return from_time_scale(label_s - ahead_s, scale)


def _position(line: str) -> tuple[Satellite, list[float]]:
    if not (match := _POSITION.match(line)):
        raise ValueError("it is no satellite and position")
    letter, number, *ecef_km = match.groups()
    ecef_m = [1e3 * float(text) for text in ecef_km]
    if any(ecef_m) and not _LOWEST_RADIUS_M < math.hypot(*ecef_m) < _HIGHEST_RADIUS_M:
        raise ValueError("no satellite is there")
    return Satellite(f"{letter.strip() or System.GPS}{int(number):02}"), ecef_m  # SP3 has more letters than System


def parse_sp3(text: str, name: str) -> Navigation:
    lines = [line.strip() for line in text.upper().rstrip().split("\n")]
    descriptors = (line.split() for line in lines if line.startswith("%C"))
    system = next((words[3] for words in descriptors if len(words) > 3), "GPS")
    if system not in (*TIME_SCALES, *_OTHER_SCALES):
        raise InputError(f"{name} is on the time scale {system!r}, which SP3 does not define.")
    if "EOF" not in lines:
        log.warning("%s is cut short: it has no EOF line.", name)
        lines.pop()
    tables: dict[Satellite, dict[float, list[float]]] = {}
    gps_s = None
    for number, line in enumerate(lines, 1):
        try:
            if line.startswith("*"):
                gps_s = _epoch_gps_s(line, system)
            elif line.startswith("P") and gps_s is not None:
                satellite, ecef_m = _position(line)
                if any(ecef_m) and not satellite.startswith("L"):  # zeros mark a missing position, L a low orbiter
                    tables.setdefault(satellite, {})[gps_s] = ecef_m
        except (ValueError, OverflowError) as error:
            raise InputError(f"{name}, line {number} cannot be read: {error}.") from error
    if max(map(len, tables.values()), default=0) < NODES:
        raise InputError(f"{name} has under {NODES} epochs of any navigation satellite, too few to interpolate.")
    rows = {satellite: sorted(table.items()) for satellite, table in tables.items()}
    return Navigation(precise={key: PreciseOrbit(*map(np.array, zip(*row, strict=True))) for key, row in rows.items()})
