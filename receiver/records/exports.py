"""A record's sums for other programs: CSV, netCDF or MATLAB."""

from pathlib import Path
from typing import Any

import numpy as np

from receiver import __version__
from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import PathLike, create
from receiver.gnss import WEEK_S, week_and_tow
from receiver.records.gors import sum_columns, sum_variables
from receiver.records.netcdf3 import Variable, quantity, time_variable, write_netcdf
from receiver.records.opengps import BLOCK_S
from receiver.records.record import Record, prompt_sums

FORMAT_VERSION = 1


def _columns(record: Record, start_gps_s: int) -> dict[str, Floats]:
    arms = record.arms
    first_s = record.first_block_gps_s - start_gps_s - BLOCK_S + arms.step_s / 2
    return {
        "time": first_s + arms.step_s * np.arange(len(arms.master)),
        **sum_columns(master=arms.master),
        "carrier_offset": arms.carrier_offset_cycles,
        "arm_delay": arms.delays_chips,
        **sum_columns(arm=arms.sums),
    }


def _write_csv(path: Path, columns: dict[str, Floats], facts: dict[str, Any], record: Record) -> None:
    weeks, tows_s = np.divmod(facts["tow_s"] + columns.pop("time"), WEEK_S)
    flat = {"gps_week": facts["gps_week"] + weeks, "tow_s": tows_s.round(6)}
    for name, values in columns.items():
        flat |= {name: values} if values.ndim == 1 else {f"{name}_{k}": each for k, each in enumerate(values.T)}
    with create(path) as stream:
        np.savetxt(stream, np.column_stack(list(flat.values())), "%.12g", ",", header=",".join(flat), comments="")


def _write_netcdf(path: Path, columns: dict[str, Floats], facts: dict[str, Any], record: Record) -> None:
    numbers = np.arange(record.arms.sums.shape[1])
    variables = {
        "time": time_variable(facts["gps_week"] * WEEK_S + facts["tow_s"]),
        "arm": Variable("i4", {"long_name": "slave arm, from the earliest", "units": "1"}, None, numbers),
        **sum_variables("master", "the master", "i4"),
        "carrier_offset": quantity("cycles of growing path that the slaves' oscillator has followed"),
        "arm_delay": quantity("delay behind the master's code, in chips", axis="arm"),
        **sum_variables("arm", "each slave arm", "i4", "arm"),
    }
    title = {"title": f"Correlator sums of {record.satellite or 'a satellite'} and its reflection"}
    write_netcdf(path, facts["format_name"], FORMAT_VERSION, variables, facts | title, columns)


def _write_matlab(path: Path, columns: dict[str, Floats], facts: dict[str, Any], record: Record) -> None:
    from scipy.io import savemat

    blocks = {
        name: {field: each[field].astype(float) for field in each.dtype.names or ()} | {"prompt": prompt_sums(each)}
        for name, each in (("master", record.master), ("slave", record.slave))
    }
    numbers = {name: float(value) for name, value in facts.items() if isinstance(value, int)}
    with create(path) as stream:
        savemat(stream, facts | numbers | columns | blocks, oned_as="column", do_compression=True)


_WRITERS = {".csv": _write_csv, ".nc": _write_netcdf, ".mat": _write_matlab}


def export_record(record: Record, path: PathLike) -> None:
    """Writes a record's sums as .csv, .nc or .mat, as the path ends. An existing file is not overwritten."""
    if not (write := _WRITERS.get(Path(path).suffix.lower())):
        raise InputError(f"--export {path} must end in .csv, .nc or .mat.")
    start_gps_s = int(record.first_block_gps_s)
    week, tow_s = week_and_tow(start_gps_s)
    facts = {
        "format_name": "glintrx-export",
        "format_version": FORMAT_VERSION,
        "source": f"glintrx {__version__}",
        "prn": record.prn or 0,
        "satellite": str(record.satellite or "unknown"),
        "signal": record.signal,
        "chip_m": record.signal_row.chip_m,
        **({"carrier_frequency_hz": record.link.carrier_hz} if record.link else {}),
        **({} if record.fdma_channel is None else {"fdma_channel": record.fdma_channel}),
        "gps_week": week,
        "tow_s": int(tow_s),
    }
    write(Path(path), _columns(record, start_gps_s), facts, record)
