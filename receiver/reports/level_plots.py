"""Pictures of a level series, and of its tides."""

from typing import Any

import numpy as np

from receiver.altimetry.series.gauge import Pairing, mean_offset_m
from receiver.altimetry.series.level import BEYOND_S, Level
from receiver.altimetry.tides.analysis import TidalAnalysis
from receiver.altimetry.tides.spectrum import amplitude_spectrum
from receiver.arrays import Flags, Floats
from receiver.geometry import Tide
from receiver.gnss.gpstime import from_utc_text, leap_seconds
from receiver.reports.page import Figure, new_figure
from receiver.reports.plots import ACCENT, WATER, with_grids

_NAMED = 8  # the largest constituents get a label; more would overlap
_MOST_DRAWN = 20_000  # readings: more than a picture has pixels for
_FASTEST_PER_DAY = 6.5  # the sixth-diurnal tides are the last that matter


def _dates(gps_s: Any) -> Any:
    seconds = np.asarray(gps_s, float)
    return np.datetime64("1980-01-06") + (seconds - leap_seconds(seconds.max(initial=0))).astype("timedelta64[s]")


def _lone(values: Floats) -> Flags:
    """Those that no line reaches."""
    return np.isnan(np.r_[np.nan, values[:-1]]) & np.isnan(np.r_[values[1:], np.nan])


def _draw_gauge(top: Any, lower: Any, pairing: Pairing) -> None:
    gps_s, ours_m, theirs_m = pairing.pairs()
    offset_m = mean_offset_m(ours_m - theirs_m)
    breaks = np.flatnonzero(np.diff(gps_s) > pairing.longest_s) + 1
    times = _dates(np.insert(gps_s, breaks, gps_s[breaks]))
    ours_m, theirs_m = (np.insert(each, breaks, np.nan) for each in (ours_m, theirs_m + offset_m))
    is_lone = _lone(ours_m)
    style = {"color": ACCENT, "linewidth": 0.9, "marker": "." if is_lone.any() else "", "markevery": is_lone}
    top.plot(times, theirs_m, linestyle="--", label=f"Gauge {offset_m:+.3f} m", **style)
    lower.plot(times, 100 * (ours_m - theirs_m), **style)
    lower.set(ylabel="Less the gauge (cm)")


