"""The pages of `glintrx map`, and their pictures of power against Doppler."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from receiver.altimetry.maps.doppler_map import DayMap, DopplerMap
from receiver.altimetry.maps.wavelet import Scalogram
from receiver.arrays import Floats
from receiver.gnss import to_calendar
from receiver.reports.page import Figure, Page, new_figure
from receiver.reports.plots import ACCENT, WATER

LINE_COLUMNS = ("Sat", "Signal", "Time (UTC)", "Doppler (Hz)", "Elevation", "Power (dB/Hz)", "Source")
_CAPTIONS = {
    "master": "The PLL keeps the master's Q near zero, so reflections show in I, and Q shows the noise.",
    "slave": "In the slave a reflection shows in both I and Q.",
}
_DOPPLER = "Doppler (Hz)"
_FEWEST_SHOWN_CELLS = 12  # of Doppler, so that a line has some noise around it
_PASS_S = 86_400 - 240  # from one day's to the next


def _edges(centres: Floats, lone_width: float) -> Floats:
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([lone_width / 2])
    return np.r_[centres[0] - half[0], centres[:-1] + half[: len(centres) - 1], centres[-1] + half[-1]]


def _pair(panels: list[Any], edges: Any, doppler_hz: Floats, i_db: Floats, q_db: Floats, top_hz: float) -> None:
    low_db = float(np.nanmedian(q_db))
    limits = {"vmin": low_db, "vmax": max(float(np.nanmax(i_db[:, 3:])), low_db + 20)}
    for axes, name, values in zip(panels, "IQ", (i_db, q_db), strict=True):
        mesh = axes.pcolormesh(edges, _edges(doppler_hz, 0), values.T, cmap="magma", **limits)
        axes.set(title=name, ylabel=_DOPPLER, ylim=(0, top_hz))
    axes.figure.colorbar(mesh, ax=panels, label="dB/Hz over the direct signal")


def shown_hz(found: DopplerMap) -> float:
    highest_hz = max([2.5 * found.water_doppler_hz.max(), *(line.doppler_hz for line in found.lines)])
    return float(min(1.3 * max(highest_hz, _FEWEST_SHOWN_CELLS / found.window_s), found.doppler_hz[-1]))


def map_figure(found: DopplerMap) -> Figure:
    figure = new_figure(10.5, 7.5)
    panels = figure.subplot_mosaic("iq;iq;ss")
    edges = _edges(found.elevation_deg, max(abs(found.window_deg), 0.1))
    _pair([panels["i"], panels["q"]], edges, found.doppler_hz, found.i_db, found.q_db, shown_hz(found))
    size = max(4, 16 / len(found.elevation_deg))
    water = found.elevation_deg, found.water_doppler_hz
    panels["i"].plot(*water, "_", color="cyan", markersize=size, label="Water, modelled")
    if len(found.facet_doppler_hz):
        facets = found.facet_elevation_deg, found.facet_doppler_hz
        panels["i"].plot(*facets, ".", color="lime", markersize=2, label="Land, modelled")
    panels["i"].legend(loc="upper right", fontsize=8, facecolor="#444", labelcolor="white")
    for name in "iq":
        panels[name].set(xlabel="Elevation (degrees)", xlim=(edges.min(), edges.max()))
        panels[name].locator_params("x", nbins=5)
    for name, values, colour in zip("IQ", found.spectra_db(), (ACCENT, WATER), strict=True):
        panels["s"].plot(found.doppler_hz[1:], values[1:], color=colour, linewidth=0.9, label=name)
    panels["s"].set(title="The whole event", xlabel=_DOPPLER, ylabel="dB/Hz", xscale="log")
    panels["s"].margins(x=0)
    panels["s"].grid(alpha=0.3)
    panels["s"].legend(loc="upper right")
    return figure


def day_figure(days: DayMap, top_hz: float) -> Figure:
    """Doppler by day. A day without a pass is blank."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    numbers = np.rint((days.gps_s - days.gps_s[0]) / _PASS_S).astype(int)
    grids = np.full((2, numbers[-1] + 1, len(days.doppler_hz)), np.nan)
    grids[:, numbers] = days.i_db, days.q_db
    edges = np.arange(numbers[-1] + 2) - 0.5

    def date_of(number: float, _: object) -> str:
        return f"{to_calendar(days.gps_s[0] + _PASS_S * number):%Y-%m-%d}"

    figure = new_figure(10.5, 4)
    panels = list(figure.subplots(1, 2))
    _pair(panels, edges, days.doppler_hz, grids[0], grids[1], top_hz)
    for axes in panels:
        axes.xaxis.set(major_locator=MaxNLocator(3, integer=True), major_formatter=FuncFormatter(date_of))
        axes.set(xlabel="Day of the pass")
    return figure


def add_wavelet_view(page: Page, view: Scalogram, subject: str) -> None:
    figure = new_figure(10.5, 3.6)
    axes = figure.subplots()
    power_db = 20 * np.log10(np.maximum(view.amplitude, 1e-6))
    mesh = axes.pcolormesh(view.seconds, view.doppler_hz, power_db, cmap="magma", vmin=power_db.max() - 45)
    figure.colorbar(mesh, label="dB over the direct signal")
    axes.set(xlabel="Time (s)", ylabel=_DOPPLER, yscale="log")
    page.heading("Wavelet view")
    page.figure(figure, f"{subject}. Each reflector draws a line at its Doppler.")


def line_rows(found: DopplerMap) -> list[list[str]]:
    head = [str(found.satellite), found.signal, found.time_utc.replace("T", " ").removesuffix("Z")]
    rows = [[f"{x.doppler_hz:#.3g}", f"{x.elevation_deg:.1f}", f"{x.power_db:.0f}", x.source] for x in found.lines]
    if found.water_doppler_hz.max() < found.lowest_hz and all(line.source != "water" for line in found.lines):
        rows.append([f"{found.water_doppler_hz.mean():#.3g}", "", "", "water, too slow to resolve"])
    return [head + row for row in rows or [["", "", "", "only noise or scatter"]]]


def map_report(found: DopplerMap) -> str:
    page = Page(f"{found.satellite}, {found.signal.upper()}, {found.time_utc}")
    page.paragraph(f"{found.record.name}: the {found.arm}'s sums, in windows of {found.window_s:.0f} s.")
    page.figure(map_figure(found), _CAPTIONS[found.arm])
    page.table(LINE_COLUMNS, line_rows(found))
    add_wavelet_view(page, found.wavelet, "Of I")
    return page.html()


def day_report(days: Sequence[DayMap], top_hz: float) -> str:
    page = Page(f"Doppler by day, at {days[0].first.elevation_deg:g} degrees")
    for each in days:
        direction = "rising" if each.first.rising else "setting"
        page.heading(f"{each.first.satellite}, {each.first.signal.upper()}, {direction}")
        page.figure(day_figure(each, top_hz), f"{len(each.gps_s)} passes, in the windows nearest that elevation.")
    return page.html()
