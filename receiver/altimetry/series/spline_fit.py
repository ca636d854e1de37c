"""A smooth curve through readings, each of which is a weighted sum of the curve's values.

The curve is a cubic spline whose differences are taken to be random. Their kind and size, and what each kind of
reading scatters beyond its own sigma, are those that make the readings likeliest. So nothing is set by hand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from receiver.altimetry.time_moments import Readings
from receiver.arrays import Flags, Floats

KNOT_S = 900.0
_MARGIN_S = 2 * KNOT_S
_APART_S = 2 * 86400  # beyond such a gap the curve begins anew
_NARROWEST_BAND = 8
# A difference is given by its polynomial's roots, which are the motions that it lets pass freely.
_HALF_DAILY, _DAILY = np.exp(2j * np.pi * KNOT_S / 3600 / np.array([[12.42, -12.42], [24.4, -24.4]]))
_KINDS_OF_DIFFERENCE = (1,), (1, 1), (1, *_HALF_DAILY), (*_HALF_DAILY, *_DAILY)
_FIRST_SIGMAS_M = (1e3, 0.3, 0.05, 0.01)  # of the curve and of its plain differences, where it begins
_USUAL_M, _USUAL_SPREAD = 0.005, 5.0  # of a log-normal prior on each variance, which matters with very few readings
_ORDER_COST = 4.0  # so that a trend must stand out by two sigma before a few readings are taken to show one
_OUTLIER_SIGMAS, _ROUNDS, _SHORTEST_RUN = 3.5, 8, 3
_CHECKED_SIGMAS, _NEAR_S, _NEAR_M = 2.0, 4 * 3600, 1.0
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


class _Spline:
    """A row is the place of its first coefficient, and the factors of `width` coefficients from there on."""

    def __init__(self, readings: Readings) -> None:
        first_s, last_s = readings.stretches(_APART_S).T
        self._origins_s = (first_s - _MARGIN_S) // KNOT_S * KNOT_S
        self._knots = ((last_s + _MARGIN_S - self._origins_s) // KNOT_S).astype(int) + 1
        self._firsts = np.r_[0, np.cumsum(self._knots + 3)]
        self.count = int(self._firsts[-1])
        self.width = max(int(np.ptp(readings.nodes_gps_s, axis=1).max() // KNOT_S) + 5, _NARROWEST_BAND)

    def rows(self, nodes_gps_s: Floats, weights: Floats) -> tuple[Any, Floats]:
        part = (np.searchsorted(self._origins_s, nodes_gps_s[:, :1], "right") - 1).clip(0)
        knots = ((nodes_gps_s - self._origins_s[part]) / KNOT_S).clip(0, self._knots[part] - 1e-9)
        whole, factors = knots.astype(int), np.zeros((len(knots), self.width))
        values = weights[..., None] * ((knots - whole)[..., None] ** np.arange(4) @ _BASIS)
        np.add.at(
            factors, (np.arange(len(knots))[:, None, None], (whole - whole[:, :1])[..., None] + np.arange(4)), values
        )
        return (self._firsts[part] + whole[:, :1]).ravel(), factors

    def differences(self, roots: Sequence[complex]) -> tuple[Any, Floats, Floats]:
        """A row for each coefficient, and its variance if that is known."""
        places, order = np.arange(self.count), len(roots)
        orders = np.minimum(places - np.repeat(self._firsts[:-1], self._knots + 3), order)
        stencils = [*(np.atleast_1d(np.poly(np.ones(each))) for each in range(order)), np.poly(roots).real]
        rows = np.array([np.pad(each, (0, self.width - len(each))) for each in stencils])
        return places - orders, rows[orders], np.array([*_FIRST_SIGMAS_M[:order], 0])[orders] ** 2

    def matrices(self, firsts: Any, factors: Floats) -> tuple[Any, Any]:
        """The rows as a matrix, and their outer products as one of the lower band's entries."""
        from scipy import sparse

        places, (right, left) = (
            (firsts[:, None] + np.arange(self.width)).clip(max=self.count - 1),
            np.tril_indices(self.width),
        )

        def matrix(values: Floats, columns: Any, count: int) -> Any:
            used = np.nonzero(values)
            return sparse.csr_array((values[used], (used[0], columns[used])), (len(values), count))

        entries = places[:, left] * self.width + right - left
        return matrix(factors, places, self.count), matrix(
            factors[:, left] * factors[:, right], entries, self.count * self.width
        )


