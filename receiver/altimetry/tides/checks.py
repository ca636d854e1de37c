"""The warnings of a tidal analysis."""

import logging

import numpy as np

from receiver.altimetry.tides.astronomy import MAIN, catalogue
from receiver.altimetry.tides.fit import Fit
from receiver.altimetry.tides.mean_level import YEAR_DAYS, MeanLevel, shows_seasons
from receiver.altimetry.tides.robust import Screened
from receiver.altimetry.tides.screening import Fault, rests_at_floor
from receiver.altimetry.tides.steadiness import Change, Course
from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.gnss.gpstime import utc_text

log = logging.getLogger(__name__)

_ALIASED_STEP_DAYS = 0.26  # readings further apart see even M2 as a slower wave
_SPARSEST_DAYS = 20  # between readings: monthly values are means, and hold no tide
_MOST_SCATTER_M = 0.25  # of a gauge in waves, without a stilling well
_CLOSE_PAIRS = (("P1", "K1"), ("K2", "S2"))
_LARGEST_SHARE = 0.66  # of the first of a close pair beside the second: twice what the tidal force gives
_SHARE_SIGMAS = 2
_LONGEST_LEAD_DAYS = 45  # in less, a season moves the level little from where the readings leave it
_TREND_SIGMAS = 3
_LEAST_RISE_M = 0.1  # over the series: the sea itself rises by less in 20 years
_ALIAS_RISKS = "The mean may hold a part of them, and readings that are means over time make them far too small."
_FAULT_WORDS = {
    Fault.STRAY_DATE: "dated far from the rest",
    Fault.STUCK: "that stand still while the tide moves",
    Fault.DRY: "at a floor that the tide goes beneath, as where a gauge falls dry",
    Fault.CLIPPED: "at a ceiling that the tide goes above",
    Fault.SPIKE: "far from their neighbours",
}


def of_sampling(screened: Screened, has_tide: bool, name: str) -> list[str]:
    """Refuses sparse readings that show no tide."""
    readings = screened.fit.readings
    step_days = float(np.median(np.diff(readings.days)))
    found = [] if has_tide else [f"No daily or half-daily tide stands out from the noise of {name}."]
    if readings.are_high_and_low_waters:
        log.info("The readings are taken as high and low waters, at which the tide stands still.")
    elif step_days > _ALIASED_STEP_DAYS:
        apart = f"The readings of {name} are {24 * step_days:.0f} hours apart"
        if not has_tide or step_days > _SPARSEST_DAYS:
            raise InputError(f"{apart}, and no tide can be told from them. Means of a day or a month hold none.")
        found.append(f"{apart}, so tides are seen only by their aliases. {_ALIAS_RISKS}")
    elif screened.scatter_m > _MOST_SCATTER_M:
        found.append(
            f"The readings of {name} scatter by {screened.scatter_m:.2f} m about their neighbours. "
            "Are two series mixed, are some times wrong, or is the unit not metres?"
        )
    return found


def of_resolution(is_resolved: Flags, infer: bool) -> list[str]:
    """Inferring a close neighbour is routine. S2 from M2, or O1 from K1, is little more than a guess."""
    names = [name for name in (MAIN[:4] if infer else MAIN) if not is_resolved[catalogue().names.index(name)]]
    outcome = "Inference stands in" if infer else "Each stays lumped with its neighbour"
    text = f"The readings are too short or too sparse to resolve {', '.join(names)}. {outcome}, so the sigmas are wide."
    return [text] if names else []


def of_neighbours(fit: Fit) -> list[str]:
    """A tide that drifts is fitted by a close neighbour of a size that no sea has."""
    amplitudes_m = abs(fit.coefficients.view(complex))
    sigmas_m = np.sqrt(np.diag(fit.covariance).reshape(-1, 2).mean(axis=1).clip(min=0))
    found = []
    for names in _CLOSE_PAIRS:
        small, large = map(catalogue().names.index, names)
        least_m = amplitudes_m[small] - _SHARE_SIGMAS * sigmas_m[small]
        if not fit.is_resolved[small] and least_m > _LARGEST_SHARE * amplitudes_m[large]:
            found.append(f"{names[0]} is far too large beside {names[1]}: does the clock drift?")
    return found


def of_limits(fit: Fit) -> list[str]:
    """Under weather that is larger than the tide, the tide cannot show that the water went beyond a limit."""
    limits = ((1, "lowest level: does the gauge fall dry?"), (-1, "highest level: is the gauge's range too small?"))
    return [
        f"Many readings rest at the {words} The tide may then come out too small."
        for sign, words in limits
        if rests_at_floor(sign * fit.readings.level_m)
    ]


def of_faults(screened: Screened, gps_s: Floats) -> list[str]:
    return [
        f"Set aside {found.sum()} of {len(found)} readings {_FAULT_WORDS[fault]}, "
        f"the first at {utc_text(gps_s[found][0])}."
        for fault, found in screened.faults.items()
        if found.any()
    ]


def of_step(size_m: float, time_utc: str) -> str:
    return (
        f"The level jumps by {size_m:+.2f} m at {time_utc}, as if the gauge was moved. "
        "The mean and any prediction are in the datum of the longest stretch."
    )


def of_trend(mean_level: MeanLevel, days: float) -> list[str]:
    trend_m_year, sigma_m_year = mean_level.trend_m_year
    if abs(trend_m_year) < max(_TREND_SIGMAS * sigma_m_year, _LEAST_RISE_M * YEAR_DAYS / days):
        return []
    return [
        f"The mean level has a trend of {trend_m_year:+.3f} +/- {sigma_m_year:.3f} m a year. Does the sensor drift, "
        "or the land move? A prediction keeps the series' mean, and its sigma allows for the trend."
    ]


def of_lead(seen_days: Floats, days: Floats) -> list[str]:
    """At the crest of a large yearly wave, a short series looks like any other."""
    lead_days = abs(days - days.clip(seen_days[0], seen_days[-1])).max(initial=0)
    if shows_seasons(seen_days) or lead_days < _LONGEST_LEAD_DAYS:
        return []
    return [
        f"The prediction reaches {lead_days:.0f} days from readings that show only a part of the year. Its sigma "
        "allows for a usual sea's seasons; those of a river or a monsoon can move the level by a metre or more."
    ]


def of_change(change: Change, screened: Screened, gps_s: Floats) -> str:
    if change.course is Course.YEARLY:
        return (
            "The tide changes with the season in every year, so the sigmas are wide. Ice or a river can do that. "
            "Or does the clock keep summer time? Then name its zone with --time-zone."
        )
    first, last = (utc_text(each)[:10] for each in np.interp([change.first_day, change.last_day], screened.days, gps_s))
    if change.is_delay:
        what = f"{1440 * abs(change.size):.0f} minutes {'later' if change.size > 0 else 'earlier'}"
        sudden = "Does the clock change, as to summer time? Give times in UTC, or name their zone with --time-zone."
        gradual = "Does the clock drift?"
    else:
        what = "larger" if change.size > 0 else "smaller"
        sudden = "Does the unit, the zone or the station change, or does the gauge fail? Analyse the parts separately."
        gradual = "Does the sensor foul or drift, or do ice or a river damp the tide?"
    if change.course is Course.GRADUAL:
        return f"From {first} to {last} the tide gradually becomes {what}, so the sigmas are wide. {gradual}"
    return f"From about {first} to {last} the tide is {what} than in the rest, so the sigmas are wide. {sudden}"
