"""How far the mean level strays from the one that a prediction holds: by a trend, the seasons, and from year to year.

The residual's means over days are a Gaussian process of those three and the weather. Their sizes are unknown, so
several are tried and weighed by their likelihood. A short series cannot show them, and then their chances decide.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from receiver.arrays import Floats

YEAR_DAYS = 365.2422
# Standard deviations, each with its chance. Most seas have the first or the second, and rivers' mouths the others.
_SEASONS_M = ((0.04, 0.42), (0.12, 0.45), (0.4, 0.125), (1.5, 0.005))
_WANDERS_M = ((0.015, 0.3), (0.05, 0.6), (0.2, 0.097), (0.8, 0.003))
_TRENDS_M_YEAR = ((0.005, 0.9), (0.04, 0.09), (0.3, 0.0099), (3.0, 0.0001))  # the sea, sinking land, failing sensors
_HALF_YEARLY_SHARE = 0.3  # of the yearly wave
_WANDER_DAYS = 90.0  # El Niño, or a wet year, is remembered about twice so long
_WEATHER_DAYS = 3.0  # a storm is remembered so long
_WEATHER_SHARES = (1.5, 0.8, 0.4, 0.15, 0.04)  # of the means' standard deviation: the rest of that is then slow
_LEAST_WEATHER_M = 0.005
_USUAL_WEATHER_M = 0.13  # a few calm days may all lie within one storm's reach, so this much is assumed,
_CALM_DAYS = 10.0  # and fades over so many days of readings
_OWN_SHARE = 0.1  # of the weather's variance, which one mean does not share with the next
_ANY_MEAN_M = 10.0
_MOST_MEANS = 100  # the work grows with their cube
_LEAST_WEIGHT = 1e-8  # less adds nothing, even with the largest sizes
_SEASONS_MONTHS = 10  # of the year: in fewer, the yearly wave, the half-yearly one and a trend pass for each other
_TREND = 1  # its column in _terms


def shows_seasons(days: Floats) -> bool:
    return len(np.unique(days % YEAR_DAYS // (YEAR_DAYS / 12))) >= _SEASONS_MONTHS


def _terms(days: Floats) -> Floats:
    """A constant, the years, and the yearly and half-yearly waves."""
    years = days / YEAR_DAYS
    seasons = np.exp(2j * np.pi * np.outer(years, [1, 2])) * [1, _HALF_YEARLY_SHARE]
    return np.column_stack([np.ones(len(days)), years, seasons.view(float)])


def _wander(days: Floats, other_days: Floats) -> Floats:
    """Its correlations, which are Matérn's of order 3/2. A rougher wander would pass for the start of a season."""
    apart = abs(days[:, None] - other_days) / _WANDER_DAYS
    return (1 + apart) * np.exp(-apart)


@dataclass(frozen=True)
class MeanLevel:
    """The unknowns are the coefficients of `_terms`, and then the wander at each of `node_days`."""

    middle_day: float
    node_days: Floats  # from the middle
    expected: Floats
    squares: Floats  # the expected products of the unknowns
    wander_m2: float

    @property
    def trend_m_year(self) -> tuple[float, float]:
        """With its sigma."""
        trend = float(self.expected[_TREND])
        return trend, float(np.sqrt(self.squares[_TREND, _TREND] - trend**2))

    def _rows(self, days: Floats) -> tuple[Floats, Floats]:
        """The level's weights on the unknowns, and the wander's correlations with the nodes."""
        shared = _wander(days - self.middle_day, self.node_days)
        weights = np.linalg.solve(_wander(self.node_days, self.node_days), shared.T).T
        return np.column_stack([_terms(days - self.middle_day), weights]), shared

    def sigma_m(self, days: Floats) -> Floats:
        """The RMS of the departure on each day. It holds what the series shows as well as what it leaves open."""
        whole_days, day_of = np.unique(days.round(), return_inverse=True)
        rows, shared = self._rows(whole_days)
        unseen = 1 - (rows[:, -len(self.node_days) :] * shared).sum(axis=1)
        return np.sqrt(((rows @ self.squares) * rows).sum(axis=1) + self.wander_m2 * unseen.clip(min=0))[day_of]

    def sigma_of_mean_m(self, span_days: float) -> float:
        """The same of its mean over a span about the series' middle."""
        days = self.middle_day + span_days * (np.arange(0.5, 4 * _MOST_MEANS) / (4 * _MOST_MEANS) - 0.5)
        row, shared = (each.mean(axis=0) for each in self._rows(days))
        unseen = _wander(days, days).mean() - row[-len(shared) :] @ shared
        return float(np.sqrt(row @ self.squares @ row + self.wander_m2 * max(unseen, 0)))


def _means(days: Floats, *columns: Floats) -> list[Floats]:
    """Over each day that has readings, or over several such days."""
    whole_days, day_of = np.unique(np.floor(days - days[0]), return_inverse=True)
    firsts = np.flatnonzero(np.diff(day_of // -(-len(whole_days) // _MOST_MEANS), prepend=-1))
    counts = np.diff(firsts, append=len(days))
    return [(np.add.reduceat(each, firsts).T / counts).T for each in (days, *columns)]


def fit_mean_level(days: Floats, residual_m: Floats) -> MeanLevel:
    middle_day = float(days[0] + days[-1]) / 2
    node_days, means_m, terms = _means(days - middle_day, residual_m, _terms(days - middle_day))
    count, term_count = terms.shape
    design = np.column_stack([terms, np.eye(count)])
    wander = _wander(node_days, node_days)
    weather = np.exp(-abs(node_days[:, None] - node_days) / _WEATHER_DAYS) + _OWN_SHARE * np.eye(count)
    least_m = max(_LEAST_WEATHER_M, _USUAL_WEATHER_M * np.exp(-count / _CALM_DAYS))
    weathers_m2 = means_m.var() * np.array(_WEATHER_SHARES) ** 2 + least_m**2
    log_chances, posteriors = [], []
    for sizes in product(_TRENDS_M_YEAR, _SEASONS_M, _WANDERS_M):
        (trend_m_year, season_m, wander_m), chances = zip(*sizes, strict=True)
        prior = np.diag(np.r_[_ANY_MEAN_M, trend_m_year, np.full(4, season_m), np.zeros(count)] ** 2)
        prior[term_count:, term_count:] = wander_m**2 * wander
        shared = design @ prior
        for covariance in shared @ design.T + weathers_m2[:, None, None] * weather:
            misfit = means_m @ np.linalg.solve(covariance, means_m)
            log_chances.append(np.log(chances).sum() - (misfit + np.linalg.slogdet(covariance)[1]) / 2)
            posteriors.append((prior, shared, covariance, wander_m))
    weights = np.exp(np.array(log_chances) - max(log_chances))
    weights /= weights.sum()
    expected = np.zeros(term_count + count)
    squares = np.zeros((len(expected),) * 2)
    wander_m2 = 0.0
    for weight, (prior, shared, covariance, wander_m) in zip(weights, posteriors, strict=True):
        if weight > _LEAST_WEIGHT:
            gains = np.linalg.solve(covariance, shared).T
            own = gains @ means_m
            expected += weight * own
            squares += weight * (prior - gains @ shared + np.outer(own, own))
            wander_m2 += weight * wander_m**2
    return MeanLevel(middle_day, node_days, expected, squares, wander_m2)
