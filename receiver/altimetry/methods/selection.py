"""The retrievals by name, and the choice among them."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from receiver.altimetry.events.event import Event
from receiver.altimetry.methods.code_delay import fit_code
from receiver.altimetry.methods.coherent_phase import PhaseFit, fit_amplitude, fit_phase
from receiver.altimetry.methods.fringe_frequency import fit_frequency
from receiver.altimetry.methods.reach import of_one_sign, sign_refusal
from receiver.altimetry.methods.residual_doppler import fit_spectral, fit_tracking
from receiver.altimetry.methods.unwrapped_phase import fit_unwrapped
from receiver.altimetry.methods.verdict import PHASE_REFUSALS, Refusal, RefusedError, Retrieval

METHODS: dict[str, Callable[[Event, float], Retrieval]] = {
    "phase": fit_phase,
    "amplitude": fit_amplitude,
    "unwrap": fit_unwrapped,
    "tracking": fit_tracking,
    "spectral": fit_spectral,
    "frequency": fit_frequency,
    "code": fit_code,
}

_FEW_FRINGES = 12  # a shore or a tree may leave under three of them, which only the coherent fit notices
_GOOD_ENOUGH_M = 0.005  # with a smaller sigma, a second fit is not worth its time


def _are_of_one_surface(fit: PhaseFit, other: PhaseFit) -> bool:
    """Two fits weight the event differently, so a bend moves their heights apart."""
    return abs(other.surface_height_m - other.bend_m - (fit.surface_height_m - fit.bend_m)) < 6 * fit.sigma_m


def _checked_fit(method: str, event: Event, search_m: float) -> Retrieval:
    """Only the coherent fits can leave out a stretch in which the reflection has the other sign."""
    fit = METHODS[method](event, search_m)
    is_immune = isinstance(fit, PhaseFit) or method == "code"
    if not (is_immune or of_one_sign(event, event.fringes().at(fit.surface_height_m)).all()):
        raise sign_refusal()
    return fit


def best_fit(event: Event, search_m: float) -> tuple[str, Retrieval]:
    """The coherent fit, or at short delays that of the amplitude if it is better. In a swell, unwrapping; and where no
    phase is left, the code. If none succeeds, the coherent fit's refusal is raised."""
    try:
        fit = fit_phase(event, search_m)
    except RefusedError as error:
        others = ["unwrap"] if error.verdict.refusal in PHASE_REFUSALS else []
        if error.verdict.refusal is Refusal.NO_PEAK and event.shows_in_amplitude:
            others = ["amplitude"]
        for name in [*others, "code"]:
            with suppress(RefusedError):
                return name, _checked_fit(name, event, search_m)
        raise
    if fit.sigma_m > _GOOD_ENOUGH_M and event.shows_in_amplitude:
        with suppress(RefusedError):
            other = fit_amplitude(event, search_m)
            if other.sigma_m < fit.sigma_m / 2 and _are_of_one_surface(fit, other):
                return "amplitude", fit.with_height_of(other)
    return "phase", fit


def demanded_fit(method: str, event: Event, search_m: float) -> tuple[str, Retrieval]:
    """Its sigma covers what the coherent fit differs by. With few fringes, the event must pass that too."""
    fit = _checked_fit(method, event, search_m)
    if isinstance(fit, PhaseFit) or method == "code":
        return method, fit
    try:
        apart_m = best_fit(event, search_m)[1].surface_height_m - fit.surface_height_m
    except RefusedError:
        if event.fringes().at(fit.surface_height_m).count < _FEW_FRINGES:
            raise
        return method, fit
    return method, replace(fit, sigma_m=math.hypot(fit.sigma_m, apart_m))
