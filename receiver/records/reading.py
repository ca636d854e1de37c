"""Reading a record of any format, with the JSON file beside it."""

import logging
import os
import resource
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from receiver.arrays import Flags, Floats, Records
from receiver.errors import InputError
from receiver.files import PathLike, read_bytes
from receiver.gnss import L1_CA, Signal
from receiver.gnss.gpstime import WEEK_S, nearest_with_tow
from receiver.records.alignment import align
from receiver.records.gors import parse_gors
from receiver.records.names import Named, link_in_name, record_path
from receiver.records.opengps import (
    BLOCK_S,
    CARRIER_UNITS_PER_CYCLE,
    CODE_UNITS_PER_CHIP,
    TIC_S,
    Contents,
    counted_per_chip,
    parse,
)
from receiver.records.record import Arms, Record, link_fields
from receiver.records.sidecar import read_sidecar, sidecar_path

log = logging.getLogger(__name__)

SURE_BYTES = 128 << 20  # a record so large is measured in 2 GB. It is 8 hours of OpenGPS version 2, more than a pass
_LARGEST_BYTES = 512 << 20  # where there is the memory
_MEMORY_PER_BYTE = 15  # a record is read whole, and the commands take up to 12 times its size
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")  # a container's


def _largest_bytes() -> int:
    """The limit on a record's size, by the memory that this process may have."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    with suppress(OSError, ValueError):
        limits.append(int(_CGROUP_LIMIT.read_text()))
    memory_bytes = min(each for each in limits if each > 0)
    return min(max(memory_bytes // _MEMORY_PER_BYTE, SURE_BYTES), _LARGEST_BYTES)


def _channels(contents: Contents) -> list[int]:
    """The channels, master first. In version 2 only the slave has a code offset; failing that, it is stored first."""
    channels = contents.blocks["ch"]
    found = channels[np.sort(np.unique(channels, return_index=True)[1])].tolist()
    if contents.version == 1:
        lead = int(contents.header["lead_ch"])
        return [lead, *(sorted(set(found) - {lead}) or [-1])]
    pair = [*found, -1, -1][1::-1]
    return sorted(pair, key=lambda each: np.count_nonzero(contents.blocks["cod_offset"][channels == each]))


def _held(values: Floats, known: Flags) -> Floats:
    """Each unknown value takes the last known one, or else the first."""
    return values[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax() if len(known) else 0))]


def _signed(values: Floats, period: int) -> Floats:
    """Differences of a counter that wraps, within half its period of zero."""
    return (values + period / 2) % period - period / 2


def _delays_chips(contents: Contents, table: Records, whole: Flags, signal: Signal) -> Floats:
    """The delays as [row, slave], from the code counters, which are compared where one TIC latched them all."""
    code = (1024.0 * table["cod_phs"] + table["cod_dco_phs"]) / CODE_UNITS_PER_CHIP
    behind = _signed(code[:, :1] - code[:, 1:], L1_CA.code_chips) / counted_per_chip(signal)
    behind = _held(behind, whole & (table["tic_count"] == table["tic_count"][:, :1]).all(axis=1))
    if contents.version == 1:
        return behind
    stated = _held(table["cod_offset"][:, 1:] / CODE_UNITS_PER_CHIP, whole)
    wrap = (1 << 16) / CODE_UNITS_PER_CHIP
    return stated + wrap * np.rint((behind - stated) / wrap)


def _arms(contents: Contents, table: Records, delays_chips: Floats) -> Arms:
    slaves = table[:, 1:]
    sums = slaves["ip"] + 1j * slaves["qp"]
    if contents.version == 2 or not contents.header["dither_mode"]:  # a dithering arm has no one delay
        late = contents.version == 1 and contents.header["early_late"]
        sums = np.hstack([sums, slaves["id"] + 1j * slaves["qd"]])
        delays_chips = np.hstack([delays_chips, delays_chips + (0.5 if late else -0.5)])
    order = np.argsort(delays_chips.sum(axis=0), kind="stable")
    cycles = slaves["car_phs_res_fix"][:, 0] / CARRIER_UNITS_PER_CYCLE
    prompts = slaves["ch"][:1].ravel().tolist()
    channels = tuple(prompts[arm] if arm < len(prompts) else None for arm in order)
    master = table["ip"][:, 0] + 1j * table["qp"][:, 0]
    return Arms(BLOCK_S, master, sums[:, order], delays_chips[:, order], cycles, channels)


def _first_end_s(contents: Contents, master: Records, whole: Flags) -> float:
    """When the first sum ended, after the header's second: from where `tow` steps, or in version 1 the TIC count."""
    rows = np.flatnonzero(whole)
    if not len(rows):
        return 0.0
    if contents.version == 1:
        unit_s = TIC_S
        passed_s = _signed(master["tic_count"][rows].astype(float) - contents.header["tic_start"], 1 << 31) * unit_s
    else:
        unit_s = 1.0
        passed_s = _signed(master["tow"][rows].astype(float) - contents.header["time_of_week"], WEEK_S) * unit_s
    steps = np.flatnonzero((np.diff(passed_s) != 0) & (np.diff(rows) == 1)) + 1
    if len(steps):
        return float(np.median((passed_s - BLOCK_S * rows)[steps] + BLOCK_S / 2))
    return float(np.median(passed_s + unit_s / 2 - BLOCK_S * rows))


