"""A daemon's folder: who has it, and where its own files are. Nothing heavy is imported, for the sake of `status`."""

import fcntl
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from receiver.errors import InputError
from receiver.files import make_folder

HEIGHTS_NAME = "heights.csv"


def own_folder(folder: Path) -> Path:
    return folder / ".glintrx"


def day_folders(folder: Path) -> list[Path]:
    """The oldest first."""
    return sorted(each for each in folder.iterdir() if re.fullmatch(r"\d{4}-\d\d-\d\d", each.name) and each.is_dir())


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """By a lock that the system lets go of, however the process ends."""
    own = make_folder(own_folder(folder))
    own.chmod(0o700)
    descriptor = os.open(own, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another glintrx run has {folder}. To end it: glintrx control {folder} --stop") from None
        yield
    finally:
        os.close(descriptor)
