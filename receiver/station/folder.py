"""A daemon's folder: its lock, and where its files are. Nothing heavy is imported, for the sake of `status`."""

import re
from contextlib import AbstractContextManager
from pathlib import Path

from receiver.files import locked, make_folder

HEIGHTS_NAME = "heights.csv"  # in each day's folder
OWN_NAME = ".glintrx"  # holds the lock, the control socket and the saved state


def day_folders(folder: Path) -> list[Path]:
    """The oldest first."""
    return sorted(each for each in folder.iterdir() if re.fullmatch(r"\d{4}-\d\d-\d\d", each.name) and each.is_dir())


def held(folder: Path) -> AbstractContextManager[None]:
    own = make_folder(folder / OWN_NAME)
    own.chmod(0o700)
    return locked(own, f"Another glintrx run has {folder}. To end it: glintrx control {folder} --stop")
