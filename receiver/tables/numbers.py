"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from receiver.arrays import Floats

# A blank, or a word in its place. "Ice" to "Zfl" are the USGS's reasons.
MISSING = re.compile(
    r"|[-*/?.\u2013\u2014]+|[-+]?(nan|inf|infinity)|na[nt]?|n[/.]?[ad]\.?|null|none|nil|miss(ing)?|mm?|no ?data|gap"
    r"|#(n/?[av]|value!|wert!|div/0!|num!|ref!)|<na>|x+([.,]x+)?|err(or)?|l[uü]cke|ice|eqp|dry|mnt|fld|dis|ssn|bkw|zfl",
    re.IGNORECASE,
)
_WITH_SUFFIX = re.compile(r"([-+]?[.,]?\d(?:[\d.,]|[ '\u2019](?=\d{3}))*(?:[eE][-+]?\d+)?) ?([A-Za-z°%' ]*)", re.ASCII)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_OTHER_MARK = {".": ",", ",": "."}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal fraction, or thousands
_GROUPED = {  # by the decimal mark
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?") for mark, other in _OTHER_MARK.items()
}
_ALIKE_DIGITS = str.maketrans("23456789", "1" * 8)  # so that few shapes of number are left
_HUNDREDS = re.compile(r"-?[1-9]\d\d")
_FILLS = [float(f"{'9' * whole}.{'9' * part}") for whole in range(1, 11) for part in range(2 if whole == 1 else 0, 8)]
_FILLS += [777, 888, 8888, 6999, 7999, 32767, 32768, 65535, 2**31 - 1, 2**31]  # loggers', and integers' ends
_HUGE = 1e19  # netCDF's fill value is 1e37, and others' 1e20


class NotANumber(ValueError):
    """Its arguments are a cell's place among those given, and what is wrong with it."""


def split_suffix(text: str) -> tuple[str, str]:
    """A number, and the unit or letter that follows it."""
    if text[-1:].isdecimal() and text.isascii() and " " not in text and "'" not in text:
        return text, ""
    match = _WITH_SUFFIX.fullmatch(text)
    return (re.sub(r"[ '\u2019]", "", match[1]), match[2].strip()) if match else (text, "")


def _decimal_mark(text: str) -> str | None:
    """The one that this number shows, if it can only be read one way."""
    if _EITHER.fullmatch(text):
        return None
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(text) or (mark in text and _PLAIN.fullmatch(text.replace(mark, "."))):
            return mark
    return None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    shapes = {text.translate(_ALIKE_DIGITS) for text in texts}
    return {mark for shape in shapes if (mark := _decimal_mark(shape))}


def _is_thousands(separator: str, texts: list[str], own_marks: set[str], table_marks: set[str]) -> bool | None:
    """What it means in 1.460 or 1,460, by the column or else by the table. None if they cannot tell."""
    if own_marks:
        return separator not in own_marks
    if len({text for text in texts if _HUNDREDS.fullmatch(text) and not is_fill(float(text))}) > 1:
        return True  # 950 and 980 stand beside 1.020
    if table_marks:
        return separator not in table_marks
    return False if separator == "." else None


def parse_numbers(texts: list[str], table_marks: set[str]) -> Floats:
    """The values of a column's texts, NaN where missing. `table_marks` are the decimal marks of the other columns."""
    own_marks = decimal_marks(texts)
    is_thousands = {mark: _is_thousands(mark, texts, own_marks, table_marks) for mark in ".,"}
    values = np.full(len(texts), math.nan)
    for index, text in enumerate(texts):
        if _EITHER.fullmatch(text):
            separator = text[-4]
            if is_thousands[separator] is None:
                raise NotANumber(index, "may have a decimal comma or a thousands comma: save it with decimal points")
            text = text.replace(separator, "" if is_thousands[separator] else ".")
        elif not _PLAIN.fullmatch(text):
            if MISSING.fullmatch(text):
                continue
            mark = _decimal_mark(text)
            if not mark:
                raise NotANumber(index, "is not a number")
            text = text.replace(_OTHER_MARK[mark], "").replace(mark, ".")
        values[index] = float(text)
    return np.where(abs(values) < _HUGE, values, math.nan)


def is_fill(values: ArrayLike) -> NDArray[np.bool_]:
    """Which are of the kind that stands for a missing value, such as -9999. They may be true values all the same."""
    return np.isin(np.abs(values), _FILLS)


def without_fills(values: Floats, lowest: float, highest: float) -> Floats:
    """NaN for the fill values outside a quantity's range."""
    return np.where(((values < lowest) | (values > highest)) & is_fill(values), math.nan, values)
