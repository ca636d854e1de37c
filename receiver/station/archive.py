"""A daemon's records on the disk: in a folder for each day, within a quota, and flushed as they grow."""

import logging
import math
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from receiver.errors import InputError
from receiver.files import DRAFT_SUFFIX, sync
from receiver.gnss import utc_text
from receiver.records import sidecar_path
from receiver.records.names import CALIBRATION_SUFFIX, SLOW_SUFFIX, is_own_file
from receiver.station.folder import OWN_NAME, day_folders, identity
from receiver.tracking.recording.storage import Storage

log = logging.getLogger(__name__)

_SYNC_S = 0.2  # with sums written every 0.4 s, a power cut loses under a second
_COUNT_S = 30.0  # between counts of all files, which are slow; growing ones are followed meanwhile
_RETRY_S = 3.0  # after a failed write, or while there is no room
_SETTLE_S = 3.0  # without a new failure, before the last is taken to be over: by then new records have been written
_ONE_DELETION_S = 3.0  # all that is missed within this time is reported once
_DELETION_SHOWN_S = 60.0  # as a problem, so that a monitor which asks once a minute sees it
_RESERVE_BYTES = 16 << 20  # so that what is open can still be closed
_RECENT_RECORDS = 1000  # kept for the summary, so that memory does not grow over months


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _is_gone(path: Path) -> bool:
    """One that cannot be reached, as on a failing disk, is not."""
    with suppress(OSError):
        return identity(path) is None
    return False


def _parts(path: Path) -> list[Path]:
    """An open file, and those that may grow with it. The last is of no use without one of the others."""
    return [path, *(path.with_name(path.stem + suffix) for suffix in (SLOW_SUFFIX, CALIBRATION_SUFFIX))]


