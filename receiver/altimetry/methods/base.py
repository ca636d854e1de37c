"""What the retrievals share: their result, their refusals, and how misfits become an uncertainty."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from receiver.altimetry.events.event import Event, Fringes
from receiver.arrays import Complexes, Floats
from receiver.geometry.model import LEAST_REFLECTOR_HEIGHT_M, LOWEST_SURFACE_M

SEARCH_M = 30.0
SHORTEST_S = 5.0
FEWEST_FRINGES = 3.0  # with fewer, the reflection cannot be told from the direct signal's leak
FALSE_ALARM_RATE = 1e-6

_SEGMENTS = 24
_SLOW_EXCESS = 1.5  # beyond what chance makes of 24 segments


class Fault(Enum):
    DATA = auto()  # no method can do better
    NO_PEAK = auto()
    PHASE = auto()  # there is a reflection, but not that of a level surface near the first guess


class RefusedError(Exception):
    """The event gives no height; the message is the reason."""

    def __init__(self, reason: str, fault: Fault = Fault.DATA) -> None:
        super().__init__(reason)
        self.fault = fault


@dataclass(frozen=True)
class Retrieval:
    """`influence_m_rad` is what a radian of phase in each block adds to the height."""

    surface_height_m: float
    sigma_m: float
    influence_m_rad: Floats
    figures: dict[str, float | None] = field(default_factory=dict)  # by EventHeight's names


def checked_fringes(event: Event, search_m: float | None) -> Fringes:
    """Those of the first guess, if any height within `search_m` would have enough. None asks for none."""
    if event.duration_s < SHORTEST_S:
        raise RefusedError(f"too short: {event.duration_s:.1f} s, and {SHORTEST_S:.0f} are needed")
    fringes = event.fringes()
    if not fringes.phase_rad.all():
        raise RefusedError("the satellite is below the horizon here: check --position, --nav and the PRN")
    if search_m is not None and fringes.count + search_m / fringes.resolution_m < FEWEST_FRINGES:
        raise too_few_fringes(fringes)
    if not event.master.any():
        raise RefusedError("the record holds no signal")
    return fringes


def too_few_fringes(fringes: Fringes) -> RefusedError:
    return RefusedError(
        f"the elevation changes too little: {fringes.count:.1f} fringes, and {FEWEST_FRINGES:.0f} are needed"
    )


def check_near_guess(event: Event, height_m: float, search_m: float) -> None:
    offset_m = height_m - event.model.surface_height_m
    highest_m = event.model.antenna.height_m - LEAST_REFLECTOR_HEIGHT_M
    if not (abs(offset_m) <= search_m and LOWEST_SURFACE_M < height_m < highest_m):
        raise RefusedError(
            f"the reflection's fringes are those of a surface {offset_m:+.0f} m from the first guess: "
            "it comes from a slope, or --surface-height is wrong",
            Fault.PHASE,
        )


def no_peak(power: float, needed: float) -> RefusedError:
    found_db, needed_db = decibels(max(power, 1)), decibels(needed)
    return RefusedError(
        f"no coherent reflection: the best is {found_db:.0f} dB over the noise, and {needed_db:.0f} are needed",
        Fault.NO_PEAK,
    )


def decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))


def in_segments(values: Floats | Complexes, count: int, importance: Floats | None = None) -> Complexes:
    """Sums over stretches of equal length, or of equal importance."""
    if importance is None:
        return np.add.reduceat(values, np.linspace(0, len(values), count, endpoint=False).astype(int))
    running = np.cumsum(importance)
    return np.add.reduceat(values, np.unique(np.searchsorted(running, np.arange(count) * running[-1] / count)))


def trend_influence(weights: Floats, rate_rad_m: Floats) -> Floats:
    """Of a weighted regression of phase on its rate with height, with the phase's constant unknown."""
    spread = rate_rad_m - np.average(rate_rad_m, weights=weights)
    return weights * spread / max(float(weights @ spread**2), 1e-30)


def sigma_from_pulls(pulls_m: Floats, importance: Floats | None = None) -> float:
    """From what each block's misfit adds to the height. Segments' sums show errors that last, and count if they do."""
    segments = in_segments(pulls_m, min(_SEGMENTS, len(pulls_m)), importance).real
    white, slow = float(pulls_m @ pulls_m), float(segments @ segments) * len(segments) / max(len(segments) - 3, 1)
    return math.sqrt(slow if slow > _SLOW_EXCESS * white else white)


def peak_place(values: Floats, best: int) -> float:
    """The top of a parabola through this value and its neighbours, as an index."""
    before, top, after = values[np.clip([best - 1, best, best + 1], 0, len(values) - 1)]
    return best + (float((after - before) / (2 * (2 * top - before - after))) if top > max(before, after) else 0)
