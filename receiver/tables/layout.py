"""Finding the header, the separator, the rows and the notes of a table."""

import csv
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, count, islice

import numpy as np

from receiver.errors import InputError
from receiver.files import PathLike, read_lines
from receiver.tables.account import Account
from receiver.tables.agencies import LARGEST_DOCUMENT, Line, as_plain_table
from receiver.tables.table import Column, Table, words

IsHeader = Callable[[list[str]], bool]

LARGEST_BYTES = 64 << 20  # with the next two, it keeps reading within 2 GB and a minute
_MOST_LINES = 3_000_000
_MOST_CELLS = 30_000_000
_LONGEST_LINE = 20_000  # characters: room for a thousand columns
_HEAD_LINES = 500  # room for a preamble, without searching a whole file that is no table
_MOST_NOTES = 2000  # different ones; a file with more is prose
_BATCH_CELLS = 100_000  # rows are turned into columns this many cells at a time

_ALIGNED = "  "  # stands for two spaces or more, so that a heading may hold one
_SEPARATORS = (";", "\t", ",", "|", _ALIGNED, " ")
_COMMENT_MARKS = ("#", "%", "//", "!", '"#')
_SUMMARY = re.compile(r'"?(total|sum|mean|average|median|min(imum)?|max(imum)?|count|end of)\b', re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'^(?![#%]).*(?<![^,;\t])"[^"]*$')
_SPACED_CELL = re.compile(r'"[^"]*"|\S+')
_SPACED_HEADING = re.compile(r'"[^"]*"|(?i:(?:water|sea|dew|gau?ge) )?\S+(?:\s+[(\[][^()\[\]]*[)\]])*')
_PART_OF_TIME = re.compile(r"[AaPp][Mm]|\d\d?:\d\d.*|[A-Z]{2,3}[TC]|[-+]\d\d:?\d\d")  # in the order tried
_BARE_UNIT = re.compile(r"[(\[]?(m|cm|mm|ft|inches|[Ff]eet|[Mm]et(er|re)s)([)\]]| .*)?")
_AFTER_CLOCK = re.compile(r"(?<=:\d\d) (?=[AaPp][Mm]\b)")


@dataclass(frozen=True)
class _Dialect:
    separator: str

    def cells(self, line: str) -> list[str]:
        if self.separator == " ":
            cells = [cell.replace("\0", " ") for cell in _SPACED_CELL.findall(_AFTER_CLOCK.sub("\0", line))]
        elif self.separator == _ALIGNED:
            cells = re.split(r"\s{2,}", line.strip())
        elif '"' in line:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return [cell.strip(" \t\"'") for cell in cells]

    def headings(self, line: str) -> list[str]:
        line = line.lstrip("#%/! ") if not line.startswith(f"#{self.separator.strip() or '#'}") else line
        if self.separator == " ":
            return [heading.strip('"') for heading in _SPACED_HEADING.findall(line.lstrip("# "))]
        headings = self.cells(line)
        while headings and not headings[-1]:
            headings.pop()
        return headings

    def row(self, line: str, width: int) -> list[str]:
        """Its cells, `width` of them if it fits."""
        is_spaced = self.separator in (" ", _ALIGNED)
        # Some programs space their header and put commas in their rows.
        cells = _Dialect(",").cells(line) if is_spaced and ", " in line else self.cells(line)
        if len(cells) == width:
            return cells
        if not is_spaced:
            return cells if any(cells[width:]) else (cells + [""] * width)[:width]
        place = 1
        while place < len(cells) > width:  # a date, its time and its zone may stand under one heading
            if _PART_OF_TIME.fullmatch(cells[place]):
                cells[place - 1 : place + 1] = [f"{cells[place - 1]} {cells[place]}"]
            else:
                place += 1
        return cells

    def row_pattern(self) -> re.Pattern[str]:
        """What a row has and a note lacks: a cell that begins with a digit."""
        return re.compile(rf"(?:^|{re.escape(self.separator)})[\s\"']*[-+]?[.,]?\d")


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS)


