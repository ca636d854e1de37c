"""What is known of a tide before its readings: how the constituents of one species go together.

The sea answers the tidal force smoothly in frequency (the "credo of smoothness" of Munk and Cartwright 1966). So P1
is near a third of K1, with nearly its phase, and that is what infers it where the readings cannot tell the two apart.
Not every series is such a sea. Each species therefore has several patterns, which the readings' likelihood weighs.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from receiver.altimetry.tides.astronomy import catalogue
from receiver.arrays import Flags, Floats, Integers

_SMOOTH_PER_DAY = 0.13  # over this much frequency the response changes; S2 and M2 then differ by about a half
_AGE_DAYS = {1: 0.9, 2: 1.3}  # the usual lag of spring tides behind the moon
_SLOPE_DAYS = {1: 0.0, 2: -4.0}  # of the response's logarithm: S2 is mostly a third of M2, though its force is 0.47
_LEAST_SHARE = 0.004  # of its species' largest, that any constituent may owe to other causes than the force
# Typical sizes beside the species' largest, of what shallow water, sunshine and the seasons add.
_LOCAL_SHARES = {
    **{"SA": 1.0, "SSA": 0.4, "MSM": 0.05, "MM": 0.12, "MSF": 0.12, "MF": 0.15},
    **{"S1": 0.03, "TAU1": 0.015, "SO1": 0.015, "NO1": 0.015, "PSI1": 0.01},
    **{"MU2": 0.03, "L2": 0.025, "S2": 0.03, "H1": 0.01, "H2": 0.01, "EPS2": 0.008, "LDA2": 0.01, "MSN2": 0.008},
    **{"MK3": 1.0, "MO3": 0.7, "M3": 0.7, "SO3": 0.4, "SK3": 0.3},
    **{"M4": 1.0, "MS4": 0.6, "MN4": 0.4, "MK4": 0.2, "SN4": 0.1, "S4": 0.1, "SK4": 0.06},
    **{"2MK5": 1.0, "2SK5": 0.1, "3MK7": 1.0, "M8": 1.0},
    **{"M6": 1.0, "2MS6": 0.9, "2MN6": 0.5, "2MK6": 0.25, "2SM6": 0.2, "MSK6": 0.15},
}
# Of the diurnal and semidiurnal tides: how far each constituent departs from the smooth response, a factor on the
# local shares, and the chance of such a place. The second is an estuary, or near a point where the tide vanishes.
_SEAS = ((0.06, 1.0, 0.85), (0.25, 3.0, 0.13))
_CHANCE_OF_ANY_SIZES = 0.01  # that no constituent says anything of another, as below a power station
_CHANCE_OF_FEW = 0.001  # that only the largest one, two, three or four exist, as in a model's output, alike or not
_LARGEST_OVERTIDE = 0.6  # of the series' standard deviation; the other species may have all of it, and more
_LARGEST_TIDE = 3.0  # a few days about neap tide show a fraction of what there is
_SMALLEST_SHARE = 0.02  # of the largest size: that is tried however little the readings say
_LEAST_SIGMAS = 4.0  # a size that the noise would hide is never assumed, or a small tide would be shrunk to none
_SIZES = 40  # tried between the smallest and the largest, equally likely in their logarithm


@dataclass(frozen=True)
class Species:
    """`patterns` are square roots of covariances, for a size of 1 m."""

    number: int
    members: Integers  # in the catalogue, the largest first
    shares: Floats  # their typical sizes, beside the first
    patterns: tuple[Floats, ...]
    chances: Floats

    @property
    def columns(self) -> Integers:
        return (2 * self.members[:, None] + np.arange(2)).ravel()

    def with_any_sizes(self, is_resolved: Flags) -> "Species":
        """With one more pattern, in which each resolved constituent may be the largest."""
        pattern = _pattern(np.diag(np.where(is_resolved[self.members], 1, self.shares**2)))
        return replace(self, patterns=(*self.patterns, pattern), chances=np.r_[self.chances, _CHANCE_OF_ANY_SIZES])

    def prior(self, information: Floats, score: Floats, std_m: float) -> Floats:
        """The square root of the prior covariance, averaged over patterns and sizes by their posterior probability.

        `information` and `score` are the normal equations of this species, with all others eliminated.
        """
        largest_m = std_m * (_LARGEST_TIDE if self.number <= 2 else _LARGEST_OVERTIDE)
        hidden_m = _LEAST_SIGMAS / np.sqrt(max(information[0, 0], information[1, 1], 1e-9))
        variances_m2 = np.geomspace(min(hidden_m, largest_m * _SMALLEST_SHARE), largest_m, _SIZES) ** 2
        log_odds = np.empty((len(self.patterns), _SIZES))
        for row, pattern in enumerate(self.patterns):
            strengths, axes = np.linalg.eigh(pattern.T @ information @ pattern)
            gains = 1 + np.outer(variances_m2, strengths.clip(min=0))
            explained = np.outer(variances_m2, (score @ pattern @ axes) ** 2) / gains
            log_odds[row] = (explained - np.log(gains)).sum(axis=1) / 2 + np.log(self.chances[row])
        odds = np.exp(log_odds - log_odds.max())
        weights_m2 = odds @ variances_m2 / odds.sum()
        return _root(
            np.average([each @ each.T for each in self.patterns], axis=0, weights=weights_m2) * weights_m2.sum()
        )


def _root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(min=0))


def _pattern(covariance: np.ndarray) -> Floats:
    """From the covariance of complex amplitudes, for their real and imaginary parts."""
    return _root((np.kron(covariance.real, np.eye(2)) + np.kron(covariance.imag, [[0, -1], [1, 0]])) / 2)


def _smooth_response(number: int, per_day: Floats, forces: Floats) -> np.ndarray:
    """A Matérn process of order 3/2 in frequency."""
    apart = per_day[:, None] - per_day
    distance = np.sqrt(3) * abs(apart) / _SMOOTH_PER_DAY
    return np.outer(forces, forces) * (1 + distance) * np.exp(-distance + 2j * np.pi * _AGE_DAYS[number] * apart)


def _species(number: int) -> Species:
    table = catalogue()
    members = np.flatnonzero(table.species == number)
    local = np.array([_LOCAL_SHARES.get(table.names[each], _LEAST_SHARE) for each in members])
    forces = np.zeros(len(members))
    if number in _AGE_DAYS:
        forces = table.equilibrium[members] * np.exp(_SLOPE_DAYS[number] * table.per_day[members])
        forces /= forces.max()
    shares = np.hypot(forces, local)
    order = np.argsort(-shares, kind="stable")
    members = members[order]
    local, forces, shares = np.array([local, forces, shares])[:, order]
    choices = []
    if number in _AGE_DAYS:
        smooth = _smooth_response(number, table.per_day[members], forces)
        for departure, factor, chance in _SEAS:
            choices.append((smooth + np.diag((departure * forces) ** 2 + (factor * local) ** 2), chance))
        for few in range(1, 5):
            exists = np.arange(len(members)) < few
            choices.append((np.diag(shares**2 * exists), _CHANCE_OF_FEW))
            choices.append((choices[0][0] * np.outer(exists, exists), _CHANCE_OF_FEW))
    else:
        choices.append((np.diag(shares**2), 1.0))
    patterns = tuple(_pattern(covariance) for covariance, _ in choices)
    return Species(number, members, shares, patterns, np.array([chance for _, chance in choices]))


@cache
def all_species() -> tuple[Species, ...]:
    """The semidiurnal and the diurnal first: they are the likelier source of whatever two species could explain."""
    return tuple(_species(number) for number in (2, 1, 0, 4, 3, 6, 5, 7, 8))
