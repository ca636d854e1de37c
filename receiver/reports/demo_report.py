"""The report of `glintrx demo`."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from receiver.altimetry import Heights, Site
from receiver.altimetry.events.event import Event
from receiver.altimetry.events.from_record import load_event
from receiver.altimetry.methods import PhaseFit, fit_phase
from receiver.altimetry.methods.profile import SMOOTHING_S, height_profile, smoothed_residual_rad
from receiver.geometry import Mask
from receiver.records import read_record
from receiver.reports.page import Figure, Page, new_figure
from receiver.reports.plots import ACCENT, DIRECT, SHOWN_FRINGES, WATER, sky_and_panel, with_grids
from receiver.reports.tables import HEIGHT_COLUMNS, height_rows, refusals
from receiver.simulation import Scenario
from receiver.tracking import ReceiverSettings, Status
from receiver.tracking.status import SatelliteStatus

_SYSTEM_NAMES = {"G": "GPS", "E": "Galileo", "C": "BeiDou", "J": "QZSS", "S": "SBAS"}
_SYSTEM_COLOURS = {"G": WATER, "E": ACCENT, "C": "#2a9d5c", "J": "#8a5fbf", "S": "#9c7a1c"}


def _tracking_figure(history: Sequence[Status], mask: Mask) -> Figure:
    figure = new_figure(10.5, 4.2)
    sky, cn0 = sky_and_panel(figure, "Sky", mask, panel_width=1.7)
    tracks: dict[str, list[tuple[float, SatelliteStatus]]] = defaultdict(list)
    for status in history:
        for each in status.satellites:
            tracks[str(each.satellite)].append((status.signal_seconds, each))
    for satellite, track in tracks.items():
        seconds, states = zip(*track, strict=True)
        is_recorded = any(each.recording for each in states)
        colour = _SYSTEM_COLOURS[satellite[0]] if is_recorded else DIRECT
        style = (
            {"linewidth": 1.2, "label": _SYSTEM_NAMES[satellite[0]]} if is_recorded else {"linewidth": 0.5, "zorder": 1}
        )
        cn0.plot(seconds, [each.cn0_dbhz for each in states], color=colour, **style)
        if states[-1].elevation_deg is not None and states[-1].azimuth_deg is not None:
            point = np.radians(states[-1].azimuth_deg), states[-1].elevation_deg
            sky.plot(*point, "o", color=colour, markersize=17, clip_on=False)
            sky.text(*point, satellite, color="white", fontsize=7, ha="center", va="center")
    cn0.set(title="C/N0 of what is tracked: C/A, or the pilot", xlabel="Signal time (s)", ylabel="dB-Hz")
    cn0.grid(alpha=0.3)
    lines, labels = cn0.get_legend_handles_labels()
    if by_label := dict(zip(labels, lines, strict=True)):
        cn0.legend(by_label.values(), by_label, ncols=4, fontsize=8, loc="lower right")
    return figure


def _event_figure(event: Event, fit: PhaseFit, true_height_m: float) -> Figure:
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
    panels["profile"].axhline(true_height_m, color=ACCENT, linestyle="--", label="True")
    panels["profile"].set(title="Height profile, 1 s means", xlabel="Time (s)", ylabel="Above the ellipsoid (m)")
    panels["profile"].ticklabel_format(useOffset=False)
    panels["profile"].margins(y=0.3)
    panels["profile"].legend(loc="upper right", ncols=3, fontsize=8)
    return with_grids(figure)


def demo_report(scenario: Scenario, settings: ReceiverSettings, history: Sequence[Status], heights: Heights) -> str:
    true_m = scenario.surface_height_m
    found_m = heights.surface_height_m
    assert true_m is not None and found_m is not None
    page = Page("The level of a simulated lake")
    page.paragraph(
        f"An antenna stands {scenario.antenna.height_m - true_m:.0f} m above a lake. The receiver was given "
        f"{scenario.duration_s:.0f} s of 2-bit samples, the antenna's position and a first guess of "
        f"{settings.surface_height_m:.0f} m above the ellipsoid for the water. Time and orbits it read from the signal."
    )
    retrieved = f"{found_m:.3f} ± {heights.sigma_m:.3f} m"
    error = f"{100 * (found_m - true_m):+.1f} cm"
    page.key_figures(
        [("True level above the ellipsoid", f"{true_m:.3f} m"), ("Retrieved", retrieved), ("Error", error)]
    )
    page.table(HEIGHT_COLUMNS, height_rows(heights))
    for line in refusals(heights):
        page.paragraph(line)

    page.heading("Tracking")
    legend = "Satellites in the shaded mask reflect off the lake and get a slave channel. Grey ones serve the position."
    page.figure(_tracking_figure(history, settings.mask), legend)
    accepted = sorted((each for each in heights.events if each.accepted), key=lambda each: each.sigma_m or 0)
    for system in scenario.signals:
        result = next((each for each in accepted if str(each.satellite).startswith(system)), None)
        if result and (event := load_event(read_record(result.record), Site())):
            page.heading(f"The best reflection of {_SYSTEM_NAMES[system]}: {result.satellite}")
            page.figure(
                _event_figure(event, fit_phase(event), true_m),
                "The phasor turns once for each 19 cm of excess path. How fast it turns gives the height; "
                "what is left of the phase gives the profile along the ground track.",
            )
    return page.html()
