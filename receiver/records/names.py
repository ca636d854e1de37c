"""What records are called, and finding them by that."""

import re
from collections.abc import Iterable
from pathlib import Path

from receiver.errors import InputError
from receiver.files import PathLike, first_bytes, paths_of
from receiver.gnss.gpstime import WEEK_S, week_and_tow
from receiver.gnss.satellite import GPS_PRNS
from receiver.records import opengps
from receiver.records.opengps import BLOCK_S

SLOW_SUFFIX = "-10hz.nc"
GORS_SUM_S = 0.005

_NAME = re.compile(r"(?:rfl|gors)-(\d+)-(\d+)-(\d+)\b", re.IGNORECASE)


def stem(kind: str, gps_s: float, prn: int) -> str:
    week, tow_s = week_and_tow(gps_s)
    return f"{kind}-{week}-{int(tow_s)}-{prn}"


def prn_in_name(name: str) -> int | None:
    match = _NAME.search(name)
    return int(match[3]) if match and int(match[3]) in GPS_PRNS else None


def record_path(path: Path) -> Path:
    """A record's JSON file, and its 10 Hz file unless that is alone, stand for the record."""
    suffix = ".nc" if path.name.startswith("gors-") else ".dat"
    if SLOW_SUFFIX in path.name and (fast := path.with_name(path.name.replace(SLOW_SUFFIX, suffix))).exists():
        return fast
    return path.with_name(path.name.replace(".json", suffix)) if ".json" in path.suffixes else path


def _records_among(paths: Iterable[Path]) -> list[Path]:
    endings = (".dat", ".dat.gz", ".nc", ".nc.gz")
    named = (each for each in paths if each.name.lower().endswith(endings) and prn_in_name(each.name))
    return sorted(each for each in named if _is_ours(each.name.lower()) and record_path(each) == each)


def _is_ours(name: str) -> bool:
    """An export of an OpenGPS record may be netCDF too."""
    return ".nc" not in name or re.search(r"gors-[\d-]+(l1ca|l2c)(-10hz)?\.nc", name) is not None


def records_in(folder: Path) -> list[Path]:
    return _records_among(folder.rglob("*"))


def find_records(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files named and the records in the folders named, each once."""
    found = {}
    for path in paths_of(paths):
        members = records_in(path) if path.is_dir() else [record_path(path)]
        if not members:
            raise InputError(f"There are no records (rfl-WEEK-TOW-PRN.dat or gors-*.nc) in {path}.")
        found.update({member.resolve(): member for member in members})
    return list(found.values())


def _duration_s(path: Path) -> float:
    head = first_bytes(path, 8)
    if head.startswith(b"CDF"):
        return int.from_bytes(head[4:], "big") * (0.1 if SLOW_SUFFIX in path.name else GORS_SUM_S)
    is_v1 = head[2:3] == bytes([opengps.V1_HEADER.itemsize])
    row_bytes = opengps.V1_CHANNELS * opengps.V1_BLOCK.itemsize if is_v1 else 2 * opengps.BLOCK.itemsize
    return BLOCK_S * path.stat().st_size / row_bytes


def record_overlapping(folder: Path, first_gps_s: float, last_gps_s: float) -> Path | None:
    """A record in the folder that covers any of this time, judged by its name and size."""
    for path in _records_among(folder.iterdir()):
        match = _NAME.search(path.name)
        assert match
        start_s = int(match[1]) * WEEK_S + int(match[2])
        if start_s < last_gps_s and start_s + 1 + _duration_s(path) > first_gps_s:
            return path
    return None
