"""Warnings of what a level series' own shape gives away."""

import logging

import numpy as np

from receiver.altimetry.series.spline import Curve
from receiver.arrays import Floats
from receiver.gnss import utc_text

log = logging.getLogger(__name__)

_SUDDEN_UNREST = 100.0  # the curve bends ten times as sharply as it does at other times,
_SUDDEN_M_H = 0.5  # and moves by decimetres during one event
_STEP_S = 600.0  # at which the curve is looked at, whatever the rows' step
_FLAT_M = 0.04  # a mud flat keeps within so much of one height
_LEAST_RANGE_M = 0.5  # of a tide whose low water passes through that in under two hours
_FLOOR_S = (2 * 3600, 8 * 3600)  # a longer stay is that of a river between floods
_TIDAL_S = (10.5 * 3600, 14.5 * 3600)  # between two floors: a river's base flow has no such rhythm


def warn_of_sudden_change(gps_s: Floats, rate_m_h: Floats, curve: Curve) -> None:
    sudden_m_h = abs(rate_m_h) * (curve.unrest_at(gps_s) > _SUDDEN_UNREST)
    if sudden_m_h.max() > _SUDDEN_M_H:
        log.warning(
            "The level changes suddenly, most of all at %s. Within an hour of such a change the rows may be off by "
            "more than their sigma. If the water cannot do that here, a ship or the like has come into view.",
            utc_text(gps_s[sudden_m_h.argmax()]),
        )


def _floors(gps_s: Floats, level_m: Floats) -> Floats:
    """The middle of each long stay at the lowest level."""
    floor_m = np.quantile(level_m, 0.05)
    low = np.flatnonzero(abs(level_m - floor_m) < _FLAT_M)
    stays = np.split(gps_s[low], np.flatnonzero(np.diff(gps_s[low]) > 2 * _STEP_S) + 1)
    return np.array([each.mean() for each in stays if len(each) and _FLOOR_S[0] <= np.ptp(each) <= _FLOOR_S[1]])


def warn_of_drying(stretches_s: Floats, curve: Curve) -> None:
    """A tide that stops dead at one height, twice running, has left the ground that reflects."""
    gps_s = np.concatenate([np.arange(first_s, last_s + 1, _STEP_S) for first_s, last_s in stretches_s])
    level_m = curve.at(gps_s)
    apart_s = np.diff(floors_s := _floors(gps_s, level_m))
    is_tidal = (_TIDAL_S[0] < apart_s) & (apart_s < _TIDAL_S[1])
    if np.ptp(level_m) > _LEAST_RANGE_M and is_tidal.any():
        log.warning(
            "At low tide the level stays at one height for hours, as about %s. The ground that reflects has probably "
            "dried then, and the water is lower.",
            utc_text(floors_s[is_tidal.argmax()]),
        )
