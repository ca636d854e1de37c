"""Pictures of a level series, and of its tides."""

from typing import TYPE_CHECKING, Any

import numpy as np

from receiver.altimetry.series.gauge import Tides, compare, gauge_at, tide_spectrum
from receiver.altimetry.series.level import BEYOND_S, Level
from receiver.geometry.tide import Tide
from receiver.gnss.gpstime import from_utc_text, leap_seconds
from receiver.reports.page import new_figure
from receiver.reports.plots import ACCENT, WATER

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = 8


def _dates(gps_s: Any) -> Any:
    seconds = np.asarray(gps_s, float)
    return np.datetime64("1980-01-06") + (seconds - leap_seconds(seconds.max(initial=0))).astype("timedelta64[s]")


def level_figure(level: Level, datum: str, gauge: Tide | None) -> "Figure":
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    timed = [each for each in level.events if each.time_utc]
    dates = _dates([from_utc_text(each.time_utc or "") for each in timed])
    breaks = np.searchsorted(level.gps_s, [from_utc_text(start) + BEYOND_S + 1 for start, _ in level.gaps]).clip(
        max=len(level.gps_s) - 1
    )
    times = _dates(np.insert(level.gps_s, breaks, level.gps_s[breaks]))
    height_m, sigma_m = (np.insert(each, breaks, np.nan) for each in (level.surface_height_m, level.sigma_m))
    figure = new_figure(10.5, 7.5 if gauge else 6)
    top, *lower = figure.subplots(2 + bool(gauge), sharex=True, height_ratios=[3, 1, 1][: 2 + bool(gauge)])
    singles_m = [each.surface_height_m if each.accepted else np.nan for each in timed]
    top.plot(dates, singles_m, ".", color="0.6", markersize=3, label="Single events, as if the water stood still")
    top.fill_between(times, height_m - 2 * sigma_m, height_m + 2 * sigma_m, color=WATER, alpha=0.25, linewidth=0)
    top.plot(times, height_m, "-" if len(times) > 30 else ".-", color=WATER, linewidth=1, label="Level, with two sigma")
    is_lone = np.isnan(np.r_[np.nan, height_m[:-1]]) & np.isnan(np.r_[height_m[1:], np.nan])
    top.errorbar(times[is_lone], height_m[is_lone], 2 * sigma_m[is_lone], fmt=".", color=WATER, linewidth=1)
    for alarm in level.alarms:
        top.axvspan(*_dates([from_utc_text(alarm.start_utc), from_utc_text(alarm.end_utc)]), color="red", alpha=0.12)
    if gauge:
        found, theirs_m = compare(level, gauge), np.insert(gauge_at(gauge, level.gps_s), breaks, np.nan)
        top.plot(
            times, theirs_m + found.offset_m, "--", color=ACCENT, linewidth=0.9, label=f"Gauge {found.offset_m:+.3f} m"
        )
        lower[0].plot(times, 100 * (height_m - theirs_m - found.offset_m), color=ACCENT, linewidth=0.8)
        lower[0].set(ylabel="Less the gauge (cm)")
    top.set(ylabel=f"Height above {datum} (m)")
    top.ticklabel_format(axis="y", useOffset=False)
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    lower[-1].plot(
        dates,
        [np.nan if each.coherent_share is None else each.coherent_share for each in timed],
        ".",
        color=WATER,
        markersize=3,
    )
    lower[-1].set(ylabel="Coherent share", ylim=(-0.05, 1.05), xlabel="UTC")
    lower[-1].xaxis.set_major_locator(ticks := AutoDateLocator())  # type: ignore[no-untyped-call]
    lower[-1].xaxis.set_major_formatter(ConciseDateFormatter(ticks))  # type: ignore[no-untyped-call]
    for axes in (top, *lower):
        axes.grid(alpha=0.3)
    return figure


def tides_figure(series: Tide, tides: Tides) -> "Figure":
    figure, (per_day, amplitudes_m) = new_figure(10.5, 4.5), tide_spectrum(series)
    axes, shown = figure.subplots(), (per_day > 0) & (per_day < 6.5)
    axes.semilogy(per_day[shown], amplitudes_m[shown] + 1e-6, color=WATER, linewidth=0.7, label="Spectrum")
    points = [(24 / each.period_h, each.amplitude_m) for each in tides.constituents]
    axes.plot(*np.transpose(points), ".", color=ACCENT, label="Constituents")
    for each, point in zip(tides.constituents[:_NAMED], points, strict=False):
        is_right = point[0] >= round(point[0])
        axes.annotate(
            each.name,
            point,
            xytext=(4 if is_right else -4, 2),
            textcoords="offset points",
            ha="left" if is_right else "right",
            size=9,
        )
    axes.set(
        xlabel="Cycles a day",
        ylabel="Amplitude (m)",
        xlim=(0, 6.5),
        ylim=(1e-4, 2 * max(amplitudes_m.max(), points[0][1], 1e-3)),
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right")
    return figure
