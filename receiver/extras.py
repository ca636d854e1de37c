"""Importing the optional libraries, with advice on installing one that is absent."""

import importlib
from typing import Any

from receiver.errors import InputError

_EXTRAS = {"rasterio": "terrain", "netCDF4": "netcdf", "distributed": "cluster"}


def need(library: str, purpose: str) -> Any:
    """The library's module. `purpose` begins the message if it is not installed."""
    try:
        return importlib.import_module(library)
    except ImportError as error:
        command = f".venv/bin/pip install -e '.[{_EXTRAS[library]}]'"
        raise InputError(f"{purpose} needs {library}. In the glintrx checkout, run: {command}") from error
