"""A smooth curve through readings, each of which is a weighted sum of the curve's values.

The curve is a cubic B-spline with a penalty on its differences (a P-spline: Eilers and Marx 1996). The kind of penalty,
its weight, and what each group of readings scatters beyond its sigmas are found by maximum likelihood. The
penalty is eased where the water changes suddenly. The result is the mean of all choices that are about as likely.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from receiver.altimetry.moving_level import ReadingTable
from receiver.altimetry.series.spline import KNOT_S, Curve, Spline, inverse_band
from receiver.arrays import Flags, Floats

# A difference is given by its polynomial's roots, which are the motions that it lets pass freely.
_HALF_DAILY, _DAILY = np.exp(2j * np.pi * KNOT_S / 3600 / np.array([[12.42, -12.42], [24.4, -24.4]]))
_KINDS_OF_DIFFERENCE = (1,), (1, 1), (1, *_HALF_DAILY), (*_HALF_DAILY, *_DAILY)
_USUAL_M = 0.005  # the median of a log-normal prior on each scatter, which matters with very few readings
_USUAL_SPREAD = 5.0  # that prior's sigma, in the logarithm of a variance
_LARGE_M = 0.04  # beyond this the prior falls off faster, or its tail alone would set the sigma of a single reading
_GRID_STEP = 1.5  # between the variances that are averaged over, in their logarithm
_LIKELY_COST = 14.0  # above the least: a fit that is a thousand times less likely is left out of the average
_ORDER_COST = 4.0  # so that a trend must stand out by two sigma before a few readings are taken to show one
_TIDES_H = np.array([12.4206012, 12.0, 12.6583475, 23.9344696, 25.8193417])  # M2, S2, N2, K1 and O1
_TIDAL_DAYS = 15  # with readings: a cycle of springs and neaps
_SURGE_M = 0.1  # no coefficient shows the tide better than this
_WINDOW = np.hanning(11)[1:-1]  # of knots: about the hour in which a flood sets in
_STRAINED = 3.0  # times the differences' expected sum of squares in that window
_PRIOR_FREEDOM = 0.3  # keeps the window of a gap, where the readings say little, from counting as strained
_UNREST_COST = 2.0  # for each window, and each factor of e by which it is loosened
_MOST_UNREST = 1e8  # keeps the normal equations solvable
OUTLIER_SIGMAS = 3.5  # one Gaussian reading in 2000 lies further out
_ROUNDS = 8  # of rejection at most, since each drops only the worst among neighbours
_SHORTEST_RUN = 3  # passes off to one side, for the water to have moved
_CHECKED_SIGMAS = 2.0  # the others must predict a weak reading to so many of its sigmas
_NEAR_S = 4 * 3600  # weak readings so close in time,
_NEAR_M = 1.0  # and in level, bear each other out; false ones scatter over the whole search
_LOG_BOUNDS = (2 * np.log(1e-5), 2 * np.log(30))  # of any variance, in square metres


class _Fit:
    """The fit under one penalty, whose differences are further readings, of value 0 and in a group of their own."""

    def __init__(self, readings: ReadingTable, spline: Spline, roots: Sequence[complex]) -> None:
        self._spline = spline
        self._count = len(readings.value_m)
        self.mean_m = float(np.median(readings.value_m))
        self._order = len(roots)
        *prior, known = spline.differences(roots)
        rows = zip(spline.rows(readings.nodes_gps_s, readings.weights), prior, strict=True)
        self._design, self._squares = spline.matrices(*map(np.concatenate, rows))
        self._values = np.r_[readings.value_m - self.mean_m * readings.weights.sum(axis=1), np.zeros(spline.count)]
        self._known = np.r_[np.maximum(readings.sigma_m, 1e-4) ** 2, known]
        groups = readings.group.max() + 1
        self._groups = np.r_[readings.group, groups + (known > 0)]
        self.logs = 2 * np.log(4 * _USUAL_M / np.r_[np.ones(groups), 4 ** (self._order - 1)])
        self._large_logs = 2 * np.log(_LARGE_M / np.r_[np.ones(groups), 4 ** max(self._order - 2, 0)])
        self.kept = np.ones(self._count, bool)
        self.unrest = np.ones(spline.count)  # each difference's variance, over the usual one

    def _cost(self, logs: Floats) -> tuple[float, Floats]:
        from scipy import linalg

        extra = np.r_[np.exp(logs), 0][self._groups]
        extra[self._count :] *= self.unrest
        is_used = np.r_[self.kept, np.ones(self._spline.count, bool)]
        self._variances = variances = self._known + extra
        weights = is_used / variances
        try:
            factor = linalg.cholesky_banded((weights @ self._squares).reshape(-1, self._spline.width).T, lower=True)
        except linalg.LinAlgError:
            return 1e18, np.zeros(len(logs))
        self.coefficients_m = linalg.cho_solve_banded((factor, True), weights * self._values @ self._design)
        self.covariance_m2 = inverse_band(factor)
        self._residuals = self._values - self._design @ self.coefficients_m
        self._fitted = self._squares @ self.covariance_m2
        unusual = (logs - 2 * np.log(_USUAL_M)) / _USUAL_SPREAD
        log_determinant = np.log(variances) @ is_used + 2 * np.log(factor[0]).sum()
        large = np.exp(logs - self._large_logs)
        cost = log_determinant + weights @ self._residuals**2 + unusual @ unusual + 3 * np.log1p(large).sum()
        cost += _UNREST_COST * np.log(self.unrest).sum() / _WINDOW.sum()
        # The leverages add up to the number of coefficients. Those of the differences would be lost in rounding.
        leverages = weights * self._fitted
        are_differences = self._groups == len(logs) - 1
        leverages[are_differences] = (self._spline.count - leverages[~are_differences].sum()) / are_differences.sum()
        slopes = extra * weights * (1 - leverages - weights * self._residuals**2)
        prior_slopes = 2 * unusual / _USUAL_SPREAD + 3 * large / (1 + large)
        return cost, np.bincount(self._groups, slopes)[: len(logs)] + prior_slopes

    def tune(self) -> float:
        from scipy import optimize

        bounds = [_LOG_BOUNDS] * len(self.logs)
        options = {"gtol": 0.3, "maxfun": 40}
        best = optimize.minimize(self._cost, self.logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        self.logs = best.x
        self.cost = self._cost(self.logs)[0]
        return self.cost + _ORDER_COST * self._order

    def mean_tide_m(self) -> Floats:
        """The coefficients of the main constituents that the curve holds throughout."""
        phases = np.outer(self._spline.times_s - self._spline.times_s[0], 2 * np.pi / 3600 / _TIDES_H)
        waves = np.exp(1j * phases).view(float)
        weights = 1 / (abs(self.covariance_m2[:: self._spline.width]) + _SURGE_M**2)
        design = np.column_stack([waves, np.ones(len(waves))])
        normal = design.T * weights @ design + np.eye(design.shape[1])  # with a prior of a metre
        return waves @ np.linalg.solve(normal, design.T @ (weights * self.coefficients_m))[:-1]

    def expect(self, coefficients_m: Floats) -> None:
        """Makes the penalty one on the departure from this curve."""
        self._values[self._count :] = (self._design @ coefficients_m)[self._count :]

    def loosen(self) -> bool:
        """Lets the curve change faster where the readings strain against the penalty, as at a flood's onset.

        False if they do so nowhere. This is MacKay's update of a variance, in a moving window.
        """
        variances, fitted, residuals = (
            each[self._count :] for each in (self._variances, self._fitted, self._residuals)
        )
        is_free = self._known[self._count :] == 0
        strain, freedom = (
            np.convolve(np.pad(each * is_free, len(_WINDOW) // 2), _WINDOW, "valid")
            for each in (residuals**2 / variances, (1 - fitted / variances).clip(0, 1))
        )
        is_strained = strain > _STRAINED * (freedom + _PRIOR_FREEDOM)
        if not is_strained.any():
            return False
        is_near = np.convolve(np.pad(is_strained, len(_WINDOW) // 2), _WINDOW, "valid") > 0
        factors = np.where(is_near | (self.unrest > 1), (strain + _PRIOR_FREEDOM) / (freedom + _PRIOR_FREEDOM), 1)
        self.unrest = (self.unrest * factors).clip(1, _MOST_UNREST)
        self.tune()
        return True

    def likely_curves(self, least_cost: float) -> Iterator[tuple[float, Floats, Floats]]:
        """The cost, coefficients and covariance on a grid of the scatters and the penalty, outwards from their best."""
        queue = [(0, 0)]
        for scatters, penalty in queue:
            logs = self.logs + _GRID_STEP * np.r_[np.full(len(self.logs) - 1, scatters), penalty]
            if logs.min() >= _LOG_BOUNDS[0] - _GRID_STEP and (cost := self._cost(logs)[0]) < least_cost + _LIKELY_COST:
                yield cost, self.coefficients_m, self.covariance_m2
                around = (
                    (scatters - 1, penalty),
                    (scatters + 1, penalty),
                    (scatters, penalty - 1),
                    (scatters, penalty + 1),
                )
                queue += [each for each in around if each not in queue]

    def normalised_residuals(self) -> Floats:
        """How far each reading is from what the others predict, in sigmas."""
        variances, fitted = (each[: self._count] for each in (self._variances, self._fitted))
        predicted = np.maximum(variances + np.where(self.kept, -fitted, fitted), 1e-6 * variances)
        return self._residuals[: self._count] / np.sqrt(predicted)

    def are_checked(self) -> Flags:
        """Whether the others predict a reading about as well as it is measured."""
        variances, fitted = (each[: self._count] for each in (self._variances, self._fitted))
        return fitted * (1 + _CHECKED_SIGMAS**2 * self.kept) < _CHECKED_SIGMAS**2 * variances


def _plausible(residuals: Floats, kept: Flags, readings: ReadingTable) -> Flags:
    """Which readings are no outliers. One makes its neighbours look wrong, so only the worst among them is dropped at a
    time. Several readings in a row that are off to one side show a real change."""
    order = np.argsort(readings.middles_s, kind="stable")
    sizes = abs(residuals[order])
    is_odd = sizes > OUTLIER_SIGMAS * np.clip(1.48 * np.median(sizes), 0.5, 1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(sizes * kept[order], 2), 5).max(axis=1)
    sides = np.sign(residuals[order]) * is_odd
    starts = np.flatnonzero(np.r_[True, np.diff(sides) != 0])
    lengths = np.diff(np.r_[starts, len(sides)])
    passes = np.add.reduceat(np.r_[True, np.diff(readings.middles_s[order]) > KNOT_S / 3], starts, dtype=int)
    is_real_change = np.repeat(passes >= _SHORTEST_RUN, lengths)
    plausible = np.empty_like(kept)
    plausible[order] = ~is_odd | is_real_change | (kept[order] & (sizes < 0.7 * around))
    return plausible


def _in_company(readings: ReadingTable) -> Flags:
    """Those of three in a row that are near each other in time and in level, as false ones seldom are."""
    order = np.argsort(readings.middles_s, kind="stable")
    is_near = (np.diff(readings.middles_s[order]) < _NEAR_S) & (abs(np.diff(readings.value_m[order])) < _NEAR_M)
    is_middle = np.r_[False, is_near] & np.r_[is_near, False]
    return (is_middle | np.roll(is_middle, 1) | np.roll(is_middle, -1))[np.argsort(order)]


def _averaged(fits: Sequence[_Fit], width: int) -> tuple[Floats, Floats]:
    """The coefficients and covariance of all likely curves together. With few readings, or with satellites that only
    rise, still water and a tide may fit alike, and the covariance then holds what they differ by."""
    least_cost = min(each.cost for each in fits)
    costs, coefficients_m, covariances_m2 = zip(
        *(each for fit in fits for each in fit.likely_curves(least_cost)), strict=True
    )
    weights = np.exp((least_cost - np.array(costs)) / 2)
    weights /= weights.sum()
    mean_m = weights @ coefficients_m
    apart_m = np.pad(coefficients_m - mean_m, ((0, 0), (0, width - 1)))
    later_m = np.lib.stride_tricks.sliding_window_view(apart_m, width, axis=1)
    between_m2 = np.einsum("c,cn,cnw->nw", weights, later_m[..., 0], later_m) * (2 - (np.arange(width) == 0))
    return mean_m, weights @ covariances_m2 + between_m2.ravel()


def _reject_outliers(fit: _Fit, readings: ReadingTable, sure: Flags) -> None:
    for _ in range(_ROUNDS):
        plausible = _plausible(fit.normalised_residuals(), fit.kept, readings)
        kept = (plausible if plausible[sure].mean() > 0.5 else fit.kept) & (sure | fit.are_checked())
        if np.array_equal(kept, fit.kept) or not kept.any():
            break
        fit.kept = kept
        fit.tune()


def _loosen_fully(fit: _Fit) -> None:
    for _ in range(_ROUNDS):
        if not fit.loosen():
            break


def _about_the_mean_tide(fits: list[_Fit], best: _Fit) -> tuple[list[_Fit], _Fit]:
    """With the main constituents left out of the penalty, or the noisy days would lose a tenth of their tide."""
    kept = best.kept
    for _ in range(2):
        tide_m = best.mean_tide_m()
        if tide_m.std() > _SURGE_M:  # a surge keeps its course for longer than the first kind, a random walk, would
            fits = fits[1 - len(_KINDS_OF_DIFFERENCE) :]
        for each in fits:
            each.kept = kept
            each.expect(tide_m)
        best = min(fits, key=_Fit.tune)
    return fits, best


def fit_curve(readings: ReadingTable, weak: Flags | None = None, cover: ReadingTable | None = None) -> Curve:
    """The curve, without outliers. A weak reading is kept only where others bear it out, or if all are weak.

    It can also predict the readings of `cover`, which have no part in it.
    """
    spline = Spline(readings.followed_by(cover) if cover else readings)
    sure = np.ones(len(readings.value_m), bool)
    if weak is not None and (borne_out := ~weak | _in_company(readings)).any():
        sure = borne_out
    fits = [_Fit(readings, spline, roots) for roots in _KINDS_OF_DIFFERENCE]
    kept = sure
    for _ in range(2):  # outliers may have misled the first choice
        for each in fits:
            each.kept = kept
        fit = min(fits, key=_Fit.tune)
        _reject_outliers(fit, readings, sure)
        kept = fit.kept
        if kept.all() and sure.all():
            break
    if len(np.unique(readings.middles_s[kept] // 86400)) >= _TIDAL_DAYS:
        fits, fit = _about_the_mean_tide(fits, fit)
        _reject_outliers(fit, readings, sure)
        kept = fit.kept
    if fit.loosen():
        for each in fits:
            each.kept = kept
            each.tune()
            _loosen_fully(each)
        fit = min(fits, key=_Fit.tune)
        _reject_outliers(fit, readings, sure)  # which may take back some that the stiffer curve could not follow
        _loosen_fully(fit)
        kept = fit.kept
    scatter_m = np.exp(fit.logs[:-1] / 2)
    credible = sure | fit.are_checked()
    for each in fits:
        if not np.array_equal(each.kept, kept):
            each.kept = kept
            each.tune()
    return Curve(spline, fit.mean_m, *_averaged(fits, spline.width), kept, credible, scatter_m, fit.unrest)
