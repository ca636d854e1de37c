"""The water level over time, from all events together."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from receiver.altimetry.heights.one_event import Outcome
from receiver.altimetry.heights.results import EventHeight, OtherSurface, with_verdict
from receiver.altimetry.methods import Refusal, Refused
from receiver.altimetry.methods.verdict import is_weak
from receiver.altimetry.moving_level import ReadingTable
from receiver.altimetry.series.shape_checks import warn_of_drying, warn_of_sudden_change
from receiver.altimetry.series.spline import KNOT_S, Curve
from receiver.altimetry.series.spline_fit import fit_curve
from receiver.altimetry.surfaces.choice import SiteSurface
from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.gnss import Position
from receiver.gnss.gpstime import leap_seconds, utc_text

_Height = TypeVar("_Height", EventHeight, OtherSurface, SiteSurface)

BEYOND_S = 180.0  # a row may be so far from the first or last data
_ALARM_SIGMAS = 4.0  # by which a rate must stand out, so that noise raises no alarm
_MOST_ROWS = 2_000_000  # so many take 0.7 GB and half a minute


@dataclass(frozen=True, kw_only=True)
class LevelSettings:
    step_s: float = 360.0
    max_gap_h: float = 3.0
    alarm_m_h: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.step_s <= 86400 or not 0 < self.max_gap_h <= 48:
            raise InputError("--step is 1 to 86400 seconds, and --max-gap up to 48 hours.")


@dataclass(frozen=True)
class Alarm:
    start_utc: str
    end_utc: str
    rate_m_h: float  # the fastest


@dataclass(frozen=True)
class Level:
    """The water level at even steps of time. There is no row in a gap."""

    gps_s: Floats
    surface_height_m: Floats
    sigma_m: Floats
    rate_m_h: Floats
    gaps: tuple[tuple[str, str], ...] = ()  # from and to, in UTC
    alarms: tuple[Alarm, ...] = ()
    events: tuple[EventHeight, ...] = ()
    antenna: Position | None = None
    mean_sigma_m: float | None = None  # what all rows share, beside their own sigmas
    surfaces: tuple[SiteSurface, ...] = ()  # the water first, and then whatever else reflects

    def lowered(self, by_m: float) -> "Level":
        """The same series, above a datum that lies so much higher."""

        def lower(each: _Height) -> _Height:
            height_m = each.surface_height_m
            return each if height_m is None else replace(each, surface_height_m=height_m - by_m)

        events = tuple(
            replace(lower(each), other_surfaces=tuple(map(lower, each.other_surfaces))) for each in self.events
        )
        surfaces = tuple(map(lower, self.surfaces))
        return replace(self, surface_height_m=self.surface_height_m - by_m, events=events, surfaces=surfaces)


_Series = Callable[[Curve, ReadingTable, LevelSettings], Level]


def _row_times(stretches: Floats, step_s: float) -> Floats:
    """Whole steps of UTC."""
    if np.ptp(stretches, axis=1).sum() / step_s > _MOST_ROWS:
        raise InputError(f"The series would have over {_MOST_ROWS} rows: give a longer --step.")
    parts = []
    for first_s, last_s in stretches + np.array([-BEYOND_S, BEYOND_S]):
        first_utc_s, last_utc_s = (each - leap_seconds(each) for each in (first_s, last_s))
        utc_s = np.arange(np.ceil(first_utc_s / step_s), last_utc_s / step_s) * step_s
        parts.append(utc_s + [leap_seconds(each + leap_seconds(last_s)) for each in utc_s])
    times_s = np.unique(np.concatenate(parts))
    return times_s if len(times_s) else stretches[0].mean(keepdims=True).round()


def _alarms(gps_s: Floats, rate_m_h: Floats, sigma_m_h: Floats, settings: LevelSettings) -> tuple[Alarm, ...]:
    fast = np.flatnonzero(abs(rate_m_h) > np.maximum(settings.alarm_m_h or np.inf, _ALARM_SIGMAS * sigma_m_h))
    breaks = np.flatnonzero(np.diff(gps_s[fast]) > max(3600, settings.step_s + 1)) + 1
    return tuple(
        Alarm(utc_text(gps_s[run[0]]), utc_text(gps_s[run[-1]]), float(max(rate_m_h[run], key=abs)))
        for run in filter(len, np.split(fast, breaks))
    )


def series_of(curve: Curve, readings: ReadingTable, settings: LevelSettings) -> Level:
    stretches = readings[curve.kept].stretches(3600 * settings.max_gap_h)
    gps_s = _row_times(stretches, settings.step_s)
    ones = np.ones((len(gps_s), 1))
    rate_m_h, sigma_m_h = curve.sums(gps_s[:, None] + [-KNOT_S, KNOT_S], ones * [-1, 1] * 1800 / KNOT_S)
    gaps = tuple((utc_text(first_s), utc_text(last_s)) for first_s, last_s in stretches.ravel()[1:-1].reshape(-1, 2))
    alarms = _alarms(gps_s, rate_m_h, sigma_m_h, settings)
    warn_of_sudden_change(gps_s, rate_m_h, curve)
    warn_of_drying(stretches, curve)
    return Level(gps_s, *curve.sums(gps_s[:, None], ones), rate_m_h, gaps, alarms)


def no_level(events: Sequence[EventHeight]) -> InputError:
    counts = Counter(each.refusal for each in events)
    usual = max(events, key=lambda each: counts[each.refusal], default=None)
    text = f"None of the {len(events)} events gives a height. The usual reason: {(usual and usual.reason) or ''}"
    is_empty = usual and usual.refusal is Refusal.NO_PEAK
    return InputError(text.rstrip(".") + (". Check --reflector-range, --elevation and --azimuth." if is_empty else "."))


def level_of_events(outcomes: Sequence[Outcome], settings: LevelSettings, series: _Series = series_of) -> Level:
    """`series` makes the rows from the curve, which it may first refine."""
    events = [each.result for each in outcomes]
    if not (used := {index: each.accepted for index, each in enumerate(outcomes) if each.accepted}):
        raise no_level(events)
    readings = ReadingTable.of([each.reading(outcomes[index].span, each.method) for index, each in used.items()])
    # The model's errors differ with the elevation, and what they differ by is not shared.
    model_m = np.array([events[index].model_sigma_m or 0 for index in used])
    shared_m = float(np.average(model_m, weights=1 / (readings.sigma_m**2 + model_m.var() + 1e-12)))
    readings = replace(readings, sigma_m=np.hypot(readings.sigma_m, model_m - shared_m))
    curve = fit_curve(readings, np.array([is_weak(each.quality.peak_to_noise_db) for each in used.values()]))
    for index, is_credible in zip(np.array(list(used))[~curve.kept], curve.credible[~curve.kept], strict=True):
        events[index] = with_verdict(events[index], Refused(Refusal.OUTLIER if is_credible else Refusal.UNCONFIRMED))
    level = series(curve, readings, settings)
    return replace(level, events=tuple(events), mean_sigma_m=math.hypot(shared_m, level.mean_sigma_m or 0))