def _try_writing(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
        trial.write(b"\0")


class Archive(Storage):
    """The daemon's Storage. A failure is reported and retried, and does not end the run.

    `on_change` is called when a record has been closed, and when files have been deleted.
    """

    write_checks = 2

    def __init__(
        self, folder: Path, quota_bytes: int | None, delete_oldest: bool, on_change: Callable[[], None]
    ) -> None:
        super().__init__(folder)
        self._quota_bytes = quota_bytes
        self._delete_oldest = delete_oldest
        self._on_change = on_change
        self.growing: list[Path] = []  # the daemon keeps this up to date
        self._used_bytes = self._free_bytes = 0
        self._sizes: dict[Path, int] = {}  # of the files that were growing since they were last all counted
        self._days: dict[Path, tuple[int, int]] = {}  # when each last changed, and its bytes
        self._unflushed: list[Path] = []
        self._no_room: str | None = None
        self._day: Path | None = None  # the folder that new files go to
        self._identities: dict[Path, tuple[int, int]] = {}  # of the open files
        self._missed: set[Path] = set()  # those of them that the latest report covers
        self._deletion = ""
        self._deleted_s = -math.inf
        self._failure: str | None = None
        self._retry_s = 0.0  # when writing is next tried; or once that has worked, when its trial is over
        self._is_on_trial = False
        self.is_unwritable = False
        self._counted_s = -_COUNT_S
        for draft in folder.glob(f"*/.*{DRAFT_SUFFIX}"):
            draft.unlink()  # a crash left it, and the file that it was to replace is whole
        self._check()

    @property
    def problems(self) -> list[str]:
        is_recent = time.monotonic() < self._deleted_s + _DELETION_SHOWN_S
        return [each for each in (self._no_room or self._failure, is_recent and self._deletion) if each]

    @property
    def is_full(self) -> bool:
        return self.is_unwritable or self._no_room is not None

    def usage(self) -> dict[str, int | None]:
        return {"used_bytes": self._used_bytes, "free_bytes": self._free_bytes, "quota_bytes": self._quota_bytes}

    def folder_for(self, gps_s: float) -> Path:
        day = self.folder / utc_text(gps_s)[:10]
        if day != self._day:
            self._identities.clear()  # so that those of the days' logs do not pile up
            self._day = day
            self._make(day)
        elif not self.is_unwritable and _is_gone(day):
            self.note_deleted(day)
            self._make(day)
        return day

    def _make(self, day: Path) -> None:
        if _is_gone(self.folder):
            self.note_deleted(self.folder)
        with suppress(OSError):  # then the first write fails, and says why
            day.mkdir(parents=True)
            self._unflushed.append(self.folder)

    def note_deleted(self, path: Path) -> None:
        """Reports it, or the outermost folder that has gone with it."""
        if time.monotonic() > self._deleted_s + _ONE_DELETION_S:
            gone = next(filter(_is_gone, (self.folder, path.parent)), path)
            self._deletion = f"{gone} was deleted or moved while in use"
            log.warning("%s. It is made again, and recording goes on in new files.", self._deletion)
        self._missed = set(filter(_is_gone, self._identities))
        self._deleted_s = time.monotonic()
        self._counted_s = -math.inf
        self._on_change()

    def has_lost(self, growing: Path) -> bool:
        for path in _parts(growing):
            try:
                found = identity(path)
            except OSError as error:
                self.failed(error)
                return False
            if not found and path != growing and path not in self._identities:
                continue  # this record has no such part
            if not found or found != self._identities.setdefault(path, found):
                if path not in self._missed:
                    self.note_deleted(path)
                self._identities.pop(path, None)
                self._missed.discard(path)
                self._make(path.parent)  # so that the file can be closed like any other
                return True
        return False

    def admits(self, gps_s: float, signal_s: float) -> bool:
        """A recording that is run twice is refused, as in a replay."""
        return not self.is_full and (not self.duration_s or super().admits(gps_s, signal_s))

    def failed(self, error: OSError | InputError) -> None:
        """The records end, and none is begun until a trial has shown that files can be written."""
        if isinstance(error.__cause__ or error, FileNotFoundError):  # a folder went while it was being written to
            self.note_deleted(self._day or self.folder)
            self._retry_s = time.monotonic() + _SYNC_S
            self._is_on_trial = False
        else:
            self.note_failure(error)
        self.is_unwritable = True

    def note_failure(self, error: OSError | InputError) -> None:
        """It is logged once, however long it lasts."""
        self._retry_s = time.monotonic() + _RETRY_S
        self._is_on_trial = False
        if not self._failure:
            cause = getattr(error.__cause__ or error, "strerror", None) or error
            self._failure = f"Cannot write to {self.folder}: {cause}".rstrip(".")
            log.warning("%s. It is tried again every few seconds.", self._failure)

    def _retry(self) -> None:
        if self._is_on_trial:
            log.warning("%s can be written again.", self.folder)
            self._failure = None
            self._is_on_trial = False
            return
        try:
            _try_writing(self._day or self.folder)
            self.is_unwritable = False
            _try_writing(self.folder / OWN_NAME)
        except OSError as error:
            self.note_failure(error)
        else:
            self._retry_s = time.monotonic() + _SETTLE_S
            self._is_on_trial = self._failure is not None

    def closed(self, record: Path) -> None:
        self.growing = [each for each in self.growing if each != record]
        parts = _parts(record)
        for path in parts:
            self._identities.pop(path, None)
        if left := [each for each in parts[:-1] if not _is_gone(each)]:
            self.records = [*self.records[-_RECENT_RECORDS:], left[0]]
            self._unflushed += [*parts, record.parent]
            self._on_change()
        else:
            with suppress(OSError):
                sidecar_path(record).unlink()  # closing the deleted record has written it anew
                parts[-1].unlink()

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
        for path in [part for each in self.growing for part in _parts(each)]:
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
                if (self._failure or self.is_unwritable) and time.monotonic() > self._retry_s:
                    self._retry()
                self._flush()
                self._check()
            except FileNotFoundError:
                continue  # it has just been deleted, and the daemon makes it again
            except OSError as error:
                self.failed(error)

    def start_flushing(self, closing: ExitStack) -> None:
        """Flushes and checks the disk in a thread of its own, for a slow disk can take seconds. `closing` ends it."""
        done = threading.Event()
        thread = threading.Thread(target=self._keep, args=(done,), daemon=True)
        thread.start()
        closing.callback(thread.join)
        closing.callback(done.set)
