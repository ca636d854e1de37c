"""A level series against a gauge, and what a gauge's file most often has wrong: its zone, its unit or its sign."""

import logging
from dataclasses import dataclass

import numpy as np

from receiver.altimetry.series.level import Level
from receiver.altimetry.tides.screening import outlying, robust_scatter
from receiver.arrays import Flags, Floats
from receiver.geometry import Tide
from receiver.gnss.gpstime import utc_text

log = logging.getLogger(__name__)

_FEWEST_PAIRS = 6  # the standard deviation of fewer is uncertain by over a third
_LONGEST_HOLE_S = 3700.0  # a series is interpolated between hourly readings, and no further
_DENSE_S = 960.0  # between readings a quarter of an hour apart, a straight line misses a tide by 0.2 %
_STEP_SLACK = 1.03  # steps that differ by less are the same
_MOST_OUTLIERS = 0.1  # of the rows: more than that are the disagreement itself
_SHIFTS_S = 300.0 * np.array(sorted(range(-168, 169), key=abs))  # the zones reach 14 hours; the smallest shifts first
_LEAST_SHIFT_S = 900.0  # the tide takes some minutes to reach a gauge nearby
_SHORTEST_SHIFTED_S = 12 * 3600.0  # a shorter piece of a tide fits many others
_ROWS_TRIED = (12, 1000)  # the fewest that say anything, and the most that are needed
_BETTER = 0.6  # an explanation must leave this share of the scatter, or less
_FOLLOWS = 0.4  # and this share of the level's own movement, which is a correlation of 0.92
_UNLIKE = 0.7  # a gauge that leaves this share of it explains less than half
_MOVING_SIGMAS = 5  # a level that moves by fewer of its sigmas has nothing to be followed
_ALIKE_SCALES = (2 / 3, 1.5)  # the tide's range differs along a coast
_UNITS = {"feet": 1 / 0.3048, "decimetres": 10.0, "inches": 1 / 0.0254, "centimetres": 100.0, "millimetres": 1000.0}
_UNIT_TOLERANCE = 0.2


@dataclass(frozen=True)
class Comparison:
    """`offset_m` is the series less the gauge, and holds the difference of their datums.

    The first four are of the gauge as it was read, without the `outliers`. The last two are None unless found.
    """

    count: int
    std_m: float
    offset_m: float
    correlation: float | None
    outliers: int = 0
    time_shift_s: float | None = None  # the gauge's times are so much later than the level's
    scale: float | None = None  # the gauge moves so many times as far


@dataclass(frozen=True)
class _Match:
    shift_s: float
    scale: float
    left_m: float  # the scatter that remains


def _between(times_s: Floats, values: Floats, at_s: Floats, longest_s: float) -> Floats:
    """Interpolated across steps up to the longest; NaN elsewhere."""
    before = np.searchsorted(times_s, at_s, side="right") - 1
    after = np.searchsorted(times_s, at_s)
    padded_s = np.r_[times_s, np.nan]  # for the places before the first and after the last
    return np.where(padded_s[after] - padded_s[before] <= longest_s, np.interp(at_s, times_s, values), np.nan)


def gauge_at(gauge: Tide, gps_s: Floats, longest_s: float = _LONGEST_HOLE_S) -> Floats:
    """The gauge's level in its own datum; NaN where it has no readings."""
    return _between(gauge.gps_s, gauge.level_m, gps_s, longest_s) + gauge.mean_m


