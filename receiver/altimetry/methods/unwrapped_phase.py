"""Altimetry by unwrapping: Helm's chain (2008, 4.4), with its settings given or chosen from the event's fringes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from receiver.altimetry.events import filters
from receiver.altimetry.events.event import Event, Fringes, longest_run
from receiver.altimetry.methods import profile
from receiver.altimetry.methods.checks import check_near_guess, checked_fringes
from receiver.altimetry.methods.estimation import sigma_from_pulls, trend_influence
from receiver.altimetry.methods.fringe_frequency import fit_frequency
from receiver.altimetry.methods.verdict import PHASE_REFUSALS, SEARCH_M, Quality, Refusal, RefusedError, Retrieval
from receiver.arrays import Complexes, Flags, Floats
from receiver.records import BLOCK_S

Smoothing = Callable[[Floats], Floats]

_FADE = 0.3  # of the usual amplitude: noise and a rough sea are under it for 7 % of the time
_FADE_MARGIN_S = 1.0  # on each side of a fade, where the phase may slip too
_LEAST_SHARE = 0.25  # of the event, or two minutes, must be free of fades
_LONG_MEAN = 1500  # sums: Helm's 30 s, for the direct signal and the gain
_NO_Q_OVERLAP = 0.8  # with more, as within a fifth of a square chip, the PLL takes the reflection out of Q
_FURTHEST_M = 2000.0  # the widest --search; no path is traced for a height beyond it


@dataclass(frozen=True, kw_only=True)
class Chain:
    """Lengths are in sums of 20 ms. A step whose setting is zero or None is left out."""

    outlier_length: int = 0
    outlier_limit: float | None = None  # in the sums' units; six deviations if None
    direct_length: int = 0
    i_filter: Smoothing | None = None
    q_filter: Smoothing | None = None
    q_gain: float = 1.0
    q_gain_length: int = 0
    q_shift: float | Floats = 0.0  # Q is modelled from I
    neighbour_cycles: float = 0.0
    model_cycles: float = 0.0


@dataclass(frozen=True)
class UnwrapFit(Retrieval):
    phasor: Complexes
    residual_rad: Floats
    slips: Floats  # cycles taken out so far
    used: slice
    fringes: Fringes


def filtered(event: Event, chain: Chain) -> Complexes:
    """The slave's phasor, after level 1 (4.4.2)."""

    def component(values: Floats, smoothing: Smoothing | None) -> Floats:
        if chain.outlier_length:
            values = filters.without_outliers(values, chain.outlier_length, chain.outlier_limit)
        if chain.direct_length:
            values = filters.without_direct_signal(values, chain.direct_length)
        return smoothing(values) if smoothing else values

    present = np.flatnonzero(event.master)
    sums = filters.without_data_bits(event.master, event.slave)
    slave = np.interp(np.arange(len(sums)), present, sums[present])
    i = component(slave.real, chain.i_filter)
    q = chain.q_gain * component(slave.imag, chain.q_filter)
    if np.any(chain.q_shift):
        q = filters.q_from_i(i, chain.q_shift)
    elif chain.q_gain_length:
        q = filters.with_gain_of(q, i, chain.q_gain_length)
    return np.asarray(i + 1j * q, complex)


