"""A precise orbit: a table of positions, and Lagrange interpolation in it."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Flags, Floats

NODES = 10  # at 15-minute spacing, a polynomial through ten is good to millimetres
_BATCH = 8192  # times interpolated at once, which bounds the memory
_LONGEST_GAP_INTERVALS = 3.5  # so two missing epochs are bridged, and three break the table
_GRACE_S = 60  # at each end, so that a UTC day, which is 18 s later, fits as well


@dataclass(frozen=True)
class PreciseOrbit:
    gps_s: Floats  # rising
    ecef_m: Floats

    def joined(self, other: "PreciseOrbit") -> "PreciseOrbit":
        times, first = np.unique(np.r_[self.gps_s, other.gps_s], return_index=True)
        return PreciseOrbit(times, np.r_[self.ecef_m, other.ecef_m][first])

    def position_m(self, gps_s: Floats) -> Floats:
        positions, _ = self.at(gps_s)
        return positions

    def at(self, gps_s: Floats) -> tuple[Floats, Flags]:
        """Positions, and where they are known: up to one interval beyond each unbroken run of the table.

        That is enough for a day's file, which ends at 23:45, to cover its day.
        """
        positions = np.zeros((len(gps_s), 3))
        known = np.zeros(len(gps_s), bool)
        if len(self.gps_s) < NODES:
            return positions, known
        interval_s = float(np.median(np.diff(self.gps_s)))
        breaks = np.flatnonzero(np.diff(self.gps_s) > _LONGEST_GAP_INTERVALS * interval_s) + 1
        for times, table in zip(np.split(self.gps_s, breaks), np.split(self.ecef_m, breaks), strict=True):
            inside = np.flatnonzero((gps_s >= times[0] - _GRACE_S) & (gps_s <= times[-1] + interval_s + _GRACE_S))
            for first in range(0, len(inside) if len(times) >= NODES else 0, _BATCH):
                batch = inside[first : first + _BATCH]
                positions[batch] = _lagrange(times, table, gps_s[batch])
                known[batch] = True
        return positions, known


def _lagrange(times: Floats, table: Floats, gps_s: Floats) -> Floats:
    """The polynomial through the nearest NODES rows, in the barycentric form of Berrut and Trefethen (2004)."""
    first_rows = np.clip(np.searchsorted(times, gps_s) - NODES // 2, 0, len(times) - NODES)
    starts, window = np.unique(first_rows, return_inverse=True)
    nodes = starts[:, None] + np.arange(NODES)
    node_weights = 1 / np.prod(times[nodes][:, :, None] - times[nodes][:, None, :] + np.eye(NODES), axis=2)
    offsets = gps_s[:, None] - times[nodes][window]
    weights = node_weights[window] / np.where(offsets == 0, 1e-12, offsets)
    return np.einsum("tn,tnx->tx", weights, table[nodes[window]]) / weights.sum(axis=1)[:, None]
