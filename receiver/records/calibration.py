"""The file beside a second antenna's record: what that antenna saw of the direct signals. See docs/records.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from receiver import __version__
from receiver.arrays import Complexes, Flags, Floats, Records
from receiver.errors import InputError
from receiver.files import read_bytes
from receiver.geometry import Lever
from receiver.gnss import WEEK_S, Signal, direction, week_and_tow
from receiver.records.netcdf3 import (
    Dataset,
    GrowingFile,
    Variable,
    global_attributes,
    quantity,
    read_dataset,
    time_variable,
)

FORMAT_VERSION = 1
PROBES = 8  # satellites at a time: enough for their scatter to give an uncertainty

_FORMAT_NAME = "glintrx-calibration"
_LARGEST_BYTES = 256 << 20  # more than goes with the longest record that is read
_LARGEST_VALUE = 1e9  # anything larger is damage
_PROBE_VARIABLES = {
    "prn": quantity("the probe's satellite, or 0 if it saw no direct signal", "1", "i4", "probe"),
    "ratio_i": quantity("real part of the second antenna's sum over the first's", "1", "f4", "probe"),
    "ratio_q": quantity("imaginary part of the second antenna's sum over the first's", "1", "f4", "probe"),
    "snr": quantity("the ratio's power over its variance", "1", "f4", "probe"),
    "leak": quantity("the most of that sum that the reflection can be", "1", "f4", "probe"),
    "probe_delay": quantity("delay of the second antenna's code behind the first's, in chips", "1", "f4", "probe"),
    "elevation": quantity("the satellite's elevation", "degree", "f4", "probe"),
    "azimuth": quantity("the satellite's azimuth", "degree", "f4", "probe"),
}
PROBE = np.dtype([(name, each.dtype) for name, each in _PROBE_VARIABLES.items()])


@dataclass(frozen=True)
class Calibration:
    """A row for each 0.2 s in which the second antenna saw a direct signal, or was misaligned.

    The lever's share is left in the probes.
    """

    gps_s: Floats  # the middle of the sums
    delay_chips: Floats  # that the slaves were given beyond the model's
    probes: Records  # [row, probe] of PROBE
    is_misaligned: Flags  # its data bits were not the first antenna's, and the probes are empty

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        empty = cls(np.zeros(0), np.zeros(0), np.zeros((0, PROBES), PROBE), np.zeros(0, bool))
        columns = zip(*(vars(each).values() for each in (empty, *pieces)), strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def ratios(self) -> Complexes:
        return self.probes["ratio_i"].astype(float) + 1j * self.probes["ratio_q"]

    def during(self, first_gps_s: float, last_gps_s: float) -> Self:
        """The rows' weeks are taken from these times, which may have been put in another era."""
        gps_s = self.gps_s + WEEK_S * np.rint((first_gps_s - self.gps_s) / WEEK_S)
        rows = (first_gps_s <= gps_s) & (gps_s <= last_gps_s)
        return type(self)(gps_s[rows], self.delay_chips[rows], self.probes[rows], self.is_misaligned[rows])

    def without_lever(self, lever_m: Lever, signal: Signal) -> Self:
        """As if the two antennas stood in one place."""
        probes = self.probes.copy()
        nearer_m = direction(probes["elevation"].astype(float), probes["azimuth"].astype(float)) @ lever_m
        ratios = self.ratios * np.exp(2j * np.pi * nearer_m / signal.wavelength_m)
        probes["ratio_i"] = ratios.real
        probes["ratio_q"] = ratios.imag
        probes["probe_delay"] += nearer_m / signal.chip_m
        return replace(self, probes=probes)


class CalibrationWriter:
    def __init__(self, path: Path, start_gps_s: int) -> None:
        self._start_gps_s = start_gps_s
        week, tow_s = week_and_tow(start_gps_s)
        variables = {
            "time": time_variable(start_gps_s),
            "probe": Variable("i4", {"long_name": "probe", "units": "1"}, fixed=np.arange(PROBES)),
            "delay": quantity("delay that the slaves were given beyond the model's, in chips"),
            "misaligned": quantity("1 if the data bits showed a lag of whole milliseconds", "1", "i4"),
            **_PROBE_VARIABLES,
        }
        attributes = global_attributes(_FORMAT_NAME, FORMAT_VERSION, "Direct signals as a second antenna sees them")
        self._file = GrowingFile(path, variables, attributes | {"gps_week": week, "tow_s": int(tow_s)})

    def append(self, rows: Calibration) -> None:
        columns = {"time": rows.gps_s - self._start_gps_s, "delay": rows.delay_chips, "misaligned": rows.is_misaligned}
        self._file.append(columns | {name: rows.probes[name] for name in _PROBE_VARIABLES})

    def close(self) -> None:
        self._file.close()


def _calibration(dataset: Dataset) -> Calibration:
    values = dataset.variables
    are_numbers = all((abs(each) < _LARGEST_VALUE).all() for each in values.values())
    if not (are_numbers and (np.diff(values["time"]) > 0).all()):
        raise ValueError("its values or its times are impossible")
    probes = np.zeros((len(values["time"]), PROBES), PROBE)
    for name in _PROBE_VARIABLES:
        probes[name] = values[name]
    start_gps_s = int(dataset.attributes["gps_week"]) * WEEK_S + int(dataset.attributes["tow_s"])
    gps_s = start_gps_s + values["time"].astype(float)
    return Calibration(gps_s, values["delay"].astype(float), probes, values["misaligned"] != 0)


def read_calibration(path: Path) -> Calibration:
    """A file that is cut short gives its whole rows."""
    dataset = read_dataset(read_bytes(path, _LARGEST_BYTES), str(path))
    try:
        if dataset.attributes["format_name"] != _FORMAT_NAME:
            raise ValueError("it is no calibration")
        if (version := int(dataset.attributes["format_version"])) <= FORMAT_VERSION:
            with np.errstate(invalid="ignore"):
                return _calibration(dataset)
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged: {cause}. Move it away to measure the record without it.") from error
    raise InputError(f"{path} has format version {version}, and needs a newer glintrx than {__version__}.")
