"""The readings that are fitted: hourly means, and whether they are only the high and low waters."""

from dataclasses import dataclass

import numpy as np

from receiver.altimetry.tides.astronomy import catalogue, waves_in_chunks
from receiver.arrays import Floats, Integers

_LEAST_SIGMA_M = 0.01  # in an hour's mean, no reading outweighs the others by a claim to be better than this
_TURNS_APART_DAYS = (4 / 24, 10 / 24)  # a diurnal tide's 12 hours could as well be from one high water to the next
_ALTERNATING_SHARE = 0.9  # the rest allows for turns that are missing
_LEAST_JITTER_DAYS = 2 / 1440  # a clock's steps are equal, and those between turns are not


@dataclass(frozen=True)
class Readings:
    days: Floats  # of UTC, rising
    level_m: Floats
    sigma_m: Floats
    stretch: Integers  # counts the steps in the datum so far
    spread_days: Floats  # the standard deviation of the times that each is the mean of

    def waves(self, lat_deg: float) -> Floats:
        """Each shrunk as a mean over its times shrinks it, so that no amplitude comes out too small."""
        turns = np.outer(self.spread_days, catalogue().per_day.repeat(2))
        shrinking = np.sinc(np.sqrt(12) * turns)
        return np.concatenate(list(waves_in_chunks(self.days, lat_deg))) * shrinking

    @property
    def are_high_and_low_waters(self) -> bool:
        steps_days = np.diff(self.days)
        rises = np.diff(self.level_m) > 0
        return bool(
            _TURNS_APART_DAYS[0] < np.median(steps_days) < _TURNS_APART_DAYS[1]
            and np.mean(rises[1:] != rises[:-1]) > _ALTERNATING_SHARE
            and np.median(abs(steps_days[2:] - steps_days[:-2])) > _LEAST_JITTER_DAYS
        )


def hourly_means(days: Floats, level_m: Floats, sigma_m: Floats, stretch: Integers) -> Readings:
    """Weighted by the sigmas. Those are averaged and not reduced, since a smoothed series' errors last for an hour."""
    hours = np.floor(24 * days + 0.5)
    is_first = np.r_[True, (np.diff(hours) != 0) | (np.diff(stretch) != 0)]
    group = is_first.cumsum() - 1
    weights = 1 / (sigma_m**2 + _LEAST_SIGMA_M**2)

    def mean(values: Floats) -> Floats:
        return np.bincount(group, weights * values) / np.bincount(group, weights)

    mean_days = mean(days)
    spread_days = np.sqrt(mean((days - mean_days[group]) ** 2))
    return Readings(mean_days, mean(level_m), np.sqrt(mean(sigma_m**2)), stretch[is_first], spread_days)
