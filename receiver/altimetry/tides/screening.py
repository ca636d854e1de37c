"""Readings that are not the water's: stray dates, spikes, a stuck or dry gauge, and steps in the datum."""

from dataclasses import replace
from enum import StrEnum
from itertools import pairwise

import numpy as np

from receiver.altimetry.tides.weather import Weather
from receiver.arrays import Flags, Floats, Integers

_APART_DAYS = 20.0  # readings so far from the others are a group of their own,
_APART_STEPS = 20  # if that is also so many of the usual steps
_STRAY_SHARE = 0.25  # a logger that has lost its clock may run like that for a good part of the series
_BRIEFEST_DAYS = 0.4  # most of a semidiurnal tide
_GROUP_SIGMAS = 3  # another season has other weather
_GROSS_SPREADS = 5  # times the range of the middle 80 %, from the median: kept out of the first fit
_NEIGHBOURS = 11  # a spike is judged by the median of at least so many readings,
_NEIGHBOURS_DAYS = 0.25  # or of six hours, which a storm surge outlasts
_SPIKE_SIGMAS = 8  # weather has long tails
_SHARPEST_PEAK = 0.7  # a surge's peak bends by less than this share of its height, from reading to reading
_WEATHER_SIGMAS = 5  # so much of each change is put down to the weather, which matters across gaps
# Days between two readings, and the metres by which a storm, or later a season, may change the level unseen.
_UNSEEN_CHANGES = ((0.13, 0.5, 60.0), (0.0, 0.6, 0.9))
_LEAST_FAULT_M = 0.1  # less than this is within what seiches and squalls do
_STUCK_READINGS = 3
_STUCK_DAYS = 0.08  # two hours: at a turn of the tide the last digit can stand still for nearly that long
_LIMIT_BAND = 0.02  # of the range: the readings of a dry gauge lie within this of their median
_LEAST_BAND_M = 0.008  # or within its noise
_LIMIT_SHARE = 0.02  # fewer readings at a limit bend no constituent
_RESTING_SHARE = 0.12  # no tide rests at one level for so much of the time,
_TIDAL_SHARE = 0.3  # and with this share of the level's standard deviation there is a tide
_MOST_AT_LIMIT = 0.95  # of the readings: if more stand still, it is the water that does
_LIMIT_CROWDING = 3.0  # times the readings in the next band; a plain sine wave gives up to 2.4
_FEWEST_VALUES = 30  # a coarse last digit crowds the readings at every value
_STEP_SIGMAS = 6
_STEP_ISOLATION = 4  # times the RMS of the changes around it: a storm's come in a row
_SIDE_DAYS = 15.0  # across a gap, a step is judged by the weather of so long on each side, of which a third is needed
_MOST_STEPS = 20  # each costs a column; the largest are kept


class Fault(StrEnum):
    STRAY_DATE = "stray_date"
    STUCK = "stuck"
    DRY = "dry"
    CLIPPED = "clipped"
    SPIKE = "spike"


def outlying_groups(days: Floats) -> list[slice]:
    """Readings dated far from the main group. Where there are many, that is how the series was taken."""
    steps_days = np.diff(days)
    starts = np.flatnonzero(steps_days > max(_APART_DAYS, _APART_STEPS * float(np.median(steps_days)))) + 1
    groups = [slice(*each) for each in pairwise([0, *starts.tolist(), len(days)])]
    small = [each for each in groups if each.stop - each.start < _STRAY_SHARE * len(days)]
    return small if sum(each.stop - each.start for each in small) < _STRAY_SHARE * len(days) else []


def swing_m(days: Floats, residual_m: Floats) -> float:
    """How far a residual changes in six hours, in which a wrong tide shows far more than the weather does."""
    changes_m = residual_m - np.interp(days - _NEIGHBOURS_DAYS, days, residual_m)
    return robust_std(changes_m[days - _NEIGHBOURS_DAYS >= days[0]])


def has_the_tide(days: Floats, residual_m: Floats, expected_m: float) -> bool:
    """Whether a group shows the tide of its dates, to the swing that is expected. A brief one cannot."""
    return bool(np.ptp(days) >= _BRIEFEST_DAYS and swing_m(days, residual_m) < _GROUP_SIGMAS * expected_m)


