"""A series of water levels, from a gauge or a prediction."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import PathLike, read_text
from receiver.gnss import from_utc, utc_text
from receiver.tables import TIME_NAMES, read_columns, time_column

_LARGEST_BYTES = 64 << 20  # it is parsed whole, in memory
_LONGEST_GAP_S = 3 * 3600  # a quarter of a semidiurnal tide, beyond which a straight line says little
_NAMES = {
    **TIME_NAMES,
    "level": ("level", "water level", "sea level", "height", "surface height", "tide", "prediction", "stage", "value"),
    "sigma": ("sigma m",),
}
_UNITS_M = {"cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048}


@dataclass(frozen=True)
class Tide:
    name: str
    gps_s: Floats
    level_m: Floats  # about its mean, so that the gauge's datum does not matter
    mean_m: float = 0.0
    sigma_m: Floats | None = None  # of our own series
    datum: str | None = None  # if the file names one

    def check_covers(self, first_gps_s: float, last_gps_s: float) -> None:
        within = self.gps_s[(self.gps_s > first_gps_s) & (self.gps_s < last_gps_s)]
        if np.diff(np.r_[first_gps_s, within, last_gps_s]).max() > _LONGEST_GAP_S:
            raise InputError(
                f"{self.name} runs from {utc_text(self.gps_s[0])} to {utc_text(self.gps_s[-1])}, and leaves over "
                f"{_LONGEST_GAP_S // 3600} hours from {utc_text(first_gps_s)} without a level."
            )

    def at(self, gps_s: Floats) -> Floats:
        return np.interp(gps_s, self.gps_s, self.level_m)


def read_tide(path: PathLike) -> Tide:
    """A series from CSV, with a time in UTC and a level, in metres unless its heading says cm, mm or ft."""
    columns = read_columns(read_text(path, _LARGEST_BYTES), str(path), _NAMES)
    if "level" not in columns or not {"time", "date"} & set(columns):
        raise InputError(f"{path} needs a header that names a time and a level, such as time,level_m, and rows below.")
    time = time_column(columns)
    unit_m = next((_UNITS_M[word] for word in columns["level"].unit.split() if word in _UNITS_M), 1)
    level_m = columns["level"].numbers() * unit_m
    times_s = np.array([from_utc(moment) for moment in time.times()])
    present = np.flatnonzero(~np.isnan(level_m))
    if len(present) < 2:
        raise InputError(f"{path} holds fewer than two levels.")
    gps_s, first = np.unique(times_s[present], return_index=True)
    rows = present[first]
    mean_m = float(level_m[rows].mean())
    sigma_m = np.nan_to_num(columns["sigma"].numbers()[rows]) if "sigma" in columns else None
    return Tide(str(path), gps_s, level_m[rows] - mean_m, mean_m, sigma_m)
