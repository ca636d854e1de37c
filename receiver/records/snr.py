"""Signal strengths of other receivers, and gnssrefl's SNR files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import read_text
from receiver.gnss.gpstime import from_calendar

LARGEST_BYTES = 1 << 30
SNR_NAME = re.compile(r"(\w{4})(\d{3})0\.(\d\d)\.snr\d\d(\.gz)?$", re.IGNORECASE)

# By system, and RINEX's number of the band.
_MHZ = {
    "G": {1: 1575.42, 2: 1227.6, 5: 1176.45},
    "E": {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    "C": {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
}
_GLONASS_MHZ = {1: (1602.0, 0.5625), 2: (1246.0, 0.4375)}  # of channel 0, and from one channel to the next
GLONASS_CHANNELS = dict(
    enumerate((1, -4, 5, 6, 1, -4, 5, 6, -2, -7, 0, -1, -2, -7, 0, -1, 4, -3, 3, 2, 4, -3, 3, 2), 1)
)
_SYSTEMS, _BANDS, _FIRST_STRENGTH = "GREC", (6, 1, 2, 5, 7, 8), 5


@dataclass(frozen=True)
class Track:
    """One signal of one satellite. Elevations are geometric."""

    path: Path
    satellite: str  # such as G05
    signal: str  # such as G1, or G1C
    frequency_hz: float
    rows: Floats  # GPS seconds, elevation and azimuth in degrees, and strength in dB


def frequency_hz(satellite: str, band: int, channels: Mapping[int, int] = GLONASS_CHANNELS) -> float | None:
    if satellite[0] == "R" and band in _GLONASS_MHZ and (slot := int(satellite[1:])) in channels:
        return 1e6 * (_GLONASS_MHZ[band][0] + channels[slot] * _GLONASS_MHZ[band][1])
    return 1e6 * _MHZ.get(satellite[0], {}).get(band, 0) or None


def _day(path: Path) -> date:
    name = SNR_NAME.search(path.name)
    if not name or not 1 <= int(name[2]) <= 366:
        raise InputError(f"{path} is not named as ssssDDD0.YY.snr66, and only the name of an SNR file tells its day.")
    return date(1980 + (int(name[3]) - 80) % 100, 1, 1) + timedelta(int(name[2]) - 1)


def _table(path: Path) -> Floats:
    """A last line that was cut short is left out."""
    text = read_text(path, LARGEST_BYTES).strip()
    if ";" in text or "," in text:
        text = text.replace(",", "." if "." not in text else " ").replace(";", " ")
    whole, _, last = text.rpartition("\n")
    text = whole if whole and len(last.split()) < len(whole.rpartition("\n")[2].split()) else text
    try:
        table = (
            np.loadtxt(text.replace("%", "#").splitlines(), ndmin=2)
            if re.search(r"(?m)^\s*\d", text)
            else np.empty((0, 0))
        )
    except ValueError as error:
        raise InputError(f"{path} is no SNR file: {str(error).partition(';')[0].rstrip('.')}.") from error
    if table.shape[1] < _FIRST_STRENGTH + 2:
        raise InputError(
            f"{path} is no SNR file: it needs rows of satellite, elevation, azimuth, second, rate and strengths."
        )
    return table[np.isfinite(table[:, :4]).all(axis=1) & (abs(table[:, 3]) < 2 * 86400)]


def read_snr(path: Path) -> Iterator[Track]:
    start_gps_s, table = from_calendar(_day(path)), _table(path)
    for number in np.unique(table[:, 0]).tolist():
        if not 0 < number < 100 * len(_SYSTEMS):
            continue
        satellite, rows = f"{_SYSTEMS[int(number // 100)]}{int(number % 100):02}", table[table[:, 0] == number]
        for band, strengths_db in zip(_BANDS, rows.T[_FIRST_STRENGTH:], strict=False):
            if (carrier_hz := frequency_hz(satellite, band)) and (heard := strengths_db > 0).any():
                found = np.column_stack([start_gps_s + rows[:, 3], rows[:, 1], rows[:, 2], strengths_db])
                yield Track(path, satellite, f"{satellite[0]}{band}", carrier_hz, found[heard])
