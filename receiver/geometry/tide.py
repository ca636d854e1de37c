"""A series of water levels, from a gauge or a prediction."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.gnss import utc_text

log = logging.getLogger(__name__)

_LONGEST_STEP_S = 5400.0  # between readings, for a spline to have a tide's rate to about a hundredth
_BEYOND_S = 10.0  # by which an event may outlast the readings
_SPLINE_READINGS = 4  # on each side of an event; further ones hardly move the spline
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

    def change_m(self, gps_s: Floats) -> Floats:
        """Since the middle of these times, along a cubic spline: straight lines between hourly readings have a rate
        that is wrong by up to a quarter of the tide's."""
        from scipy.interpolate import CubicSpline

        first, end = np.searchsorted(self.gps_s, gps_s[[0, -1]])
        longest_s = np.diff(self.gps_s[max(first - 1, 0) : end + 1]).max(initial=0)
        if (
            longest_s > _LONGEST_STEP_S
            or gps_s[0] < self.gps_s[0] - _BEYOND_S
            or self.gps_s[-1] + _BEYOND_S < gps_s[-1]
        ):
            found = f"{self.name} has too few levels around {utc_text(gps_s.mean())} to give the water's rate"
            log.warning("%s, so that height may be off by more than its sigma.", found)
        near = slice(max(first - _SPLINE_READINGS, 0), end + _SPLINE_READINGS)
        spline = CubicSpline(self.gps_s[near], self.level_m[near])
        within_s = np.r_[gps_s, gps_s.mean()].clip(self.gps_s[0], self.gps_s[-1])
        level_m = spline(within_s)
        return level_m[:-1] - level_m[-1]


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
