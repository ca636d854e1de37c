"""The pictures of a site plan."""

from collections.abc import Callable
from typing import Any

import numpy as np

from receiver.arrays import Floats
from receiver.gnss import to_geodetic, utc_text
from receiver.planning import Plan, PlannedEvent, Verdict
from receiver.planning.exports import COLOURS
from receiver.planning.survey import Survey
from receiver.reports.page import Figure, new_figure
from receiver.reports.plots import ACCENT, sky_and_panel

_WATER = "#cfe5f5"
_LAND_STYLE: dict[str, Any] = {"color": "#2ca02c", "markersize": 2, "label": "Reflecting land"}
_ZONE_STYLE: dict[str, Any] = {"facecolor": "#ffd92f", "edgecolor": "#7a6500", "linewidth": 0.3, "alpha": 0.8}
_MAP_PIXELS = 400  # across the map; each is checked for shadow, so more are slower


def _figure(width_in: float, height_in: float, top_in: float = 0.1, below_in: float = 0.8) -> Figure:
    """A figure with fixed margins, for fitting them would draw it twice."""
    figure = new_figure(width_in, height_in, fitted=False)
    edges = {"left": 0.75 / width_in, "right": 1 - 0.2 / width_in}
    figure.subplots_adjust(**edges, bottom=below_in / height_in, top=1 - top_in / height_in)
    return figure


def _title(verdict: Verdict) -> str:
    return verdict.text[0].upper() + verdict.text[1:]


def _draw_events(axes: Any, plan: Plan, points: Callable[[PlannedEvent], Floats], width: float) -> None:
    """Draws each event's [point, 2], coloured by verdict, with the usable parts on top."""
    from matplotlib.collections import LineCollection

    lines: dict[Verdict, list[Floats]] = {}
    for event in plan.events:
        values = points(event)
        for verdict, part in event.stretches():
            lines.setdefault(verdict, []).append(values[part])
    for verdict in sorted(lines):
        zorder = 4 if verdict == Verdict.USABLE else 3
        style: dict[str, Any] = {"color": COLOURS[verdict], "linewidth": width, "zorder": zorder}
        axes.add_collection(LineCollection(lines[verdict], label=_title(verdict), **style))


