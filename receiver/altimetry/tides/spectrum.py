"""A series' amplitude spectrum, to be drawn."""

import numpy as np

from receiver.altimetry.tides.astronomy import DAY_S
from receiver.arrays import Floats

_MOST_SAMPLES = 1e6
_FINEST_STEP_S = 600.0
_PADDING = 4  # so that a peak between two frequencies keeps its height


def amplitude_spectrum(gps_s: Floats, level_m: Floats, fastest_per_day: float) -> tuple[Floats, Floats]:
    """Cycles a day, and the amplitude that a tide there would have. Gaps count as the mean level."""
    step_s = max(float(np.median(np.diff(gps_s))), float(np.ptp(gps_s)) / _MOST_SAMPLES, _FINEST_STEP_S)
    grid_s = np.arange(gps_s[0], gps_s[-1], step_s)
    window = np.hanning(len(grid_s)) * (gps_s[np.searchsorted(gps_s, grid_s)] - grid_s <= 2 * step_s)
    count = _PADDING * len(grid_s)
    transform = np.fft.rfft(window * np.interp(grid_s, gps_s, level_m - level_m.mean()), count)
    per_day = np.fft.rfftfreq(count, step_s / DAY_S)
    is_shown = (per_day > 0) & (per_day < fastest_per_day)
    return per_day[is_shown], 2 * abs(transform[is_shown]) / max(window.sum(), 1)
