"""From options to a campaign, and a campaign's files, which appear only when all are done."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from receiver.altimetry.heights.one_event import Job, measure
from receiver.altimetry.heights.retrieve import Runner
from receiver.config.commands import CampaignCommand
from receiver.files import PathLike, locked, make_folder, numbered, refuse_existing
from receiver.parallel import Campaign, Progress, no_progress
from receiver.records import sidecar_path
from receiver.records.names import calibration_path

_T = TypeVar("_T")


def stamp(*paths: Any) -> str:
    """A text that changes when one of the files does."""

    def of(path: Path) -> object:
        try:
            status = path.stat()
        except (OSError, ValueError):
            return str(path)
        return str(path.absolute()), path.is_file() and (status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    return ascii([of(Path(each)) for each in paths])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


def campaign(inputs: Sequence[PathLike], options: CampaignCommand, progress: Progress = no_progress) -> Campaign:
    """A campaign that resumes one with the same inputs and options, if the files that the options name are as then."""
    no_effect = CampaignCommand.declared()
    values = {name: value for name, value in options.values().items() if name not in no_effect}
    lists = (value if isinstance(value, list) else [value] for name, value in values.items() if name != "out")
    named_files = stamp(*(each for each in chain(*lists) if isinstance(each, str)))
    key = ascii([type(options).__name__, list(map(str, inputs)), Path.cwd(), values, named_files])
    return Campaign(options.jobs, options.cluster, _digest(key), progress)


def record_stamp(*records: Path) -> str:
    return stamp(*records, *map(sidecar_path, records), *map(calibration_path, records))


def _task_key(paths: tuple[Path, ...], job: Job) -> str:
    return f"{record_stamp(*paths)} {job.method} {job.site.surface_height_m} {job.search_m}"


def measurer(work: Campaign) -> Runner:
    return lambda tasks: work.map("Measuring", measure, tasks, _task_key)


def stems(records: Iterable[Path], prefix: str = "") -> list[str]:
    """An output's name for each record, distinct even where records from several folders share theirs."""
    found: dict[str, None] = {}  # an ordered set
    for stem in (record.name.partition(".")[0] or "unnamed" for record in records):
        found[next(each for each in numbered(prefix + stem) if each not in found)] = None
    return list(found)


def _in_empty_folder(function: Callable[..., _T], folder: Path, *arguments: Any) -> _T:
    shutil.rmtree(folder, ignore_errors=True)
    return function(make_folder(folder), *arguments)


class Drafts:
    """Files that are not yet published: each task writes into a hidden folder of its own within `folder`."""

    def __init__(self, work: Campaign, folder: PathLike) -> None:
        self._work = work
        self.folder = make_folder(folder)
        self._root = self.folder / f".unfinished-{work.name}"
        self._made: list[Path] = []

    def map(
        self, stage: str, function: Callable[..., _T], tasks: Sequence[tuple[Any, ...]], key: Callable[..., str]
    ) -> Iterable[_T]:
        """As Campaign.map, but with the task's folder as the first argument."""
        folders = [self._root / _digest(key(*task)) for task in tasks]
        self._made += folders
        refusal = f"The same command is still running, and has {self._root}."
        self._work.enter_context(locked(make_folder(self._root), refusal))
        marker = self._root / "begun"  # if someone has deleted the drafts, their results are void
        if not marker.exists():
            marker.touch()
        whole = [(folder, *task) for folder, task in zip(folders, tasks, strict=True)]
        run = partial(_in_empty_folder, function)
        return self._work.map(stage, run, whole, lambda folder, *_: stamp(marker) + folder.name)

    def publish(self) -> list[Path]:
        """Moves all files into `folder`, and returns them with each task's page first."""
        drafts: list[Path] = []
        for folder in self._made:
            drafts += sorted(folder.iterdir(), key=lambda each: (each.suffix != ".html", each))
        refuse_existing(*(self.folder / draft.name for draft in drafts))
        paths = [draft.rename(self.folder / draft.name) for draft in drafts]
        shutil.rmtree(self._root, ignore_errors=True)
        return paths
