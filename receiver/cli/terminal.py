"""Results go to standard output; progress and logs to standard error."""

import dataclasses
import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from receiver.config.commands import Command
from receiver.files import numbered
from receiver.logs import logging_to, option_without_effect
from receiver.tables.account import accounts

Progress = Callable[[str, float | None], None]


def warn(message: str) -> None:
    logging.getLogger(__name__).warning("%s", message)


class _Handler(logging.Handler):
    """Looks standard error up each time, because a progress bar stands in for it while it is shown.

    An option without effect is named once, and only if it was typed: a station file serves other inputs too.
    """

    def __init__(self, typed: Iterable[str], once: bool) -> None:
        super().__init__()
        self._once = once
        self._said: set[str] = set()
        self._unreported = set(typed)

    def emit(self, record: logging.LogRecord) -> None:
        if name := option_without_effect(record.getMessage()):
            if name not in self._unreported:
                return
            self._unreported.remove(name)
        if self._once:
            if record.getMessage() in self._said:
                return
            self._said.add(record.getMessage())
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def logging_to_stderr(quiet: bool, typed: Iterable[str] = (), once: bool = False) -> AbstractContextManager[None]:
    """With `once` no message is repeated, as suits a command that reads a file twice or many files alike."""
    return logging_to(_Handler(typed, once), logging.WARNING if quiet else logging.INFO)


@contextmanager
def progress_bars(quiet: bool) -> Iterator[Progress]:
    """A function of a stage's name and its share done, None if unknown. Bars are drawn only on a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda stage, share: None
        return
    from rich.console import Console
    from rich.progress import Progress as Bars

    with Bars(console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4) as bars:
        tasks: dict[str, Any] = {}

        def show(stage: str, share: float | None) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=None if share is None else 1)
            bars.update(tasks[stage], completed=share)

        yield show
        for task in tasks.values():
            bars.update(task, total=1, completed=1)


def in_seconds(show: Progress, stage: str, total_s: float | None) -> Callable[[float], None]:
    """One stage's progress, as a function of the seconds done."""
    return lambda seconds: show(stage, total_s and seconds / total_s)


def unused_folder(name: str) -> Path:
    return next(path for path in map(Path, numbered(name)) if not path.exists())


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def print_json(result: Any) -> None:
    """`result` may hold dataclasses and paths."""
    if tables := accounts():
        result = (result if isinstance(result, dict) else _plain(result)) | {"tables": tables}
    print(json.dumps(result, indent=2, default=_plain, allow_nan=False))


def print_result(options: Command, result: Any, *lines: object) -> None:
    """`result` with --json, and otherwise the lines."""
    if options.json:
        print_json(result)
    elif lines:
        print(*lines, sep="\n")


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = [columns, *rows]
    widths = [max(len(line[k]) for line in lines) for k in range(len(columns))]
    for line in lines:
        print("  ".join(cell.rjust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def field_lines(fields: Iterable[tuple[str, object]]) -> list[str]:
    """Each label and its value, in two columns."""
    fields = list(fields)
    width = max((len(label) for label, _ in fields), default=0)
    return [f"{label:{width}}  {value}" for label, value in fields]
