"""What the water's own motion may add to the mean of a few heights, each of which is that of its lag later."""

import math

import numpy as np

from receiver.altimetry.moving_level import usual_motion
from receiver.arrays import Floats

# The usual size of each part of a semidiurnal and a diurnal tide, and the period. Together they move by 0.4 m an hour.
_TIDES = ((0.8, 12.42 * 3600), (0.3, 23.93 * 3600))
_EVENTS_DIFFER_M = 0.005  # through the antenna and the air, so that no smaller difference is taken for a rate


def rate_sigma_m(gps_s: Floats, lags_s: Floats, heights_m: Floats, sigmas_m: Floats) -> float:
    """The RMS difference of the weighted mean from the mean level at these times, over the tides that fit.

    Rising and setting satellites at one time rule out a tide, or cancel it. Rising ones alone do neither.
    """
    sizes_m, periods_s = np.transpose(_TIDES)
    speeds_rad_s = math.tau / periods_s
    levels_m = usual_motion(heights_m.mean()) * sizes_m * np.exp(1j * np.outer(gps_s - gps_s.mean(), speeds_rad_s))
    seen_m = (levels_m * (1 + 1j * np.outer(lags_s, speeds_rad_s))).view(float)  # [event, part of a tide]
    errors_m = np.average(seen_m, axis=0, weights=sigmas_m**-2) - levels_m.view(float).mean(axis=0)
    weights = 1 / (sigmas_m**2 + _EVENTS_DIFFER_M**2)
    seen_m -= np.average(seen_m, axis=0, weights=weights)
    covariance = np.linalg.inv(seen_m.T * weights @ seen_m + np.eye(len(errors_m)))
    parts = covariance @ (seen_m.T @ (weights * (heights_m - heights_m.mean())))
    return math.sqrt((errors_m @ parts) ** 2 + errors_m @ covariance @ errors_m)
