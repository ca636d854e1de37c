"""A daemon's records on the disk: in a folder for each day, within a quota, and flushed as they grow."""

import logging
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from receiver.errors import InputError
from receiver.files import DRAFT_SUFFIX, sync
from receiver.gnss import utc_text
from receiver.records.names import SLOW_SUFFIX, is_own_file
from receiver.station.folder import day_folders
from receiver.tracking.recording.storage import Storage

log = logging.getLogger(__name__)

_SYNC_S = 0.2  # with sums written every 0.4 s, a power cut loses under a second
_COUNT_S = 30.0  # between counts of all files, which are slow; growing ones are followed meanwhile
_RETRY_S = 3.0  # after a failed write, or while there is no room
_WARN_AGAIN_S = 60.0  # a failure that returns sooner is not logged again
_RESERVE_BYTES = 16 << 20  # so that what is open can still be closed
_RECENT_RECORDS = 1000  # kept for the summary, so that memory does not grow over months


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


class Archive(Storage):
    """The daemon's Storage. A failure is reported and retried, and does not end the run."""

    write_checks = 2

    def __init__(
        self, folder: Path, quota_bytes: int | None, delete_oldest: bool, on_closed: Callable[[Path], None]
    ) -> None:
        super().__init__(folder)
        self._quota_bytes = quota_bytes
        self._delete_oldest = delete_oldest
        self._on_closed = on_closed
        self.growing: list[Path] = []  # the daemon keeps this up to date
        self._used_bytes = self._free_bytes = 0
        self._sizes: dict[Path, int] = {}  # of the files that were growing since they were last all counted
        self._days: dict[Path, tuple[int, int]] = {}  # when each last changed, and its bytes
        self._unflushed: list[Path] = []
        self._no_room: str | None = None
        self._failure = ""
        self._failed_s = -_RETRY_S
        self._counted_s = -_COUNT_S
        for draft in folder.glob(f"*/.*{DRAFT_SUFFIX}"):
            draft.unlink()  # a crash left it, and the file that it was to replace is whole
        self._check()

    @property
    def problem(self) -> str | None:
        return self._no_room or (self._failure if time.monotonic() < self._failed_s + _RETRY_S else None)

    @property
    def is_full(self) -> bool:
        return self.problem is not None

    def usage(self) -> dict[str, int | None]:
        return {"used_bytes": self._used_bytes, "free_bytes": self._free_bytes, "quota_bytes": self._quota_bytes}

    def folder_for(self, gps_s: float) -> Path:
        day = self.folder / utc_text(gps_s)[:10]
        if not day.is_dir():
            with suppress(OSError):  # then the first write fails, and says why
                day.mkdir()
                self._unflushed.append(self.folder)
        return day

    def admits(self, gps_s: float, signal_s: float) -> bool:
        """A recording that is run twice is refused, as in a replay."""
        return not self.is_full and (not self.duration_s or super().admits(gps_s, signal_s))

    def failed(self, error: OSError | InputError) -> None:
        problem = f"Cannot write to {self.folder}: {getattr(error, 'strerror', None) or error}".rstrip(".")
        if problem != self._failure or time.monotonic() > self._failed_s + _WARN_AGAIN_S:
            log.warning("%s. Recording is tried again every few seconds.", problem)
        self._failure = problem
        self._failed_s = time.monotonic()

    def closed(self, record: Path) -> None:
        self.records = [*self.records[-_RECENT_RECORDS:], record]
        self._unflushed += [record, record.parent]
        self._on_closed(record)

    def _day_bytes(self, day: Path) -> int:
        """A day is counted again only if a file has come or gone, or one of its files has lately grown."""
        changed_ns = day.stat().st_mtime_ns
        if self._days.get(day, (0, 0))[0] != changed_ns or any(path.parent == day for path in self._sizes):
            self._days[day] = changed_ns, sum(map(_size, day.iterdir()))
        return self._days[day][1]

    def _count(self) -> None:
        days = day_folders(self.folder)
        for day in days[-2:]:  # their logs grow
            self._days.pop(day, None)
        self._used_bytes = sum(map(self._day_bytes, days))
        self._counted_s = time.monotonic()
        lately_s = time.time() - 60
        self._sizes = {path: _size(path) for path in self._sizes if path.exists() and path.stat().st_mtime > lately_s}

    def _make_room(self) -> bool:
        """Deletes the oldest day's records, if there are any. The heights stay, and so does the latest day."""
        for day in day_folders(self.folder)[:-1]:
            ours = (each for each in day.iterdir() if is_own_file(each.name) and each.is_file())
            if old := [each for each in ours if each not in self._sizes]:
                log.warning("Deleting the records of %s, to make room.", day.name)
                for path in old:
                    path.unlink(missing_ok=True)
                return True
        return False

    def _check(self) -> None:
        if time.monotonic() > self._counted_s + (_RETRY_S if self._no_room else _COUNT_S):
            self._count()
        total_bytes, _, self._free_bytes = shutil.disk_usage(self.folder)
        slack = 2 if self._no_room else 1  # so that it does not flicker at the limit
        problem = None
        if self._free_bytes < slack * min(_RESERVE_BYTES, total_bytes // 20):
            problem = f"The disk of {self.folder} is full"
        elif self._quota_bytes and self._used_bytes >= self._quota_bytes * (1.05 - 0.05 * slack):
            problem = f"{self.folder} has reached its --quota"
        if problem and self._delete_oldest and self._make_room():
            self._days.clear()
            self._count()
            return
        if problem != self._no_room:
            log.warning(f"{problem}: nothing is recorded until there is room." if problem else "There is room again.")
        self._no_room = problem

    def _flush(self) -> None:
        slow = [each.with_name(each.stem + SLOW_SUFFIX) for each in self.growing if each.suffix == ".nc"]
        for path in [*self.growing, *slow]:
            earlier = self._sizes.get(path, 0)
            size = _size(path)
            if size != earlier:
                self._sizes[path] = size
                self._used_bytes += size - earlier
                self._unflushed += [path] if earlier else [path, path.parent]
        while self._unflushed:
            with suppress(FileNotFoundError):
                sync(self._unflushed.pop())

    def _keep(self, done: threading.Event) -> None:
        is_last = False
        while not is_last:
            is_last = done.wait(_SYNC_S)
            try:
                self._flush()
                self._check()
            except OSError as error:
                self.failed(error)

    def start_flushing(self, closing: ExitStack) -> None:
        """Flushes and checks the disk in a thread of its own, for a slow disk can take seconds. `closing` ends it."""
        done = threading.Event()
        thread = threading.Thread(target=self._keep, args=(done,), daemon=True)
        thread.start()
        closing.callback(thread.join)
        closing.callback(done.set)
