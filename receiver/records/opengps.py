"""The bytes of OpenGPS versions 1 and 2. The fields are those of Helm (2008), appendix D; see docs/records.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from receiver.arrays import Floats, Records
from receiver.errors import InputError
from receiver.gnss import L1_CA, WEEK_S, Signal

CODE_UNITS_PER_CHIP = 2048  # the GP2021 latches half chips, and 1024 parts of one
CARRIER_UNITS_PER_CYCLE = 1024  # as the GP2021 latches carrier phase
TIC_S = 0.0999999  # between the GP2021's measurement ticks
V1_CHANNELS = 12  # all that the GP2021 has
BLOCK_S = 0.02  # each sum of a record, whatever its signal: one data bit of C/A

_SUMS = [(name, "<i4") for name in ("ip", "id", "qp", "qd")]
_COUNTERS = [(name, "<u2") for name in ("car_cyc_l", "car_cyc_h", "car_dco_phs", "cod_phs", "cod_dco_phs")]
_HEADER = [("data_version", "<i2"), ("header_size", "<i2"), ("gps_week", "<i2"), ("time_of_week", "<i4")]
_BLOCK = [("ch", "<i2"), ("tow", "<i4"), ("tic_count", "<i4"), *_SUMS, ("car_phs_res_fix", "<i4"), *_COUNTERS]
_BLOCK += [("cod_offset", "<i2")]
_V1_BLOCK = [("ch", "<i2"), ("tic_count", "<i4"), *_SUMS, *_COUNTERS]
_V1_HEADER = [
    *((name, "<i2") for name in ("header_version", "header_size", "data_size", "gps_week")),
    *(("time_of_week", "<i4"), ("tic_start", "<i4"), ("prn", "<i2"), ("dither_mode", "<i2")),
    *((name, "<i2", V1_CHANNELS) for name in ("cod_phs_ofs", "car_phs_ofs")),
    *(("lead_ch", "<i2"), ("early_late", "<i2")),
]

HEADER = np.dtype(_HEADER, align=True)
BLOCK = np.dtype(_BLOCK, align=True)
V1_BLOCK = np.dtype(_V1_BLOCK, align=True)
V1_HEADER = np.dtype(_V1_HEADER)

# By size, since the versions were numbered both 0 and 1, and 1 and 2.
_HEADERS = {each.itemsize: each for each in (HEADER, np.dtype(_HEADER), V1_HEADER)}
_V1_BLOCKS = {each.itemsize: each for each in (V1_BLOCK, np.dtype(_V1_BLOCK))}


def _packed(layout: np.dtype[np.void], **fields: Any) -> bytes:
    header = np.zeros((), layout)  # field by field, so that the padding stays zero
    for name, value in fields.items():
        header[name] = value
    return header.tobytes()


def header_bytes(week: int, tow_s: int) -> bytes:
    return _packed(HEADER, data_version=2, header_size=HEADER.itemsize, gps_week=week, time_of_week=tow_s)


def counted_per_chip(signal: Signal) -> float:
    """The code counters tell the time within a millisecond, in C/A's chips whatever the signal."""
    return L1_CA.chip_rate_hz / signal.chip_rate_hz


def set_delays(slave: Records, delay_chips: Floats, signal: Signal) -> None:
    """In blocks whose master has a code phase of 0. `cod_offset` wraps at 16 chips, and the counters tell how often."""
    units = np.maximum(np.rint(delay_chips * CODE_UNITS_PER_CHIP), 1).astype(np.int64)  # 0 would be a master's
    slave["cod_offset"] = units.astype(np.int16)
    if (slave["cod_offset"] != units).any():
        counts = np.rint(-units * counted_per_chip(signal)) % (L1_CA.code_chips * CODE_UNITS_PER_CHIP)
        slave["cod_phs"], slave["cod_dco_phs"] = np.divmod(counts, CODE_UNITS_PER_CHIP // 2)


def v1_header_bytes(week: int, tow_s: int, tic: int, prn: int, offsets: Sequence[int]) -> bytes:
    """A version 1 header. `tic` is the one nearest to that second. The master is channel 0; second arms are early."""
    sizes = {"header_version": 1, "header_size": V1_HEADER.itemsize, "data_size": V1_BLOCK.itemsize}
    wrapped = np.array(offsets).astype(np.int16)
    return _packed(V1_HEADER, **sizes, gps_week=week, time_of_week=tow_s, tic_start=tic, prn=prn, cod_phs_ofs=wrapped)


@dataclass(frozen=True)
class Contents:
    """A file's header, and its blocks in their stored order."""

    version: int
    header: np.void
    week: int
    tow_s: int
    blocks: Records
    spare_bytes: int  # after the last whole block

    def offset_of(self, block: int) -> int:
        return self.header.dtype.itemsize + block * self.blocks.dtype.itemsize


def _layout(data: bytes, name: str) -> tuple[np.dtype[np.void], np.dtype[np.void]]:
    version, size, block_size = (int.from_bytes(data[first : first + 2], "little") for first in (0, 2, 4))
    if version > 2 or size not in _HEADERS:
        raise InputError(
            f"{name} is not an OpenGPS record: byte 0 gives version {version} and byte 2 a header of {size} bytes, "
            "where 1 and 72, or 2 and 12, are expected. If it holds samples, `glintrx replay` makes records of them."
        )
    if len(data) < size:
        raise InputError(f"{name} is cut short: it ends at byte {len(data)}, inside its {size}-byte header.")
    if size != V1_HEADER.itemsize:
        return _HEADERS[size], np.dtype(_BLOCK, align=size == HEADER.itemsize)
    if block_size not in _V1_BLOCKS:
        raise InputError(f"{name} is damaged at byte 4: blocks have 36 or 32 bytes, not {block_size}.")
    return V1_HEADER, _V1_BLOCKS[block_size]


def parse(data: bytes, name: str) -> Contents:
    header_type, block_type = _layout(data, name)
    header = np.frombuffer(data, header_type, 1)[0]
    week, tow_s = header[["gps_week", "time_of_week"]].item()
    if week < 0 or not 0 <= tow_s < WEEK_S:
        offset = 6 if header_type is V1_HEADER else 4
        raise InputError(f"{name} is damaged at byte {offset}: week {week}, second {tow_s} is no GPS time.")
    # After a power cut, some file systems leave zeros where the last writes should be.
    zeros = len(data) - max(len(data.rstrip(b"\0")), header_type.itemsize)
    data = data[: len(data) - zeros] if zeros >= 2 * block_type.itemsize else data
    count, spare_bytes = divmod(len(data) - header_type.itemsize, block_type.itemsize)
    blocks = np.frombuffer(data, block_type, count, header_type.itemsize)
    contents = Contents(1 if header_type is V1_HEADER else 2, header, week, tow_s, blocks, spare_bytes)

    channels = blocks["ch"]
    if contents.version == 1:
        if not 0 <= header["lead_ch"] < V1_CHANNELS:
            raise InputError(f"{name} is damaged at byte 68: there is no channel {header['lead_ch']}.")
        wrong = (channels < 0) | (channels >= V1_CHANNELS)
    else:
        pair = [*channels[:1], *channels[channels != channels[:1]][:1]]
        wrong = (blocks["tow"] < 0) | (blocks["tow"] >= WEEK_S) | (channels < 0) | ~np.isin(channels, pair)
    if wrong.any():
        offset = contents.offset_of(int(wrong.argmax()))
        raise InputError(f"{name} is damaged at byte {offset}: the block there has an impossible channel or time.")
    return contents
