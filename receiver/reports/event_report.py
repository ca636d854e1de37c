"""One event's page, with the panels of Helm (2008, figures 5.54 and 5.56)."""

from dataclasses import astuple
from typing import Any

import numpy as np

from receiver.altimetry import EventHeight
from receiver.altimetry.events.event import Event
from receiver.altimetry.events.filters import without_data_bits
from receiver.altimetry.heights.one_event import waves_of
from receiver.altimetry.heights.waves import BAND_HZ
from receiver.altimetry.maps.doppler_map import STEP_S, prompt_series
from receiver.altimetry.maps.wavelet import scalogram
from receiver.altimetry.methods import PhaseFit, Profile, Retrieval, UnwrapFit
from receiver.altimetry.methods.estimation import in_segments
from receiver.arrays import Floats
from receiver.reports.map_report import add_wavelet_view
from receiver.reports.page import Figure, Page, new_figure
from receiver.reports.plots import ACCENT, DIRECT, SHOWN_FRINGES, WATER, with_grids

_MOST_POINTS = 1500  # in a line: more than the picture has pixels across
_TIME = "Time (s)"
_SURFACE_COLUMNS = (
    "Ellipsoidal (m)",
    "Sigma (m)",
    "Beneath the antenna (m)",
    "Amplitude",
    "Roughness (m)",
    "Its sigma",
)


