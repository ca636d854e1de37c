"""The pictures of a site plan."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from receiver.arrays import Floats
from receiver.gnss.coordinates import to_geodetic
from receiver.gnss.gpstime import utc_text
from receiver.planning import Plan, PlannedEvent, Verdict
from receiver.planning.exports import COLOURS
from receiver.reports.page import new_figure
from receiver.reports.plots import ACCENT, sky_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WATER = "#cfe5f5"
_SHADOW_PIXELS = 200


def _figure(width_in: float, height_in: float, top_in: float = 0.1, below_in: float = 0.8) -> "Figure":
    """With fixed margins, for fitting them would draw it twice."""
    figure = new_figure(width_in, height_in, fitted=False)
    edges = {"left": 0.75 / width_in, "right": 1 - 0.2 / width_in}
    figure.subplots_adjust(**edges, bottom=below_in / height_in, top=1 - top_in / height_in)
    return figure


def _title(verdict: Verdict) -> str:
    return verdict.text[0].upper() + verdict.text[1:]


def _draw_events(axes: Any, plan: Plan, points: Callable[[PlannedEvent], Floats], width: float) -> None:
    """Each event's [point, 2], coloured by verdict, with the usable parts on top."""
    from matplotlib.collections import LineCollection

    lines: dict[Verdict, list[Floats]] = {}
    for event in plan.events:
        values = points(event)
        for verdict, part in event.stretches():
            lines.setdefault(verdict, []).append(values[part])
    for verdict in sorted(lines):
        style: dict[str, Any] = {"color": COLOURS[verdict], "linewidth": width, "zorder": 3 + (not verdict)}
        axes.add_collection(LineCollection(lines[verdict], label=_title(verdict), **style))


def _legend(figure: "Figure", axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="lower center", ncols=5, fontsize=8, frameon=False)


def sky_figure(plan: Plan) -> "Figure":
    from matplotlib.colors import ListedColormap

    figure, sky = _figure(10.5, 5.0, 0.6, 1.0), plan.sky
    grid = figure.add_gridspec(1, 2, width_ratios=[1, 1.35])
    polar, flat = figure.add_subplot(grid[0], polar=True), figure.add_subplot(grid[1])
    _draw_events(polar, plan, lambda e: np.column_stack([np.unwrap(np.radians(e.azimuth_deg)), e.elevation_deg]), 1.2)
    sky_axes(polar, plan.suggested_mask)
    polar.set_title("Passes through the mask")

    colours = ListedColormap([COLOURS[verdict] for verdict in Verdict])
    flat.pcolormesh(
        sky.azimuth_edges_deg, sky.elevation_edges_deg, sky.verdicts, cmap=colours, vmin=-0.5, vmax=len(Verdict) - 0.5
    )
    for verdict in map(Verdict, np.unique(sky.verdicts)):
        flat.fill([], [], color=COLOURS[verdict], label=_title(verdict))
    limits = {"xlim": sky.azimuth_edges_deg[[0, -1]], "ylim": (0, sky.elevation_edges_deg[-1] + 1)}
    turns = np.array([-720, -360, 0, 360])
    if skyline := plan.survey.skyline:
        flat.plot(
            (skyline[0][:, None] + turns).T.ravel(),
            np.tile(skyline[1], len(turns)),
            "k",
            linewidth=0.8,
            label="Skyline",
        )
    if mask := plan.suggested_mask:
        (low, high), first = mask.elevation_deg, mask.azimuth_deg[0]
        for turn in turns:
            x = first + turn + mask.azimuth_width_deg * np.array([0, 1, 1, 0, 0])
            flat.plot(
                x, [low, low, high, high, low], color=ACCENT, linewidth=2, label=None if turn else "Suggested mask"
            )
    flat.set(title="What each direction gives", xlabel="Azimuth (degrees)", ylabel="Elevation (degrees)", **limits)
    _legend(figure, flat)
    return figure


def _draw_ground(axes: Any, plan: Plan, east_m: Floats, north_m: Floats, unit_m: float) -> None:
    """Shaded relief, water, and the water that the antenna cannot see."""
    from matplotlib.colors import LightSource, to_rgb

    survey, antenna = plan.survey, plan.settings.position
    local = np.stack([*np.meshgrid(east_m, north_m), np.zeros((len(north_m), len(east_m)))], axis=-1)
    picture, wet = np.full(local.shape, 0.97), np.ones(local.shape[:2], bool)
    if (terrain := survey.terrain) and survey.wet is not None:
        heights_m, step_m = terrain.sample(terrain.height_m, local), east_m[1] - east_m[0]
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
        axes.contour(east_m / unit_m, north_m / unit_m, heights_m, 10, colors="k", linewidths=0.25, alpha=0.4)
    axes.imshow(
        picture, origin="lower", extent=np.r_[east_m[[0, -1]], north_m[[0, -1]]] / unit_m, interpolation="bilinear"
    )


