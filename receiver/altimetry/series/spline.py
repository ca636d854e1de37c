"""A cubic B-spline in time, with a banded covariance; and Curve, one that has been fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from receiver.altimetry.moving_level import ReadingTable, usual_motion
from receiver.arrays import Flags, Floats

KNOT_S = 900.0  # 50 to a semidiurnal tide: the penalty smooths, not the knots
_MARGIN_S = 2 * KNOT_S  # beyond the data, for the rate at the first and the last row
_APART_S = 2 * 86400  # beyond such a gap the curve begins anew
_NARROWEST_BAND = 8  # coefficients: holds the longest difference, and the half hour of a rate
_FIRST_SIGMAS_M = (1e3, 0.12, 0.02, 0.004)  # of the curve and its plain differences where it begins: a tide of 1 m RMS
_ROWS_AT_ONCE = 100_000  # each takes a kilobyte on the way
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class Spline:
    """A row is the index of its first coefficient, and the factors of `width` coefficients from there on."""

    def __init__(self, readings: ReadingTable) -> None:
        first_s, last_s = readings.stretches(_APART_S).T
        self._origins_s = (first_s - _MARGIN_S) // KNOT_S * KNOT_S
        self._knots = ((last_s + _MARGIN_S - self._origins_s) // KNOT_S).astype(int) + 1
        self._firsts = np.r_[0, np.cumsum(self._knots + 3)]
        self._motion = usual_motion(float(np.median(readings.value_m)))
        self.count = int(self._firsts[-1])
        self.width = max(int(np.ptp(readings.nodes_gps_s, axis=1).max() // KNOT_S) + 5, _NARROWEST_BAND)

    @property
    def times_s(self) -> Floats:
        """At which each coefficient weighs most."""
        counts = self._knots + 3
        return np.repeat(self._origins_s - KNOT_S * (self._firsts[:-1] + 1), counts) + KNOT_S * np.arange(self.count)

    def _place(self, nodes_gps_s: Floats) -> tuple[Any, Floats]:
        """The part that each row lies in, and its nodes in knots from that part's origin."""
        part = (np.searchsorted(self._origins_s, nodes_gps_s[:, :1], "right") - 1).clip(0)
        return part, ((nodes_gps_s - self._origins_s[part]) / KNOT_S).clip(0, self._knots[part] - 1e-9)

    def first_coefficients(self, gps_s: Floats) -> Any:
        part, knots = self._place(gps_s[:, None])
        return (self._firsts[part] + knots.astype(int)).ravel()

    def rows(self, nodes_gps_s: Floats, weights: Floats) -> tuple[Any, Floats]:
        part, knots = self._place(nodes_gps_s)
        whole = knots.astype(int)
        factors = np.zeros((len(knots), self.width))
        values = weights[..., None] * ((knots - whole)[..., None] ** np.arange(4) @ _BASIS)
        columns = (whole - whole[:, :1])[..., None] + np.arange(4)
        np.add.at(factors, (np.arange(len(knots))[:, None, None], columns), values)
        return (self._firsts[part] + whole[:, :1]).ravel(), factors

    def differences(self, roots: Sequence[complex]) -> tuple[Any, Floats, Floats]:
        """A row for each coefficient, and its variance if that is known."""
        indices = np.arange(self.count)
        order = len(roots)
        orders = np.minimum(indices - np.repeat(self._firsts[:-1], self._knots + 3), order)
        stencils = [*(np.atleast_1d(np.poly(np.ones(each))) for each in range(order)), np.poly(roots).real]
        rows = np.array([np.pad(each, (0, self.width - len(each))) for each in stencils])
        return (
            indices - orders,
            rows[orders],
            np.array([*self._motion * np.array(_FIRST_SIGMAS_M[:order]), 0])[orders] ** 2,
        )

    def matrices(self, firsts: Any, factors: Floats) -> tuple[Any, Any]:
        """The rows as a matrix, and their outer products as one of the lower band's entries."""
        from scipy import sparse

        indices = (firsts[:, None] + np.arange(self.width)).clip(max=self.count - 1)
        right, left = np.tril_indices(self.width)

        def matrix(values: Floats, columns: Any, count: int) -> Any:
            used = np.nonzero(values)
            return sparse.csr_array((values[used], (used[0], columns[used])), (len(values), count))

        entries = indices[:, left] * self.width + right - left
        products = matrix(factors[:, left] * factors[:, right], entries, self.count * self.width)
        return matrix(factors, indices, self.count), products


def inverse_band(factor: Floats) -> Floats:
    """The inverse's band from a lower Cholesky band, by Takahashi's recursion in blocks. Off-diagonals count twice."""
    width, count = factor.shape
    blocks = -(-count // width)
    indices = np.arange(width)[:, None]
    lags = np.arange(width)
    identity = np.tile(lags == 0, (blocks * width - count, 1))
    padded = np.vstack([factor.T * (np.arange(count)[:, None] + lags < count), identity])
    columns = np.zeros((blocks, 2 * width, width))  # each diagonal block over the one beneath it
    columns[:, indices + lags, indices] = padded.reshape(blocks, width, width)
    inverses = np.linalg.inv(columns[:, :width])
    own = inverses.transpose(0, 2, 1) @ inverses
    ratios = -columns[:, width:] @ inverses
    later = np.zeros((width, width))
    for block in range(blocks - 1, -1, -1):
        columns[block, width:] = side = later @ ratios[block]
        columns[block, :width] = later = own[block] + ratios[block].T @ side
    return (columns[:, indices + lags, indices] * (2 - (lags == 0))).ravel()[: count * width]


@dataclass(frozen=True)
class Curve:
    spline: Spline
    mean_m: float
    coefficients_m: Floats
    covariance_m2: Floats
    kept: Flags  # for each reading
    credible: Flags  # sure by itself, or within the others' reach
    scatter_m: Floats  # for each group, beyond the readings' sigmas
    unrest: Floats  # for each coefficient, the factor by which the penalty has been eased there

    def sums(self, nodes_gps_s: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Weighted sums of the curve's values, and their sigmas."""
        if len(weights) > _ROWS_AT_ONCE:
            halves = zip(np.array_split(nodes_gps_s, 2), np.array_split(weights, 2), strict=True)
            sums_m, sigmas_m = np.hstack([self.sums(*half) for half in halves])
            return sums_m, sigmas_m
        design, squares = self.spline.matrices(*self.spline.rows(nodes_gps_s, weights))
        sigmas_m = np.sqrt(abs(squares @ self.covariance_m2))
        return self.mean_m * weights.sum(axis=1) + design @ self.coefficients_m, sigmas_m

    def unrest_at(self, gps_s: Floats) -> Floats:
        return self.unrest[self.spline.first_coefficients(gps_s) + 2]

    def at(self, gps_s: Floats) -> Floats:
        firsts, factors = self.spline.rows(gps_s[:, None], np.ones((len(gps_s), 1)))
        return self.mean_m + (factors[:, :4] * self.coefficients_m[firsts[:, None] + np.arange(4)]).sum(axis=1)
