"""The signal strengths in a RINEX observation file's epochs, each read by the header that is in force there."""

import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.gnss import Satellite
from receiver.records.large_logs import Samples, text_blocks
from receiver.records.rinex_header import LABEL_COLUMN, VERSION_LABEL, Header

_FIELD = 16  # columns of an observation
_VALUE = 14  # of which its number takes the first, and two flags the rest
_NAME = 3  # columns of a satellite's name
_OLD_FIELDS = 5  # on a line of version 2
_OLD_NAMES = 12  # on each line of its epochs
_BATCH_ROWS = 50_000  # converted at once
_LONGEST_EPOCH = 4 << 20  # characters: 999 satellites, each with the longest line
_LOST_BLANK_LINES = 8  # that a file of version 2 may lack at its end, where they stood for blank fields
_MOST_DAMAGED = 10_000  # epochs; after so many, the rest is not read
_MOST_STRETCHES = 1000  # a month of hourly files joined into one has 744
_MOST_EPOCHS = 2_000_000  # a day at 20 Hz; more would take over a minute
_MOST_ROWS = 30_000_000  # likewise; 1 GiB of the usual observation types has a sixth of that

# An epoch's line: its date, which an event may leave blank, its flag, its count, and in version 2 its satellites.
_EPOCH = re.compile(r"\n(>[ \d]{10,24}\.\d+ +|> {20,}|[ \d]{18}\.[ \d]{7}  | {28})([0-6])([ \d]{0,2}\d)(.*)")
_VERSION = re.compile(VERSION_LABEL + r" */ *TYPE *$", re.MULTILINE)

_Characters = NDArray[np.uint8]


@dataclass(frozen=True)
class Stretch:
    """Epochs in a row of which the file says the same."""

    header: Header
    is_moving: bool = False  # from event flag 2 until flag 3


@dataclass(frozen=True)
class Strengths:
    stretches: list[Stretch]
    rows: dict[tuple[int, Satellite, str], Floats]  # times and values, by the stretch's index, satellite and code
    damage: str | None  # what became of it


def _records(path: Path) -> Iterator[list[str]]:
    """The header, and then each epoch's date, flag, count and satellites, and the text up to the next epoch."""
    pending = ""
    is_first = True
    for block in text_blocks(path):
        parts = _EPOCH.split(pending + block)
        if is_first:
            yield parts[:1]
            is_first = False
        elif not pending:
            raise InputError(f"{path} is damaged: no epoch follows its header.")
        yield from (parts[first : first + 5] for first in range(1, len(parts) - 5, 5))
        pending = "".join(["\n", *parts[-5:]]) if len(parts) > 1 else ""
        if len(pending) > _LONGEST_EPOCH:
            raise InputError(f"{path} is damaged: over {_LONGEST_EPOCH >> 20} MiB of it hold no epoch.")
    if pending:
        yield _EPOCH.split(pending + "\n" * _LOST_BLANK_LINES)[1:]


def _characters(texts: list[str], width: int) -> _Characters:
    """The texts cut or padded to one width, with blanks for what is absent."""
    return np.maximum(np.array(texts, f"S{width}").view(np.uint8).reshape(-1, width), ord(" "))


