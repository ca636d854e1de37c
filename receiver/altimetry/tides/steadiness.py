"""Whether one tide holds for the whole series. Summer time, or a unit that changes, gives a part of it another."""

from dataclasses import dataclass

import numpy as np

from receiver.altimetry.tides.astronomy import turned
from receiver.altimetry.tides.fit import Fit
from receiver.arrays import Floats

_MOST_BLOCKS = 60
_BLOCK_READINGS = 24
_SIGMAS = 5  # every run of blocks is tried, so some 1800
_LEAST_DELAY_DAYS = 25 / 1440  # a storm shifts a shallow sea's tide by less, and summer time by more
_LEAST_GAIN = 0.25  # ice and a river's flood damp a tide by less, as a rule


@dataclass(frozen=True)
class Change:
    """Between two times the tide is later, by `size` days, or else larger, by that share."""

    first_day: float
    last_day: float
    is_delay: bool
    size: float
    sigmas: float

    def of(self, coefficients: Floats) -> Floats:
        return self.size * (turned(coefficients) if self.is_delay else coefficients)


def _likeliest(fit: Fit, effect_m: Floats, is_delay: bool) -> Change:
    days = fit.readings.days
    count = min(len(days) // _BLOCK_READINGS, _MOST_BLOCKS)
    block = np.arange(len(days)) * count // len(days)
    scores, covariance = fit.probe(effect_m[:, None] * np.equal.outer(block, np.arange(count)))
    firsts, lasts = np.triu_indices(count)
    runs = ((firsts[:, None] <= np.arange(count)) & (np.arange(count) <= lasts[:, None])).astype(float)
    runs = runs[(runs.sum(axis=1) > 1) & (runs.sum(axis=1) < count)]
    variances = ((runs @ covariance) * runs).sum(axis=1).clip(min=1e-30)
    sigmas = abs(runs @ scores) / np.sqrt(variances)
    best = sigmas.argmax()
    within = days[runs[best, block] > 0]
    return Change(within[0], within[-1], is_delay, float(runs[best] @ scores / variances[best]), float(sigmas[best]))


def find_change(fit: Fit) -> Change | None:
    """The most significant change that is too large for the sea's own."""
    if len(fit.readings.days) < 4 * _BLOCK_READINGS:
        return None
    tide_m = fit.waves @ fit.daily_coefficients
    lateness = fit.waves @ turned(fit.daily_coefficients)
    tried = ((_likeliest(fit, lateness, True), _LEAST_DELAY_DAYS), (_likeliest(fit, tide_m, False), _LEAST_GAIN))
    found = [change for change, least in tried if change.sigmas > _SIGMAS and abs(change.size) > least]
    return max(found, key=lambda each: each.sigmas, default=None)
