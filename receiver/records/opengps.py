"""The bytes of an OpenGPS version 2 file. The fields are those of Helm (2008), appendix D; see docs/records.md."""

import re
from dataclasses import dataclass

import numpy as np

from receiver.arrays import Records
from receiver.errors import InputError
from receiver.gnss.gpstime import WEEK_S
from receiver.gnss.signals import PRNS

VERSION = 2
CODE_UNITS_PER_CHIP = 2048

_HEADER_FIELDS = [("data_version", "<i2"), ("header_size", "<i2"), ("gps_week", "<i2"), ("time_of_week", "<i4")]
_BLOCK_FIELDS = [
    ("ch", "<i2"),
    *((name, "<i4") for name in ("tow", "tic_count", "ip", "id", "qp", "qd", "car_phs_res_fix")),
    *((name, "<u2") for name in ("car_cyc_l", "car_cyc_h", "car_dco_phs", "cod_phs", "cod_dco_phs")),
    ("cod_offset", "<i2"),
]
HEADER = np.dtype(_HEADER_FIELDS, align=True)
BLOCK = np.dtype(_BLOCK_FIELDS, align=True)

# By the header's size, since version numbers were given both as 0 and 1 and as 1 and 2.
_LAYOUTS = {
    header.itemsize: (header, block)
    for header, block in ((HEADER, BLOCK), (np.dtype(_HEADER_FIELDS), np.dtype(_BLOCK_FIELDS)))
}
_NAME = re.compile(r"rfl-(\d+)-(\d+)-(\d+)\b", re.IGNORECASE)


def file_name(week: int, tow_s: int, prn: int) -> str:
    return f"rfl-{week}-{tow_s}-{prn}.dat"


def prn_in_name(name: str) -> int | None:
    match = _NAME.search(name)
    return int(match[3]) if match and int(match[3]) in PRNS else None


def time_in_name(name: str) -> int | None:
    match = _NAME.search(name)
    return int(match[1]) * WEEK_S + int(match[2]) if match else None


def header_bytes(week: int, tow_s: int) -> bytes:
    header = np.zeros((), HEADER)  # field by field, so that the padding stays zero
    for name, value in zip(HEADER.names or (), (VERSION, HEADER.itemsize, week, tow_s), strict=True):
        header[name] = value
    return header.tobytes()


@dataclass(frozen=True)
class Contents:
    gps_week: int
    tow_s: int
    master: Records
    slave: Records
    spare_bytes: int  # after the last whole pair


def parse(data: bytes, name: str) -> Contents:
    version, size = (int.from_bytes(data[first : first + 2], "little") for first in (0, 2))
    if version not in (1, VERSION) or size not in _LAYOUTS:
        raise InputError(
            f"{name} is not an OpenGPS version 2 record: byte 0 gives version {version} and byte 2 a header of "
            f"{size} bytes, where 2 and 12 are expected."
        )
    header_type, block_type = _LAYOUTS[size]
    if len(data) < size:
        raise InputError(f"{name} is cut short: it ends at byte {len(data)}, inside its {size}-byte header.")
    header = np.frombuffer(data, header_type, 1)[0]
    week, tow_s = int(header["gps_week"]), int(header["time_of_week"])
    if week < 0 or not 0 <= tow_s < WEEK_S:
        raise InputError(f"{name} is damaged at byte 4: week {week}, second {tow_s} is no GPS time.")

    pairs, spare_bytes = divmod(len(data) - size, 2 * block_type.itemsize)
    blocks = np.frombuffer(data, block_type, 2 * pairs, size).reshape(pairs, 2)
    wrong = (blocks["tow"] < 0) | (blocks["tow"] >= WEEK_S) | (blocks["ch"] < 0) | (blocks["ch"] != blocks["ch"][:1])
    if wrong.any():
        offset = size + int(wrong.argmax()) * block_type.itemsize
        raise InputError(f"{name} is damaged at byte {offset}: the block there has an impossible channel or time.")
    # Only a slave has a code offset. We write it first, and so does the thesis.
    delayed = np.count_nonzero(blocks["cod_offset"], axis=0)
    slave = int(delayed[1] > delayed[0])
    return Contents(week, tow_s, blocks[:, 1 - slave], blocks[:, slave], spare_bytes)
