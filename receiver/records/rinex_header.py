"""What a RINEX observation file's header records say: of the station, the clock, and the fields of an epoch."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import numpy as np

from receiver.errors import InputError
from receiver.gnss import Position, from_calendar
from receiver.gnss.gpstime import TIME_SCALES, from_time_scale
from receiver.records.snr import Setup

VERSION_LABEL = "RINEX VERSION"
LABEL_COLUMN = 60

# A label is looked for at the line's end, since a name with accents may have moved it.
_LABEL = re.compile(
    r"(# / TYPES OF OBSERV|SYS / # / OBS TYPES|GLONASS SLOT / FRQ #|SYS / SCALE FACTOR|TIME OF FIRST OBS"
    r"|SIGNAL STRENGTH UNIT|MARKER NAME|MARKER TYPE|ANT # / TYPE|APPROX POSITION XYZ|ANTENNA: DELTA H/E/N)\s*$"
)
_NUMBER = re.compile(r"[-+]?\d*\.\d{1,4}|[-+]?\d+")  # F14.4, in which neighbours may touch
_OWN_TIME_SCALES = {"R": "GLO", "C": "BDT"}  # of a file of one system that names none; the others' agree with GPS's
_OTHER_NAMES = {"GLO": "UTC", "BDS": "BDT"}  # RINEX's GLO is without the three hours of GLONASS's own clocks
_NO_NAMES = re.compile(r"[\W_]*(UNKNOWN.*|UNKN?|NONE|N/?A|DEFAULT.*|MARKER( NAME)?|ANTENNA TYPE|0*)[\W_]*(NONE)?")
_CHANNELS = range(-7, 14)  # GLONASS's, of which those above 6 were given up in 2005
_HIGHEST_STATION_M = 9000.0  # a header's position beyond any mountain stands for "unknown"
_MOST_TYPES = 200  # of one system; RINEX 4 defines under 130


def _name(text: str) -> str:
    name = " ".join(text.split())
    return "" if _NO_NAMES.fullmatch(name) else name


def _position(text: str) -> Position | None:
    with suppress(InputError, ValueError):
        x_m, y_m, z_m = map(float, text.split())
        if 6e6 < np.hypot(np.hypot(x_m, y_m), z_m) < 7e6:
            position = Position.from_ecef(np.array([x_m, y_m, z_m]))
            return position if position.height_m < _HIGHEST_STATION_M else None
    return None


@dataclass
class Header:
    """The records so far. Those that follow an event flag replace the earlier ones of their kind."""

    version: float
    time_scale: str = "GPS"
    setup: Setup = field(default_factory=Setup)
    unit: str = ""  # of the signal strengths
    types: dict[str, list[str]] = field(default_factory=dict)  # by system; version 2 has one list, under ""
    channels: dict[int, int] = field(default_factory=dict)  # GLONASS's, by slot
    factors: dict[tuple[str, str], int] = field(default_factory=dict)  # by system and type, or "" for all its types
    _system: str = field(default="", compare=False)  # of the list of types that a line may continue
    _scaled: tuple[str, int] = field(default=("", 1), compare=False)

    @classmethod
    def of(cls, text: str) -> Self:
        """From a whole header in upper case. ValueError if it is none."""
        first, _, rest = text.partition("\n")
        if VERSION_LABEL not in first or first[20:21] != "O" or "END OF HEADER" not in rest:
            raise ValueError("it is no header of observations")
        header = cls(float(first[:9]), _OWN_TIME_SCALES.get(first[40:41], "GPS"))
        header.take(rest)
        return header

    @property
    def is_old(self) -> bool:
        return self.version < 3

    def take(self, records: str) -> None:
        for line in records.split("\n"):
            if label := _LABEL.search(line, LABEL_COLUMN // 2):
                self._take(label[1], line[: label.start()])

    def _take(self, label: str, text: str) -> None:
        match label:
            case "# / TYPES OF OBSERV" | "SYS / # / OBS TYPES":
                if text[:6].strip():
                    self._system = text[0].strip()
                    self.types[self._system] = []
                self.types.setdefault(self._system, []).extend(text[6:].split())
                if len(self.types[self._system]) > _MOST_TYPES:
                    raise ValueError("it lists too many types")
            case "GLONASS SLOT / FRQ #":
                listed = re.findall(r"R ?(\d+) +([-+]?\d+)", text)
                self.channels |= {int(slot): int(number) for slot, number in listed if int(number) in _CHANNELS}
            case "SYS / SCALE FACTOR":
                if text[0].strip():
                    self._scaled = text[0], max(int(text[1:6]), 1)
                system, factor = self._scaled
                self.factors |= {(system, kind): factor for kind in text[10:].split() or [""]}
            case "TIME OF FIRST OBS":
                self.time_scale = "".join(re.findall("[A-Z]", text)) or self.time_scale
            case "SIGNAL STRENGTH UNIT":
                self.unit = _name(text)
            case "MARKER NAME":
                is_another = self.setup.marker not in ("", _name(text))
                position = None if is_another else self.setup.position
                self.setup = replace(self.setup, marker=_name(text), position=position)
            case "MARKER TYPE":
                self.setup = replace(self.setup, marker_type=_name(text))
            case "ANT # / TYPE":
                self.setup = replace(self.setup, antenna_type=_name(text[20:40]).removesuffix(" NONE"))
            case "APPROX POSITION XYZ":
                self.setup = replace(self.setup, position=_position(text))
            case "ANTENNA: DELTA H/E/N":
                height = _NUMBER.search(text[:15])
                self.setup = replace(self.setup, antenna_height_m=float(height[0]) if height else 0.0)

    @property
    def has_known_time_scale(self) -> bool:
        return _OTHER_NAMES.get(self.time_scale, self.time_scale) in TIME_SCALES

    def gps_s(self, text: str) -> float:
        """Of an epoch's date and time."""
        *whole, seconds = text.split()
        year, month, day, hour, minute = map(int, whole)
        year = year if year > 99 else 1980 + (year - 80) % 100
        if not 0 <= float(seconds) < 61:
            raise ValueError("it is no time")
        minute_s = from_calendar(datetime(year, month, day, hour, minute))
        return from_time_scale(minute_s, _OTHER_NAMES.get(self.time_scale, self.time_scale)) + float(seconds)

    def strength_fields(self, system: str) -> list[tuple[int, str, int]]:
        """Each signal strength's index among a satellite's fields, its code, and the factor that it is written with."""
        types = self.types.get("" if self.is_old else system, [])
        usual = self.factors.get((system, ""), 1)
        strengths = ((index, kind) for index, kind in enumerate(types) if kind[0] == "S" and len(kind) > 1)
        return [(index, kind[1:], self.factors.get((system, kind), usual)) for index, kind in strengths]
