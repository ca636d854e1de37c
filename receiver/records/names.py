"""The names of the files that the receiver writes, and finding records by them."""

import re
from pathlib import Path
from typing import NamedTuple

from receiver.errors import InputError
from receiver.files import Paths, first_bytes, paths_of
from receiver.gnss import ALL_SIGNALS, L1_CA, L2C, SIGNALS, WEEK_S, Link, Satellite, Signal, System, week_and_tow
from receiver.records.opengps import BLOCK, BLOCK_S, V1_BLOCK, V1_CHANNELS, V1_HEADER

SLOW_SUFFIX = "-10hz.nc"
CALIBRATION_SUFFIX = "-calibration.nc"
GORS_SUM_S = 0.005  # a row of the 200 Hz file

_SIGNAL = f"(?:{'|'.join(map(re.escape, SIGNALS))})"
_SYSTEM = f"[{''.join(dict.fromkeys(each.system for each in ALL_SIGNALS))}]"
_NAME = re.compile(
    rf"(?:rfl|gors)-(?P<week>\d+)-(?P<tow>\d+)-(?P<system>{_SYSTEM}?)(?P<number>\d+)\b(?:-(?P<signal>{_SIGNAL})\b)?",
    re.IGNORECASE,
)
_GORS_NAME = re.compile(rf"gors-[\d-]+({_SYSTEM}\d+-)?{_SIGNAL}(-10hz)?\.nc", re.IGNORECASE)
_OWN_RECORD = re.compile(
    rf"(rfl|gors)-\d+-\d+-(\d+|{_SYSTEM}\d\d)(-{_SIGNAL}\.nc|(-{_SIGNAL})?(\.dat|\.json|-(10hz|calibration)\.nc))"
)
_OWN_LOG = re.compile(r"glintrx-\d+-\d+\.(obs|nav|nmea)")


class Named(NamedTuple):
    """What a record's name says of its link."""

    satellite: Satellite
    signal: Signal


def _signals_of(system: str) -> list[Signal]:
    """The first is the one that a name need not state."""
    return [each for each in ALL_SIGNALS if each.system == system]


def goes_by_prn(kind: str, signal: Signal) -> bool:
    """Whether such a record has a bare PRN in its name, and format version 1.

    A reader of that version takes whatever it can open for these signals of GPS, so all others have version 2.
    """
    return signal in ((L1_CA, L2C) if kind == "gors" else (L1_CA,))


def stem(kind: str, gps_s: float, link: Link) -> str:
    """A record's name without its suffix. `kind` is rfl, or gors, which always has the signal in its name."""
    week, tow_s = week_and_tow(gps_s)
    satellite, signal, _ = link
    name = f"{kind}-{week}-{int(tow_s)}-{satellite.number if goes_by_prn(kind, signal) else satellite}"
    return f"{name}-{signal.name}" if kind == "gors" or signal != _signals_of(signal.system)[0] else name


def is_own_file(name: str) -> bool:
    """Whether this is exactly the name of a record, a file that goes with one, or a log: what a quota may delete."""
    return bool(_OWN_RECORD.fullmatch(name) or _OWN_LOG.fullmatch(name))


def link_in_name(name: str) -> Named | None:
    """None unless it names a satellite that there can be, and a signal of that system."""
    if not (match := _NAME.search(name)):
        return None
    stated = (match["signal"] or "").lower()
    number = int(match["number"])
    for signal in _signals_of(match["system"].upper() or System.GPS):
        if stated in ("", signal.name) and number in signal.numbers:
            return Named(Satellite.of(signal.system, number), signal)
    return None


def companion_path(record: Path, suffix: str) -> Path:
    """A file that goes with the record, gzipped or not, whichever there is."""
    name = Path(record.name.removesuffix(".gz").replace(SLOW_SUFFIX, ".nc")).stem + suffix
    plain, packed = (record.with_name(each) for each in (name, f"{name}.gz"))
    return packed if packed.exists() and not plain.exists() else plain


def calibration_path(record: Path) -> Path:
    return companion_path(record, CALIBRATION_SUFFIX)


def record_path(path: Path) -> Path:
    """A record's JSON file and calibration, and its 10 Hz file unless that is alone, stand for the record."""
    suffix = ".nc" if path.name.startswith("gors-") else ".dat"
    if SLOW_SUFFIX in path.name and (fast := path.with_name(path.name.replace(SLOW_SUFFIX, suffix))).exists():
        return fast
    if CALIBRATION_SUFFIX in path.name:
        return path.with_name(path.name.replace(CALIBRATION_SUFFIX, suffix))
    return path.with_name(path.name.replace(".json", suffix)) if ".json" in path.suffixes else path


def _is_record(path: Path) -> bool:
    """Whether it is named like a record, perhaps renamed or packed, and is neither a companion nor an export."""
    name = path.name.lower()
    if not (name.endswith((".dat", ".dat.gz", ".nc", ".nc.gz")) and link_in_name(path.name)):
        return False
    return (".nc" not in name or _GORS_NAME.search(name) is not None) and record_path(path) == path


def records_in(folder: Path) -> list[Path]:
    return sorted(filter(_is_record, folder.rglob("*")))


def find_records(paths: Paths) -> list[Path]:
    """The files named and the records in the folders named, each once."""
    found = {}
    for path in paths_of(paths):
        members = records_in(path) if path.is_dir() else [record_path(path)]
        if not members:
            raise InputError(f"There are no records (rfl-*.dat or gors-*.nc) in {path}.")
        found.update({member.resolve(): member for member in members})
    return list(found.values())


def _duration_s(path: Path) -> float:
    head = first_bytes(path, 8)
    if head.startswith(b"CDF"):
        return int.from_bytes(head[4:], "big") * (0.1 if SLOW_SUFFIX in path.name else GORS_SUM_S)  # the row count
    is_v1 = head[2:3] == bytes([V1_HEADER.itemsize])
    row_bytes = V1_CHANNELS * V1_BLOCK.itemsize if is_v1 else 2 * BLOCK.itemsize
    return BLOCK_S * path.stat().st_size / row_bytes


def record_overlapping(folder: Path, first_gps_s: float, last_gps_s: float) -> Path | None:
    """A record in the folder that covers any of this time, judged by its name and size."""
    for path in sorted(filter(_is_record, folder.iterdir())):
        match = _NAME.search(path.name)
        assert match
        start_s = int(match["week"]) * WEEK_S + int(match["tow"])
        if start_s < last_gps_s and start_s + 1 + _duration_s(path) > first_gps_s:
            return path
    return None