def chosen_chain(event: Event, fringes: Fringes) -> Chain:
    """What Helm settled on, with each length fitted to the fringe's."""
    period = 1 / (BLOCK_S * max(abs(fringes.frequency_hz), 1e-4))
    smoothing = partial(filters.running_mean, length=int(np.clip(period / 10, 1, 20)))
    chain = Chain(outlier_length=5 if period > 40 else 0, i_filter=smoothing, q_filter=smoothing, neighbour_cycles=0.5)
    delay_chips = event.in_chips(fringes.phase_rad).min()
    if event.slave_delay_chips.min() > event.apart_chips:
        return chain
    length = round(period * max(1, min(_LONG_MEAN, len(event.gps_s) / 2) // period))
    if event.link.signal.correlation(delay_chips) < _NO_Q_OVERLAP or event.second_antenna:
        return replace(chain, direct_length=length, q_gain_length=length)
    steps_rad = np.gradient(fringes.phase_rad)
    quarter_fringe = np.pi / 2 / np.copysign(abs(steps_rad).clip(1 / period), steps_rad)
    return replace(chain, direct_length=length, q_shift=quarter_fringe)


def _unfaded(event: Event, phasor: Complexes) -> Flags:
    size = abs(phasor) * (event.master != 0)
    faded = (size < _FADE * filters.running_mean(size, _LONG_MEAN)) | (event.master == 0)
    return filters.running_mean(1.0 * faded, round(2 * _FADE_MARGIN_S / BLOCK_S)) < 1e-9


def run_chain(
    event: Event, chain: Chain, phasor: Complexes, model: Fringes, used: slice, solve: bool = True
) -> UnwrapFit:
    """Level 2 (4.4.3). Cycle slips are repaired against `model`. Without `solve` the height stays the first guess."""
    raw_rad = phase_rad = np.asarray(np.unwrap(np.angle(phasor)), float)
    if chain.neighbour_cycles:
        phase_rad = model.phase_rad + profile.deslip_by_neighbours(phase_rad - model.phase_rad, chain.neighbour_cycles)
    if chain.model_cycles:
        phase_rad = profile.deslip_by_model(phase_rad, model.phase_rad, chain.model_cycles)
    weights = np.zeros(len(phasor))
    weights[used] = event.master[used] != 0
    fringes = event.fringes()
    if solve:
        height_m = profile.minimum_slope_height_m(phase_rad, model, weights)
        check_near_guess(event, height_m, _FURTHEST_M)
        fringes = event.fringes(height_m)
        fringes = fringes.at(profile.minimum_slope_height_m(phase_rad, fringes, weights))
    residual_rad = phase_rad - fringes.phase_rad - np.average(phase_rad - fringes.phase_rad, weights=weights)
    influence = trend_influence(weights, fringes.rate_rad_m)
    slips = np.rint((raw_rad - phase_rad) / (2 * np.pi))
    coherence = float(abs(np.average(np.exp(1j * residual_rad), weights=weights)) ** 2)
    quality = Quality(coherence=coherence, cycle_slips=int(abs(np.diff(slips[used])).sum()))
    sigma_m = sigma_from_pulls(influence * residual_rad, weights)
    return UnwrapFit(fringes.surface_height_m, sigma_m, influence, quality, phasor, residual_rad, slips, used, fringes)


def rough_fringes(event: Event, search_m: float) -> Fringes:
    """Near enough to choose filters by. A swell's sidebands may be stronger than the fringe, but not far from it."""
    guess = checked_fringes(event, search_m)
    try:
        return guess.at(fit_frequency(event, search_m).surface_height_m)
    except RefusedError as error:
        if error.verdict.refusal not in PHASE_REFUSALS and not event.site.trajectory:
            raise
        return guess


def fit_unwrapped(event: Event, search_m: float = SEARCH_M) -> UnwrapFit:
    """The height from the longest stretch without a fade. Unlike the coherent fit it follows a high swell."""
    model = rough_fringes(event, search_m)
    chain = chosen_chain(event, model)
    phasor = event.interferogram(model.count).turning if event.site.trajectory else filtered(event, chain)
    used = longest_run(_unfaded(event, phasor)) or slice(0, 0)
    if (used.stop - used.start) * BLOCK_S < max(min(_LEAST_SHARE * event.duration_s, 120), 10):
        raise RefusedError(Refusal.FADING, "the reflection fades too often for its phase to be unwrapped")
    fit = run_chain(event, chain, phasor, model, used)
    check_near_guess(event, fit.surface_height_m, search_m)
    return fit