def _cleaned(lines: Iterator[Line], source: str) -> Iterator[Line]:
    for number, line in lines:
        while '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line) and len(line) <= _LONGEST_LINE:
            more = next(lines, (0, '"'))[1]  # a quoted cell may hold line breaks
            line = f"{line} {more}"
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{source}, line {number}: a table's line may have {_LONGEST_LINE} characters at most.")
        if not line.isascii():
            line = unicodedata.normalize("NFKC", line).replace("\N{MINUS SIGN}", "-")
            line = re.sub("[\u200b\u200e\u200f\ufeff]", "", line)
        yield number, line


def _count_numbers(cells: list[str]) -> int:
    """Dates and times among them."""
    return sum(bool(re.match(r"[-+]?[.,]?\d|[A-Z][a-z]{2,8},? \w.*\d{4}", cell)) for cell in cells)


def _is_heading_line(headings: list[str], is_header: IsHeader) -> bool:
    return (
        len(headings) > 1
        and not any(re.fullmatch(r"[-+]?\d+[-/.:,][-\d/.:, TZ]+", each) for each in headings)
        and is_header(headings)
    )


def _has_bare_units(cells: list[str]) -> bool:
    """As the row beneath a header has. Beside dd, mm is a month."""
    return any(map(_BARE_UNIT.fullmatch, cells)) and "dd" not in cells


def _is_split_by_mark(line: str, row: str) -> bool:
    """Whether a comma or the like parts both alike, so that their spaces stand within cells."""
    return any(1 < len(each.cells(line)) == len(each.cells(row)) for each in map(_Dialect, ";\t,|"))


def _find_header(head: list[str], is_header: IsHeader) -> tuple[int, _Dialect] | None:
    """The line that names the columns: best one that its rows fit, that is no comment or row of units, and nearest."""
    found = []
    for place, line in enumerate(head):
        for order, dialect in enumerate(map(_Dialect, _SEPARATORS)):
            headings = dialect.headings(line)
            if not _is_heading_line(headings, is_header):
                continue
            has_digit = dialect.row_pattern().search
            below = [k for k in range(place + 1, len(head)) if has_digit(head[k]) and not _is_comment(head[k])]
            if below:
                row = dialect.row(head[below[0]], len(headings))
                fits = len(row) == len(headings)
                if not fits and dialect.separator == " " and _is_split_by_mark(line, head[below[0]]):
                    continue
                is_full = _count_numbers(row) > 1
                rank = (not fits, not is_full, _is_comment(line), below[0], _has_bare_units(headings), -place, order)
                found.append((rank, place, dialect))
        if len(found) > len(_SEPARATORS) * 4:
            break
    return min(found)[1:] if found else None


def _unnamed_columns(head: list[str]) -> tuple[int, _Dialect, list[str]] | None:
    """For a table whose header is absent or foreign: the first row's place, the dialect and the headings."""
    rows = [line for line in head if re.search(r"\d", line) and not _is_comment(line)]
    for dialect in map(_Dialect, _SEPARATORS):
        widths = [len(dialect.cells(line)) for line in rows]
        width = max(widths, key=widths.count, default=0)
        if width < 2:
            continue
        for place, line in enumerate(head):
            cells = dialect.cells(line)
            if len(cells) == width and not _is_comment(line) and _count_numbers(cells) > 1:
                return place, dialect, [f"column {number}" for number in range(1, width + 1)]
    return None