def _with_legend(axes: Any) -> Figure:
    """The axes' figure, with their legend beneath it."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.figure.legend(handles, labels, loc="lower center", ncols=5, fontsize=8, frameon=False)
    return axes.figure


def sky_figure(plan: Plan) -> Figure:
    from matplotlib.colors import ListedColormap

    figure = _figure(10.5, 5.0, top_in=0.6, below_in=1.0)
    polar, flat = sky_and_panel(figure, "Passes through the mask", plan.suggested_mask, panel_width=1.35)
    _draw_events(polar, plan, lambda e: np.column_stack([np.unwrap(np.radians(e.azimuth_deg)), e.elevation_deg]), 1.2)

    sky = plan.sky
    colours = ListedColormap([COLOURS[verdict] for verdict in Verdict])
    edges_deg = sky.azimuth_edges_deg, sky.elevation_edges_deg
    flat.pcolormesh(*edges_deg, sky.verdicts, cmap=colours, vmin=-0.5, vmax=len(Verdict) - 0.5)
    for verdict in map(Verdict, np.unique(sky.verdicts)):
        flat.fill([], [], color=COLOURS[verdict], label=_title(verdict))
    limits = {"xlim": sky.azimuth_edges_deg[[0, -1]], "ylim": (0, sky.elevation_edges_deg[-1] + 1)}
    turns = np.array([-720, -360, 0, 360])
    if plan.survey.skyline:
        azimuth_deg, elevation_deg = plan.survey.skyline
        around_deg = np.add.outer(turns, azimuth_deg).ravel()
        flat.plot(around_deg, np.tile(elevation_deg, len(turns)), "k", linewidth=0.8, label="Skyline")
    if mask := plan.suggested_mask:
        low, high = mask.elevation_deg
        for turn in turns:
            x = mask.azimuth_deg[0] + turn + mask.azimuth_width_deg * np.array([0, 1, 1, 0, 0])
            label = None if turn else "Suggested mask"
            flat.plot(x, [low, low, high, high, low], color=ACCENT, linewidth=2, label=label)
    flat.set(title="What each direction gives", xlabel="Azimuth (degrees)", ylabel="Elevation (degrees)", **limits)
    return _with_legend(flat)


def _draw_ground(axes: Any, survey: Survey, axis_m: Floats, unit_m: float) -> None:
    """Draws shaded relief, water, and the water that the antenna cannot see, over a square with this axis."""
    from matplotlib.colors import LightSource, to_rgb

    antenna = survey.model.antenna
    local = np.stack([*np.meshgrid(axis_m, axis_m), np.zeros((len(axis_m), len(axis_m)))], axis=-1)
    picture = np.full(local.shape, 0.97)
    wet = np.ones(local.shape[:2], bool)
    if (terrain := survey.terrain) and survey.wet is not None:
        heights_m = terrain.sample(terrain.height_m, local)
        step_m = axis_m[1] - axis_m[0]
        light = LightSource(315, 45).hillshade(np.nan_to_num(heights_m), dx=step_m, dy=-step_m)
        picture = np.where(np.isnan(heights_m)[..., None], 1, (0.55 + 0.45 * light)[..., None] * [1, 0.98, 0.93])
        wet = terrain.sample(survey.wet.astype(float), local) >= 0.5
    if survey.outline:
        wet = survey.outline.contains(*to_geodetic(antenna.ecef_m + local @ antenna.axes)[:2])
    picture[wet] = to_rgb(_WATER)
    if terrain:
        local[..., 2] = terrain.sample(terrain.up_m, local)
        wet &= ~np.isnan(local[..., 2])
        picture[wet] *= np.where(terrain.viewshed(local[wet], survey.ray_curvature), 1, 0.78)[:, None]
        axes.contour(axis_m / unit_m, axis_m / unit_m, heights_m, 10, colors="k", linewidths=0.25, alpha=0.4)
    axes.imshow(picture, origin="lower", extent=axis_m[[0, -1, 0, -1]] / unit_m, interpolation="bilinear")


def map_figure(plan: Plan) -> Figure:
    from matplotlib.collections import PolyCollection

    antenna = plan.settings.position
    axes = _figure(9, 8.6, below_in=1.0).add_subplot()

    def flat_m(ecef_m: Floats) -> Floats:
        return (ecef_m - antenna.ecef_m) @ antenna.axes[:2].T

    reflections = [event.footprints.reflection for event in plan.events]
    reach_m = 1.25 * max((np.abs(flat_m(r.point_ecef_m[r.exists])).max(initial=10) for r in reflections), default=1e3)
    unit_m, unit = (1e3, "km") if reach_m > 2e3 else (1.0, "m")
    _draw_ground(axes, plan.survey, np.linspace(-reach_m, reach_m, _MAP_PIXELS), unit_m)
    _draw_events(axes, plan, lambda event: flat_m(event.footprints.reflection.point_ecef_m) / unit_m, 0.9)
    angles = np.linspace(0, 2 * np.pi, 33)
    rims = [rim for event in plan.events for rim in event.footprints.rim_ecef_m(angles, event.sample_zones())]
    zones = [flat_m(rim) / unit_m for rim in rims]
    axes.add_collection(PolyCollection(zones, zorder=5, label="Fresnel zones", **_ZONE_STYLE))
    if plan.land and len(plan.land.facets.epoch):
        axes.plot(*flat_m(plan.land.facets.point_ecef_m).T / unit_m, ".", **_LAND_STYLE)
    axes.plot(0, 0, "^", color=ACCENT, markeredgecolor="k", markersize=9, zorder=6, label="Antenna")
    limits = -reach_m / unit_m, reach_m / unit_m
    axes.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})", xlim=limits, ylim=limits, aspect="equal")
    return _with_legend(axes)


def timeline_figure(plan: Plan) -> Figure:
    satellites = sorted({event.satellite for event in plan.events})
    axes = _figure(10.5, 1.6 + 0.13 * len(satellites), below_in=1.0).add_subplot()
    length_s = plan.last_gps_s - plan.first_gps_s
    unit_s, unit = (3600, "Hours") if length_s <= 2 * 86_400 else (86_400, "Days")

    def bar(event: PlannedEvent) -> Floats:
        row = np.full_like(event.gps_s, satellites.index(event.satellite))
        return np.column_stack([(event.gps_s - plan.first_gps_s) / unit_s, row])

    _draw_events(axes, plan, bar, 5)
    axes.set_yticks(range(len(satellites)), satellites, fontsize=7)
    axes.set(xlim=(0, length_s / unit_s), ylim=(len(satellites), -1))
    axes.set(xlabel=f"{unit} from {utc_text(plan.first_gps_s)}")
    axes.grid(alpha=0.3)
    return _with_legend(axes)


def doppler_figure(plan: Plan) -> Figure:
    axes = _figure(10.5, 3.8).add_subplot()
    for event in plan.events:
        usable = np.where(event.verdicts == Verdict.USABLE, abs(event.reflection_doppler_hz), np.nan)
        axes.plot(event.elevation_deg, usable, color=COLOURS[Verdict.USABLE], linewidth=0.8)
    fastest_hz = max((abs(event.reflection_doppler_hz).max() for event in plan.events), default=1)
    axes.plot([], [], color=COLOURS[Verdict.USABLE], label="Usable water")
    if (land := plan.land) and len(land.facets.epoch):
        axes.plot(land.elevation_deg[land.facets.epoch], abs(land.facets.doppler_hz), ".", zorder=1, **_LAND_STYLE)
    axes.set(xlabel="Elevation (degrees)", xlim=plan.settings.mask.elevation_deg)
    axes.set(ylabel="Fringe rate (Hz)", ylim=(0, 3 * fastest_hz + 1e-3))
    axes.grid(alpha=0.3)
    return _with_legend(axes)
