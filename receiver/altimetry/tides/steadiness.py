"""Whether one tide holds for the whole series. A clock or a unit that changes, at once or slowly, gives it another."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from receiver.altimetry.tides.astronomy import TideModel, catalogue, turned
from receiver.altimetry.tides.fit import Fit

_MOST_BLOCKS = 60
_BLOCK_READINGS = 24
_FEWEST_BLOCKS = 4
_SIGMAS = 5  # every run of blocks is tried, so some 1800
_LASTING_SIGMAS = 3  # lasting changes are few, and one of so many sigmas widens the sigmas without a warning
_LASTING_SHARE = 0.1  # of the blocks, on each side of a lasting change
# The least delay in days, and the least gain, that are not the sea's own.
_LEAST_PASSING = (25 / 1440, 0.25)  # a storm shifts a shallow sea's tide by less, and ice or a flood damps it by less
_LEAST_LASTING = (8 / 1440, 0.08)  # the seasons change M2 by a few per cent
_SPREAD_SHARE = 0.3  # of a change's error, which the fit hands on to other phases and constituents
_YEARLY_DAYS = 550  # in a shorter series, summer time is found as one run of blocks
_LEAST_YEARLY = 0.12  # H1 and H2 together, beside M2: summer time gives 0.3, and few seas a third of that


class Course(Enum):
    SUDDEN = auto()
    GRADUAL = auto()
    YEARLY = auto()


@dataclass(frozen=True)
class Change:
    """Between two times the tide is later, by `size` days, or else larger, by that share; or it slowly becomes so."""

    first_day: float
    last_day: float
    is_delay: bool
    course: Course
    size: float
    sigmas: float
    is_fault: bool  # it is certain, and too large for the sea's own

    def widen(self, model: TideModel) -> TideModel:
        """Either part of the series may be the right one, and a drift may go on."""
        error_m = self.size * (turned(model.coefficients) if self.is_delay else model.coefficients)
        sizes_m2 = abs(error_m.view(complex)) ** 2
        spread = np.diag(_SPREAD_SHARE**2 * sizes_m2.repeat(2))
        model = replace(model, covariance=model.covariance + np.outer(error_m, error_m) + spread)
        if self.course is not Course.GRADUAL:
            return model
        drift_m_day = float(np.hypot(model.drift_m_day, np.sqrt(sizes_m2.sum()) / (self.last_day - self.first_day)))
        return replace(model, drift_m_day=drift_m_day, middle_day=(self.first_day + self.last_day) / 2)


def _likeliest(fit: Fit, is_delay: bool) -> Change | None:
    """Of a change in any run of blocks, and a steady drift through all of them."""
    days = fit.readings.days
    count = min(len(days) // _BLOCK_READINGS, _MOST_BLOCKS)
    block = np.arange(len(days)) * count // len(days)
    effect_m = fit.waves @ (turned(fit.daily_coefficients) if is_delay else fit.daily_coefficients)
    ramp = (days - days.mean()) / np.ptp(days)
    scores, covariance = fit.probe(effect_m[:, None] * np.column_stack([np.equal.outer(block, np.arange(count)), ramp]))
    firsts, lasts = np.triu_indices(count, 1)
    is_part = lasts - firsts < count - 1
    firsts = np.r_[firsts[is_part], count]  # the last shape is the ramp alone
    lasts = np.r_[lasts[is_part], count]
    shapes = ((firsts[:, None] <= np.arange(count + 1)) & (np.arange(count + 1) <= lasts[:, None])).astype(float)
    variances = ((shapes @ covariance) * shapes).sum(axis=1).clip(min=1e-30)
    sizes = shapes @ scores / variances
    sigmas = abs(sizes) * np.sqrt(variances)
    is_gradual = firsts == count
    is_long = abs(shapes.sum(axis=1) / count - 0.5) <= 0.5 - _LASTING_SHARE
    is_lasting = is_gradual | (is_long & ((firsts == 0) | (lasts == count - 1)))
    least = np.where(is_lasting, _LEAST_LASTING[not is_delay], _LEAST_PASSING[not is_delay])
    is_fault = (sigmas > _SIGMAS) & (abs(sizes) > least)
    counts = is_fault if is_fault.any() else is_lasting & (sigmas > _LASTING_SIGMAS)
    if not counts.any():
        return None
    best = (sigmas * counts).argmax()
    within = days if is_gradual[best] else days[shapes[best, block] > 0]
    course = Course.GRADUAL if is_gradual[best] else Course.SUDDEN
    found = float(sizes[best]), float(sigmas[best]), bool(is_fault[best])
    return Change(within[0], within[-1], is_delay, course, *found)


def _yearly(fit: Fit) -> Change | None:
    """The fit takes up a delay in every summer with H1 and H2, which lie a cycle a year to either side of M2."""
    table = catalogue()
    days = fit.readings.days
    m2, *sides = map(table.names.index, ("M2", "H1", "H2"))
    amplitudes_m = abs(fit.coefficients.view(complex))
    sides_m = float(amplitudes_m[sides].sum())
    sigmas = sides_m / float(np.sqrt(np.diag(fit.covariance).reshape(-1, 2)[sides].sum()))
    if np.ptp(days) < _YEARLY_DAYS or sigmas < _SIGMAS or sides_m < _LEAST_YEARLY * amplitudes_m[m2]:
        return None
    # A square wave's step is pi / 2 times the amplitude of its first harmonic.
    delay_days = float(np.arctan2(sides_m, amplitudes_m[m2]) / (4 * table.per_day[m2]))
    return Change(days[0], days[-1], True, Course.YEARLY, delay_days, sigmas, True)


def find_changes(fit: Fit) -> list[Change]:
    """Of the tide's timing and of its size, the more significant first."""
    if len(fit.readings.days) < _FEWEST_BLOCKS * _BLOCK_READINGS:
        return []
    found = _likeliest(fit, True), _likeliest(fit, False), _yearly(fit)
    return sorted(filter(None, found), key=lambda each: -each.sigmas)
