"""GORS records: 5 ms sums in one netCDF file, and 100 ms sums without data bits in another. See docs/records.md."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from receiver import __version__
from receiver.arrays import Complexes, Floats, Records
from receiver.errors import InputError
from receiver.files import refuse_existing
from receiver.gnss import WEEK_S, week_and_tow
from receiver.records import names
from receiver.records.netcdf3 import (
    Dataset,
    GrowingFile,
    Variable,
    global_attributes,
    quantity,
    read_dataset,
    time_variable,
)
from receiver.records.opengps import BLOCK, BLOCK_S, CARRIER_UNITS_PER_CYCLE, CODE_UNITS_PER_CHIP
from receiver.records.record import Arms, Record, link_fields
from receiver.records.sidecar import FORMAT_VERSION, Sidecar, link_facts, link_of_facts
from receiver.records.writing import Writer

log = logging.getLogger(__name__)

SUMS_PER_BIT = 4  # of 5 ms
_SLOW_SUMS = 20  # that make a row of the 10 Hz file
_SUMS_PER_ROW = {"gors": 1, "gors-10hz": _SLOW_SUMS}
_STEP_TOLERANCE_S = 2e-4  # far more than Doppler stretches a row, and far less than one lost sum
_LARGEST = 1 << 28  # so that a bit's four sums fit the int32 of a block; anything larger is damage


def sum_variables(name: str, what: str, dtype: str, axis: str | None = None) -> dict[str, Variable]:
    parts = {"i": "in-phase", "q": "quadrature"}
    return {f"{name}_{key}": quantity(f"{part} sum of {what}", "1", dtype, axis) for key, part in parts.items()}


def sum_columns(**sums: Complexes) -> dict[str, Floats]:
    return {f"{name}_{key}": part for name, each in sums.items() for key, part in (("i", each.real), ("q", each.imag))}


@dataclass(frozen=True)
class Sums:
    """Whole data bits of 5 ms sums."""

    gps_s: Floats  # their middles
    master: Complexes
    slave: Complexes
    waveform: Complexes  # [sum, tap]
    delay_chips: Floats
    carrier_offset_cycles: Floats
    elevation_deg: Floats
    azimuth_deg: Floats  # without jumps


class GorsWriter(Writer):
    """Writes both files. `taps_chips` are the waveform's offsets from the slave's delay; there may be none."""

    def __init__(self, folder: Path, sidecar: Sidecar, taps_chips: Floats) -> None:
        link = sidecar.link
        stem = names.stem("gors", sidecar.first_block_gps_s, link)
        slow_path = folder / (stem + names.SLOW_SUFFIX)
        refuse_existing(slow_path)
        super().__init__(folder / f"{stem}.nc", sidecar)
        self._start_gps_s = int(sidecar.first_block_gps_s)
        self._waiting: dict[str, Floats] = {}
        week, tow_s = week_and_tow(self._start_gps_s)
        facts = link_facts("gors", link)
        subject = facts.get("satellite") or f"GPS PRN {link.satellite.prn}"
        attributes = {
            **global_attributes("gors", facts["format_version"], f"Correlator sums of {subject} and its reflection"),
            **facts,
            "carrier_frequency_hz": link.carrier_hz,
            "gps_week": week,
            "tow_s": int(tow_s),
            "moving": int(sidecar.moving),
            "second_antenna": int(sidecar.second_antenna),
            "lever_m": np.array(sidecar.lever_m, float),
        }
        sky = {name: quantity(f"the satellite's {name}", "degree") for name in ("elevation", "azimuth")}
        slow = self._prompt_variables("f8") | sky
        fast = self._prompt_variables("i4")
        if len(taps_chips):
            meaning = {"long_name": "offset from the slave's delay, in chips", "units": "1"}
            fast["tap"] = Variable("f8", meaning, fixed=taps_chips)
            fast |= sum_variables("waveform", "each tap", "i4", "tap")
        self._fast = GrowingFile(self.path, fast, attributes)
        self._slow = GrowingFile(slow_path, slow, attributes | {"format_name": "gors-10hz"})

    def _prompt_variables(self, dtype: str) -> dict[str, Variable]:
        return {
            "time": time_variable(self._start_gps_s),
            **sum_variables("master", "the master", dtype),
            **sum_variables("slave", "the slave", dtype),
            "delay": quantity("delay of the slave's code behind the master's, in chips"),
            "carrier_offset": quantity("cycles of growing path that the slave's oscillator has followed"),
        }

    def append(self, sums: Sums) -> None:
        seconds = sums.gps_s - self._start_gps_s
        shared = {"time": seconds, "delay": sums.delay_chips, "carrier_offset": sums.carrier_offset_cycles}
        self._fast.append(shared | sum_columns(master=sums.master, slave=sums.slave, waveform=sums.waveform))
        self.rows += len(sums.gps_s) // SUMS_PER_BIT

        bits = np.repeat(np.where(_by_bit(sums.master.real) < 0, -1, 1), SUMS_PER_BIT)
        scale = bits * _SLOW_SUMS  # since the columns are averaged
        fresh = shared | sum_columns(master=scale * sums.master, slave=scale * sums.slave)
        fresh |= {"elevation": sums.elevation_deg, "azimuth": sums.azimuth_deg}
        columns = {name: np.r_[self._waiting.get(name, ()), values] for name, values in fresh.items()}
        ready = len(columns["time"]) // _SLOW_SUMS * _SLOW_SUMS
        self._waiting = {name: values[ready:] for name, values in columns.items()}
        means = {name: values[:ready].reshape(-1, _SLOW_SUMS).mean(axis=1) for name, values in columns.items()}
        self._slow.append(means | {"azimuth": means["azimuth"] % 360})

    def close(self, reason: str) -> None:
        self._fast.close()
        self._slow.close()
        super().close(reason)


def _by_bit(values: Any) -> Any:
    return values[: len(values) // SUMS_PER_BIT * SUMS_PER_BIT].reshape(-1, SUMS_PER_BIT).sum(axis=1)


def _blocks(sums: Complexes, channel: int, ends_gps_s: Floats) -> Records:
    blocks = np.zeros(len(ends_gps_s), BLOCK)
    blocks["ch"] = channel
    blocks["tow"] = ends_gps_s % WEEK_S
    blocks["ip"] = _by_bit(sums.real)
    blocks["qp"] = _by_bit(sums.imag)
    return blocks


def _valid_rows(dataset: Dataset, step_s: float, path: Path) -> dict[str, Floats]:
    """The variables up to the first row that is impossible, or not a step after the one before."""
    values = {name: each.astype(float) for name, each in dataset.variables.items()}
    axes = {"tap": values.pop("tap")} if "tap" in values else {}
    if not all((abs(each) < _LARGEST).all() for each in axes.values()):
        raise ValueError("its taps are impossible")
    valid = abs(np.diff(values["time"], prepend=values["time"][:1] - step_s) - step_s) < _STEP_TOLERANCE_S
    for each in values.values():
        valid &= (abs(each) < _LARGEST).all(axis=tuple(range(1, each.ndim)))
    rows = len(valid) if valid.all() else int(valid.argmin())
    if rows < len(valid):
        offset = dataset.first_row_byte + rows * dataset.row_bytes
        log.warning("%s is damaged or lacks rows at byte %d: only the %d sums before are read.", path, offset, rows)
    return axes | {name: each[:rows] for name, each in values.items()}


def _record(dataset: Dataset, sums_per_row: int, path: Path) -> Record:
    """The dataset as a Record. For the 20 ms blocks, a row is shared out evenly among its 5 ms sums."""
    step_s = sums_per_row * names.GORS_SUM_S
    values = _valid_rows(dataset, step_s, path)
    facts = dataset.attributes
    week, tow_s = (int(facts[name]) for name in ("gps_week", "tow_s"))
    if not (0 <= week < 1 << 15 and tow_s < WEEK_S):
        raise ValueError("its time is impossible")
    master, slave = (values[f"{name}_i"] + 1j * values[f"{name}_q"] for name in ("master", "slave"))
    sums = values["waveform_i"] + 1j * values["waveform_q"] if "tap" in values else slave[:, None]
    arms = Arms(step_s, master, sums, values["delay"][:, None] + values.get("tap", 0), values["carrier_offset"])

    first_s = week * WEEK_S + tow_s + float(values["time"][:1].sum()) + BLOCK_S - step_s / 2
    ends_gps_s = first_s + BLOCK_S * np.arange(len(master) * sums_per_row // SUMS_PER_BIT)
    masters = _blocks(np.repeat(master / sums_per_row, sums_per_row), 0, ends_gps_s)
    slaves = _blocks(np.repeat(slave / sums_per_row, sums_per_row), 1, ends_gps_s)
    delay, offset = (_by_bit(np.repeat(values[name], sums_per_row)) for name in ("delay", "carrier_offset"))
    slaves["cod_offset"] = np.rint(delay * (CODE_UNITS_PER_CHIP / SUMS_PER_BIT)).astype(int)
    slaves["car_phs_res_fix"] = np.rint(offset * (CARRIER_UNITS_PER_CYCLE / SUMS_PER_BIT)).astype(int)
    east_m, north_m, up_m = map(float, facts["lever_m"])
    return Record(
        path=path,
        format="gors",
        version=int(facts["format_version"]),
        **link_fields(link_of_facts(facts)),
        gps_week=week,
        tow_s=tow_s,
        first_block_gps_s=first_s,
        blocks=2 * len(master),
        master=masters,
        slave=slaves,
        whole=np.ones(len(masters), bool),
        arms=arms,
        moving=bool(facts["moving"]),
        second_antenna=bool(facts["second_antenna"]),
        lever_m=(east_m, north_m, up_m),
    )


def parse_gors(data: bytes, path: Path) -> Record:
    dataset = read_dataset(data, str(path))
    if not (sums_per_row := _SUMS_PER_ROW.get(str(dataset.attributes.get("format_name")))):
        raise InputError(f"{path} is netCDF but no GORS record: its header, from byte 8, does not say so.")
    if dataset.lost_rows:
        log.warning("%s is cut short at byte %d: %d sums are lost.", path, len(data), dataset.lost_rows)
    try:
        if (version := int(dataset.attributes["format_version"])) <= FORMAT_VERSION:
            with np.errstate(invalid="ignore"):
                return _record(dataset, sums_per_row, path)
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged in its header, before byte {dataset.first_row_byte}: {cause}.") from error
    raise InputError(f"{path} has format version {version} after byte 8, and needs a newer glintrx than {__version__}.")
