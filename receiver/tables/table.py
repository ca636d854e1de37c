"""A table's columns, and the rows that are still in use."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.tables.account import Account
from receiver.tables.numbers import MISSING, NotANumber, decimal_marks, parse_numbers, split_suffix

Indices = NDArray[np.int32]
Flags = NDArray[np.bool_]

_SAMPLED_TEXTS = 200  # from the start of a column, and as many from the rest, to see what kind it holds
_LISTED = 6  # names in a message


def spaced(heading: str) -> str:
    """With the words of "LocalTime" apart."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)


@lru_cache(maxsize=1024)
def words(heading: str) -> str:
    """In lower case without accents, one space apart: "WaterLevel_(m)" is "water level m"."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced(heading)))
    return " ".join(re.findall(r"[^\W_]+|%", plain.casefold()))


def bracketed(heading: str) -> list[str]:
    return re.findall(r"[(\[]([^()\[\]]+)[)\]]", heading)


def unbracketed(heading: str) -> str:
    """The words before its first bracket."""
    return words(re.sub(r"[(\[].*", "", heading))


def listed(names: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:_LISTED]) + (" and more" if len(names) > _LISTED else "")


@dataclass(eq=False)
class Column:
    """Each different text is kept, and parsed, once."""

    heading: str  # with what the rows beneath it add, in brackets
    texts: list[str]
    codes: Indices  # for each row, its place in `texts`

    def says(self, pattern: str) -> bool:
        """Whether these words stand anywhere in the heading."""
        return bool(re.search(rf"\b(?:{pattern})\b", words(self.heading)))

    def is_named(self, pattern: str) -> bool:
        """Whether they are all of it."""
        return bool(re.fullmatch(pattern, words(self.heading)))

    def sample(self) -> list[str]:
        """Some of its texts, from all parts of it, without the missing ones."""
        spread = self.texts[_SAMPLED_TEXTS :: len(self.texts) // _SAMPLED_TEXTS + 1]
        return [text for text in self.texts[:_SAMPLED_TEXTS] + spread if not MISSING.fullmatch(text)]

    def where(self, test: Callable[[str], object]) -> Flags:
        return np.array([bool(test(text)) for text in self.texts], bool)[self.codes]

    def keep(self, rows: Flags) -> None:
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        self.texts = [self.texts[code] for code in used.tolist()]
        self.codes = codes.astype(np.int32)


@dataclass(eq=False)
class Table:
    columns: list[Column]
    lines: Indices  # each row's number in the file
    notes: list[str]  # the lines that are neither header nor row
    account: Account
    # What an agency's layout leaves open, by "zone" or "unit": a warning, unless the user says.
    doubts: dict[str, str] = field(default_factory=dict)

    def error(self, problem: str, row: int | np.intp | None = None) -> InputError:
        if row is None:
            return InputError(f"{self.account.file} {problem}.")
        return InputError(f"{self.account.file}, line {self.lines[row]}: {problem}.")

    def cell_error(self, column: Column, code: int | np.intp, problem: str) -> InputError:
        """At the first row that has this one of the column's texts."""
        row = (column.codes == code).argmax()
        return self.error(f"{column.texts[code][:40]!r} under {column.heading} {problem}", row)

    def named(self, pattern: str) -> list[Column]:
        return [column for column in self.columns if column.is_named(pattern)]

    def column(self, name: str) -> Column:
        """The one that a user means by a heading, its beginning, or a number from 1."""
        wanted = re.escape(words(name))
        for found in (self.named(wanted), self.named(wanted + " .*")):
            if len(found) == 1:
                return found[0]
        if name.isdecimal() and 1 <= int(name[:9]) <= len(self.columns):
            return self.columns[int(name) - 1]
        raise self.error(f"has no one column {name!r}, but {listed([column.heading for column in self.columns])}")

    def stated(self, key: str) -> Iterator[str]:
        """The values of notes such as "Time zone: UTC" whose key fits this pattern."""
        pattern = re.compile(
            rf"(?:^|[,;|]|\s\s|\. )[\W_]*(?:{key})\"?(?:\s*[:=,;\t]+[\s\"]*| (?=[-+\d]))([^;|\t\"]+)", re.IGNORECASE
        )
        for note in self.notes:
            yield from filter(None, (value.strip(" ,.") for value in pattern.findall(note)))

    def drop(self, rows: Flags, reason: str) -> None:
        if rows.any():
            self.count_dropped(rows, reason)
            self.lines = self.lines[~rows]
            for column in self.columns:
                column.keep(~rows)

    def count_dropped(self, rows: Flags, reason: str) -> None:
        if rows.any():
            self.account.dropped[reason] = self.account.dropped.get(reason, 0) + int(rows.sum())

    def keep_only(self, wanted: Mapping[str, str]) -> None:
        """The rows that have these values in these columns."""
        for name, value in wanted.items():
            column = self.column(name)
            rows = np.array([text.casefold() == value.casefold() for text in column.texts], bool)[column.codes]
            if not rows.any():
                raise self.error(f"has no {value!r} under {column.heading}, but {listed(column.texts)}")
            self.drop(~rows, f"{column.heading} is not {value}")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks(text for column in self.columns for text in column.sample())

    def quantities(self, column: Column) -> tuple[Floats, list[str]]:
        """Each row's value, NaN where missing; and what follows the number in each of the column's texts."""
        digits = []
        suffixes = []
        for text in column.texts:
            number, suffix = split_suffix(text)
            digits.append(number)
            suffixes.append(suffix)
        try:
            return parse_numbers(digits, self._decimal_marks)[column.codes], suffixes
        except NotANumber as error:
            raise self.cell_error(column, *error.args) from None

    def numbers(self, column: Column) -> Floats:
        values, suffixes = self.quantities(column)
        for code, suffix in enumerate(suffixes):
            if suffix:
                raise self.cell_error(column, code, "is not a number")
        return values
