"""Where the receiver's files go, and what becomes of a failure to write them."""

from pathlib import Path

from receiver.errors import InputError
from receiver.files import PathLike
from receiver.records.names import record_overlapping

_SHORTEST_CLAIM_S = 2  # of a stream whose end is near or unknown: names give a record's start only to the second


class Storage:
    """One folder, in which any failure ends the run. `duration_s` is the stream's length, if that is known."""

    write_checks = 4  # lock checks between writes: sooner than a subframe's header can clear a possible cycle slip

    def __init__(self, folder: PathLike, duration_s: float | None = None) -> None:
        self.folder = Path(folder)
        self.duration_s = duration_s
        self.records: list[Path] = []
        self._begun = False

    def folder_for(self, gps_s: float) -> Path:
        return self.folder

    def admits(self, gps_s: float, signal_s: float) -> bool:
        """Whether a record may begin now."""
        left_s = max((self.duration_s or 0) - signal_s, _SHORTEST_CLAIM_S)
        if not self._begun and (earlier := record_overlapping(self.folder_for(gps_s), gps_s, gps_s + left_s)):
            advice = "It is of the same time: choose another --out."
            raise InputError(f"{earlier} exists already and is not overwritten. {advice}")
        self._begun = True
        return True

    @property
    def is_full(self) -> bool:
        """If so, the records under way are closed."""
        return False

    def has_lost(self, growing: Path) -> bool:
        """Whether an open file is no longer under its name, and another shall be begun. Ask before each write."""
        return False

    def failed(self, error: OSError | InputError) -> None:
        raise error

    def closed(self, record: Path) -> None:
        self.records.append(record)
