"""Opening users' netCDF files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.extras import need
from receiver.files import PathLike, first_bytes


def is_netcdf(path: PathLike) -> bool:
    return first_bytes(path, 4).startswith((b"CDF", b"\x89HDF"))


@contextmanager
def open_netcdf(path: PathLike) -> Iterator[Any]:
    library = need("netCDF4", f"Reading {path}")
    try:
        with library.Dataset(Path(path).resolve()) as dataset:  # resolved, so that it is never taken for a URL
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{path} is damaged or cut short: {error}.") from error


def variable(dataset: Any, names: Sequence[str]) -> Any:
    """The first of these variables that the file has, in upper or lower case; None if it has none."""
    present = {name.lower(): values for name, values in dataset.variables.items()}
    return next((present[name] for name in names if name in present), None)


def floats(values: Any) -> Floats:
    """A variable's values as floats, with NaN where one is missing."""
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
