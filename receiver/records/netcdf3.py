"""Classic netCDF files that grow row by row. SciPy lays out the header; rows are appended, and only then counted."""

import io
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver import __version__
from receiver.errors import InputError
from receiver.files import create_growing
from receiver.gnss import utc_text

_COUNT = slice(4, 8)  # the header's number of rows

Attributes = Mapping[str, Any]
Columns = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Variable:
    """Four or eight bytes a value. Its first dimension is time, unless it has `fixed` values: then it is an axis."""

    dtype: str
    attributes: Attributes
    axis: str | None = None
    fixed: NDArray[Any] | None = field(default=None, compare=False)


def time_variable(start_gps_s: int, long_name: str = "middle of the sum") -> Variable:
    since = utc_text(start_gps_s).replace("T", " ").rstrip("Z")
    meaning = {"standard_name": "time", "long_name": long_name, "axis": "T", "calendar": "standard"}
    return Variable("f8", meaning | {"units": f"seconds since {since}"})


def quantity(long_name: str, units: str = "1", dtype: str = "f8", axis: str | None = None) -> Variable:
    return Variable(dtype, {"long_name": long_name, "units": units}, axis)


def _header(variables: Mapping[str, Variable], attributes: Attributes) -> tuple[bytes, np.dtype[np.void]]:
    from scipy.io import netcdf_file

    axes = {name: len(each.fixed) for name, each in variables.items() if each.fixed is not None}
    buffer = io.BytesIO()
    fields = []
    with netcdf_file(buffer, "w", version=2) as dataset:
        for name, value in attributes.items():
            setattr(dataset, name, np.float64(value) if isinstance(value, float) else value)
        for name, size in {"time": None, **axes}.items():
            dataset.createDimension(name, size)
        for name, each in variables.items():
            inner = (each.axis,) if each.axis else ()
            created = dataset.createVariable(name, each.dtype, (name,) if name in axes else ("time", *inner))
            for key, text in each.attributes.items():
                setattr(created, key, text)
            if name in axes:
                created[:] = each.fixed
            else:
                created[0] = 0  # SciPy sizes a row by the first
                fields.append((name, f">{each.dtype}", tuple(axes[axis] for axis in inner)))
        dataset.flush()
        row = np.dtype(fields)
        header = bytearray(buffer.getvalue()[: -row.itemsize])
    header[_COUNT] = bytes(4)
    return bytes(header), row


class GrowingFile:
    def __init__(self, path: Path, variables: Mapping[str, Variable], attributes: Attributes) -> None:
        header, self._row = _header(variables, attributes)
        self._stream = create_growing(path, header)
        self._count = 0

    def append(self, columns: Columns) -> None:
        rows = np.zeros(len(columns["time"]), self._row)
        for name in self._row.names or ():
            rows[name] = columns[name]
        self._count += len(rows)
        self._stream.write(rows.tobytes())
        self._stream.seek(_COUNT.start)  # which flushes the rows
        self._stream.write(self._count.to_bytes(4, "big"))
        self._stream.seek(0, io.SEEK_END)

    def close(self) -> None:
        self._stream.close()


def global_attributes(kind: str, version: int, title: str) -> dict[str, Any]:
    """Those that CF asks for, and ours. The history has no date, so that a replay always gives the same file."""
    program = f"glintrx {__version__}"
    named = {"Conventions": "CF-1.8", "title": title, "source": program, "history": f"Written by {program}"}
    return named | {"format_name": kind, "format_version": version}


def write_netcdf(
    path: Path, kind: str, version: int, variables: Mapping[str, Variable], attributes: Attributes, columns: Columns
) -> None:
    """Writes a whole file at once. Its kind serves as its title, unless `attributes` have one."""
    head = global_attributes(kind, version, kind.replace("-", " "))
    with closing(GrowingFile(path, variables, head | dict(attributes))) as file:
        file.append(columns)


@dataclass(frozen=True)
class Dataset:
    attributes: dict[str, Any]
    variables: dict[str, NDArray[Any]]
    lost_rows: int  # counted in the header, but cut off
    first_row_byte: int
    row_bytes: int


def _load(stream: io.BytesIO, rows: int) -> Any:
    from scipy.io import netcdf_file

    stream.seek(_COUNT.start)
    stream.write(rows.to_bytes(4, "big"))
    stream.seek(0)
    dataset = netcdf_file(stream, mmap=False)
    dataset.fp = io.BytesIO()  # so that the stream outlives it
    return dataset


def read_dataset(data: bytes, name: str) -> Dataset:
    """A file's whole rows and its attributes. Nothing is allocated that the file does not hold."""
    if data[:4] not in (b"CDF\1", b"CDF\2"):
        raise InputError(f"{name} is not classic netCDF at byte 0. If it was saved again, do: nccopy -k classic.")
    stream = io.BytesIO(data)
    counted = int.from_bytes(data[_COUNT], "big")
    try:
        with np.errstate(all="ignore"):
            sizes = [(each.isrec, each.data) for each in _load(stream, 0).variables.values()]
            room = len(data) - stream.tell() - sum(values.nbytes for grows, values in sizes if not grows)
            row_bytes = sum(values.itemsize * int(np.prod(values.shape[1:])) for grows, values in sizes if grows)
            rows = min(counted, room // row_bytes)
            dataset = _load(stream, rows)
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, SyntaxError) as error:
        raise InputError(f"{name} is damaged in its header, before byte {min(stream.tell(), len(data))}.") from error
    stored = dataset._attributes
    attributes = {key: raw.decode(errors="replace") if isinstance(raw, bytes) else raw for key, raw in stored.items()}
    variables = {key: each.data for key, each in dataset.variables.items()}
    return Dataset(attributes, variables, counted - rows, len(data) - room, row_bytes)