def level_figure(level: Level, datum: str, gauge: Tide | None) -> Figure:
    from matplotlib.dates import ConciseDateFormatter

    timed = [each for each in level.events if each.time_utc]
    dates = _dates([from_utc_text(each.time_utc or "") for each in timed])
    gap_starts_s = [from_utc_text(start) + BEYOND_S + 1 for start, _ in level.gaps]
    breaks = np.searchsorted(level.gps_s, gap_starts_s).clip(max=len(level.gps_s) - 1)
    times = _dates(np.insert(level.gps_s, breaks, level.gps_s[breaks]))
    height_m, sigma_m = (np.insert(each, breaks, np.nan) for each in (level.surface_height_m, level.sigma_m))
    shares = [np.nan if each.coherent_share is None else each.coherent_share for each in timed]
    has_shares = bool(np.isfinite(shares).any())  # SNR has none
    ratios = [3] + [1] * (bool(gauge) + has_shares)
    figure = new_figure(10.5, 1.5 * sum(ratios))
    top, *lower = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
    singles_m = [each.surface_height_m if each.accepted else np.nan for each in timed]
    top.plot(dates, singles_m, ".", color="0.6", markersize=3, label="Single events, as if the water stood still")
    top.fill_between(times, height_m - 2 * sigma_m, height_m + 2 * sigma_m, color=WATER, alpha=0.25, linewidth=0)
    top.plot(times, height_m, "-" if len(times) > 30 else ".-", color=WATER, linewidth=1, label="Level, with two sigma")
    is_lone = _lone(height_m)
    top.errorbar(times[is_lone], height_m[is_lone], 2 * sigma_m[is_lone], fmt=".", color=WATER, linewidth=1)
    for alarm in level.alarms:
        top.axvspan(*_dates([from_utc_text(alarm.start_utc), from_utc_text(alarm.end_utc)]), color="red", alpha=0.12)
    if gauge:
        _draw_gauge(top, lower[0], Pairing(level, gauge))
    top.set(ylabel=f"Height above {datum} (m)")
    top.ticklabel_format(axis="y", useOffset=False)
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    if has_shares:
        lower[-1].plot(dates, shares, ".", color=WATER, markersize=3)
        lower[-1].set(ylabel="Coherent share", ylim=(-0.05, 1.05))
    figure.axes[-1].set(xlabel="UTC")
    top.xaxis.set_major_formatter(ConciseDateFormatter(top.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    return with_grids(figure)


def _draw_surge(top: Any, lower: Any, tides: TidalAnalysis) -> None:
    from matplotlib.dates import ConciseDateFormatter

    residual = tides.residual
    used = np.flatnonzero(residual.set_aside == "")
    used = used[:: len(used) // _MOST_DRAWN + 1]
    steps_s = np.diff(residual.gps_s[used])
    breaks = np.flatnonzero(steps_s > 3 * np.median(steps_s)) + 1
    times = _dates(np.insert(residual.gps_s[used], breaks, residual.gps_s[used][breaks]))
    level_m, tide_m, surge_m = (
        np.insert(each[used], breaks, np.nan) for each in (residual.level_m, residual.tide_m, residual.residual_m)
    )
    top.plot(times, level_m, ".", color=WATER, markersize=2, label="Readings")
    top.plot(times, tide_m, color=ACCENT, linewidth=0.5, label="Tide")
    lower.plot(times, surge_m, ".-", color=WATER, linewidth=0.7, markersize=1)
    top.set(xlim=top.get_xlim(), ylim=top.get_ylim())
    top.set_ylabel(f"Level (m), {datum_words(tides.datum)}", parse_math=False)
    if (is_aside := residual.set_aside != "").any():
        aside_m = residual.level_m[is_aside].clip(*top.get_ylim())
        top.plot(_dates(residual.gps_s[is_aside]), aside_m, "x", color="0.2", markersize=3, label="Set aside")
    top.ticklabel_format(axis="y", useOffset=False)
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    lower.sharex(top)
    lower.set(ylabel="Surge (m)", xlabel="UTC")
    top.tick_params(labelbottom=False)
    top.xaxis.set_major_formatter(ConciseDateFormatter(top.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]


def _draw_spectrum(axes: Any, tides: TidalAnalysis) -> None:
    residual = tides.residual
    is_used = residual.set_aside == ""
    surge_m = residual.residual_m[is_used]
    for values_m, color, label in ((residual.tide_m[is_used] + surge_m, WATER, "Level"), (surge_m, "0.6", "Surge")):
        per_day, amplitudes_m = amplitude_spectrum(residual.gps_s[is_used], values_m, _FASTEST_PER_DAY)
        axes.semilogy(per_day, amplitudes_m + 1e-6, color=color, linewidth=0.7, label=label)
    for is_inferred, fill, label in ((False, "full", "Constituents"), (True, "none", "Inferred")):
        if points := [
            (24 / each.period_h, each.amplitude_m) for each in tides.constituents if each.inferred == is_inferred
        ]:
            axes.plot(*np.transpose(points), "o", color=ACCENT, markersize=4, fillstyle=fill, label=label)
    for each in [each for each in tides.constituents if each.amplitude_m > 2 * each.amplitude_sigma_m][:_NAMED]:
        cycles = 24 / each.period_h
        shift, side = ((4, 2), "left") if cycles >= round(cycles) else ((-4, 2), "right")
        axes.annotate(each.name, (cycles, each.amplitude_m), xytext=shift, textcoords="offset points", ha=side, size=9)
    top_m = 3 * max(surge_m.std(), tides.constituents[0].amplitude_m, 1e-3)
    axes.set(xlabel="Cycles a day", ylabel="Amplitude (m)", xlim=(0, _FASTEST_PER_DAY), ylim=(1e-4, top_m))
    axes.legend(loc="upper right", ncols=2)


def datum_words(datum: str | None) -> str:
    if datum is None:
        return "datum not stated"
    return f"above the {datum}" if datum in ("ellipsoid", "geoid") else f"above {datum}"


def tides_figure(tides: TidalAnalysis) -> Figure:
    figure = new_figure(10.5, 9)
    top, middle, bottom = figure.subplots(3, height_ratios=[3, 1.6, 3])
    _draw_surge(top, middle, tides)
    _draw_spectrum(bottom, tides)
    return with_grids(figure)
