"""A reflection event on disk: an OpenGPS file and, if it is there, its JSON file."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from receiver.arrays import Complexes, Floats, Records
from receiver.errors import InputError
from receiver.files import PathLike, create, create_text, read_bytes, refuse_existing, replace_text
from receiver.gnss.gpstime import WEEK_S, nearest_with_tow, week_and_tow
from receiver.gnss.signals import BIT_S
from receiver.records import opengps
from receiver.records.sidecar import Sidecar, read_sidecar, sidecar_path

log = logging.getLogger(__name__)

LARGEST_RECORD_BYTES = 256 << 20  # 17 hours, more than any satellite stays up


def prompt_sums(blocks: Records) -> Complexes:
    return blocks["ip"] + 1j * blocks["qp"]


@dataclass(frozen=True)
class Record:
    """`master` and `slave` are NumPy records with the format's fields, one for each 20 ms."""

    path: Path
    version: int
    prn: int | None  # None if neither the name nor a JSON file tells
    gps_week: int
    tow_s: int
    master: Records
    slave: Records
    sidecar: Sidecar | None

    @property
    def duration_s(self) -> float:
        return len(self.master) * BIT_S

    def block_ends_gps_s(self) -> Floats:
        """When each sum ended, apart from the few parts in a million by which Doppler stretches a data bit.

        Without a JSON file this comes from where `tow` steps, and is good to 10 ms.
        """
        elapsed_s = BIT_S * np.arange(len(self.master))
        if self.sidecar:
            return self.sidecar.first_block_gps_s + elapsed_s
        start_s = self.gps_week * WEEK_S + self.tow_s
        whole_s = (self.master["tow"] - self.tow_s + WEEK_S // 2) % WEEK_S - WEEK_S // 2
        steps = np.flatnonzero(np.diff(whole_s)) + 1
        offsets_s = whole_s[steps] + BIT_S / 2 - elapsed_s[steps] if len(steps) else whole_s + 0.5 - elapsed_s
        if len(steps) and np.ptp(offsets_s) > 0.2:
            raise InputError(f"{self.path} has blocks missing or doubled: its seconds do not hold 50 pairs each.")
        return start_s + (np.median(offsets_s) if len(offsets_s) else 0) + elapsed_s


def _record_path(path: Path) -> Path:
    """A record's JSON file stands for the record."""
    return path.with_name(path.name.replace(".json", ".dat")) if ".json" in path.suffixes else path


def read_record(path: PathLike) -> Record:
    path = _record_path(Path(path))
    contents = opengps.parse(read_bytes(path, LARGEST_RECORD_BYTES), str(path))
    if contents.spare_bytes:
        log.warning("%s is cut short: its last %d bytes are no whole pair of blocks.", path, contents.spare_bytes)
    beside = sidecar_path(path)
    sidecar = read_sidecar(beside) if beside.exists() else None
    if sidecar and abs(nearest_with_tow(contents.tow_s, sidecar.first_block_gps_s) - sidecar.first_block_gps_s) > 2:
        raise InputError(f"{beside} belongs to another record: its time is not that of {path.name}.")
    prn = sidecar.prn if sidecar else opengps.prn_in_name(path.name)
    return Record(
        path, opengps.VERSION, prn, contents.gps_week, contents.tow_s, contents.master, contents.slave, sidecar
    )


def find_records(paths: Iterable[PathLike]) -> list[Path]:
    """The files named and the records in the folders named, each once."""
    found = {}
    for path in map(Path, paths):
        members = [_record_path(path)]
        if path.is_dir():
            members = sorted(each for each in path.rglob("*") if each.name.lower().endswith((".dat", ".dat.gz")))
            members = [each for each in members if opengps.prn_in_name(each.name)]
            if not members:
                raise InputError(f"There are no records (rfl-WEEK-TOW-PRN.dat) in {path}.")
        found.update({member.resolve(): member for member in members})
    return list(found.values())


def record_overlapping(folder: Path, first_gps_s: float, last_gps_s: float) -> Path | None:
    """A record in the folder that covers any of this time, judged by its name and size."""
    for path in sorted(folder.glob("rfl-*.dat")):
        if (start_s := opengps.time_in_name(path.name)) is not None:
            end_s = start_s + 1 + BIT_S * path.stat().st_size / (2 * opengps.BLOCK.itemsize)
            if start_s < last_gps_s and end_s > first_gps_s:
                return path
    return None


class RecordWriter:
    """Writes a record as it is made. Whenever it stops, what is on disk can be read."""

    def __init__(self, folder: Path, sidecar: Sidecar) -> None:
        week, tow_s = week_and_tow(sidecar.first_block_gps_s)
        self.path = folder / opengps.file_name(week, int(tow_s), sidecar.prn)
        self.sidecar = sidecar
        self.pairs = 0
        refuse_existing(sidecar_path(self.path))
        self._stream = create(self.path)
        self._stream.write(opengps.header_bytes(week, int(tow_s)))
        self._stream.flush()
        create_text(sidecar_path(self.path), sidecar.to_json())

    def append(self, pairs: Records) -> None:
        """Blocks as [pair, 2], the slave's first."""
        self._stream.write(pairs.tobytes())
        self._stream.flush()
        self.pairs += len(pairs)

    def save_sidecar(self) -> None:
        replace_text(sidecar_path(self.path), self.sidecar.to_json())

    def close(self, reason: str) -> None:
        self._stream.close()
        self.sidecar.ended = reason
        self.save_sidecar()