def _number(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _values(fields: _Characters) -> Floats:
    """Zero where a field is blank or cut short, and NaN where it is no number."""
    is_whole = fields[:, -1] != ord(" ")
    texts = fields[is_whole].view(f"S{_VALUE}").ravel()
    values = np.zeros(len(fields))
    try:
        values[is_whole] = texts.astype(float)
    except ValueError:
        values[is_whole] = [_number(each) for each in texts.tolist()]
    return values


@dataclass
class _Reader:
    path: Path
    stretch: Stretch | None  # None after a header that cannot be read
    samples: Samples[tuple[int, Satellite, str]]
    stretches: list[Stretch] = field(default_factory=list)  # those that have epochs
    damaged: int = 0
    rows: int = 0  # converted so far, each of one satellite at one epoch
    # The batch of epochs that waits to be converted:
    _gps_s: list[float] = field(default_factory=list)
    _names: list[str] = field(default_factory=list)  # in version 2
    _lines: list[str] = field(default_factory=list)

    def take(self, date: str, flag: str, count: str, names: str, body: str) -> None:
        """One epoch or event, and the header of another file if one is joined on after it."""
        joined = _VERSION.search(body) if VERSION_LABEL in body else None
        end = max(joined.start() - LABEL_COLUMN, 0) if joined else len(body)
        if self.stretch and flag in "01" and not (self.stretches and self.stretches[-1] is self.stretch):
            self._begin(self.stretch)
        try:
            if self.stretch and flag in "01":
                self._take_epoch(self.stretch.header, date.lstrip(">"), int(count), names, body[:end])
            elif self.stretch and flag != "6":  # whose records are cycle slips
                header = deepcopy(self.stretch.header) if flag != "5" or int(count) else self.stretch.header
                header.take(body[:end].upper())
                self._go_on_with(Stretch(header, {"2": True, "3": False}.get(flag, self.stretch.is_moving)))
        except (ValueError, OverflowError):
            self.damaged += 1
        if joined:
            try:
                self._go_on_with(Stretch(Header.of(body[end:].upper())))
            except ValueError:
                self._go_on_with(None)
                self.damaged += 1

    def _go_on_with(self, stretch: Stretch | None) -> None:
        if stretch != self.stretch:
            self.convert()
            self.stretch = stretch

    def _begin(self, stretch: Stretch) -> None:
        if not stretch.header.has_known_time_scale:
            raise InputError(
                f"{self.path} is on the time scale {stretch.header.time_scale}, which RINEX does not define."
            )
        if len(self.stretches) == _MOST_STRETCHES:
            raise InputError(f"The header of {self.path} changes over {_MOST_STRETCHES} times, which is the limit.")
        self.stretches.append(stretch)

    def _take_epoch(self, header: Header, date: str, count: int, names: str, body: str) -> None:
        gps_s = header.gps_s(date)
        lines = body.split("\n")[1:]
        if header.is_old:
            first = max(count - 1, 0) // _OLD_NAMES
            end = first + count * _old_lines(header)
            if len(lines) < end:
                raise ValueError("the epoch is cut short")
            width = _NAME * _OLD_NAMES
            listed = names[:width].ljust(width) + "".join(each[32:][:width].ljust(width) for each in lines[:first])
            self._names.append(listed[: _NAME * count].ljust(_NAME * count))
        else:
            first = 0
            end = count = min(count, len(lines))
        self._lines += lines[first:end]
        self._gps_s += [gps_s] * count
        self.damaged += any(map(str.strip, lines[end:]))
        if len(self._gps_s) >= _BATCH_ROWS:
            self.convert()

    def _table(self, header: Header) -> _Characters:
        """The batch as version 3 has it: a row for each satellite of each epoch, its name and then its fields."""
        if not header.is_old:
            return _characters(self._lines, _NAME + _FIELD * max(map(len, header.types.values()), default=0))
        names = np.frombuffer("".join(self._names).encode(), np.uint8).reshape(-1, _NAME)
        fields = _characters(self._lines, _OLD_FIELDS * _FIELD)
        return np.hstack([names, fields.reshape(len(names), _old_lines(header) * _OLD_FIELDS * _FIELD)])

    def convert(self) -> None:
        if not self._gps_s:
            return
        header = self.stretches[-1].header
        table = self._table(header)
        gps_s = np.array(self._gps_s)
        self.rows += len(gps_s)
        self._gps_s = []
        self._names = []
        self._lines = []
        names = table[:, :_NAME] @ np.array([1 << 16, 1 << 8, 1])
        order = np.argsort(names, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(names[order])) + 1):
            name = table[rows[0], :_NAME].tobytes().decode().upper()
            if not re.fullmatch(r"[A-Z ][ \d]\d", name):
                self.damaged += len(rows) if name.strip() else 0
                continue
            satellite = Satellite(f"{name[0].strip() or 'G'}{int(name[1:]):02}")
            for index, code, factor in header.strength_fields(satellite[0]):
                first = _NAME + _FIELD * index
                values = _values(table[rows, first : first + _VALUE]) / factor
                self.damaged += int(np.sum(~np.isfinite(values)))
                found = np.column_stack([gps_s[rows], values])[np.isfinite(values) & (values > 0)]
                self.samples.add((len(self.stretches) - 1, satellite, code), found)


def _old_lines(header: Header) -> int:
    """Of each satellite, in version 2."""
    return -(-len(header.types.get("", ())) // _OLD_FIELDS)


def _first_header(text: str, path: Path) -> Header:
    text = re.sub(r"\A(?: *\n)+", "", text.upper())
    if "COMPACT RINEX" in text.partition("\n")[0]:
        raise InputError(f"{path} is compact RINEX: expand it with CRX2RNX first.")
    try:
        return Header.of(text)
    except ValueError as error:
        raise InputError(f"{path} is no RINEX observation file, or its header is damaged.") from error


def read_strengths(path: Path) -> Strengths:
    """After a damaged line, reading goes on from the next epoch."""
    records = _records(path)
    reader = _Reader(path, Stretch(_first_header(next(records)[0], path)), Samples(path))
    for count, record in enumerate(records):
        if count == _MOST_EPOCHS or reader.rows > _MOST_ROWS:
            limit = f"{_MOST_EPOCHS:,} epochs, or {_MOST_ROWS:,} satellites in all of them"
            raise InputError(f"{path} is beyond the limit of {limit}: split it.")
        reader.take(*record)
        if reader.damaged >= _MOST_DAMAGED:
            break
    reader.convert()
    outcome = "what comes before that is used" if next(records, None) else "those epochs are left out"
    return Strengths(reader.stretches, reader.samples.taken(), outcome if reader.damaged else None)
