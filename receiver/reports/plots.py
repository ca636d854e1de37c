"""The colours and sky axes that reports share, and the demonstration's figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.methods.coherent_phase import PhaseFit
from receiver.altimetry.methods.profile import SMOOTHING_S, height_profile, smoothed_residual_rad
from receiver.geometry import Mask
from receiver.reports.page import new_figure
from receiver.tracking import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WATER = "#1f77b4"
DIRECT = "#8895a1"
ACCENT = "#d9541e"
SHOWN_FRINGES = 8  # few enough for I and Q to show as separate curves


def sky_axes(axes: Any, mask: Mask | None) -> None:
    """Turn polar axes into a sky plot, whose points are (azimuth in radians, elevation in degrees)."""
    axes.set(theta_zero_location="N", theta_direction=-1, rlim=(90, 0), rticks=[30, 60], rlabel_position=20)
    axes.set_thetagrids([0, 90, 180, 270], ["N", "E", "S", "W"])
    if mask:
        azimuths = np.radians(mask.azimuth_deg[0] + np.linspace(0, mask.azimuth_width_deg, 100))
        axes.fill_between(azimuths, *mask.elevation_deg, color=WATER, alpha=0.15, linewidth=0)


def tracking_figure(history: Sequence[Status], mask: Mask) -> "Figure":
    figure = new_figure(10.5, 4.2)
    grid = figure.add_gridspec(1, 2, width_ratios=[1, 1.7])
    sky = figure.add_subplot(grid[0], polar=True)
    cn0 = figure.add_subplot(grid[1])
    sky_axes(sky, mask)
    sky.set_title("Sky")
    for prn in sorted({each.prn for status in history for each in status.satellites}):
        seen = [(status.signal_seconds, each) for status in history for each in status.satellites if each.prn == prn]
        seconds, states = zip(*seen, strict=True)
        grey: dict[str, Any] = {"color": DIRECT, "linewidth": 0.7, "zorder": 1}
        style = {"label": f"PRN {prn}"} if any(each.recording for each in states) else grey
        (line,) = cn0.plot(seconds, [each.cn0_dbhz for each in states], **style)
        if states[-1].elevation_deg is not None and states[-1].azimuth_deg is not None:
            point = np.radians(states[-1].azimuth_deg), states[-1].elevation_deg
            sky.plot(*point, "o", color=line.get_color(), markersize=15, clip_on=False)
            sky.text(*point, str(prn), color="white", fontsize=8, ha="center", va="center")
    cn0.set(title="C/N0", xlabel="Signal time (s)", ylabel="dB-Hz")
    cn0.grid(alpha=0.3)
    if cn0.get_legend_handles_labels()[0]:
        cn0.legend(ncols=4, fontsize=8, loc="lower right")
    return figure


def event_figure(event: Event, fit: PhaseFit, true_height_m: float | None = None) -> "Figure":
    figure = new_figure(10.5, 5.2)
    panels = figure.subplot_mosaic([["phasor", "iq", "iq", "iq"], ["phase", "phase", "profile", "profile"]])
    seconds = event.gps_s - event.gps_s[0]
    cycles = (fit.fringes.phase_rad - fit.fringes.phase_rad[0]) / (2 * np.pi)
    shown = np.maximum.accumulate(abs(cycles)) < SHOWN_FRINGES

    panels["phasor"].plot(fit.phasor.real, fit.phasor.imag, ".", color=WATER, markersize=1.5, alpha=0.5)
    panels["phasor"].set(title="I/Q phasor", xlabel="I", ylabel="Q", aspect="equal")
    panels["iq"].plot(seconds[shown], fit.phasor.real[shown], color=WATER, linewidth=0.8, label="I")
    panels["iq"].plot(seconds[shown], fit.phasor.imag[shown], color=ACCENT, linewidth=0.8, label="Q")
    panels["iq"].set(title="Reflected over direct signal, 50 Hz", xlabel="Time (s)")
    panels["iq"].margins(y=0.2)
    panels["iq"].legend(loc="upper right", ncols=2, fontsize=8)
    panels["phase"].plot(seconds, cycles + np.angle(fit.residual) / (2 * np.pi), color=WATER)
    panels["phase"].set(title="Phase", xlabel="Time (s)", ylabel="Cycles of 19 cm")

    profile = height_profile(event, smoothed_residual_rad(fit.residual, SMOOTHING_S), fit.fringes)
    profile_s = profile.gps_s - event.gps_s[0]
    panels["profile"].plot(profile_s, profile.surface_height_m, ".-", color=WATER, linewidth=0.8, label="Retrieved")
    band_m = fit.surface_height_m - fit.sigma_m, fit.surface_height_m + fit.sigma_m
    panels["profile"].axhspan(*band_m, color=WATER, alpha=0.12, linewidth=0, label="Sigma of the level")
    if true_height_m is not None:
        panels["profile"].axhline(true_height_m, color=ACCENT, linestyle="--", label="True")
    panels["profile"].set(title="Height profile, 1 s means", xlabel="Time (s)", ylabel="Surface height (m)")
    panels["profile"].ticklabel_format(useOffset=False)
    panels["profile"].margins(y=0.3)
    panels["profile"].legend(loc="upper right", ncols=3, fontsize=8)
    for axes in panels.values():
        axes.grid(alpha=0.3)
    return figure
