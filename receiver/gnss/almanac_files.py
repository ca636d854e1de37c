"""GPS almanacs in the YUMA and SEM formats."""

import logging
import math
import re
from collections.abc import Iterable
from contextlib import suppress

from receiver.errors import InputError
from receiver.gnss.gpstime import ERA_WEEKS, WEEK_S
from receiver.gnss.keplerian import Ephemeris
from receiver.gnss.lnav import ALMANAC_INCLINATION
from receiver.gnss.navigation import Navigation

log = logging.getLogger(__name__)

YUMA_SIGNATURE = re.compile(r"^\s*ID\s*:.*\n\s*Health\s*:", re.IGNORECASE | re.MULTILINE)
SEM_SIGNATURE = re.compile(r"\s*\d\d?\b.*\n\s*\d{1,4}[ \t]+\d{1,6}[ \t]*\n")

# How each line's label begins.
_YUMA_LABELS = {
    "id": "prn",
    "health": "health",
    "eccentricity": "e",
    "time of app": "toa",
    "orbital incl": "i0",
    "rate of right": "omega_dot",
    "sqrt": "sqrt_a",
    "right ascen": "omega0",
    "argument of": "omega",
    "mean anom": "m0",
    "af0": "af0",
    "af1": "af1",
    "week": "week",
}
_SEM_FIELDS = (
    *("prn", "svn", "ura"),
    *("e", "i0", "omega_dot", "sqrt_a", "omega0", "omega", "m0"),
    *("af0", "af1", "health", "kind"),
)
_SEM_SEMICIRCLES = ("i0", "omega_dot", "omega0", "omega", "m0")

Values = dict[str, float]


def _number(text: str, name: str, line: int) -> float:
    with suppress(ValueError):
        value = float(text.lower().replace("d", "e"))
        if abs(value) < 1e7:  # which NaN is not
            return value
    raise InputError(f"{name}, line {line}: {text.strip()[:40]!r} is not a number that an almanac can hold.")


def _navigation(records: Iterable[Values], name: str) -> Navigation:
    navigation = Navigation()
    for values in records:
        counts = {key: int(values.pop(key)) for key in ("prn", "health")}
        reference_s = (values.pop("week") % ERA_WEEKS + ERA_WEEKS) * WEEK_S + values.pop("toa")
        almanac = Ephemeris(toe_gps_s=reference_s, toc_gps_s=reference_s, **values, **counts)  # type: ignore[arg-type]
        if almanac.is_plausible():
            navigation.almanacs[almanac.prn] = almanac
        else:
            log.warning("%s: no GPS satellite has the orbit given for PRN %d; it is left out.", name, almanac.prn)
    if not navigation.almanacs:
        raise InputError(f"{name} holds no whole almanac.")
    return navigation


def parse_yuma(text: str, name: str) -> Navigation:
    records: list[Values] = []
    for number, line in enumerate(text.split("\n"), 1):
        label, _, value = " ".join(line.lower().split()).partition(":")
        key = next((key for start, key in _YUMA_LABELS.items() if label.startswith(start)), None)
        if key == "prn":
            records.append({})
        if key and records and value:
            records[-1][key] = _number(value, name, number)
    whole = [values for values in records if len(values) == len(_YUMA_LABELS)]
    if len(whole) < len(records):
        log.warning("%s: %d almanacs lack a line and are left out.", name, len(records) - len(whole))
    return _navigation(whole, name)


def parse_sem(text: str, name: str) -> Navigation:
    (_, title), *lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    count = int(re.findall(r"\d+", title)[0])
    week, toa, *numbers = (_number(word, name, number) for number, line in lines for word in line.split())
    size = len(_SEM_FIELDS)
    if (held := len(numbers) / size) != count:
        log.warning("%s announces %d almanacs and holds %.1f: it is cut short or damaged.", name, count, held)
    records = []
    for first in range(0, len(numbers) - size + 1, size):
        values = dict(zip(_SEM_FIELDS, numbers[first : first + size], strict=True))
        values |= {key: math.pi * values[key] for key in _SEM_SEMICIRCLES}
        del values["svn"], values["ura"], values["kind"]
        records.append(values | {"i0": ALMANAC_INCLINATION + values["i0"], "week": week, "toa": toa})
    return _navigation(records, name)
