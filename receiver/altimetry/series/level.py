"""The water level over time, from all events together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from receiver.altimetry.heights.one_event import Outcome
from receiver.altimetry.heights.results import EventHeight
from receiver.altimetry.series.spline_fit import KNOT_S, Curve, fit_curve
from receiver.altimetry.time_moments import Readings
from receiver.arrays import Flags, Floats
from receiver.errors import InputError
from receiver.gnss.coordinates import Position
from receiver.gnss.gpstime import from_utc_text, leap_seconds, utc_text

BEYOND_S = 180.0  # a row may be so far from the first or last data
_ALARM_SIGMAS = 4.0
_MOST_ROWS = 5_000_000
OUTLIER = "an outlier from the level that the other events give"
UNCONFIRMED = "a weak peak that no other event bears out"
_SURE_PEAK_DB = 14.5  # on rough water the fit accepts lower ones, of which a few are chance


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
    """There is no row in a gap."""

    gps_s: Floats
    surface_height_m: Floats
    sigma_m: Floats
    rate_m_h: Floats
    gaps: tuple[tuple[str, str], ...] = ()  # from and to, in UTC
    alarms: tuple[Alarm, ...] = ()
    events: tuple[EventHeight, ...] = ()
    antenna: Position | None = None
    mean_sigma_m: float | None = None  # what all rows share, beside their own sigmas

    def lowered(self, by_m: float) -> "Level":
        """Above another datum."""
        events = [
            each if each.surface_height_m is None else replace(each, surface_height_m=each.surface_height_m - by_m)
            for each in self.events
        ]
        return replace(self, surface_height_m=self.surface_height_m - by_m, events=tuple(events))


def _row_times(stretches: Floats, step_s: float) -> Floats:
    """Whole steps of UTC."""
    if np.ptp(stretches, axis=1).sum() / step_s > _MOST_ROWS:
        raise InputError(f"The series would have over {_MOST_ROWS} rows: give a longer --step.")
    parts = []
    for first_s, last_s in stretches + np.array([-BEYOND_S, BEYOND_S]):
        utc_s = (
            np.arange(np.ceil((first_s - leap_seconds(first_s)) / step_s), (last_s - leap_seconds(last_s)) / step_s)
            * step_s
        )
        parts.append(utc_s + [leap_seconds(each + leap_seconds(last_s)) for each in utc_s])
    return times_s if len(times_s := np.unique(np.concatenate(parts))) else stretches[0].mean(keepdims=True).round()


def _alarms(gps_s: Floats, rate_m_h: Floats, sigma_m_h: Floats, settings: LevelSettings) -> tuple[Alarm, ...]:
    places = np.flatnonzero(abs(rate_m_h) > np.maximum(settings.alarm_m_h or np.inf, _ALARM_SIGMAS * sigma_m_h))
    runs = np.split(places, np.flatnonzero(np.diff(gps_s[places]) > max(3600, settings.step_s + 1)) + 1)
    return tuple(
        Alarm(utc_text(gps_s[run[0]]), utc_text(gps_s[run[-1]]), float(max(rate_m_h[run], key=abs)))
        for run in runs
        if len(run)
    )


def series_of(curve: Curve, readings: Readings, settings: LevelSettings) -> Level:
    stretches = readings[curve.kept].stretches(3600 * settings.max_gap_h)
    gps_s = _row_times(stretches, settings.step_s)
    ones = np.ones((len(gps_s), 1))
    rates = curve.sums(gps_s[:, None] + [-KNOT_S, KNOT_S], ones * [-1, 1] * 1800 / KNOT_S)
    gaps = tuple((utc_text(first_s), utc_text(last_s)) for first_s, last_s in stretches.ravel()[1:-1].reshape(-1, 2))
    return Level(gps_s, *curve.sums(gps_s[:, None], ones), rates[0], gaps, _alarms(gps_s, *rates, settings))


def no_level(events: Iterable[EventHeight]) -> InputError:
    reasons = [each.reason or "" for each in events]
    usual = max(reasons, key=lambda reason: sum(each[:20] == reason[:20] for each in reasons[:1000]), default="")
    advice = " Check --reflector-range, --elevation and --azimuth." * usual.startswith("no coherent")
    return InputError(
        f"None of the {len(reasons)} events gives a height. The usual reason: {usual.rstrip('.')}.{advice}"
    )


def _are_weak(peaks_db: Iterable[float | str | None]) -> Flags:
    return np.array([float(each or _SURE_PEAK_DB) < _SURE_PEAK_DB for each in peaks_db])


def level_of_events(outcomes: Sequence[Outcome], settings: LevelSettings) -> Level:
    events = [each.result for each in outcomes]
    if not (places := [place for place, each in enumerate(events) if each.accepted]):
        raise no_level(events)
    used = [(outcomes[place], events[place]) for place in places]
    readings = Readings.of(
        [
            (each.span_gps_s, each.moments, event.surface_height_m or 0, event.sigma_m or 0, event.method or "")
            for each, event in used
        ]
    )
    curve = fit_curve(readings, _are_weak(event.peak_to_noise_db for _, event in used))
    for place, is_credible in zip(np.array(places)[~curve.kept], curve.credible[~curve.kept], strict=True):
        events[place] = replace(events[place], accepted=False, reason=OUTLIER if is_credible else UNCONFIRMED)
    shared_m = float(np.median([event.model_sigma_m or 0 for _, event in used]))
    return replace(series_of(curve, readings, settings), events=tuple(events), mean_sigma_m=shared_m)


def level_of_rows(rows: Sequence[Mapping[str, str]], settings: LevelSettings) -> Level:
    """From the accepted rows of a heights.csv."""
    found = []
    for row in rows:
        middle_s, half_s = from_utc_text(row["time_utc"]), float(row["duration_s"]) / 2
        moments = 1, float(row["lag_s"]), 0, 0
        found.append(
            (
                (middle_s - half_s, middle_s + half_s),
                moments,
                float(row["surface_height_m"]),
                float(row["sigma_m"]),
                row["method"],
            )
        )
    readings = Readings.of(found)
    return series_of(fit_curve(readings, _are_weak(row.get("peak_to_noise_db") for row in rows)), readings, settings)
