"""Track, one link's SNR as another receiver logged it; and the reader of gnssrefl's SNR files."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from frontends.carriers import BANDS
from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.files import read_text
from receiver.gnss import Satellite, from_calendar

LARGEST_BYTES = 1 << 30  # a file is held in memory whole
SNR_NAME = re.compile(r"(\w{4})(\d{3})0\.(\d\d)\.snr\d\d(\.gz)?$", re.IGNORECASE)

# The usual frequency channels of GLONASS's slots 1 to 24, for a file that does not list them.
_CHANNELS = (1, -4, 5, 6, 1, -4, 5, 6, -2, -7, 0, -1, -2, -7, 0, -1, 4, -3, 3, 2, 4, -3, 3, 2)
GLONASS_CHANNELS = dict(enumerate(_CHANNELS, 1))
# gnssrefl's format: the systems by the hundreds of a satellite's number, the columns, and the bands of those of SNR.
_SYSTEMS = "GREC"
_NUMBER, _ELEVATION, _AZIMUTH, _SECOND, _RATE, _FIRST_SNR = range(6)
_SNR_BANDS = "612578"


@dataclass(frozen=True)
class Track:
    """One signal of one satellite. Elevations are geometric."""

    path: Path
    satellite: Satellite
    signal: str  # the system and RINEX's band or code, such as G1 or G1C
    frequency_hz: float
    gps_s: Floats
    elevation_deg: Floats
    azimuth_deg: Floats
    snr_db: Floats
    antenna_rise_m: float = 0.0  # how far the antenna stood above --position
    scale_sigma: float = 0.0  # of a reflector height, as a share of it: what is left of the rounding of the angles

    def part(self, chosen: Flags) -> "Track":
        columns = "gps_s", "elevation_deg", "azimuth_deg", "snr_db"
        return replace(self, **{name: getattr(self, name)[chosen] for name in columns})


def frequency_hz(satellite: Satellite, band: str, channels: Mapping[int, int] = GLONASS_CHANNELS) -> float | None:
    """The carrier in RINEX's band of this number. None for an unknown band, or an unknown GLONASS channel."""
    carrier = BANDS.get(satellite[0] + band)  # the letter may be of no known system
    if not carrier or (carrier.fdma_step_hz and satellite.number not in channels):
        return None
    return carrier.frequency_hz + channels.get(satellite.number, 0) * carrier.fdma_step_hz


def _day(path: Path) -> date:
    name = SNR_NAME.search(path.name)
    if not name or not 1 <= int(name[2]) <= 366:
        raise InputError(f"{path} is not named as ssssDDD0.YY.snr66, and only the name of an SNR file tells its day.")
    return date(1980 + (int(name[3]) - 80) % 100, 1, 1) + timedelta(int(name[2]) - 1)


def _table(path: Path) -> Floats:
    """The file's rows. A last line that was cut short is left out."""
    text = read_text(path, LARGEST_BYTES).strip()
    if ";" in text or "," in text:
        text = text.replace(",", "." if "." not in text else " ").replace(";", " ")
    whole, _, last = text.rpartition("\n")
    text = whole if whole and len(last.split()) < len(whole.rpartition("\n")[2].split()) else text
    lines = text.replace("%", "#").splitlines()
    try:
        table = np.loadtxt(lines, ndmin=2) if re.search(r"(?m)^\s*\d", text) else np.empty((0, 0))
    except ValueError as error:
        raise InputError(f"{path} is no SNR file: {str(error).partition(';')[0].rstrip('.')}.") from error
    if table.shape[1] < _FIRST_SNR + 2:
        needed = "rows of satellite, elevation, azimuth, second, rate and strengths"
        raise InputError(f"{path} is no SNR file: it needs {needed}.")
    return table[np.isfinite(table[:, :_RATE]).all(axis=1) & (abs(table[:, _SECOND]) < 2 * 86400)]


def read_snr(path: Path) -> Iterator[Track]:
    start_gps_s = from_calendar(_day(path))
    table = _table(path)
    for number in np.unique(table[:, _NUMBER]).tolist():
        if not 0 < number < 100 * len(_SYSTEMS):
            continue
        satellite = Satellite.of(_SYSTEMS[int(number // 100)], number % 100)
        columns = table[table[:, _NUMBER] == number].T
        geometry = start_gps_s + columns[_SECOND], columns[_ELEVATION], columns[_AZIMUTH]
        for band, snr_db in zip(_SNR_BANDS, columns[_FIRST_SNR:], strict=False):
            if (carrier_hz := frequency_hz(satellite, band)) and (snr_db > 0).any():
                yield Track(path, satellite, satellite.system + band, carrier_hz, *geometry, snr_db).part(snr_db > 0)
