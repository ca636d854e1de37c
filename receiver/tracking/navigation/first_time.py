"""The time in a band whose messages do not tell it, or not soon: from the codes, a position and a guess.

The satellites' ranges change at different rates, up to 800 m/s, so their differences tell the time to some
milliseconds. The longest secondary code then tells it exactly, if that is long enough.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from receiver.arrays import Flags, Floats
from receiver.gnss import SPEED_OF_LIGHT_M_S, Position, unit
from receiver.gnss.position import OUTLIER_SIGMAS, Ranges, corrected, redundancies, without_outliers
from receiver.tracking.navigation.given_time import Sighted, predicted_ranges

FEWEST_SATELLITES = 4  # two more than the unknowns, which are the codes' common phase and the time
REACH_S = 600.0  # of the guess. In that time two ranges part by up to 1000 km, a third of GLONASS's 10 ms
_POSITION_SIGMAS_M = (10.0, 1e5)  # the position is taken as right; failing that, as rough
_OFFSET_SIGMA_M = 100.0  # between systems
_WORST_SIGMA_S = 0.1  # in which an elevation changes by under a thousandth of a degree
_SURE_SIGMAS = 4.0
_SAME_S = 1e-5  # a guess that the codes bear out so closely is seldom chance
_SETTLED_S = 1e-3


class FoundTime(NamedTuple):
    """Of the sample that the engine is about to take."""

    whole_ms: int
    fraction_s: float
    error_s: float  # by which it may be wrong, in whole cycles; 0 if it is exact
    is_as_guessed: bool


class _Fit(NamedTuple):
    gps_s: float
    sigma_s: float
    arrivals_s: Floats  # the time of reception by each satellite, modulo its cycle
    used: Flags
    worst_residual_sigmas: float


def _fit(
    sighted: Sequence[Sighted], antenna: Position, air: Ranges, position_sigma_m: float, used: Flags
) -> _Fit | None:
    """Gauss-Newton from the guess, which is the time of `air`."""
    cycle_s = math.gcd(*(each.cycle_ms for each in sighted)) / 1000
    phases_s = np.array([each.phase_ms / 1000 + each.observation.smoothed_s for each in sighted])
    systems = np.array([each.orbit.system for each in sighted])
    offsets = systems[:, None] == np.unique(systems)
    priors = np.diag([0, 0, *[1 / position_sigma_m] * 3, *[1 / _OFFSET_SIGMA_M] * offsets.shape[1]])[2:]
    gps_s = air.gps_s
    for _ in range(8):  # ample: it converges quadratically
        satellites_ecef_m, ranges_m = predicted_ranges(sighted, antenna, gps_s)
        rates_m_s = predicted_ranges(sighted, antenna, gps_s + 1)[1] - ranges_m
        minus_delays_m, sigmas_m = corrected(replace(air, satellites_ecef_m=satellites_ecef_m), antenna)
        arrivals_s = phases_s + (ranges_m - minus_delays_m) / SPEED_OF_LIGHT_M_S
        spread_s = (arrivals_s - arrivals_s[used][0] + cycle_s / 2) % cycle_s - cycle_s / 2
        design = np.c_[np.ones(len(sighted)), -rates_m_s, unit(satellites_ecef_m - antenna.ecef_m), offsets]
        weighted = np.vstack([(design / sigmas_m[:, None])[used], priors])
        prefit = np.r_[(SPEED_OF_LIGHT_M_S * spread_s / sigmas_m)[used], np.zeros(len(priors))]
        gain = np.linalg.pinv(weighted, rcond=0)
        step = gain @ prefit
        gps_s += step[1]
        if not abs(gps_s - air.gps_s) < REACH_S:
            return None
        if abs(step[1]) < _SETTLED_S:
            covariance = gain @ gain.T
            worst_sigmas = np.max(abs(prefit - weighted @ step) / np.sqrt(redundancies(weighted, covariance)))
            return _Fit(gps_s, math.sqrt(covariance[1, 1]), arrivals_s, used, float(worst_sigmas))
    return None


def _on_the_cycle(sighted: Sequence[Sighted], fit: _Fit, guess_gps_s: float) -> FoundTime:
    longest = max(np.flatnonzero(fit.used).tolist(), key=lambda k: sighted[k].cycle_ms)
    cycle_ms = sighted[longest].cycle_ms
    arrival_s = float(fit.arrivals_s[longest])
    error_s = _SURE_SIGMAS * fit.sigma_s
    is_guess_right = abs(math.remainder(guess_gps_s - arrival_s, cycle_ms / 1000)) < _SAME_S
    is_guess_right &= abs(guess_gps_s - fit.gps_s) < error_s
    near_s = guess_gps_s if is_guess_right else fit.gps_s
    whole_ms = cycle_ms * round(1000 * (near_s - arrival_s) / cycle_ms)
    is_only_one = abs(whole_ms / 1000 + arrival_s - fit.gps_s) + error_s < cycle_ms / 1000
    return FoundTime(whole_ms, arrival_s, 0.0 if is_only_one else error_s, is_guess_right)


def find_time(sighted: Sequence[Sighted], antenna: Position, air: Ranges) -> FoundTime | None:
    """`air` has the guess, the atmosphere, the carriers and the codes' noise, and pseudoranges of zero."""
    for sigma_m in _POSITION_SIGMAS_M:
        fewest = max(FEWEST_SATELLITES, len(sighted) - 2)
        fit = without_outliers(partial(_fit, sighted, antenna, air, sigma_m), len(sighted), fewest)
        if fit and fit.sigma_s < _WORST_SIGMA_S:
            return _on_the_cycle(sighted, fit, air.gps_s)
    return None


def lead_s(sighted: Sequence[Sighted], antenna: Position, air: Ranges) -> float:
    """How much later than the time of `air` a band's samples were taken, if its ranges prove that they were."""
    fit = _fit(sighted, antenna, air, _POSITION_SIGMAS_M[0], np.ones(len(sighted), bool))
    if not (fit and fit.worst_residual_sigmas < OUTLIER_SIGMAS):
        return 0.0
    return fit.gps_s - air.gps_s if abs(fit.gps_s - air.gps_s) > OUTLIER_SIGMAS * fit.sigma_s else 0.0