class Pairing:
    """The denser series is interpolated, since a straight line between hourly readings misses a tide by 3 %.

    So the two meet at the level's rows where the gauge is dense, and at the gauge's own readings elsewhere.
    """

    def __init__(self, level: Level, gauge: Tide, most: int | None = None) -> None:
        self._level = level
        self._gauge = gauge
        step_s = float(np.median(np.diff(level.gps_s))) if len(level.gps_s) > 1 else 0.0
        self.longest_s = float(np.clip(_STEP_SLACK * step_s, _DENSE_S, _LONGEST_HOLE_S))
        is_dense = np.diff(gauge.gps_s) <= self.longest_s
        is_lone = ~(np.r_[False, is_dense] | np.r_[is_dense, False])
        is_near = abs(gauge.gps_s - gauge.gps_s.clip(level.gps_s[0], level.gps_s[-1])) <= _SHIFTS_S.max()
        lone = np.flatnonzero(is_lone & is_near)
        is_known = ~np.isnan(gauge_at(gauge, level.gps_s, self.longest_s))
        rows = np.flatnonzero(is_known & ~np.isin(level.gps_s, gauge.gps_s[lone]))
        self._rows, self._lone = (each[:: len(each) // most + 1 if most else 1] for each in (rows, lone))

    def pairs(self, shift_s: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """Rising times, and the level and the gauge at them, if the gauge's times are late by the shift."""
        level = self._level
        gauge = self._gauge
        rows_s = level.gps_s[self._rows]
        lone_s = gauge.gps_s[self._lone] - shift_s
        at_lone_m = _between(level.gps_s, level.surface_height_m, lone_s, self.longest_s)
        gps_s = np.r_[rows_s, lone_s]
        ours_m = np.r_[level.surface_height_m[self._rows], at_lone_m]
        theirs_m = np.r_[gauge_at(gauge, rows_s + shift_s, self.longest_s), gauge.level_m[self._lone] + gauge.mean_m]
        known = np.flatnonzero(~np.isnan(ours_m + theirs_m))
        known = known[gps_s[known].argsort()]
        return gps_s[known], ours_m[known], theirs_m[known]


def _inliers(differences_m: Floats) -> Flags:
    is_outlier = outlying(differences_m - np.median(differences_m))
    return ~(is_outlier & (is_outlier.mean() <= _MOST_OUTLIERS))


def mean_offset_m(differences_m: Floats) -> float:
    return float(differences_m[_inliers(differences_m)].mean())


def _scale(ours_m: Floats, theirs_m: Floats) -> float:
    """The gauge's movement over ours, from the scatters of their sum and difference, which spikes do not move."""
    ours, theirs = (max(robust_scatter(each), 1e-9) for each in (ours_m, theirs_m))
    is_alike = robust_scatter(ours_m / ours - theirs_m / theirs) <= robust_scatter(ours_m / ours + theirs_m / theirs)
    return theirs / ours * (1 if is_alike else -1)


def _best_match(level: Level, gauge: Tide) -> _Match | None:
    """The simplest of: a scale, a shift, or both; if it explains far more than the gauge as it stands."""
    pairing = Pairing(level, gauge, _ROWS_TRIED[1])
    gps_s, level_m, _ = pairing.pairs()
    if len(gps_s) < _ROWS_TRIED[0]:
        return None
    plain: list[_Match] = []
    scaled: list[_Match] = []
    for shift_s in _SHIFTS_S.tolist() if np.ptp(gps_s) >= _SHORTEST_SHIFTED_S else [0.0]:
        _, ours_m, theirs_m = pairing.pairs(shift_s)
        if len(ours_m) >= len(gps_s) / 2:
            scale = _scale(ours_m, theirs_m)
            plain.append(_Match(shift_s, 1.0, robust_scatter(ours_m - theirs_m)))
            scaled.append(_Match(shift_s, scale, robust_scatter(ours_m - theirs_m / scale)))
    best = plain[0]
    for match in (scaled[0], _nearest_good(plain), _nearest_good(scaled)):
        if match.left_m < _BETTER * best.left_m:
            best = match
    return best if best.left_m < _FOLLOWS * robust_scatter(level_m) else None


def _nearest_good(matches: list[_Match]) -> _Match:
    """A tide repeats, so of the shifts that fit about as well as the best, the one in the nearest dip."""
    least_m = min(each.left_m for each in matches)
    nearest = next(each for each in matches if _BETTER * each.left_m <= least_m)
    return min((each for each in matches if abs(each.shift_s - nearest.shift_s) <= 3600), key=lambda each: each.left_m)


def _warn_of_scale(name: str, scale: float) -> None:
    if scale < 0:
        log.warning("%s falls as the level rises: does it give a depth, or a distance down to the water?", name)
    if not _ALIKE_SCALES[0] < abs(scale) < _ALIKE_SCALES[1]:
        units = [unit for unit, factor in _UNITS.items() if abs(abs(scale) / factor - 1) < _UNIT_TOLERANCE]
        question = f"is it in {units[0]}? Say so with --unit." if units else "is its unit right?"
        log.warning("%s moves %.3g times as far as the level: %s", name, abs(scale), question)


def _diagnosis(level: Level, gauge: Tide) -> tuple[float | None, float | None]:
    """The time shift and the scale, each with its warning, or None."""
    match = _best_match(level, gauge)
    if match is None:
        return None, None
    if is_shifted := abs(match.shift_s) >= _LEAST_SHIFT_S:
        log.warning(
            "%s fits the level to %.3f m if its times are taken as UTC%+.3g h: is its zone right? See --time-zone.",
            *(gauge.name, match.left_m, match.shift_s / 3600),
        )
    if is_scaled := not _ALIKE_SCALES[0] < match.scale < _ALIKE_SCALES[1]:
        _warn_of_scale(gauge.name, match.scale)
    return match.shift_s if is_shifted else None, match.scale if is_scaled else None


def compare(level: Level, gauge: Tide) -> Comparison | None:
    """Nothing is corrected: a gauge that seems to be wrong, or that cannot be compared, is named in a warning."""
    _, ours_m, theirs_m = Pairing(level, gauge).pairs()
    if len(ours_m) < _FEWEST_PAIRS:
        theirs, ours = (f"{utc_text(each.gps_s[0])} to {utc_text(each.gps_s[-1])}" for each in (gauge, level))
        log.warning(
            "%s is not compared: it meets the level at %d times, and %d are needed. It spans %s, the level %s.",
            *(gauge.name, len(ours_m), _FEWEST_PAIRS, theirs, ours),
        )
        return None
    is_inlier = _inliers(ours_m - theirs_m)
    if outliers := int((~is_inlier).sum()):
        log.warning(
            "%d of %d rows lie far from %s and are left out of the comparison. With them its scatter is %.3f m.",
            *(outliers, len(ours_m), gauge.name, np.std(ours_m - theirs_m)),
        )
    ours_m = ours_m[is_inlier]
    theirs_m = theirs_m[is_inlier]
    correlation = float(np.corrcoef(ours_m, theirs_m)[0, 1]) if ours_m.std() * theirs_m.std() > 1e-12 else None
    differences_m = ours_m - theirs_m
    spread = float(differences_m.std()), float(differences_m.mean())
    diagnosis = _diagnosis(level, gauge)
    moves = ours_m.std() > _MOVING_SIGMAS * np.median(level.sigma_m)
    if diagnosis == (None, None) and moves and spread[0] > _UNLIKE * ours_m.std():
        log.warning("%s does not follow the level: are its zone, its unit and its sign right?", gauge.name)
    return Comparison(len(ours_m), *spread, correlation, outliers, *diagnosis)
