"""What the DLL does to the fringes. It swings with a reflection within about a chip, and so does the slave's leak.

That swing is real, so it shows as a mirror image of the fringe, and its phase lags. As it changes with the delay, it
tilts the phase a little. The imaginary part is free of that, except where the correlation has a corner. The shares
and the tilt below are the most that simulated sums show, with a reflection of half the direct signal.
"""

import numpy as np

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.methods.estimation import in_segments
from receiver.arrays import Complexes, Floats

_CORNER_CHIPS = 0.85  # from which the filter rounds the correlation's foot
_SHARP_BANDWIDTHS = (2.5, 8.0)  # in cell rates: between these its top turns from round into a corner
_SHARP_SHARE = 0.35  # of the tilt, which then reaches the imaginary part
_SIDE_PEAK_SHARE = 0.15  # the same at any bandwidth, if there are side peaks
_SHARP_TILT_RAD = 0.015  # from end to end, which a sharp top gives to the amplitude's fringes too
_WHOLE_CHANGE_CELLS = 0.1  # of the delay, over which the swing may change by all that it is
_ORDERS = np.array([0, -6, -5, -4, -3, -2, -1, 1, 2, 3, 4])  # of the fringe, in a residual: its mean, and the swing
_STEADY_FRINGES = 8  # over which the swing is taken as steady
_MOST_STRETCHES = 16  # so that they take only narrow bands out of the waves


def _is_within_reach(event: Event, fringes: Fringes) -> bool:
    return not event.second_antenna and bool(event.in_chips(fringes.phase_rad).min() < event.apart_chips)


def _delays_cells(event: Event, fringes: Fringes) -> Floats:
    return event.in_chips(fringes.phase_rad) * event.link.signal.modulation.cells_per_chip


def _sharpness(event: Event) -> float:
    return float(np.interp((event.bandwidth_hz or 0) / event.link.signal.cell_rate_hz, _SHARP_BANDWIDTHS, (0, 1)))


def mirror_of(event: Event, residual: Complexes, weights: Floats, fringes: Fringes) -> float:
    """The image's amplitude in a residual whose own is 1; or 0 if noise could have made it."""
    if not _is_within_reach(event, fringes):
        return 0.0
    remainder = residual - np.average(residual, weights=weights)
    halves = in_segments(weights * remainder * fringes.wave**2, 2, weights)
    mirror = float(max(abs(halves.sum()), abs(halves[0] - halves[-1])) / weights.sum())  # its sign may change
    return mirror if mirror >= 3 * np.linalg.norm(remainder * weights) / weights.sum() else 0.0


def tilt_m(event: Event, fringes: Fringes, mirror: float) -> float:
    """The most that a swing with such an image does to a height."""
    cells = _delays_cells(event, fringes)
    change = min(1, np.ptp(cells) / min(cells.mean(), _WHOLE_CHANGE_CELLS))
    return float(mirror * change / np.ptp(fringes.rate_rad_m))


def imaginary_share(event: Event, fringes: Fringes) -> float:
    """Of what the swing does to a height, the share that one from the imaginary part may keep."""
    if event.in_chips(fringes.phase_rad).max() > _CORNER_CHIPS:
        return 1.0
    return max(_SHARP_SHARE * _sharpness(event), _SIDE_PEAK_SHARE * bool(event.link.signal.modulation.side_peak_chips))


def corner_sigma_m(event: Event, fringes: Fringes) -> float:
    """What a wide front end's sharp top adds to any height. The residuals do not show it."""
    if not _is_within_reach(event, fringes):
        return 0.0
    change = min(1, float(np.ptp(_delays_cells(event, fringes))) / _WHOLE_CHANGE_CELLS)
    return float(_SHARP_TILT_RAD * _sharpness(event) * change / np.ptp(fringes.rate_rad_m))


def without_swing(residual: Complexes, weights: Floats, fringes: Fringes) -> Complexes:
    """What keeps step with the fringes is the DLL's doing, and would pass for waves."""
    count = int(np.clip(fringes.count // _STEADY_FRINGES, 1, _MOST_STRETCHES))
    rests = []
    for part in np.array_split(np.arange(len(residual)), count):
        terms = fringes.wave[part] ** _ORDERS[:, None]
        weighted = terms.conj() * weights[part]
        factors = np.linalg.pinv(weighted @ terms.T, hermitian=True) @ (weighted @ residual[part])
        rests.append(residual[part] - factors[1:] @ terms[1:])
    return np.concatenate(rests)
