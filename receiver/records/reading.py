"""From a file, and the JSON file beside it, to a Record."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from receiver.arrays import Flags, Floats, Records
from receiver.errors import InputError
from receiver.files import PathLike, read_bytes
from receiver.gnss.gpstime import WEEK_S, nearest_with_tow
from receiver.gnss.satellite import GPS_PRNS
from receiver.gnss.signals import L1_CA
from receiver.records import opengps
from receiver.records.alignment import align
from receiver.records.gors import parse_gors
from receiver.records.names import prn_in_name, record_path
from receiver.records.opengps import BLOCK_S, CARRIER_UNITS_PER_CYCLE, CODE_UNITS_PER_CHIP, Contents
from receiver.records.record import Arms, Record
from receiver.records.sidecar import read_sidecar, sidecar_path

log = logging.getLogger(__name__)

LARGEST_RECORD_BYTES = 512 << 20


def _channels(contents: Contents) -> list[int]:
    """The master first. In version 2 only a slave has a code offset; failing that it is first, as in the thesis."""
    channels = contents.blocks["ch"]
    found = channels[np.sort(np.unique(channels, return_index=True)[1])].tolist()
    if contents.version == 1:
        lead = int(contents.header["lead_ch"])
        return [lead, *(sorted(set(found) - {lead}) or [-1])]
    pair = [*found, -1, -1][1::-1]
    return sorted(pair, key=lambda each: np.count_nonzero(contents.blocks["cod_offset"][channels == each]))


def _held(values: Floats, known: Flags) -> Floats:
    """Each unknown value takes the last known one, or else the first."""
    places = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax() if len(known) else 0))
    return values[places]


def _delays_chips(contents: Contents, table: Records, whole: Flags) -> Floats:
    """[row, slave]. They are in the code counters, which are compared where they were latched on the same TIC."""
    code = (1024.0 * table["cod_phs"] + table["cod_dco_phs"]) / CODE_UNITS_PER_CHIP
    behind = (code[:, :1] - code[:, 1:] + L1_CA.code_chips / 2) % L1_CA.code_chips - L1_CA.code_chips / 2
    behind = _held(behind, whole & (table["tic_count"] == table["tic_count"][:, :1]).all(axis=1))
    if contents.version == 1:
        return behind
    stated, wrap = _held(table["cod_offset"][:, 1:] / CODE_UNITS_PER_CHIP, whole), (1 << 16) / CODE_UNITS_PER_CHIP
    return stated + wrap * np.rint((behind - stated) / wrap)


def _arms(contents: Contents, table: Records, delays_chips: Floats) -> Arms:
    master, slaves = table[:, 0], table[:, 1:]
    sums = slaves["ip"] + 1j * slaves["qp"]
    if contents.version == 2 or not contents.header["dither_mode"]:  # a dithering arm has no one delay
        late = contents.version == 1 and contents.header["early_late"]
        sums = np.hstack([sums, slaves["id"] + 1j * slaves["qd"]])
        delays_chips = np.hstack([delays_chips, delays_chips + (0.5 if late else -0.5)])
    order = np.argsort(delays_chips.sum(axis=0), kind="stable")
    cycles = slaves["car_phs_res_fix"][:, 0] / CARRIER_UNITS_PER_CYCLE
    prompts = slaves["ch"][:1].ravel().tolist()
    channels = tuple(prompts[arm] if arm < len(prompts) else None for arm in order)
    return Arms(BLOCK_S, master["ip"] + 1j * master["qp"], sums[:, order], delays_chips[:, order], cycles, channels)


def _first_end_s(contents: Contents, master: Records, whole: Flags) -> float:
    """After the header's second: from where `tow` steps, or in version 1 the TIC count."""
    rows = np.flatnonzero(whole)
    if not len(rows):
        return 0.0
    if contents.version == 1:
        counts, period, unit_s = master["tic_count"].astype(int) - contents.header["tic_start"], 1 << 31, opengps.TIC_S
    else:
        counts, period, unit_s = master["tow"].astype(int) - contents.header["time_of_week"], WEEK_S, 1.0
    passed_s = ((counts[rows] + period // 2) % period - period // 2) * unit_s
    steps = np.flatnonzero((np.diff(passed_s) != 0) & (np.diff(rows) == 1)) + 1
    offsets_s = (
        (passed_s - BLOCK_S * rows)[steps] + BLOCK_S / 2 if len(steps) else passed_s + unit_s / 2 - BLOCK_S * rows
    )
    return float(np.median(offsets_s))


def parse_opengps(data: bytes, path: Path) -> Record:
    contents = opengps.parse(data, str(path))
    if contents.spare_bytes:
        log.warning("%s is cut short: its last %d bytes are no whole block.", path, contents.spare_bytes)
    table, whole = align(contents, _channels(contents), str(path))
    if not whole.all():
        log.warning("%s has blocks missing or astray: %d of its %d rows are blank.", path, sum(~whole), len(whole))
    header, delays_chips = contents.header, _delays_chips(contents, table, whole)
    middle = int(np.argsort(delays_chips.sum(axis=0))[(delays_chips.shape[1] - 1) // 2])
    week, tow_s = int(header["gps_week"]), int(header["time_of_week"])
    if contents.version == 1:
        table["cod_offset"][:, 1:] = np.rint(delays_chips * CODE_UNITS_PER_CHIP).astype(int).astype(np.int16)
    return Record(
        path=path,
        format=f"opengps-v{contents.version}",
        version=contents.version,
        signal="l1ca",
        prn=int(header["prn"]) if contents.version == 1 and header["prn"] in GPS_PRNS else prn_in_name(path.name),
        gps_week=week,
        tow_s=tow_s,
        first_block_gps_s=week * WEEK_S + tow_s + _first_end_s(contents, table[:, 0], whole),
        blocks=len(contents.blocks),
        master=table[:, 0],
        slave=table[:, 1 + middle],
        whole=whole,
        arms=_arms(contents, table, delays_chips),
        sidecar=None,
    )


def read_record(path: PathLike) -> Record:
    """OpenGPS version 1 or 2, or GORS."""
    path = record_path(Path(path))
    data = read_bytes(path, LARGEST_RECORD_BYTES)
    record = (parse_gors if data.startswith((b"CDF", b"\x89HDF")) else parse_opengps)(data, path)
    if not (beside := sidecar_path(path)).exists():
        return record
    sidecar = read_sidecar(beside)
    if abs(nearest_with_tow(record.tow_s, sidecar.first_block_gps_s) - sidecar.first_block_gps_s) > 2:
        raise InputError(f"{beside} belongs to another record: its time is not that of {path.name}.")
    record = replace(record, moving=sidecar.moving, second_antenna=sidecar.second_antenna, lever_m=sidecar.lever_m)
    return replace(record, prn=sidecar.prn, first_block_gps_s=sidecar.first_block_gps_s, sidecar=sidecar)
