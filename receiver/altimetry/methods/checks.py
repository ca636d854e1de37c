"""The checks that every retrieval makes before and after its fit."""

import numpy as np

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.methods.verdict import Refusal, RefusedError
from receiver.geometry.model import LEAST_REFLECTOR_HEIGHT_M, LOWEST_SURFACE_M

SHORTEST_S = 5.0  # 250 blocks, from which the noise too must be judged
FEWEST_FRINGES = 3.0  # with fewer, the reflection cannot be separated from the direct signal's leak


def check_duration(event: Event, shortest_s: float) -> None:
    if event.duration_s < shortest_s:
        raise RefusedError(Refusal.TOO_SHORT, f"too short: {event.duration_s:.1f} s, and {shortest_s:.0f} are needed")


def checked_fringes(event: Event, search_m: float | None) -> Fringes:
    """The first guess's fringes, if any height within `search_m` would have enough. None asks for none."""
    check_duration(event, SHORTEST_S)
    fringes = event.fringes()
    if not fringes.phase_rad.all():
        reason = "the satellite is below the horizon here: check --position, --nav and the satellite in the name"
        raise RefusedError(Refusal.BELOW_HORIZON, reason)
    if search_m is not None and fringes.count + search_m / fringes.resolution_m < FEWEST_FRINGES:
        raise too_few_fringes(fringes)
    if not event.master.any():
        raise RefusedError(Refusal.NO_SIGNAL)
    return fringes


def too_few_fringes(fringes: Fringes | None = None) -> RefusedError:
    found = "the reflection has fewer fringes than are needed"
    if fringes:
        found = f"{fringes.count:.1f} fringes, and {FEWEST_FRINGES:.0f} are needed"
    return RefusedError(Refusal.FEW_FRINGES, f"the elevation changes too little: {found}")


def check_fringes_seen(event: Event, fringes: Fringes) -> None:
    """Only the sums that are there count: as many fringes as an unbroken event whose phase is spread as widely."""
    if fringes.count < FEWEST_FRINGES:
        raise too_few_fringes(fringes)
    seen = fringes.count * np.std(fringes.phase_rad[event.master != 0]) / np.std(fringes.phase_rad)
    if seen < FEWEST_FRINGES:
        found = f"the signal is there for only {seen:.1f} fringes, and {FEWEST_FRINGES:.0f} are needed"
        raise RefusedError(Refusal.TOO_SHORT, f"too short: {found}")


def check_near_guess(event: Event, height_m: float, search_m: float) -> None:
    offset_m = height_m - event.model.surface_height_m
    highest_m = event.model.antenna.height_m - LEAST_REFLECTOR_HEIGHT_M
    if not (abs(offset_m) <= search_m and LOWEST_SURFACE_M < height_m < highest_m):
        found = f"the reflection's fringes are those of a surface {offset_m:+.0f} m from the first guess"
        raise RefusedError(Refusal.FAR_FROM_GUESS, f"{found}: it comes from a slope, or --surface-height is wrong")