class _Body:
    """The lines beneath a header, sorted into its units, rows and notes."""

    def __init__(self, source: str, dialect: _Dialect, headings: list[str], is_header: IsHeader) -> None:
        self._source = source
        self._dialect = dialect
        self._headings = headings
        self._is_header = is_header
        self._follows_header = True
        self._lines = array("i")
        self._unit_rows: list[list[str]] = []
        self._codes = [array("i") for _ in headings]
        self._texts: list[dict[str, int]] = [defaultdict(count().__next__) for _ in headings]
        self.notes: dict[str, None] = {}

    def read(self, lines: Iterable[Line]) -> None:
        width = len(self._headings)
        has_digit = self._dialect.row_pattern().search
        batch = []
        for index, (number, line) in enumerate(lines):
            if index > _MOST_LINES or len(self._lines) * width > _MOST_CELLS:
                raise InputError(f"{self._source} has over {_MOST_LINES} lines or {_MOST_CELLS} cells, the limits.")
            if not line[:1].isdecimal() and (not has_digit(line) or self._is_aside(line)):
                self._note(number, line)
                continue
            cells = self._dialect.row(line, width)
            if len(cells) != width:
                raise InputError(f"{self._source}, line {number}: {len(cells)} values stand under {width} headings.")
            self._follows_header = False
            self._lines.append(number)
            batch.append(cells)
            if len(batch) * width > _BATCH_CELLS:
                self._store(batch)
        self._store(batch)

    def _is_aside(self, line: str) -> bool:
        is_first_cell_an_error = line.startswith(("#N/A", "#VALUE!"))
        is_comment = _is_comment(line) and not is_first_cell_an_error
        return is_comment or line in self.notes or bool(_SUMMARY.match(line))

    def _store(self, batch: list[list[str]]) -> None:
        for cells, codes, texts in zip(zip(*batch, strict=True), self._codes, self._texts, strict=False):
            codes.extend(map(texts.__getitem__, cells))
        batch.clear()

    def _note(self, number: int, line: str) -> None:
        if line in self.notes or not re.search(r"\w", line):
            return
        cells = self._dialect.headings(line)
        if [*map(words, cells)] == [*map(words, self._headings)]:
            self._follows_header = True
            return
        is_comment = _is_comment(line)
        is_unit_row = self._follows_header and self._is_unit_row(cells, is_comment)
        is_other_header = not is_comment and not self._follows_header and _is_heading_line(cells, self._is_header)
        if self._lines and (is_other_header or (is_unit_row and self._unit_rows and cells not in self._unit_rows)):
            raise InputError(
                f"{self._source}, line {number}: a table with other headings or units begins. Give each its own file."
            )
        if is_unit_row and not self._lines:
            self._unit_rows.append(cells)
        elif not is_unit_row or not self._unit_rows:
            self.notes[line] = None
        if len(self.notes) + len(self._unit_rows) > _MOST_NOTES:
            raise InputError(f"{self._source}, line {number}: over {_MOST_NOTES} lines are no rows of the table.")

    def _is_unit_row(self, cells: list[str], is_comment: bool) -> bool:
        width = len(self._headings)
        if is_comment:
            return len(cells) == width and all(len(cell.split()) < 3 for cell in cells)
        return len(cells) == width if self._dialect.separator in (" ", _ALIGNED) else 1 < len(cells) <= width

    def table(self) -> Table:
        columns = []
        for place, (heading, texts, codes) in enumerate(zip(self._headings, self._texts, self._codes, strict=True)):
            units = [row[place].strip("()[]") for row in self._unit_rows if any(row[place : place + 1])]
            heading += "".join(f" ({unit})" for unit in units)
            columns.append(Column(heading.strip(), list(texts), np.array(codes, np.int32)))
        return Table(columns, np.array(self._lines, np.int32), list(self.notes), Account(self._source))


def read_table(
    path: PathLike, is_header: IsHeader, wanted: str, limit: int = LARGEST_BYTES, may_lack_header: bool = False
) -> Table:
    """The table whose headings satisfy `is_header`. `wanted` is what the error says, if it has none."""
    source = str(path)
    lines = _cleaned(as_plain_table(enumerate(read_lines(path, limit, LARGEST_DOCUMENT), 1), source), source)
    head = list(islice(lines, _HEAD_LINES))
    texts = [line for _, line in head]
    try:
        if found := _find_header(texts, is_header):
            place, dialect = found
            headings = dialect.headings(texts[place])
            first_row = place + 1
        elif may_lack_header and (unnamed := _unnamed_columns(texts)):
            place, dialect, headings = unnamed
            first_row = place
        else:
            raise InputError(f"{source} {wanted}.")
        body = _Body(source, dialect, headings, is_header)
        body.notes = dict.fromkeys(filter(str.strip, texts[:place]))
        body.read(chain(head[first_row:], lines))
    except csv.Error as error:
        raise InputError(f"{source} is not a table: {error}.") from error
    return body.table()
