"""From options to a campaign, and a campaign's files, which appear only when all are done."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from receiver.altimetry.heights.one_event import Job, Outcome, measure
from receiver.altimetry.heights.retrieve import Task
from receiver.config.options import Options
from receiver.files import PathLike, make_folder, refuse_existing
from receiver.parallel import Campaign
from receiver.records.sidecar import sidecar_path

_T = TypeVar("_T")
_NO_EFFECT = ("jobs", "cluster", "json", "quiet", "reread")


def stamp(*paths: Any) -> str:
    """Changes when one of the files does."""

    def of(path: Path) -> object:
        try:
            status = path.stat()
        except (OSError, ValueError):
            return str(path)
        return str(path.absolute()), path.is_file() and (status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    return ascii([of(Path(each)) for each in paths])


def campaign(
    command: str,
    inputs: Sequence[Any],
    options: Options,
    progress: Callable[[str, float], None] = lambda stage, share: None,
) -> Campaign:
    """It resumes one with the same inputs and options, if the files that they name are unchanged."""
    told = {name: value for name, value in sorted(options.items()) if name not in _NO_EFFECT}
    texts = [
        each
        for name, value in told.items()
        if name != "out"
        for each in (value if isinstance(value, list) else [value])
    ]
    whole = ascii(
        [
            command,
            list(map(str, inputs)),
            Path.cwd(),
            told,
            stamp(*(each for each in texts if isinstance(each, str | Path))),
        ]
    )
    return Campaign(
        options.get("jobs"), options.get("cluster"), hashlib.sha256(whole.encode()).hexdigest()[:16], progress
    )


def record_stamp(*records: Path) -> str:
    return stamp(*records, *map(sidecar_path, records))


def _task_key(paths: tuple[Path, ...], job: Job) -> str:
    return f"{record_stamp(*paths)} {job.method} {job.site.surface_height_m} {job.search_m}"


def measurer(work: Campaign) -> Callable[[Sequence[Task]], Iterable[Outcome]]:
    return lambda tasks: work.map("Measuring", measure, tasks, _task_key)


def _in_empty_folder(function: Callable[..., _T], folder: Path, *arguments: Any) -> _T:
    shutil.rmtree(folder, ignore_errors=True)
    return function(make_folder(folder), *arguments)


class Drafts:
    """Each task writes into a hidden folder of its own within `folder`."""

    def __init__(self, work: Campaign, folder: PathLike) -> None:
        self._work, self.folder = work, make_folder(folder)
        self._root, self._made = self.folder / f".unfinished-{work.name}", list[Path]()

    def map(
        self, stage: str, function: Callable[..., _T], tasks: Sequence[tuple[Any, ...]], key: Callable[..., str]
    ) -> Iterable[_T]:
        """function(its folder, *task) for each task."""
        folders = [self._root / hashlib.sha256(key(*task).encode(errors="replace")).hexdigest()[:16] for task in tasks]
        self._made += folders
        self._work.hold(make_folder(self._root))
        birth = self._root / "begun"  # if someone has deleted the drafts, their results are void
        if not birth.exists():
            birth.touch()
        whole = [(folder, *task) for folder, task in zip(folders, tasks, strict=True)]
        return self._work.map(
            stage, partial(_in_empty_folder, function), whole, lambda folder, *_: stamp(birth) + folder.name
        )

    def publish(self) -> list[Path]:
        drafts = [
            path
            for folder in self._made
            for path in sorted(folder.iterdir(), key=lambda each: (each.suffix != ".html", each))
        ]
        for draft in drafts:
            refuse_existing(self.folder / draft.name)
        paths = [draft.rename(self.folder / draft.name) for draft in drafts]
        shutil.rmtree(self._root, ignore_errors=True)
        return paths
