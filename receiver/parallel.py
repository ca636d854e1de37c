"""The same work on many files: on all cores or on a cluster, in order, and resumed where it stopped."""

import logging
import os
import pickle
import sqlite3
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from receiver import __version__
from receiver.errors import InputError
from receiver.extras import need
from receiver.logs import logging_to, warn_of_no_effect

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_Log = list[tuple[int, str]]  # each message's level and text
Progress = Callable[[str, float], None]  # of a stage's name and its share done

_MOST_JOBS = 256  # more is taken for a typing error
_WORTH_WORKERS_S = 4.0  # they take a second or two to start
_AHEAD = 4  # tasks queued for each worker: none idles, and few results wait in memory
_CONNECT_S = 10  # for a Dask scheduler to answer
_KEPT_DAYS = 30  # after which an unfinished campaign's journal is taken as abandoned
_JOURNAL_VERSION = 1


def no_progress(stage: str, share: float) -> None:
    pass


def _remotely(version: str, folder: str, function: Callable[..., _T], arguments: tuple[Any, ...]) -> tuple[_T, _Log]:
    """One task in a worker: its result, and what it logged."""
    from logging.handlers import BufferingHandler

    if version != __version__ or not Path(folder).is_dir():
        raise InputError(f"Every worker needs glintrx {version}, and must see the same files in {folder}.")
    os.chdir(folder)
    thread = threading.get_ident()
    logged = BufferingHandler(sys.maxsize)
    logged.addFilter(lambda record: record.thread == thread)  # a Dask worker runs several tasks at once
    with logging_to(logged, logging.INFO):
        return function(*arguments), [(each.levelno, each.getMessage()) for each in logged.buffer]


class _Journal:
    """The results so far. It is only a cache: if it cannot be used, the work is done again."""

    def __init__(self, name: str) -> None:
        self._database: sqlite3.Connection | None = None
        with suppress(OSError, RuntimeError, sqlite3.Error):
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "glintrx")
            folder.mkdir(0o700, parents=True, exist_ok=True)
            for old in folder.glob("campaign-*"):
                if old.stat().st_mtime < time.time() - 86400 * _KEPT_DAYS:
                    old.unlink()
            self._path = folder / f"campaign-v{_JOURNAL_VERSION}-{__version__}-{name}.sqlite"
            self._database = sqlite3.connect(self._path, isolation_level=None)
            self._database.execute("pragma synchronous=off")
            self._database.execute("create table if not exists done (key text primary key, result blob)")

    def get(self, key: str) -> list[Any]:
        """The result, in a list that is empty if there is none."""
        with suppress(sqlite3.Error, pickle.UnpicklingError, EOFError, AttributeError, ImportError):
            rows = self._database.execute("select result from done where key = ?", [key]) if self._database else []
            return [pickle.loads(result) for (result,) in rows]
        return []

    def put(self, key: str, result: object) -> None:
        with suppress(sqlite3.Error):
            if self._database:
                self._database.execute("replace into done values (?, ?)", [key, pickle.dumps(result)])

    def close(self, error: type[BaseException] | None, *_: object) -> None:
        if self._database:
            self._database.close()
            if not error:
                self._path.unlink(missing_ok=True)


@dataclass(eq=False)
class Campaign(ExitStack):
    """Runs tasks here, in worker processes or on a Dask cluster.

    With a `name`, results are kept until the `with` block ends without an error, for a later one of that name.
    Results that are `unreadable` are not kept, for the cause may pass.
    Without `jobs`, all cores are used if the work proves long enough.
    """

    jobs: int | None = None
    cluster: str | None = None
    name: str | None = None
    progress: Progress = no_progress

    def __post_init__(self) -> None:
        if self.jobs is not None and not 1 <= self.jobs <= _MOST_JOBS:
            raise InputError(f"--jobs is 1 to {_MOST_JOBS}.")
        warn_of_no_effect("with --cluster, whose workers are its own", {"jobs": self.jobs and self.cluster})
        super().__init__()
        self._journal = _Journal(self.name) if self.name else None
        if self._journal:
            self.push(self._journal.close)
        self._submit: Callable[..., Any] | None = None
        self._workers = 1
        self._has_resumed = False

    def _join_cluster(self, address: str) -> None:
        try:
            client = need("distributed", "--cluster").Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--cluster {address} is no Dask scheduler that answers: {error}") from error
        self.enter_context(closing(client))
        if not (threads := sum(client.nthreads().values())):
            log.warning("The cluster has no workers yet.")
        self._workers = max(threads, 4)
        self._submit = partial(client.submit, pure=False)

    def _start_workers(self, count: int) -> None:
        import loky

        self.jobs = self.jobs or loky.cpu_count()
        self._workers = min(count, self.jobs)
        if self._workers > 1:
            one_thread = {"OPENBLAS_NUM_THREADS": "1", "GLINTRX_THREADS": "1"}
            pool = loky.ProcessPoolExecutor(self._workers, env=one_thread, initializer=partial(_end_with, os.getpid()))
            self.callback(pool.shutdown, kill_workers=True)
            self._submit = pool.submit

    def _keep(self, key: str, result: _T) -> _T:
        if self._journal and not getattr(result, "unreadable", False):
            self._journal.put(key, result)
        return result

    def _collect(self, key: str, future: Any) -> Any:
        try:
            result, messages = future.result()
        except Exception as error:
            if type(error).__name__ in ("TerminatedWorkerError", "KilledWorker", "FutureCancelledError"):
                message = "A worker died, perhaps for want of memory. The same command goes on from here"
                raise OSError(message) from error
            raise
        for level, message in messages:
            log.log(level, "%s", message)
        return self._keep(key, result)

    def map(
        self, stage: str, function: Callable[..., _T], tasks: Sequence[tuple[Any, ...]], key: Callable[..., str]
    ) -> Iterator[_T]:
        """function(*task) for each task. key(*task) must change with whatever the result depends on, but the name."""
        waiting: deque[Callable[[], _T]] = deque()
        spent_s: list[float] = []
        for index, task in enumerate(tasks):
            task_key = f"{stage} {key(*task)}"
            left = len(tasks) - index
            if self._journal and (earlier := self._journal.get(task_key)):
                if not self._has_resumed:
                    log.info("Going on from where this command stopped.")
                self._has_resumed = True
                waiting.append(earlier.pop)
            else:
                expected_s = spent_s[-1] * left if len(spent_s) > 1 else 0  # the first task's time includes imports
                is_long = max(expected_s, sum(spent_s)) > _WORTH_WORKERS_S
                if not self._submit and self.cluster:
                    self._join_cluster(self.cluster)
                elif not self._submit and self.jobs != 1 and (self.jobs or is_long):
                    self._start_workers(left)
                if self._submit:
                    future = self._submit(_remotely, __version__, str(Path.cwd()), function, task)
                    waiting.append(partial(self._collect, task_key, future))
                else:
                    began_s = time.monotonic()
                    waiting.append([self._keep(task_key, function(*task))].pop)
                    spent_s.append(time.monotonic() - began_s)
            while len(waiting) > (_AHEAD * self._workers if self._submit and left > 1 else 0):
                yield waiting.popleft()()
                self.progress(stage, (index + 1 - len(waiting)) / len(tasks))


def _end_with(parent: int) -> None:
    """Ends this worker when its parent does, so that a command that is killed leaves none behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