def _inverse_band(factor: Floats) -> Floats:
    """Takahashi's recursion in blocks, from a lower Cholesky band. Entries off the diagonal count twice."""
    width, count = factor.shape
    blocks, places, lags = -(-count // width), np.arange(width)[:, None], np.arange(width)
    padded = np.vstack(
        [factor.T * (np.arange(count)[:, None] + lags < count), np.tile(lags == 0, (blocks * width - count, 1))]
    )
    columns = np.zeros((blocks, 2 * width, width))  # each diagonal block over the one beneath it
    columns[:, places + lags, places] = padded.reshape(blocks, width, width)
    inverses = np.linalg.inv(columns[:, :width])
    own, ratios, later = (
        inverses.transpose(0, 2, 1) @ inverses,
        -columns[:, width:] @ inverses,
        np.zeros((width, width)),
    )
    for block in range(blocks - 1, -1, -1):
        columns[block, width:] = side = later @ ratios[block]
        columns[block, :width] = later = own[block] + ratios[block].T @ side
    return (columns[:, places + lags, places] * (2 - (lags == 0))).ravel()[: count * width]


@dataclass(frozen=True)
class Curve:
    spline: _Spline
    mean_m: float
    coefficients_m: Floats
    covariance_m2: Floats
    kept: Flags  # for each reading
    credible: Flags  # sure by itself, or within the others' reach
    scatter_m: dict[str, float]  # for each kind, beyond the readings' sigmas

    def sums(self, nodes_gps_s: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Weighted sums of the curve's values, and their sigmas."""
        design, squares = self.spline.matrices(*self.spline.rows(nodes_gps_s, weights))
        return self.mean_m * weights.sum(axis=1) + design @ self.coefficients_m, np.sqrt(
            abs(squares @ self.covariance_m2)
        )

    def at(self, gps_s: Floats) -> Floats:
        firsts, factors = self.spline.rows(gps_s[:, None], np.ones((len(gps_s), 1)))
        return self.mean_m + (factors[:, :4] * self.coefficients_m[firsts[:, None] + np.arange(4)]).sum(axis=1)


class _Fit:
    """The differences are further readings, of value 0 and of a kind of their own."""

    def __init__(self, readings: Readings, spline: _Spline, roots: Sequence[complex]) -> None:
        self._spline, self._count, self.mean_m = spline, len(readings.value_m), float(np.median(readings.value_m))
        self._order = len(roots)
        *prior, known = spline.differences(roots)
        rows = zip(spline.rows(readings.nodes_gps_s, readings.weights), prior, strict=True)
        self._design, self._squares = spline.matrices(*map(np.concatenate, rows))
        self._values = np.r_[readings.value_m - self.mean_m * readings.weights.sum(axis=1), np.zeros(spline.count)]
        self._known = np.r_[np.maximum(readings.sigma_m, 1e-4) ** 2, known]
        self.kinds, kinds = np.unique(readings.kind, return_inverse=True)
        self._kinds = np.r_[kinds, len(self.kinds) + (known > 0)]
        self.logs = 2 * np.log(4 * _USUAL_M / np.r_[np.ones(len(self.kinds)), 4 ** (self._order - 1)])
        self.kept = np.ones(self._count, bool)

    def _cost(self, logs: Floats) -> tuple[float, Floats]:
        from scipy import linalg

        extra, is_used = np.r_[np.exp(logs), 0][self._kinds], np.r_[self.kept, np.ones(self._spline.count, bool)]
        self._variances = variances = self._known + extra
        weights = is_used / variances
        try:
            factor = linalg.cholesky_banded((weights @ self._squares).reshape(-1, self._spline.width).T, lower=True)
        except linalg.LinAlgError:
            return 1e18, np.zeros(len(logs))
        self.coefficients_m = linalg.cho_solve_banded((factor, True), weights * self._values @ self._design)
        self.covariance_m2 = _inverse_band(factor)
        self._misfits, self._fitted = (
            self._values - self._design @ self.coefficients_m,
            self._squares @ self.covariance_m2,
        )
        unusual = (logs - 2 * np.log(_USUAL_M)) / _USUAL_SPREAD
        cost = (
            np.log(variances) @ is_used + 2 * np.log(factor[0]).sum() + weights @ self._misfits**2 + unusual @ unusual
        )
        # The leverages add up to the number of coefficients. Those of the differences would be lost in rounding.
        leverages, are_differences = weights * self._fitted, self._kinds == len(logs) - 1
        leverages[are_differences] = (self._spline.count - leverages[~are_differences].sum()) / are_differences.sum()
        slopes = extra * weights * (1 - leverages - weights * self._misfits**2)
        return cost, np.bincount(self._kinds, slopes)[: len(logs)] + 2 * unusual / _USUAL_SPREAD

    def tune(self) -> float:
        from scipy import optimize

        bounds, options = [(2 * np.log(1e-5), 2 * np.log(30))] * len(self.logs), {"gtol": 0.3, "maxfun": 40}
        self.logs = optimize.minimize(
            self._cost, self.logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        return self._cost(self.logs)[0] + _ORDER_COST * self._order

    def surprises(self) -> Floats:
        """How far each reading is from what the others predict, in sigmas."""
        misfits, variances, fitted = (each[: self._count] for each in (self._misfits, self._variances, self._fitted))
        return misfits / np.sqrt(np.maximum(variances + np.where(self.kept, -fitted, fitted), 1e-6 * variances))

    def are_checked(self) -> Flags:
        """Whether the others predict a reading about as well as it is measured."""
        variances, fitted = self._variances[: self._count], self._fitted[: self._count]
        return fitted * (1 + _CHECKED_SIGMAS**2 * self.kept) < _CHECKED_SIGMAS**2 * variances


def _plausible(surprises: Floats, kept: Flags, readings: Readings) -> Flags:
    """An outlier makes its neighbours look wrong, so only the worst among them is dropped at a time. Several readings
    in a row that are off to one side are news, not outliers."""
    order = np.argsort(readings.nodes_gps_s.mean(axis=1), kind="stable")
    sizes, was_kept, middles_s = abs(surprises[order]), kept[order], readings.nodes_gps_s.mean(axis=1)[order]
    is_odd = sizes > _OUTLIER_SIGMAS * np.clip(1.48 * np.median(sizes), 0.5, 1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(sizes * was_kept, 2), 5).max(axis=1)
    sides = np.sign(surprises[order]) * is_odd
    starts = np.flatnonzero(np.r_[True, np.diff(sides) != 0])
    lengths = np.diff(np.r_[starts, len(sides)])
    passes = np.add.reduceat(np.r_[True, np.diff(middles_s) > KNOT_S / 3], starts, dtype=int)
    is_news = np.repeat(passes >= _SHORTEST_RUN, lengths)
    plausible = np.empty_like(kept)
    plausible[order] = ~is_odd | is_news | (was_kept & (sizes < 0.7 * around))
    return plausible


def _in_company(readings: Readings) -> Flags:
    """Those of three in a row that are near each other in time and in level, as false ones seldom are."""
    order = np.argsort(middles_s := readings.nodes_gps_s.mean(axis=1), kind="stable")
    is_near = (np.diff(middles_s[order]) < _NEAR_S) & (abs(np.diff(readings.value_m[order])) < _NEAR_M)
    is_middle, found = np.r_[False, is_near] & np.r_[is_near, False], np.empty(len(order), bool)
    found[order] = is_middle | np.roll(is_middle, 1) | np.roll(is_middle, -1)
    return found


def fit_curve(readings: Readings, doubtful: Flags | None = None) -> Curve:
    """A doubtful reading is kept only where others bear it out, unless there is nothing else."""
    spline, sure = _Spline(readings), np.ones(len(readings.value_m), bool)
    if doubtful is not None and (borne_out := ~doubtful | _in_company(readings)).any():
        sure = borne_out
    fits, kept = [_Fit(readings, spline, roots) for roots in _KINDS_OF_DIFFERENCE], sure
    for _ in range(2):  # outliers may have misled the first choice
        for each in fits:
            each.kept = kept
        fit = min(fits, key=_Fit.tune)
        for _ in range(_ROUNDS):
            plausible = _plausible(fit.surprises(), fit.kept, readings)
            kept = (plausible if plausible[sure].mean() > 0.5 else fit.kept) & (sure | fit.are_checked())
            if np.array_equal(kept, fit.kept) or not kept.any():
                break
            fit.kept = kept
            fit.tune()
        if (kept := fit.kept).all() and sure.all():
            break
    scatter_m = dict(zip(fit.kinds.tolist(), np.exp(fit.logs[:-1] / 2).tolist(), strict=True))
    return Curve(spline, fit.mean_m, fit.coefficients_m, fit.covariance_m2, kept, sure | fit.are_checked(), scatter_m)