def parse_opengps(data: bytes, path: Path, stated: Signal | None = None) -> Record:
    """`stated` is the signal that a JSON file gives, which overrules the name."""
    contents = parse(data, str(path))
    if contents.spare_bytes:
        log.warning("%s is cut short: its last %d bytes are no whole block.", path, contents.spare_bytes)
    table, whole = align(contents, _channels(contents), str(path))
    if not whole.all():
        log.warning("%s has blocks missing or astray: %d of its %d rows are blank.", path, sum(~whole), len(whole))
    named = link_in_name(path.name)
    if contents.version == 1 and (prn := int(contents.header["prn"])) in L1_CA.numbers:
        named = Named(L1_CA.link(prn).satellite, L1_CA)
    signal = stated or (named.signal if named else L1_CA)
    delays_chips = _delays_chips(contents, table, whole, signal)
    middle = int(np.argsort(delays_chips.sum(axis=0))[(delays_chips.shape[1] - 1) // 2])
    if contents.version == 1:
        table["cod_offset"][:, 1:] = np.rint(delays_chips * CODE_UNITS_PER_CHIP).astype(np.int64).astype(np.int16)
    return Record(
        path=path,
        format=f"opengps-v{contents.version}",
        version=contents.version,
        signal=signal.name,
        prn=named.satellite.prn if named else None,
        system=signal.system,
        gps_week=contents.week,
        tow_s=contents.tow_s,
        first_block_gps_s=contents.week * WEEK_S + contents.tow_s + _first_end_s(contents, table[:, 0], whole),
        blocks=len(contents.blocks),
        master=table[:, 0],
        slave=table[:, 1 + middle],
        whole=whole,
        arms=_arms(contents, table, delays_chips),
    )


def read_record(path: PathLike) -> Record:
    """The record at a path, in OpenGPS version 1 or 2 or GORS, completed from its JSON file if there is one."""
    path = record_path(Path(path))
    data = read_bytes(path, _largest_bytes())
    beside = sidecar_path(path)
    sidecar = read_sidecar(beside) if beside.exists() else None
    is_gors = data.startswith((b"CDF", b"\x89HDF"))
    record = parse_gors(data, path) if is_gors else parse_opengps(data, path, sidecar.link.signal if sidecar else None)
    if not sidecar:
        return record
    if is_gors and record.link != sidecar.link:
        raise InputError(f"{beside} belongs to another record: its satellite or signal is not that of {path.name}.")
    if abs(nearest_with_tow(record.tow_s, sidecar.first_block_gps_s) - sidecar.first_block_gps_s) > 2:
        raise InputError(f"{beside} belongs to another record: its time is not that of {path.name}.")
    record = replace(record, moving=sidecar.moving, second_antenna=sidecar.second_antenna, lever_m=sidecar.lever_m)
    return replace(record, **link_fields(sidecar.link), first_block_gps_s=sidecar.first_block_gps_s, sidecar=sidecar)
