"""Heavy libraries that are installed only for those who need them."""

import importlib
from typing import Any

from receiver.errors import InputError

_EXTRAS = {"rasterio": "terrain", "netCDF4": "netcdf", "distributed": "cluster"}


def need(library: str, purpose: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {library}. In the glintrx checkout, run: .venv/bin/pip install -e '.[{_EXTRAS[library]}]'"
        ) from error