def map_figure(plan: Plan) -> "Figure":
    from matplotlib.collections import PolyCollection

    antenna, figure = plan.settings.position, _figure(9, 8.6, below_in=1.0)
    axes = figure.add_subplot()

    def flat_m(ecef_m: Floats) -> Floats:
        return (ecef_m - antenna.ecef_m) @ antenna.axes[:2].T

    reflections = [event.footprints.reflection for event in plan.events]
    reach_m = 1.25 * max((np.abs(flat_m(r.point_ecef_m[r.exists])).max(initial=10) for r in reflections), default=1e3)
    unit_m, unit = (1e3, "km") if reach_m > 2e3 else (1.0, "m")
    axis_m = np.linspace(-reach_m, reach_m, 2 * _SHADOW_PIXELS)
    _draw_ground(axes, plan, axis_m, axis_m, unit_m)
    _draw_events(axes, plan, lambda event: flat_m(event.footprints.reflection.point_ecef_m) / unit_m, 0.9)
    angles = np.linspace(0, 2 * np.pi, 33)
    rims = [
        flat_m(rim) / unit_m
        for event in plan.events
        for rim in event.footprints.rim_ecef_m(angles, event.sample_zones())
    ]
    axes.add_collection(
        PolyCollection(
            rims, facecolor="#ffd92f", edgecolor="#7a6500", linewidth=0.3, alpha=0.8, zorder=5, label="Fresnel zones"
        )
    )
    if plan.land and len(plan.land.facets.epoch):
        axes.plot(
            *flat_m(plan.land.facets.point_ecef_m).T / unit_m,
            ".",
            color="#2ca02c",
            markersize=2,
            label="Reflecting land",
        )
    axes.plot(0, 0, "^", color=ACCENT, markeredgecolor="k", markersize=9, zorder=6, label="Antenna")
    limits = -reach_m / unit_m, reach_m / unit_m
    axes.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})", xlim=limits, ylim=limits, aspect="equal")
    _legend(figure, axes)
    return figure


def timeline_figure(plan: Plan) -> "Figure":
    satellites = sorted({event.satellite for event in plan.events})
    figure = _figure(10.5, 1.6 + 0.13 * len(satellites), below_in=1.0)
    axes, length_s = figure.add_subplot(), plan.last_gps_s - plan.first_gps_s
    unit_s, unit = (3600, "Hours") if length_s <= 2 * 86_400 else (86_400, "Days")

    def bar(event: PlannedEvent) -> Floats:
        return np.column_stack(
            np.broadcast_arrays((event.gps_s - plan.first_gps_s) / unit_s, satellites.index(event.satellite))
        )

    _draw_events(axes, plan, bar, 5)
    axes.set_yticks(range(len(satellites)), satellites, fontsize=7)
    axes.set(
        xlim=(0, length_s / unit_s), ylim=(len(satellites), -1), xlabel=f"{unit} from {utc_text(plan.first_gps_s)}"
    )
    axes.grid(alpha=0.3)
    _legend(figure, axes)
    return figure


def doppler_figure(plan: Plan) -> "Figure":
    figure = _figure(10.5, 3.8)
    axes = figure.add_subplot()
    for event in plan.events:
        usable = np.where(event.verdicts == Verdict.USABLE, abs(event.reflection_doppler_hz), np.nan)
        axes.plot(event.elevation_deg, usable, color=COLOURS[Verdict.USABLE], linewidth=0.8)
    fastest_hz = max((abs(event.reflection_doppler_hz).max() for event in plan.events), default=1)
    axes.plot([], [], color=COLOURS[Verdict.USABLE], label="Usable water")
    if (land := plan.land) and len(land.facets.epoch):
        axes.plot(
            land.elevation_deg[land.facets.epoch],
            abs(land.facets.doppler_hz),
            ".",
            color="#2ca02c",
            markersize=2,
            zorder=1,
            label="Reflecting land",
        )
    axes.set(
        xlabel="Elevation (degrees)",
        ylabel="Fringe rate (Hz)",
        xlim=plan.settings.mask.elevation_deg,
        ylim=(0, 3 * fastest_hz + 1e-3),
    )
    axes.grid(alpha=0.3)
    _legend(figure, axes)
    return figure