def _means(values: Floats) -> Floats:
    count = min(_MOST_POINTS, max(len(values) // 10, 1))
    return in_segments(values, count).real / in_segments(np.ones(len(values)), count).real


def _line(axes: Any, x: Floats, y: Floats, title: str, ylabel: str, xlabel: str = _TIME) -> None:
    axes.plot(x, y, color=WATER, linewidth=0.8)
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
    axes.ticklabel_format(useOffset=False)


def _signal_figure(event: Event) -> Figure:
    figure = new_figure(10.5, 7)
    fringes = event.fringes()
    panels = figure.subplot_mosaic("sss;pqq;aeh")
    seconds = event.gps_s - event.gps_s[0]
    phasor = event.interferogram(fringes.count).turning
    slave = without_data_bits(event.master, event.slave)
    every = slice(None, None, len(seconds) // 8000 + 1)
    shown = np.maximum.accumulate(abs(fringes.phase_rad - fringes.phase_rad[0])) < 2 * np.pi * SHOWN_FRINGES
    for axes, part, values in ((panels["s"], every, slave), (panels["q"], shown, phasor)):
        axes.plot(seconds[part], values.real[part], color=WATER, linewidth=0.5, label="I")
        axes.plot(seconds[part], values.imag[part], color=ACCENT, linewidth=0.5, label="Q", alpha=0.8)
        axes.margins(x=0, y=0.2)
        axes.legend(loc="upper right", ncols=2, fontsize=8)
    panels["s"].set(title="The slave's sums, without data bits", xlabel=_TIME)
    panels["q"].set(title="The first fringes, without the direct signal", xlabel=_TIME)
    panels["p"].plot(phasor.real[every], phasor.imag[every], ".", color=WATER, markersize=1, alpha=0.4)
    panels["p"].set(title="Phasor", xlabel="I", ylabel="Q")
    panels["p"].set_aspect("equal", "datalim")
    _line(panels["a"], _means(seconds), _means(np.abs(phasor)), "Amplitude", "Over the master's")
    panels["a"].set_ylim(bottom=0)
    _line(panels["e"], seconds[every], event.elevation_deg()[every], "Elevation", "Degrees")
    fringe_hz = np.gradient(fringes.phase_rad, seconds) / (2 * np.pi)
    _line(panels["h"], _means(seconds), _means(fringe_hz), "Modelled fringe rate", "Hz")
    return with_grids(figure)


def _height_figure(event: Event, fit: PhaseFit | UnwrapFit, profile: Profile) -> Figure:
    residual_rad = fit.residual_rad
    figure = new_figure(10.5, 7)
    panels = figure.subplot_mosaic("dmc;hhh;txw")
    seconds = _means(event.gps_s - event.gps_s[0])
    path_m = (fit.fringes.phase_rad + residual_rad) / event.wavenumber_rad_m
    _line(panels["d"], seconds, _means(path_m), "Excess path", "m")
    _line(panels["m"], seconds, 1e3 * _means(residual_rad) / event.wavenumber_rad_m, "Measured less modelled", "mm")
    if isinstance(fit, UnwrapFit):
        _line(panels["c"], seconds, _means(fit.slips), "Cycle slips repaired", "Cycles")
    else:
        _line(panels["c"], seconds, _means(fit.influence_m_rad * len(residual_rad)), "Weight on the height", "m/rad")
    title = "Height above the ellipsoid, along the ground track"
    _line(panels["h"], profile.distance_m, profile.surface_height_m, title, "m", xlabel="Distance (m)")
    panels["h"].axhline(fit.surface_height_m, color=ACCENT, linestyle="--", linewidth=1)
    _line(panels["t"], profile.lon_deg, profile.lat_deg, "Ground track", "Latitude", xlabel="Longitude")
    panels["t"].locator_params(nbins=3)
    panels["t"].plot(profile.lon_deg[0], profile.lat_deg[0], "o", color=ACCENT)
    rise_rad = event.at_blocks(event.rise_path_m(fit.surface_height_m) * event.wavenumber_rad_m)
    _line(panels["x"], seconds, _means(100 * rise_rad / fit.fringes.rate_rad_m), "Geoid, slope and tide", "cm")
    if waves := waves_of(event, fit):
        band = (waves.frequency_hz > 0) & (waves.frequency_hz <= BAND_HZ[1])
        panels["w"].loglog(waves.frequency_hz[band], np.maximum(waves.density_m2_hz[band], 1e-12), color=WATER)
    else:
        panels["w"].text(0.5, 0.5, "No phase to follow", ha="center", color=DIRECT)
    panels["w"].set(title="Spectrum of the heights", xlabel="Hz", ylabel="m²/Hz")
    return with_grids(figure)


def _figures(result: EventHeight) -> list[tuple[str, str]]:
    shown = (
        ("Height above the ellipsoid", "{:.3f} m", result.surface_height_m),
        ("Statistical error", "{:.4f} m", result.sigma_m),
        ("Model's error", "{:.3f} m", result.model_sigma_m),
        ("Method", "{}", result.method),
        ("Reflected power", "{:.1f} dB", result.reflected_power_db),
        ("Coherence", "{:.2f}", result.coherence),
        ("Roughness", "{:.2f} m", result.roughness_m),
        ("Wave height", "{:.2f} m", result.wave_height_m),
        ("Wave period", "{:.1f} s", result.wave_period_s),
    )
    return [(label, form.format(value)) for label, form, value in shown if value is not None]


def event_report(result: EventHeight, event: Event, fit: Retrieval | None, profile: Profile | None) -> str:
    page = Page(f"{result.satellite}, {(result.signal or '').upper()}, {result.time_utc}")
    page.paragraph(f"{result.record.name}: {result.duration_s:.0f} s." + ("" if fit else f" Refused: {result.reason}."))
    page.key_figures(_figures(result))
    if result.other_surfaces:
        page.heading("Other surfaces" if fit else "The surfaces")
        rows = [["" if value is None else f"{value:.3f}" for value in astuple(each)] for each in result.other_surfaces]
        page.table(_SURFACE_COLUMNS, rows)
    page.heading("The signal")
    page.figure(_signal_figure(event), "The phasor turns once for each wavelength of excess path.")
    if profile and isinstance(fit, PhaseFit | UnwrapFit):
        page.heading("The height")
        caption = "The dashed line is the level that leaves the profile without a trend."
        page.figure(_height_figure(event, fit, profile), f"{caption} The dot is where the track begins.")
    if result.budget:
        page.heading("The model's error")
        shares_m = {name.removesuffix("_m").replace("_", " "): value for name, value in vars(result.budget).items()}
        page.table(("Source", "Sigma (m)"), [(name.capitalize(), f"{value:.4f}") for name, value in shares_m.items()])
    add_wavelet_view(page, scalogram(prompt_series(event, of_slave=True).real, STEP_S), "The slave's in-phase sums")
    return page.html()
