"""The same work on many files: on all cores or on a cluster, in order, and resumed where it stopped."""

import logging
import os
import pickle
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from receiver import __version__
from receiver.errors import InputError
from receiver.extras import need
from receiver.files import locked
from receiver.logs import logging_to

log = logging.getLogger(__name__)

_T = TypeVar("_T")
_Said = list[tuple[int, str]]

_MOST_JOBS = 256
_WORTH_WORKERS_S = 4.0  # they take a second or two to start
_AHEAD = 4  # tasks for each worker
_CONNECT_S = 10
_KEPT_DAYS = 30
_JOURNAL_VERSION = 1


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._thread, self.said = threading.get_ident(), _Said()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.said.append((record.levelno, record.getMessage()))


def _remotely(version: str, folder: str, function: Callable[..., _T], arguments: tuple[Any, ...]) -> tuple[_T, _Said]:
    if version != __version__ or not Path(folder).is_dir():
        raise InputError(f"Every worker needs glintrx {version}, and must see the same files in {folder}.")
    os.chdir(folder)
    with logging_to(listener := _Listener(), logging.INFO):
        return function(*arguments), listener.said


class _Journal:
    """The results so far. It is only a cache: if it cannot be used, the work is done again."""

    def __init__(self, name: str) -> None:
        self._base: sqlite3.Connection | None = None
        with suppress(OSError, RuntimeError, sqlite3.Error):
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "glintrx")
            folder.mkdir(0o700, parents=True, exist_ok=True)
            for old in folder.glob("campaign-*"):
                if old.stat().st_mtime < time.time() - 86400 * _KEPT_DAYS:
                    old.unlink()
            self._path = folder / f"campaign-v{_JOURNAL_VERSION}-{__version__}-{name}.sqlite"
            self._base = sqlite3.connect(self._path, isolation_level=None)
            self._base.executescript(
                "pragma synchronous=off; create table if not exists done (key text primary key, result blob)"
            )

    def get(self, key: str) -> list[Any]:
        """The result, in a list that is empty if there is none."""
        with suppress(sqlite3.Error, pickle.UnpicklingError, EOFError, AttributeError, ImportError):
            rows = self._base.execute("select result from done where key = ?", [key]) if self._base else []
            return [pickle.loads(result) for (result,) in rows]
        return []

    def put(self, key: str, result: object) -> None:
        with suppress(sqlite3.Error):
            if self._base:
                self._base.execute("replace into done values (?, ?)", [key, pickle.dumps(result)])

    def close(self, is_done: bool) -> None:
        if self._base:
            self._base.close()
            if is_done:
                self._path.unlink(missing_ok=True)


class Campaign:
    """With a `name`, results are kept until the `with` block ends without an error, for a later one of that name.

    Results that are `unreadable` are not kept, for the cause may pass.
    Without `jobs`, all cores are used if the work proves long enough.
    """

    def __init__(
        self,
        jobs: int | None = None,
        cluster: str | None = None,
        name: str | None = None,
        progress: Callable[[str, float], None] = lambda stage, share: None,
    ) -> None:
        if jobs is not None and not 1 <= jobs <= _MOST_JOBS:
            raise InputError(f"--jobs is 1 to {_MOST_JOBS}.")
        self._jobs, self._cluster, self.name, self._progress = jobs, cluster, name, progress
        self._stack, self._journal = ExitStack(), _Journal(name) if name else None
        self._submit: Callable[..., Any] | None = None
        self._workers, self.resumed = 1, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._stack.close()
        if self._journal:
            self._journal.close(kind is None)

    def hold(self, folder: Path) -> None:
        """Keeps a second run of the same campaign out of its drafts."""
        self._stack.enter_context(locked(folder, f"The same command is still running, and has {folder}."))

    def _join_cluster(self, address: str) -> None:
        try:
            client = need("distributed", "--cluster").Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--cluster {address} is no Dask scheduler that answers: {error}") from error
        self._stack.enter_context(closing(client))
        if not (threads := sum(client.nthreads().values())):
            log.warning("The cluster has no workers yet.")
        self._workers, self._submit = max(threads, 4), lambda *task: client.submit(*task, pure=False)

    def _start_workers(self, count: int) -> None:
        import loky

        self._jobs = self._jobs or loky.cpu_count()
        if (count := min(count, self._jobs)) > 1:
            pool = loky.ProcessPoolExecutor(
                count,
                env={"OPENBLAS_NUM_THREADS": "1", "GLINTRX_THREADS": "1"},
                initializer=_end_with,
                initargs=[os.getpid()],
            )
            self._stack.callback(pool.shutdown, kill_workers=True)
            self._workers, self._submit = count, pool.submit

    def _keep(self, key: str, result: _T) -> _T:
        if self._journal and not getattr(result, "unreadable", False):
            self._journal.put(key, result)
        return result

    def _collect(self, key: str, future: Any) -> Any:
        try:
            result, said = future.result()
        except Exception as error:
            if type(error).__name__ in ("TerminatedWorkerError", "KilledWorker", "FutureCancelledError"):
                raise OSError(
                    "A worker died, perhaps for want of memory. The same command goes on from here"
                ) from error
            raise
        for level, message in said:
            log.log(level, "%s", message)
        return self._keep(key, result)

    def map(
        self, stage: str, function: Callable[..., _T], tasks: Sequence[tuple[Any, ...]], key: Callable[..., str]
    ) -> Iterator[_T]:
        """function(*task) for each task. key(*task) must change with whatever the result depends on, but the name."""
        waiting, spent_s = deque[Callable[[], _T]](), list[float]()
        for place, task in enumerate(tasks):
            its_key, left = f"{stage} {key(*task)}", len(tasks) - place
            if self._journal and (earlier := self._journal.get(its_key)):
                self.resumed += 1
                if self.resumed == 1:
                    log.info("Going on from where this command stopped.")
                waiting.append(earlier.pop)
            else:
                is_long = (len(spent_s) > 1 and spent_s[-1] * left > _WORTH_WORKERS_S) or sum(
                    spent_s
                ) > _WORTH_WORKERS_S
                if not self._submit and self._cluster:
                    self._join_cluster(self._cluster)
                elif not self._submit and self._jobs != 1 and (self._jobs or is_long):
                    self._start_workers(left)
                if self._submit:
                    future = self._submit(_remotely, __version__, str(Path.cwd()), function, task)
                    waiting.append(partial(self._collect, its_key, future))
                else:
                    began_s = time.monotonic()
                    waiting.append([self._keep(its_key, function(*task))].pop)
                    spent_s.append(time.monotonic() - began_s)
            while len(waiting) > (_AHEAD * self._workers if self._submit and left > 1 else 0):
                yield waiting.popleft()()
                self._progress(stage, (place + 1 - len(waiting)) / len(tasks))


def _end_with(parent: int) -> None:
    """So that a command that is killed leaves no workers behind."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
