"""Reading the SNR in RINEX observation files, versions 2 to 4."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path

import numpy as np

from receiver.errors import InputError
from receiver.files import read_text
from receiver.gnss import Navigation, Position, Satellite, from_calendar, from_utc
from receiver.records.snr import GLONASS_CHANNELS, LARGEST_BYTES, Track, frequency_hz

log = logging.getLogger(__name__)

_FIELD = 16  # columns of an observation
_VALUE = 14  # of which its number takes the first, and two flags the rest
_BEIDOU_LAG_S = 14.0  # behind GPS time
_MOST_DAMAGED_LINES = 10_000  # after so many, the rest is not read
_ORBIT_AGE_S = 6 * 3600.0  # an elevation needs far less of an ephemeris than a range does

Epoch = tuple[float, list[tuple[str, str]]]  # its time, and each satellite with its fields
_Observations = dict[tuple[Satellite, str], list[tuple[float, float]]]  # by satellite and code: times and SNR


@dataclass
class _Header:
    version: float
    time_system: str = "GPS"
    types: dict[str, list[str]] = field(default_factory=dict)  # by system; version 2 has one list, under ""
    channels: dict[int, int] = field(default_factory=lambda: dict(GLONASS_CHANNELS))
    factors: dict[tuple[str, str], int] = field(default_factory=dict)  # by system and type
    _system: str = ""
    _scaled: tuple[str, int] = "", 1

    @property
    def is_old(self) -> bool:
        return self.version < 3

    def take(self, line: str) -> None:
        label = line[60:].strip().upper()
        if label in ("# / TYPES OF OBSERV", "SYS / # / OBS TYPES"):
            if line[:6].strip():
                self._system = line[0].strip().upper()
                self.types[self._system] = []
            self.types[self._system] += line[6:60].upper().split()
        elif label == "GLONASS SLOT / FRQ #":
            self.channels |= {int(slot): int(number) for slot, number in re.findall(r"R ?(\d+) +([-+]?\d+)", line[:60])}
        elif label == "SYS / SCALE FACTOR":
            if line[0].strip():
                self._scaled = line[0].upper(), max(int(line[1:6]), 1)
            system, factor = self._scaled
            self.factors |= {(system, kind): factor for kind in line[10:60].upper().split() or self.types[system]}
        elif label == "TIME OF FIRST OBS":
            self.time_system = line[48:51].strip().upper() or self.time_system

    def gps_s(self, text: str) -> float:
        *whole, seconds = text.split()
        year, month, day, hour, minute = map(int, whole)
        year = year if year > 99 else 1980 + (year - 80) % 100
        moment = datetime(year, month, day, hour, minute) + timedelta(seconds=float(seconds))
        if self.time_system == "GLO":
            return from_utc(moment)
        return from_calendar(moment) + (_BEIDOU_LAG_S if self.time_system == "BDT" else 0.0)


def _epochs(lines: Iterator[str], header: _Header) -> Iterator[Epoch]:
    for line in filter(str.strip, lines):
        when, flag_column = (line[:26], 28) if header.is_old else (line[1:29], 31)
        flag = line[flag_column]
        count = int(line[flag_column + 1 : flag_column + 4])
        if flag in "2345":
            for note in islice(lines, count):
                header.take(note)
            continue
        if header.is_old:
            names = "".join(each[32:68].ljust(36) for each in (line, *islice(lines, max(count - 1, 0) // 12)))
            per_satellite = -(-len(header.types[""]) // 5)
            rows = [
                (names[first : first + 3], "".join(each[:80].ljust(80) for each in islice(lines, per_satellite)))
                for first in range(0, 3 * count, 3)
            ]
        else:
            rows = [(each[:3], each[3:]) for each in islice(lines, count)]
        if flag != "6":
            yield header.gps_s(when), rows


def _read_on(lines: Iterator[str], header: _Header, found: _Observations) -> None:
    for gps_s, rows in _epochs(lines, header):
        for name, fields in rows:
            system = name[0].strip().upper() or "G"
            satellite = Satellite(f"{system}{int(name[1:]):02}")
            for index, kind in enumerate(header.types.get("" if header.is_old else system, ())):
                if kind[0] == "S" and len(text := fields[_FIELD * index :][:_VALUE].rstrip()) == _VALUE:
                    pair = gps_s, float(text) / header.factors.get((system, kind), 1)
                    found[satellite, kind[1:]].append(pair)


def _observations(lines: Iterator[str], header: _Header, path: Path) -> _Observations:
    """After a damaged line, reading goes on from the next epoch."""
    found: _Observations = defaultdict(list)
    damaged = 0
    while damaged < _MOST_DAMAGED_LINES:
        try:
            _read_on(lines, header, found)
            break
        except (ValueError, IndexError, KeyError, OverflowError):
            damaged += 1
    if damaged and not found:
        raise InputError(f"{path} is damaged: none of its epochs can be read.")
    if damaged:
        outcome = "what comes before that is used" if any(lines) else "those epochs are left out"
        log.warning("%s is damaged; %s.", path, outcome)
    return found


def _header(lines: Iterator[str], path: Path) -> _Header:
    first = next(filter(str.strip, lines), "").upper()
    if "COMPACT RINEX" in first:
        raise InputError(f"{path} is compact RINEX: expand it with CRX2RNX first.")
    try:
        if "RINEX VERSION" not in first or first[20] != "O":
            raise ValueError
        header = _Header(float(first[:9]), {"R": "GLO", "C": "BDT"}.get(first[40], "GPS"))
        while "END OF HEADER" not in (line := next(lines)).upper():
            header.take(line)
    except (ValueError, KeyError, StopIteration) as error:
        raise InputError(f"{path} is no RINEX observation file, or its header is damaged.") from error
    return header


def read_rinex_snr(path: Path, antenna: Position, navigation: Navigation) -> Iterator[Track]:
    lines = iter(read_text(path, LARGEST_BYTES).splitlines())
    header = _header(lines, path)
    if not (observations := _observations(lines, header, path)):
        raise InputError(f"{path} holds no signal strengths, such as S1 or S1C.")
    # Two codes on one carrier see the same fringes and share their errors, so only the fuller and stronger counts.
    best_last = sorted(observations, key=lambda key: sum(snr_db for _, snr_db in observations[key]))
    best_codes = {(satellite, code[:1]): code for satellite, code in best_last}
    count = 0
    for (satellite, band), code in sorted(best_codes.items()):
        is_old_b1i = (satellite[0], band) == ("C", "1") and header.version < 3.04  # since then it is band 2
        if not (carrier_hz := frequency_hz(satellite, "2" if is_old_b1i else band, header.channels)):
            continue
        gps_s, snr_db = np.array(observations[satellite, code]).T
        positions_m, is_known = navigation.positions(satellite, gps_s, _ORBIT_AGE_S)
        used = is_known & (snr_db > 0)
        if used.any():
            count += 1
            columns = gps_s[used], *antenna.look_at(positions_m[used]), snr_db[used]
            yield Track(path, satellite, satellite.system + code, carrier_hz, *columns)
    if not count:
        raise InputError(f"--nav has no orbits for the satellites and the time of {path}.")
