"""The colours and sky axes that reports share."""

from typing import Any

import numpy as np

from receiver.geometry import Mask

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
