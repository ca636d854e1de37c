"""Reading columns of numbers and times from CSV, as people and spreadsheets save it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError

TIME_NAMES = {"time": ("time", "date time", "datetime", "timestamp", "utc"), "date": ("date", "day")}

_HEADER_SEARCH_LINES = 60  # room for a preamble, without searching a whole file that is no table
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "///"}
_MISSING_NUMBERS = (-999.0, -999.9, -9999.0, -99999.0)  # the usual fill values
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(\.\d+)?", re.ASCII)
_ISO_UTC = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?Z?")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_CLOCK = re.compile(
    r"[t\s,]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?\s*(?:z|utc|gmt)?\s*([-+]\d\d(?::?\d\d)?)?$"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_T = TypeVar("_T")
Cell = tuple[int, str]  # its line's number, and its text
Row = tuple[int, list[str]]  # likewise, with the text of each cell


@dataclass(frozen=True)
class Column:
    source: str
    heading: str
    unit: str  # what follows the name in the heading, in lower case
    cells: list[Cell]

    def _error(self, cell: Cell, problem: str) -> InputError:
        line, text = cell
        return InputError(f"{self.source}, line {line}: {text[:40]!r} under {self.heading} {problem}.")

    def numbers(self) -> Floats:
        """The values, NaN where missing. A comma is a decimal comma, unless the column has points too."""
        if all(_PLAIN_NUMBER.fullmatch(text) for _, text in self.cells):
            plain = np.array([float(text) for _, text in self.cells])
            return np.where(np.isin(plain, list(_MISSING_NUMBERS)), math.nan, plain)
        grouped = any(re.search(r"\d\.\d{3},\d", text) for _, text in self.cells)  # as in 1.013,25
        has_points = not grouped and any("." in text for _, text in self.cells)
        commas = [(line, text) for line, text in self.cells if "," in text]
        may_be_thousands = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text) for _, text in commas)
        if commas and may_be_thousands and not (has_points or grouped):
            raise self._error(commas[0], "may have a decimal comma or a thousands comma: save it with decimal points")
        values = []
        for line, given in self.cells:
            text = re.sub(r"(?<=\d)[ '](?=\d{3})", "", given.lower().replace(".", "") if grouped else given.lower())
            text = re.sub(r",(?=\d{3}(\D|$))", "", text) if has_points else text.replace(",", ".")
            if text not in _MISSING and not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
                raise self._error((line, given), "is not a number")
            values.append(math.nan if text in _MISSING or float(text) in _MISSING_NUMBERS else float(text))
        return np.array(values)

    def times(self) -> list[datetime]:
        """The times, read as UTC unless a cell gives its offset. Form or values must show which number is the day."""
        if all(_ISO_UTC.fullmatch(text) for _, text in self.cells):
            with suppress(ValueError):
                return [datetime.fromisoformat(text.removesuffix("Z") + "Z") for _, text in self.cells]
        parts = [self._checked(cell, _date_and_clock) for cell in self.cells]
        slashed = [(line, text) for line, text in self.cells if re.match(r"\d\d?[-/]\d\d?[-/]\d{4}", text)]
        day_first = any(date[0] > 12 for date, _ in parts if date[2] > 999)
        month_first = bool(slashed) and any(date[1] > 12 for date, _ in parts)
        if slashed and day_first == month_first and any(date[0] != date[1] for date, _ in parts):
            raise self._error(slashed[0], "may have the day or the month first: write dates as 2024-01-31")

        def moment(date: tuple[int, ...], clock: str) -> datetime:
            year, month, day = date if date[0] > 999 else (date[2], *date[:2]) if month_first else date[::-1]
            found = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{clock}")
            return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)

        return [self._checked(cell, lambda text: moment(*_date_and_clock(text))) for cell in self.cells]

    def _checked(self, cell: Cell, convert: Callable[[str], _T]) -> _T:
        _, text = cell
        try:
            return convert(text.lower())
        except (ValueError, OverflowError) as error:
            raise self._error(cell, "is not a date and time such as 2024-01-31 13:45") from error


def _date_and_clock(text: str) -> tuple[tuple[int, ...], str]:
    """Three numbers, with a named month moved to the middle, and the time in ISO form."""
    clock = "00:00"
    if match := _CLOCK.search(text):
        hour, minute, second, half_day, offset = match.groups("")
        hours = int(hour) % 12 + (12 if half_day == "pm" else 0) if half_day else int(hour)
        clock = f"{hours:02}:{minute}:{(second or '00').replace(',', '.')}{offset}"
        text = text[: match.start()]
    words = re.findall(r"\d+|[a-z]{3,}", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text))
    numbers = [int(word) for word in words if word.isdigit()]
    numbers[1:1] = [_MONTHS.index(word[:3]) + 1 for word in words if not word.isdigit()]
    if len(numbers) != 3 or max(numbers[0], numbers[2]) < 1000:
        raise ValueError(text)
    return tuple(numbers), clock


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.split(r"(?<!\d{4}-\d\d-\d\d)\s+(?![(\[])|\s+(?!\d\d?:|[(\[])", line.strip())
    is_quoted = '"' in line
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if is_quoted else line.split(separator)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _named(heading: str, names: Mapping[str, Collection[str]]) -> tuple[str, str] | None:
    """The column that a heading means, and the rest of it. The longest name that fits wins."""
    words = re.findall(r"[a-z0-9%]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|UTC)", " ", heading).lower())
    for count in range(len(words), 0, -1):
        for key, spellings in names.items():
            if " ".join(words[:count]) in spellings:
                return key, " ".join(words[count:])
    return None


def read_columns(text: str, source: str, names: Mapping[str, Collection[str]], fewest: int = 2) -> dict[str, Column]:
    """The columns whose headings begin with one of their spellings, which are in lower case with spaces.

    The header is the first line that names `fewest` of them; with no such line the result is empty. Lines above it,
    comments, and rules or units beneath it are passed over.
    """
    lines = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").replace("\u200b", "").split("\n")
    try:
        for number, line in enumerate(lines[:_HEADER_SEARCH_LINES], 1):
            for separator in (";", "\t", ",", "|", " "):
                headings = _cells(line.lstrip("# "), separator) if line.strip("# ") else []
                meanings = [(k, meaning) for k, heading in enumerate(headings) if (meaning := _named(heading, names))]
                is_header = len({key for _, (key, _) in meanings}) >= fewest
                if is_header and (rows := _rows(lines, number, separator, headings, source)):
                    return {
                        key: Column(source, headings[k], unit, [(n, cells[k]) for n, cells in rows])
                        for k, (key, unit) in reversed(meanings)  # so that the first of two alike wins
                    }
    except csv.Error as error:
        raise InputError(f"{source} is not a table: {error}.") from error
    return {}


def time_column(columns: Mapping[str, Column]) -> Column:
    """The column of times, joined from two if date and time stand apart."""
    date, time = map(columns.get, ("date", "time"))
    found = time or columns["date"]
    if {"lst", "ldt", "local"} & set(found.unit.split()):
        raise InputError(f"{found.source} is in local time ({found.heading}): save it in UTC.")
    if not (date and time) or any(len(text) > 14 for _, text in time.cells):
        return found
    cells = [(line, f"{day} {clock}") for (line, day), (_, clock) in zip(date.cells, time.cells, strict=True)]
    return Column(date.source, f"{date.heading} and {time.heading}", time.unit, cells)


def _rows(lines: list[str], first: int, separator: str, headings: list[str], source: str) -> list[Row]:
    rows = []
    for number, line in enumerate(lines[first:], first + 1):
        if line.lstrip().startswith(("#", "%")) or not (line[:1].isdecimal() or re.search(r"\d", line)):
            continue
        # Some programs space their header and put commas in their rows.
        cells = _cells(line, "," if separator == " " and ", " in line else separator)
        if cells == headings:
            continue
        if any(cells[len(headings) :]) or (separator == " " and len(cells) < len(headings)):
            raise InputError(f"{source}, line {number}: {len(cells)} values stand under {len(headings)} headings.")
        rows.append((number, cells + [""] * (len(headings) - len(cells))))
    return rows
