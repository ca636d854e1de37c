"""Reading another receiver's fixes from its NMEA sentences."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime
from datetime import time as time_of_day

from frontends import DeviceError, SourceOptions
from frontends.radios.device import Address
from frontends.radios.serial_port import open_port
from receiver.errors import InputError
from receiver.gnss import Position

USUAL_BAUD = 9600  # what most receiver modules start at
_LONGEST_LINE = 200  # the standard allows 82 characters, which receivers exceed


@dataclass(frozen=True)
class NmeaFix:
    """A GGA sentence's fix. `day` is None until an RMC or ZDA has given it."""

    position: Position
    clock: time_of_day
    day: date | None

    @property
    def utc(self) -> datetime | None:
        return datetime.combine(self.day, self.clock) if self.day else None


def fixes_in(lines: Iterable[bytes]) -> Iterator[NmeaFix]:
    """One for each valid GGA. Damaged sentences, and any binary protocol between them, are passed over."""
    import pynmea2

    day = None
    for line in lines:
        try:
            sentence = pynmea2.parse(line[line.rindex(b"$") :][:_LONGEST_LINE].decode("ascii").strip(), check=True)
            kind = getattr(sentence, "sentence_type", "")
            if (kind == "ZDA" or (kind == "RMC" and sentence.status == "A")) and isinstance(sentence.datestamp, date):
                day = sentence.datestamp
            elif kind == "GGA" and int(sentence.gps_qual) and sentence.lat and sentence.lon:
                height_m = float(sentence.altitude) + float(sentence.geo_sep or 0)
                position = Position(sentence.latitude, sentence.longitude, height_m)
                yield NmeaFix(position, sentence.timestamp.replace(tzinfo=None), day)
        except (ValueError, TypeError, AttributeError, KeyError, OverflowError):
            continue


def port_address(url: str) -> Address:
    """serial:PORT,baud=N, or just the port."""
    address = Address(url if url.lower().startswith("serial:") else f"serial:{url}", SourceOptions())
    address.allow("baud")
    return address


def port_lines(url: str, seconds: float) -> Iterator[bytes]:
    """The lines that arrive in so many seconds. While the port is silent, an empty one comes a few times a second."""
    deadline = time.monotonic() + seconds
    waiting = b""
    with closing(open_port(port_address(url), USUAL_BAUD)) as port:
        while time.monotonic() < deadline:
            try:
                *lines, waiting = (waiting[-_LONGEST_LINE:] + port.read(max(1, port.in_waiting))).split(b"\n")
            except OSError as error:
                raise DeviceError(f"{url} has been unplugged") from error
            yield from lines or [b""]


def first_fix(url: str, seconds: float = 10.0) -> NmeaFix:
    """The port's first fix that has a date."""
    if not (fix := next((each for each in fixes_in(port_lines(url, seconds)) if each.day), None)):
        raise InputError(f"{url} gave no NMEA fix and date in {seconds:g} s. Check its antenna, and its baud rate.")
    return fix
