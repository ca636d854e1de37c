"""A series of water levels, from a gauge or a prediction."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.gnss import utc_text

_LONGEST_GAP_S = 3 * 3600  # a quarter of a semidiurnal tide, beyond which a straight line says little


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


def read_tide(
    path: PathLike,
    *,
    zone: str | None = None,
    unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    date_order: str | None = None,
) -> Tide:
    """A series from a table of times and levels, read as it describes itself. What was understood is logged.

    The keywords say what it does not: a `zone` such as "UTC-8" or "Europe/Berlin"; a `unit` such as "ft"; `columns`
    such as {"time": "Stamp", "level": "3"}; the rows to read, as `where={"station": "A"}`; and a `date_order` of
    "dmy", "mdy" or "ymd".
    """
    from receiver.tables.levels import read_levels

    if date_order not in (None, "dmy", "mdy", "ymd"):
        raise InputError(f"date_order is dmy, mdy or ymd, not {date_order!r}.")
    gps_s, level_m, sigma_m, datum = read_levels(path, zone, unit, columns or {}, where or {}, date_order)
    mean_m = float(level_m.mean())
    return Tide(str(path), gps_s, level_m - mean_m, mean_m, sigma_m, datum)
