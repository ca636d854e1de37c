"""The keys of an open2005 configuration file, as Helm (2008, appendix E) prints them."""

import difflib
import math
import re
from pathlib import Path
from typing import Any

from receiver.errors import InputError
from receiver.files import PathLike, read_text

_LARGEST_BYTES = 1 << 20  # far beyond any real one
_FILTERS = ("none", "mean", "median")
_TEXTS = "PRG DATA_FILE NAV_FILE EPHEMERIS_FILE TROPOSPHERE_FILE GEOID_GRD_FILE APPLY_TIDE_MODEL OUTPUT_FILE_ID"
_WHOLE = (
    "APPLY_TROPO_PATH_CORR DATA_VERSION V0_MEASUREMENT_CHANNEL INVERT_PHASE SEARCH_HEIGHT_ITERATIONS "
    "SUBSTRACT_MEAN_IQ_LENGTH GAIN_AGC_Q_LENGTH FILTER_OUTLIER_LENGTH FILTER_I_LENGTH FILTER_Q_LENGTH "
    "ABS_HEIGHT_WINDOW_LENGTH"
)
_REAL = (
    "V0_TIME_OFFSET V0_MAX_DELTA_MEDIAN USER_LAT USER_LON USER_HEIGHT DPATH_DSLIP_HEIGHT REFLECTOR_HEIGHT_GUESS "
    "REFLECTOR_HEIGHT_GUESS_LAT REFLECTOR_HEIGHT_GUESS_LON SEARCH_HEIGHT_STEPS TIME_SEC_MIN TIME_SEC_MAX GAIN_Q_FACTOR "
    "DESLIP_FACTOR DESLIP_MODEL_FACTOR MODEL_WAVE_AMPLITUDE MODEL_WAVE_FREQUENCY Q_MOD_I_SHIFT"
)
_KINDS: dict[str, Any] = {
    **dict.fromkeys(_TEXTS.split(), str),
    **dict.fromkeys(_WHOLE.split(), int),
    **dict.fromkeys(_REAL.split(), float),
    "FILTER_I": _FILTERS,
    "FILTER_Q": _FILTERS,
    "OUTPUT_QUANTITY": str,
    "OUTPUT_FORMAT": ("ascii", "matlab"),
}
_LARGEST_NUMBER = 1e6  # so that no length or time overflows


def _value(key: str, text: str, where: str) -> Any:
    kind = _KINDS[key]
    if kind is str:
        return text
    if isinstance(kind, tuple):
        if text.lower() not in kind:
            raise InputError(f"{where}: {key} is one of {', '.join(kind)}, not {text!r}.")
        return text.lower()
    try:
        number = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        number = math.nan
    if not abs(number) <= _LARGEST_NUMBER or (kind is int and not number.is_integer()):
        noun = "whole number" if kind is int else "number"
        raise InputError(f"{where}: {key} takes a {noun} up to a million, not {text!r}.")
    return kind(number)


def read_keys(path: PathLike) -> tuple[dict[str, Any], dict[str, str]]:
    """Values by key, and a warning for each key that open2005 does not have."""
    values: dict[str, Any] = {}
    unknown = {}
    for number, line in enumerate(read_text(path, _LARGEST_BYTES).split("\n"), 1):
        where = f"{Path(path)}, line {number}"
        line = re.sub(r"(^|\s)#.*", "", line).strip()
        name, equals, text = (part.strip() for part in line.partition("="))
        key = name.upper()
        text = text.strip("\"'\u201c\u201d")
        if not equals:
            if line and line.split()[0].upper().rstrip(":") in _KINDS:
                raise InputError(f"{where}: write KEY=value.")
            continue  # a page's heading, if the text was copied from the thesis
        if key == "OUTPUT_QUANTITY" and text.lower() in _KINDS["OUTPUT_FORMAT"]:
            key = "OUTPUT_FORMAT"  # the appendix prints the first key's name for both
        if key not in _KINDS:
            close = difflib.get_close_matches(key, _KINDS, 1)
            unknown[name[:60]] = "there is no such key" + (f". Did you mean {close[0]}?" if close else "")
        elif text and values.setdefault(key, _value(key, text, where)) != _value(key, text, where):
            raise InputError(f"{where}: {key} is set twice.")
    if not values:
        example = "DATA_FILE=rfl-1273-230658-10.dat"
        raise InputError(f"{path} is no open2005 configuration: it has no line such as {example}.")
    return values, unknown