def gross(level_m: Floats) -> Flags:
    low_m, median_m, high_m = np.percentile(level_m, [10, 50, 90])
    return abs(level_m - median_m) > _GROSS_SPREADS * max(high_m - low_m, _LEAST_FAULT_M)


def _window(days: Floats) -> int:
    return max(_NEIGHBOURS, round(_NEIGHBOURS_DAYS / float(np.median(np.diff(days))))) | 1


def running_median(days: Floats, values: Floats) -> Floats:
    from scipy.ndimage import median_filter

    stride = max(_window(days) // 100, 1)  # a hundred readings give the median well enough
    medians = median_filter(values[::stride], _window(days[::stride]), mode="mirror")
    return medians.repeat(stride)[: len(values)]


def robust_std(departures: Floats) -> float:
    """From the upper quartile of their sizes. Zeros are left out: a running median often is the reading itself."""
    sizes = abs(departures[departures != 0])
    return float(np.percentile(sizes, 75)) / 1.15 if len(sizes) else 0.0


def robust_scatter(values: Floats) -> float:
    return robust_std(values - np.median(values))


def outlying(departures_m: Floats, sigma_m: Floats | float = 0.0) -> Flags:
    return abs(departures_m) > np.maximum(_SPIKE_SIGMAS * np.hypot(robust_std(departures_m), sigma_m), _LEAST_FAULT_M)


def spikes(days: Floats, residual_m: Floats, sigma_m: Floats, weather: Weather) -> Flags:
    """Readings far from their neighbours, once the tide is out. The smooth peak of a surge is spared."""
    from scipy.ndimage import label, maximum

    departures_m = residual_m - running_median(days, residual_m)
    runs, count = label(outlying(departures_m, sigma_m))
    changes_m = np.diff(residual_m)
    allowed_m = _WEATHER_SIGMAS * replace(weather, white_m=0).change_m(np.diff(days))
    allowed_m = np.maximum(allowed_m, np.interp(np.diff(days), *_UNSEEN_CHANGES))
    bends_m = abs(np.diff(changes_m - changes_m.clip(-allowed_m, allowed_m), prepend=0, append=0))
    sharpest_m, highest_m = (maximum(each, runs, np.arange(count + 1)) for each in (bends_m, abs(departures_m)))
    return (runs > 0) & (sharpest_m > _SHARPEST_PEAK * highest_m)[runs]


def storm_sigmas_m(days: Floats, residual_m: Floats, sigma_m: Floats) -> Floats:
    """About the peak of a surge, the surge's own size; elsewhere 0. Or a part of it would be taken for tide."""
    from scipy.ndimage import maximum_filter

    is_peak = outlying(residual_m - running_median(days, residual_m), sigma_m)
    width = 2 * _window(days)
    highest_m = maximum_filter(residual_m, width) + maximum_filter(-residual_m, width)
    return highest_m * maximum_filter(is_peak, width)


def scatter_m(days: Floats, residual_m: Floats, sigma_m: Floats) -> float:
    departures_m = residual_m - running_median(days, residual_m)
    return max(float(np.mean(departures_m**2 - (2 * sigma_m) ** 2)), 0) ** 0.5


def flat_runs(days: Floats, level_m: Floats) -> list[slice]:
    """Where the reading does not change for hours."""
    edges = np.r_[0, np.flatnonzero(np.diff(level_m)) + 1, len(days)]
    is_long = (np.diff(edges) >= _STUCK_READINGS) & (days[edges[1:] - 1] - days[edges[:-1]] >= _STUCK_DAYS)
    return [slice(*each) for each in zip(edges[:-1][is_long], edges[1:][is_long], strict=True)]


def stuck(runs: list[slice], level_m: Floats, tide_m: Floats) -> Flags:
    """The runs during which the tide moved by more than the last digit could hide."""
    changes_m = np.diff(np.unique(level_m))
    least_m = max(3 * float(np.median(changes_m)) if len(changes_m) else 0, _LEAST_FAULT_M, float(tide_m.std()) / 4)
    found = np.zeros(len(level_m), bool)
    for run in runs:
        found[run] = np.ptp(tide_m[run]) > least_m
    return found


def crowded_floor_m(level_m: Floats) -> float:
    """The level below which readings crowd, as those of a gauge do that falls dry; or minus infinity."""
    floor_m, top_m = np.percentile(level_m, [100 * _LIMIT_SHARE, 100 * (1 - _LIMIT_SHARE)])
    band_m = max(_LIMIT_BAND * (top_m - floor_m), _LEAST_BAND_M)
    for _ in range(2):  # the percentile lies at the lower edge of a noisy floor
        floor_m = np.median(np.r_[floor_m, level_m[abs(level_m - floor_m) <= band_m]])
    at_floor, above = np.histogram(level_m, floor_m + band_m * np.array([-1, 1, 3]))[0]
    is_crowded = _LIMIT_CROWDING * max(above, _STUCK_READINGS) < at_floor < len(level_m) * _MOST_AT_LIMIT
    return float(floor_m + 1.5 * band_m) if is_crowded else -np.inf


def rests_at_floor(level_m: Floats) -> bool:
    is_fine = len(np.unique(level_m)) >= _FEWEST_VALUES
    return bool(is_fine and np.mean(level_m < crowded_floor_m(level_m)) > _RESTING_SHARE)


def beneath_floor(days: Floats, level_m: Floats, tide_m: Floats, floor_m: float) -> Flags:
    """Readings at a floor, if the tide of the other readings goes well beneath it; or else none."""
    is_low = level_m < floor_m
    if not is_low.any():
        return is_low
    residual_m = level_m - tide_m
    surge_m = np.interp(days, days[~is_low], running_median(days[~is_low], residual_m[~is_low]))
    departures_m = residual_m - surge_m
    least_m = max(2 * robust_std(departures_m[~is_low]), _LIMIT_BAND * float(level_m.std()), _LEAST_FAULT_M / 10)
    is_resting = is_low.mean() > _RESTING_SHARE and tide_m.std() > _TIDAL_SHARE * level_m.std()
    return is_low & (np.percentile(departures_m[is_low], 75) > (0 if is_resting else least_m))


def _change_across_m(days: Floats, residual_m: Floats, last: int) -> float:
    """The standard deviation of the weather's change across a gap, as far as its two sides show it."""
    first, end = np.searchsorted(days, [days[last] - _SIDE_DAYS, days[last + 1] + _SIDE_DAYS])
    sides = slice(first, last + 1), slice(last + 1, end)
    if min(np.ptp(days[each]) for each in sides) < _SIDE_DAYS / 3 or end - first < 4 * _NEIGHBOURS:
        return np.inf
    return max(float(np.hypot(*(residual_m[each].std() for each in sides))), _LEAST_FAULT_M)


def datum_steps(days: Floats, residual_m: Floats, sigma_m: Floats, weather: Weather) -> Integers:
    """The readings before which the level jumps, as weather cannot, and stays."""
    changes_m = np.diff(residual_m)
    sigmas = changes_m / np.sqrt(weather.change_m(np.diff(days)) ** 2 + sigma_m[1:] ** 2 + sigma_m[:-1] ** 2)
    # A large step inflates the weather that was fitted with it.
    sigmas /= np.clip(robust_std(sigmas), 0.3, 1)
    for last in np.flatnonzero((np.diff(days) > 1) & (abs(changes_m) > _STEP_SIGMAS * _LEAST_FAULT_M)).tolist():
        sigmas[last] = max(abs(sigmas[last]), abs(changes_m[last]) / _change_across_m(days, residual_m, last))
    stated_m = np.hypot(sigma_m[1:], sigma_m[:-1]) + 1e-9  # however smooth the series is
    sigmas = np.minimum(abs(sigmas), abs(changes_m) / stated_m)
    window = _window(days)
    least_m = np.interp(np.diff(days), *_UNSEEN_CHANGES).clip(min=_LEAST_FAULT_M)
    found: list[int] = []
    candidates = np.flatnonzero((abs(sigmas) > _STEP_SIGMAS) & (abs(changes_m) > least_m))
    for last in candidates[np.argsort(-abs(changes_m[candidates]))].tolist():
        first = max(last + 1 - window, 0)
        lasting_m = np.median(residual_m[last + 1 : last + 1 + window]) - np.median(residual_m[first : last + 1])
        around = np.delete(sigmas[first : last + window], last - first)
        is_isolated = abs(sigmas[last]) > _STEP_ISOLATION * np.sqrt(np.mean(around**2))
        if is_isolated and 0.5 < lasting_m / changes_m[last] < 2:
            found.append(last + 1)
        if len(found) == _MOST_STEPS:
            break
    return np.sort(np.array(found, int))
