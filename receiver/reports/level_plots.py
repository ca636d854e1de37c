"""Pictures of a level series, and of its tides."""

from typing import Any

import numpy as np

from receiver.altimetry.series.gauge import TidalAnalysis, compare, gauge_at, tide_spectrum
from receiver.altimetry.series.level import BEYOND_S, Level
from receiver.geometry import Tide
from receiver.gnss.gpstime import from_utc_text, leap_seconds
from receiver.reports.page import Figure, new_figure
from receiver.reports.plots import ACCENT, WATER, with_grids

_NAMED = 8  # the largest constituents get a label; more would overlap


def _dates(gps_s: Any) -> Any:
    seconds = np.asarray(gps_s, float)
    return np.datetime64("1980-01-06") + (seconds - leap_seconds(seconds.max(initial=0))).astype("timedelta64[s]")


def level_figure(level: Level, datum: str, gauge: Tide | None) -> Figure:
    from matplotlib.dates import ConciseDateFormatter

    timed = [each for each in level.events if each.time_utc]
    dates = _dates([from_utc_text(each.time_utc or "") for each in timed])
    gap_starts_s = [from_utc_text(start) + BEYOND_S + 1 for start, _ in level.gaps]
    breaks = np.searchsorted(level.gps_s, gap_starts_s).clip(max=len(level.gps_s) - 1)
    times = _dates(np.insert(level.gps_s, breaks, level.gps_s[breaks]))
    height_m, sigma_m = (np.insert(each, breaks, np.nan) for each in (level.surface_height_m, level.sigma_m))
    figure = new_figure(10.5, 7.5 if gauge else 6)
    ratios = [3, 1, 1] if gauge else [3, 1]
    top, *lower = figure.subplots(len(ratios), sharex=True, height_ratios=ratios)
    singles_m = [each.surface_height_m if each.accepted else np.nan for each in timed]
    top.plot(dates, singles_m, ".", color="0.6", markersize=3, label="Single events, as if the water stood still")
    top.fill_between(times, height_m - 2 * sigma_m, height_m + 2 * sigma_m, color=WATER, alpha=0.25, linewidth=0)
    top.plot(times, height_m, "-" if len(times) > 30 else ".-", color=WATER, linewidth=1, label="Level, with two sigma")
    is_lone = np.isnan(np.r_[np.nan, height_m[:-1]]) & np.isnan(np.r_[height_m[1:], np.nan])
    top.errorbar(times[is_lone], height_m[is_lone], 2 * sigma_m[is_lone], fmt=".", color=WATER, linewidth=1)
    for alarm in level.alarms:
        top.axvspan(*_dates([from_utc_text(alarm.start_utc), from_utc_text(alarm.end_utc)]), color="red", alpha=0.12)
    if gauge:
        offset_m = compare(level, gauge).offset_m
        theirs_m = np.insert(gauge_at(gauge, level.gps_s), breaks, np.nan)
        top.plot(times, theirs_m + offset_m, "--", color=ACCENT, linewidth=0.9, label=f"Gauge {offset_m:+.3f} m")
        lower[0].plot(times, 100 * (height_m - theirs_m - offset_m), color=ACCENT, linewidth=0.8)
        lower[0].set(ylabel="Less the gauge (cm)")
    top.set(ylabel=f"Height above {datum} (m)")
    top.ticklabel_format(axis="y", useOffset=False)
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    shares = [np.nan if each.coherent_share is None else each.coherent_share for each in timed]
    lower[-1].plot(dates, shares, ".", color=WATER, markersize=3)
    lower[-1].set(ylabel="Coherent share", ylim=(-0.05, 1.05), xlabel="UTC")
    top.xaxis.set_major_formatter(ConciseDateFormatter(top.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    return with_grids(figure)


def tides_figure(series: Tide, tides: TidalAnalysis) -> Figure:
    per_day, amplitudes_m = tide_spectrum(series)
    shown = (per_day > 0) & (per_day < 6.5)
    figure = new_figure(10.5, 4.5)
    axes = figure.subplots()
    axes.semilogy(per_day[shown], amplitudes_m[shown] + 1e-6, color=WATER, linewidth=0.7, label="Spectrum")
    points = [(24 / each.period_h, each.amplitude_m) for each in tides.constituents]
    axes.plot(*np.transpose(points), ".", color=ACCENT, label="Constituents")
    for each, (cycles, amplitude_m) in zip(tides.constituents[:_NAMED], points, strict=False):
        shift, side = ((4, 2), "left") if cycles >= round(cycles) else ((-4, 2), "right")
        axes.annotate(each.name, (cycles, amplitude_m), xytext=shift, textcoords="offset points", ha=side, size=9)
    top_m = 2 * max(amplitudes_m.max(), tides.constituents[0].amplitude_m, 1e-3)
    axes.set(xlabel="Cycles a day", ylabel="Amplitude (m)", xlim=(0, 6.5), ylim=(1e-4, top_m))
    axes.legend(loc="upper right")
    return with_grids(figure)
