"""The colours, grids and sky plot that reports share."""

from typing import Any

import numpy as np

from receiver.geometry import Mask
from receiver.reports.page import Figure

WATER = "#1f77b4"
DIRECT = "#8895a1"
ACCENT = "#d9541e"
SHOWN_FRINGES = 8  # few enough for I and Q to show as separate curves


def with_grids(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure


def sky_and_panel(figure: Figure, title: str, mask: Mask | None, panel_width: float) -> tuple[Any, Any]:
    """A sky plot of (azimuth in radians, elevation in degrees), and plain axes beside it, so many times as wide."""
    grid = figure.add_gridspec(1, 2, width_ratios=[1, panel_width])
    sky: Any = figure.add_subplot(grid[0], polar=True)
    sky.set_title(title)
    sky.set(theta_zero_location="N", theta_direction=-1, rlim=(90, 0), rticks=[30, 60], rlabel_position=20)
    sky.set_thetagrids([0, 90, 180, 270], ["N", "E", "S", "W"])
    if mask:
        azimuths = np.radians(mask.azimuth_deg[0] + np.linspace(0, mask.azimuth_width_deg, 100))
        sky.fill_between(azimuths, *mask.elevation_deg, color=WATER, alpha=0.15, linewidth=0)
    return sky, figure.add_subplot(grid[1])
