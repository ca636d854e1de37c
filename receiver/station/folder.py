"""A daemon's folder: its lock, and where its files are. Nothing heavy is imported, for the sake of `status`."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from receiver.files import locked, make_folder

HEIGHTS_NAME = "heights.csv"  # in each day's folder
OWN_NAME = ".glintrx"  # holds the lock, the control socket and the saved state


def day_folders(folder: Path) -> list[Path]:
    """The oldest first."""
    return sorted(each for each in folder.iterdir() if re.fullmatch(r"\d{4}-\d\d-\d\d", each.name) and each.is_dir())


def identity(path: Path) -> tuple[int, int] | None:
    """Which file has this name, if any. No other file can have the same identity while that one is open."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return status.st_dev, status.st_ino


class Claim:
    """A lock or a socket, which is of no use once its path has been deleted. `take` makes it, and `closing` ends it."""

    def __init__(self, path: Path, take: Callable[[], AbstractContextManager[None]], closing: ExitStack) -> None:
        self.path = path
        self._take = take
        self._holding = closing.enter_context(ExitStack())
        self.renew()

    @property
    def is_held(self) -> bool:
        """False after a renewal that has failed."""
        return self._identity is not None

    @property
    def is_lost(self) -> bool:
        return not self.is_held or self._identity != identity(self.path)

    def renew(self) -> None:
        self._identity: tuple[int, int] | None = None
        self._holding.close()
        self._holding.enter_context(self._take())
        self._identity = identity(self.path)


def held(folder: Path) -> AbstractContextManager[None]:
    own = make_folder(folder / OWN_NAME)
    own.chmod(0o700)
    return locked(own, f"Another glintrx run has {folder}. To end it: glintrx control {folder} --stop")
