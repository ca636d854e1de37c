"""The constituents that are fitted, and their astronomical arguments and nodal factors, which are UTide's."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from receiver.arrays import Floats, Integers
from receiver.gnss.gpstime import leap_seconds

DAY_S = 86400
MAIN = ("M2", "S2", "K1", "O1", "N2", "K2", "P1", "Q1")  # the four principal constituents first
_EPOCH_DAY = date(1980, 1, 6).toordinal()  # UTide counts days as Python's dates do
_PHI1_EQUILIBRIUM = 0.00756  # which UTide's table leaves empty
_CHUNK = 20_000  # times at once: 22 MB of waves


@dataclass(frozen=True)
class Catalogue:
    """The 68 constituents of UTide's standard set, in order of frequency."""

    names: tuple[str, ...]
    rows: Integers  # of UTide's table
    per_day: Floats  # cycles
    equilibrium: Floats  # Doodson's relative amplitudes; 0 for those that arise in shallow water

    @property
    def species(self) -> Integers:
        """0 for the long-period tides, 1 for the diurnal, 2 for the semidiurnal, and so on."""
        return self.per_day.round().astype(int)


@cache
def catalogue() -> Catalogue:
    from utide import ut_constants

    table = ut_constants.const
    rows = np.flatnonzero((table.df > 0) & (table.freq > 0))
    names = tuple(map(str, table.name[rows]))
    equilibrium = abs(np.nan_to_num(table.doodsonamp[rows]))
    equilibrium[names.index("PHI1")] = _PHI1_EQUILIBRIUM
    return Catalogue(names, rows, 24 * table.freq[rows], equilibrium)


def utc_days(gps_s: Floats) -> Floats:
    """Days of UTC since 1980-01-06."""
    hours, hour_of = np.unique(gps_s // 3600, return_inverse=True)
    return (gps_s - np.array([leap_seconds(3600 * each) for each in hours.tolist()])[hour_of]) / DAY_S


def waves(days: Floats, lat_deg: float) -> Floats:
    """A row for each time, with two columns for each constituent: f cos(V + u) and f sin(V + u).

    Their coefficients are A cos g and A sin g, for an amplitude A and a lag g behind the equilibrium tide at Greenwich.
    """
    from utide import harmonics

    table = catalogue()
    noons, day_of = np.unique(np.floor(days) + 0.5, return_inverse=True)
    # UTide divides by the latitude's sine, and uses 5 degrees for anything nearer to the equator, except for 0.
    factor, nodal, argument = harmonics.FUV(noons + _EPOCH_DAY, 0, table.rows, lat_deg or 5.0, [False] * 4)
    cycles = (nodal + argument)[day_of] + np.outer(days - noons[day_of], table.per_day)
    return np.ascontiguousarray(factor[day_of] * np.exp(2j * np.pi * cycles)).view(float)


def waves_in_chunks(days: Floats, lat_deg: float) -> Iterator[Floats]:
    return (waves(days[first : first + _CHUNK], lat_deg) for first in range(0, max(len(days), 1), _CHUNK))


def turned(pairs: Floats) -> Floats:
    """Of waves, their rates per day. Of coefficients, their change for each day by which the tide comes later."""
    return (2j * np.pi * catalogue().per_day * pairs.view(complex)).view(float)


@dataclass(frozen=True)
class TideModel:
    """The coefficients of `waves`, and their covariance."""

    lat_deg: float
    coefficients: Floats
    covariance: Floats
    drift_m_day: float = 0.0  # an error that grows with the time from `middle_day`
    middle_day: float = 0.0

    def tide_m(self, days: Floats) -> Floats:
        return np.concatenate([each @ self.coefficients for each in waves_in_chunks(days, self.lat_deg)])

    def sigma_m(self, days: Floats) -> Floats:
        chunks = waves_in_chunks(days, self.lat_deg)
        variances_m2 = np.concatenate([((each @ self.covariance) * each).sum(axis=1) for each in chunks])
        return np.hypot(np.sqrt(variances_m2.clip(min=0)), self.drift_m_day * (days - self.middle_day))
