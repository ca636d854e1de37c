"""Turning an option's text into its value. Each function raises ValueError with what it expects."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Literal, cast

from receiver.errors import InputError

Pair = tuple[float, float]
Triple = tuple[float, float, float]
Endpoint = tuple[str, int]  # host and port

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_DATE_FORMS = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y", "%Y-%j")


def number(text: str) -> float:
    with suppress(ValueError):
        value = float(text.replace("\N{MINUS SIGN}", "-"))
        if math.isfinite(value):
            return value
    raise ValueError("a number, with a decimal point")


def integer(text: str) -> int:
    if not re.fullmatch(r"\s*[-+]?[0-9]{1,18}(\.0*)?\s*", text):
        raise ValueError("a whole number")
    return int(text.partition(".")[0])


def _satellite(text: str) -> int | str:
    if match := re.fullmatch(r"([A-FH-Z])([0-9]{1,3})", text):
        return f"{match[1]}{int(match[2]):02}"
    try:
        return integer(text.removeprefix("G"))
    except ValueError:
        raise ValueError("a whole number, or a satellite's name such as E11") from None


def prns(text: str) -> tuple[int | str, ...]:
    """5,25 or G05 E11. GPS satellites become numbers, and the others names."""
    return tuple(map(_satellite, re.split(r"\s*[,;]\s*|\s+", text.strip().upper())))


def hertz(text: str) -> float:
    """4e6, 4M, 2.048 MHz, or the fraction 40e6/7."""
    top, _, bottom = text.partition("/")
    match = re.fullmatch(r"(.*?)\s*([kmg]?)(?:hz|sps)?\s*", top, re.IGNORECASE | re.DOTALL)
    try:
        return number(match[1] if match else "") * _PREFIXES[match[2].lower() if match else ""] / number(bottom or "1")
    except (ValueError, ZeroDivisionError, KeyError):
        raise ValueError("a frequency in Hz, such as 4e6 or 2.048M") from None


def _numbers(text: str, count: int) -> list[float]:
    """So many numbers, separated by commas, colons, semicolons or spaces."""
    parts = re.split(r"\s*[,:;]\s*|\s+", text.strip())
    with suppress(ValueError):
        if len(parts) == count:
            return [number(part) for part in parts]
    raise ValueError(f"{count} numbers, with decimal points")


def pair(text: str) -> Pair:
    return cast(Pair, tuple(_numbers(text, 2)))


def triple(text: str) -> Triple:
    return cast(Triple, tuple(_numbers(text, 3)))


def path(text: str) -> str:
    """In a TOML file it is relative to that file."""
    return text


def paths(text: str) -> list[str]:
    """A path whose option may be repeated."""
    return [text]


def text_or_path(text: str) -> str:
    """In a TOML file it is a path if there is such a file beside it."""
    return text


def choice(*names: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.strip().lower() not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return text.strip().lower()

    return parse


def signal(text: str) -> str:
    from receiver.gnss.signals import SIGNALS  # which imports NumPy

    return choice(*SIGNALS)(text)


def letters(text: str) -> str:
    return re.sub(r"[\s,;+]", "", text.upper())


def boolean(text: str) -> bool:
    return choice("true", "false", "yes", "no", "on", "off", "1", "0")(text) in ("true", "yes", "on", "1")


def day(text: str) -> date:
    """Any spelling in which day and month cannot be confused. A time of day is ignored."""
    plain = re.sub(r"[\s/.,]+", "-", re.sub(r"[T ]\d\d?:.*", "", text.strip()))
    forms = (*_DATE_FORMS, "%d-%m-%Y") if re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", text.strip()) else _DATE_FORMS
    for form in forms:
        with suppress(ValueError):
            found = datetime.strptime(plain, form).date()
            if 1980 <= found.year <= 2200:
                return found
    raise ValueError("a date since 1980, year first, such as 2022-01-31")


def size(text: str) -> int:
    """In bytes: 500M, 20 GB or 1.5GiB."""
    match = re.fullmatch(r"\s*([0-9.e+]+)\s*([kmgt]?)(i?)b?\s*", text.lower())
    if match:
        digits, prefix, is_binary = match.groups()
        with suppress(ValueError, OverflowError):
            count = number(digits) * (1024 if is_binary else 1000) ** " kmgt".index(prefix or " ")
            if count >= 1e5:
                return round(count)
    raise ValueError("a size of 100k or more, such as 500M or 20G")


def positive(text: str) -> float:
    if not (value := number(text)) > 0:
        raise ValueError("a number above 0")
    return value


def endpoint(text: str) -> Endpoint:
    """PORT, HOST:PORT or SCHEME://HOST:PORT. Without a host it is the loopback."""
    match = re.fullmatch(r"(?:\w+://)?(?:\[([0-9a-fA-F:]+)\]:|([\w.-]*):)?([0-9]{1,5})/?", text.strip())
    if not match or int(match[3]) > 65535:
        raise ValueError("PORT or HOST:PORT")
    return match[1] or match[2] or "127.0.0.1", int(match[3])


def endpoint_or_off(text: str) -> Endpoint | Literal["off"]:
    return "off" if text.strip().lower() in ("off", "false", "none") else endpoint(text)


def utc_time(text: str) -> datetime:
    """A date and a time of day, in UTC unless it has an offset."""
    with suppress(ValueError):
        plain = text.strip().upper().removesuffix(" UTC")
        if parts := re.fullmatch(r"(.+?)[T ]+(\d\d?):(.*)", plain):
            plain = f"{day(parts[1])}T{parts[2]:0>2}:{parts[3]}"
        found = datetime.fromisoformat(plain)
        if 1981 <= found.year <= 2200:
            return found.astimezone(UTC).replace(tzinfo=None) if found.tzinfo else found
    raise ValueError("a time since 1981, such as 2024-07-09T10:00:00Z")


def checked_endpoint(text: str, flag: str) -> Endpoint:
    try:
        return endpoint(text)
    except ValueError as error:
        raise InputError(f"{flag} takes {error} after its scheme, not {text!r}.") from error
