"""Carrier-phase altimetry (Helm 2008, 3.12), by a coherent fit instead of by unwrapping.

The phase of a reflection is 2 pi excess path / wavelength plus an unknown constant. The height that is found is
the one that leaves the phase without a trend, and no cycle slip can disturb it.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from receiver.altimetry.events.event import PROBE_M, Event, Fringes
from receiver.altimetry.events.interferogram import Interferogram
from receiver.altimetry.methods.checks import (
    FEWEST_FRINGES,
    check_fringes_seen,
    check_near_guess,
    checked_fringes,
    too_few_fringes,
)
from receiver.altimetry.methods.dll_swing import corner_sigma_m, imaginary_share, mirror_of, tilt_m, without_swing
from receiver.altimetry.methods.estimation import UNKNOWNS, decibels, sigma_from_pulls, trend_influence, widened_sigma_m
from receiver.altimetry.methods.motion import BEND_TERMS, find_bend_rad
from receiver.altimetry.methods.periodogram import NoPeakError, Peak, Periodogram
from receiver.altimetry.methods.phase_stability import local_state, phase_coherence
from receiver.altimetry.methods.profile import SMOOTHING_S, smoothed_residual_rad
from receiver.altimetry.methods.reach import without_sign_change
from receiver.altimetry.methods.verdict import FALSE_ALARM_RATE, SEARCH_M, Quality, Refusal, RefusedError, Retrieval
from receiver.arrays import Complexes, Floats
from receiver.records import BLOCK_S

LEAST_COHERENCE = 0.5  # half of the power must keep to the model's phase
# Where the slave holds far more than thermal noise there is a reflection, and only its height is in question.
ROUGH_FALSE_ALARM_RATE = 3e-3

# The fringe itself, and the overtones that it has at short delays.
_ORDERS = np.array([1, 2, 3, 4])
_REAL_ORDERS = np.array([1, -1, 2, -2, 3, -3])

_WIDEST_BIN_RAD = 0.3  # a fringe's mean over so much phase loses 0.4 % of its amplitude
_FEWEST_BINS = 4000  # bins only save time, so shorter events do without
_STRONGEST_RIVAL = 0.5  # of the peak's power: with a stronger second peak the height is ambiguous
_LOW_PATH_M = 73.0  # a shorter one is too near the antenna for a slope or the air to bend its phase
_SHOWS_ITS_SHAPE = 500.0  # a peak of this power over the noise has an amplitude to measure in each segment
_LEAST_OVERLAP = 0.02  # the first overtone is so much weaker than the fringe; below, none is fitted
_FEW_FRINGES = 12  # with fewer, the overtones too take up errors that last
_NARROW = 0.7  # of the assumed curvature of the peak: noise seldom takes more from it
_NARROWEST = 0.1  # and less than this is noise
_MOST_STEPS = 4  # of Gauss-Newton, which starts within a cell of the answer


@dataclass(frozen=True, kw_only=True)
class PhaseFit(Retrieval):
    amplitude: float  # of the reflection in the slave, over the direct signal in the master
    coherence: float  # 1 if the phase keeps to the model throughout
    phasor: Complexes  # the interferogram without the direct signal's leak
    residual: Complexes  # the same, turned back by the fitted phase
    weights: Floats
    fringes: Fringes
    shows_waves: bool  # an amplitude has a phase only over whole fringes
    bend_m: float = 0.0  # what the bend of a moving surface's phase has added to the height
    has_swing: bool = False  # the residual holds the DLL's

    @cached_property
    def residual_rad(self) -> Floats:
        """For each block, the smoothed phase that is left once the fringes are taken out."""
        seconds = SMOOTHING_S if self.shows_waves else len(self.residual) * BLOCK_S / self.fringes.count
        residual = without_swing(self.residual, self.weights, self.fringes) if self.has_swing else self.residual
        return smoothed_residual_rad(self.weights * residual, seconds)

    def with_height_of(self, better: "PhaseFit") -> "PhaseFit":
        """This one's phase is kept, for the profile and the waves."""
        residual = self.residual * (self.fringes.wave * better.fringes.wave.conj())
        residual *= np.exp(-1j * np.angle(residual @ self.weights))
        height = replace(self, surface_height_m=better.surface_height_m, sigma_m=better.sigma_m)
        height = replace(height, noise_sigma_m=better.noise_sigma_m)
        return replace(height, influence_m_rad=better.influence_m_rad, fringes=better.fringes, residual=residual)


def _highest_offset_m(event: Event, guess: Fringes) -> float:
    """How far above the guess a surface still has fringes enough."""
    reflector_m = event.antenna_height_m - guess.surface_height_m
    return min(guess.resolution_m * (guess.count - FEWEST_FRINGES), reflector_m - 2 * PROBE_M)


def _find_peak(event: Event, signal: Interferogram, guess: Fringes, search_m: float, false_alarm_rate: float) -> Peak:
    reflector_m = event.antenna_height_m - guess.surface_height_m
    highest_m = _highest_offset_m(event, guess)
    total, thermal = event.powers
    if total > 2 * thermal and not signal.is_real:
        false_alarm_rate = max(false_alarm_rate, ROUGH_FALSE_ALARM_RATE)
    stopped = signal.turning * guess.wave.conj()
    bounds_m = guess.surface_height_m, reflector_m, highest_m, search_m
    step_s = event.duration_s / len(stopped)
    peak = Periodogram(stopped, signal.weights, guess.rate_rad_m, *bounds_m, false_alarm_rate, step_s).strongest()
    if not peak:
        raise RefusedError(Refusal.TOO_SHORT, "too short: the signal is there for only a part of the record")
    if peak.power < peak.needed:
        raise NoPeakError(peak.power, peak.needed, peak.evidence)
    check_near_guess(event, guess.surface_height_m + peak.offset_m, search_m + peak.cell_m / 3)
    if peak.rival > _STRONGEST_RIVAL:
        raise RefusedError(Refusal.AMBIGUOUS, "several heights fit about as well, so this is no calm and level surface")
    if peak.offset_m > highest_m - peak.cell_m / 16:
        raise too_few_fringes()
    return peak


@dataclass(frozen=True)
class _Step:
    amplitudes: Complexes  # of the fringe and its overtones, at the corrected height
    correction_m: float
    pulls_m: Floats  # what each block's residual adds to the height
    phasor: Complexes  # the ratio without leak and overtones


def _fit_at(
    signal: Interferogram, fringes: Fringes, shape: Floats, weights: Floats, amplitudes: Complexes, limit_m: float
) -> _Step:
    """One Gauss-Newton step, from the amplitudes of the step before. `shape` is how the amplitude varies."""
    mean_rad_m = np.average(fringes.rate_rad_m, weights=weights * shape**2)
    spread_rad_m = fringes.rate_rad_m - mean_rad_m
    orders = (_REAL_ORDERS if signal.is_real else _ORDERS)[: len(amplitudes)]
    # Single precision is ample, since what is large and steady has been taken out of the signal already.
    wave = fringes.wave.astype(np.complex64)
    turning = signal.turning.astype(np.complex64)
    terms = np.empty((len(orders) + 1, len(shape)), np.complex64)
    power = shape.astype(np.complex64)
    for row, order in enumerate(orders, 1):
        power = power * wave if order > 0 else power
        terms[row] = power if order > 0 else power.conj()
    terms[0] = (orders * amplitudes / amplitudes[0]).astype(np.complex64) @ terms[1:] * spread_rad_m.astype(np.float32)
    rows = signal.rows_without_leak(terms)
    weighted = rows.conj() * weights.astype(np.float32)
    inverse = np.linalg.pinv((weighted @ rows.T).astype(complex), hermitian=True)
    solution = inverse @ (weighted @ turning)
    slope, amplitude = solution[:2]
    remainder = turning - solution.astype(np.complex64) @ rows
    pulls_m = ((inverse[0] / amplitude).astype(np.complex64) @ weighted * remainder).imag.astype(float)
    phasor = remainder + terms[1] * (amplitude + slope * spread_rad_m)
    correction_m = float(np.clip((slope / amplitude).imag, -limit_m, limit_m))
    return _Step(solution[1:] * np.exp(-1j * orders * mean_rad_m * correction_m), correction_m, pulls_m, phasor)


def _narrow_sigma_m(weighted: Complexes, importance: Floats, rate_rad_m: Floats) -> float:
    """The sigma from where the residual shows the reflection to be, if that is much less of the event than was assumed,
    as where the footprint leaves the water. Otherwise 0."""
    found = weighted.real
    spread_rad_m = rate_rad_m - np.average(rate_rad_m, weights=found)
    assumed = found.sum() * np.cov(rate_rad_m, aweights=importance, bias=True)
    curvature = max(found @ spread_rad_m**2, _NARROWEST * assumed)
    if curvature > _NARROW * assumed:
        return 0.0
    return sigma_from_pulls(spread_rad_m * weighted.imag / curvature, importance)


def _refine(signal: Interferogram, peak: Peak, fringes: Fringes) -> PhaseFit:
    shape = peak.window
    weights = signal.weights
    is_strong = peak.power > _SHOWS_ITS_SHAPE
    has_overtones = is_strong and abs(signal.overlap).max() > _LEAST_OVERLAP
    orders = len(_REAL_ORDERS) if signal.is_real else len(_ORDERS) if has_overtones else 1
    amplitudes = np.eye(orders, dtype=complex)[0]
    if signal.is_real:  # the step depends on where the fringe stands against its mirror image
        amplitudes[1] = np.exp(-2j * np.angle((weights * shape * signal.turning) @ fringes.wave.conj()))
    for number in range(_MOST_STEPS):
        step = _fit_at(signal, fringes, shape, weights, amplitudes, peak.cell_m / 4)
        amplitudes = step.amplitudes
        fringes = fringes.at(fringes.surface_height_m + step.correction_m)
        residual = step.phasor * fringes.wave.conj()
        if number == 0 and is_strong:
            measured, noise = local_state(residual, signal.weights, fringes.count)
            if measured.any():
                shape = measured / measured.max()
                weights = signal.weights * noise.min() / noise
        elif number and abs(step.correction_m) < peak.cell_m / 100:
            break
    residual *= np.exp(-1j * np.angle(np.sum(weights * shape * residual)))
    importance = weights * shape**2
    amplitude = float(abs(amplitudes[0]) * np.average(shape, weights=importance))
    coherence = phase_coherence(residual, weights * shape, importance, peak.power)
    sigma_m = sigma_from_pulls(step.pulls_m, importance, UNKNOWNS + (orders - 1) * (fringes.count < _FEW_FRINGES))
    return PhaseFit(
        fringes.surface_height_m,
        max(sigma_m, _narrow_sigma_m(weights * shape * residual, importance, fringes.rate_rad_m)),
        trend_influence(importance, fringes.rate_rad_m),
        Quality(amplitude, coherence, peak_to_noise_db=decibels(peak.power)),
        amplitude=amplitude,
        coherence=coherence,
        phasor=step.phasor,
        residual=residual,
        weights=signal.weights,
        fringes=fringes,
        shows_waves=not signal.is_real,
        noise_sigma_m=min(float(np.linalg.norm(np.diff(step.pulls_m))) / math.sqrt(2), sigma_m),
    )


def _without_dll(event: Event, signal: Interferogram, peak: Peak, fit: PhaseFit) -> PhaseFit:
    """With the height of the imaginary part alone, if the DLL's swing matters."""
    if not (mirror := mirror_of(event, fit.residual / fit.amplitude, fit.weights, fit.fringes)):
        return fit
    fit = replace(fit, has_swing=True)
    if tilt_m(event, fit.fringes, mirror) <= fit.sigma_m / 2:
        return fit
    imaginary = _refine(signal.imaginary_part(), peak, fit.fringes)
    left_m = imaginary_share(event, fit.fringes) * (imaginary.surface_height_m - fit.surface_height_m)
    return fit.with_height_of(replace(imaginary, sigma_m=math.hypot(imaginary.sigma_m, left_m)))


def _bin_size(guess: Fringes, search_m: float) -> int:
    """Slow fringes are fitted to the means of so many blocks."""
    step_rad = abs(np.diff(guess.phase_rad)).max() + 2 * max(search_m, 100) * abs(np.diff(guess.rate_rad_m)).max()
    return max(1, min(int(_WIDEST_BIN_RAD / max(step_rad, 1e-9)), len(guess.phase_rad) // _FEWEST_BINS))


def _for_each_block(fit: PhaseFit, size: int, signal: Interferogram, fringes: Fringes) -> PhaseFit:
    """What a fit to bins took out is slow, so what it left of each block keeps its waves."""
    if size == 1:
        return fit
    bins = np.arange(len(signal.ratio)) // size
    influence = (fit.influence_m_rad / np.bincount(bins))[bins]
    phasor = (signal.ratio - (signal.in_bins(size).ratio - fit.phasor)[bins]) * (signal.weights > 0)
    turn = np.exp(1j * np.angle((fit.residual * fit.fringes.wave) @ fit.phasor.conj()))
    fit = replace(fit, influence_m_rad=influence, phasor=phasor, weights=signal.weights, fringes=fringes)
    return replace(fit, residual=phasor * fringes.wave.conj() * turn)


def _bend_rad(event: Event, guess: Fringes, search_m: float) -> Floats | None:
    if event.site.trajectory:
        return None
    signal = event.interferogram(guess.count, event.shows_in_amplitude)
    return find_bend_rad(signal, guess, (-search_m, min(search_m, _highest_offset_m(event, guess))))


def _with_bend(event: Event, fit: PhaseFit, bend_rad: Floats) -> PhaseFit:
    """The height of the whole phase, bend and all, so that it is the sum of the level that its influence says."""
    fit = replace(fit, bend_m=float(fit.influence_m_rad @ bend_rad))
    height_m = fit.surface_height_m + fit.bend_m
    sigma_m = widened_sigma_m(fit.sigma_m, BEND_TERMS)
    return fit.with_height_of(replace(fit, surface_height_m=height_m, sigma_m=sigma_m, fringes=event.fringes(height_m)))


def _fit(
    event: Event, guess: Fringes, search_m: float, false_alarm_rate: float, of_amplitude: bool, bend_rad: Floats | None
) -> PhaseFit:
    size = _bin_size(guess, search_m)
    signal = event.interferogram(guess.count, of_amplitude)
    try:
        peak = _find_peak(event, signal.in_bins(size), guess.bent(bend_rad).in_bins(size), search_m, false_alarm_rate)
    except RefusedError as refusal:
        raise (refusal if guess.count >= FEWEST_FRINGES else too_few_fringes(guess)) from None
    fringes = event.fringes(guess.surface_height_m + peak.offset_m).bent(bend_rad)
    signal = event.interferogram(fringes.count, of_amplitude)
    fit = _refine(signal.in_bins(size), peak, fringes.in_bins(size))
    # Between a main peak and a side peak, the DLL's swing may be most of a weak line.
    if not signal.is_real and (peak.power > _SHOWS_ITS_SHAPE or event.link.signal.modulation.side_peak_chips):
        fit = _without_dll(event, signal.in_bins(size), peak, fit)
    fit = replace(fit, sigma_m=math.hypot(fit.sigma_m, corner_sigma_m(event, fit.fringes)))
    fit = _for_each_block(fit, size, signal, fringes.at(fit.surface_height_m))
    if bend_rad is not None:
        fit = _with_bend(event, fit, bend_rad)
    if fit.fringes.count < FEWEST_FRINGES or (fit.coherence < LEAST_COHERENCE and guess.count < FEWEST_FRINGES):
        raise too_few_fringes(min(guess, fit.fringes, key=lambda each: each.count))
    check_fringes_seen(event, fit.fringes)
    if fit.coherence < LEAST_COHERENCE:
        found = f"the phase does not keep to a level surface (coherence {fit.coherence:.2f})"
        raise RefusedError(Refusal.NOT_LEVEL, f"{found}: a slope, or rough water")
    check_near_guess(event, fit.surface_height_m, search_m + peak.cell_m)
    return fit


def _still_or_moving(event: Event, search_m: float, false_alarm_rate: float, of_amplitude: bool) -> PhaseFit:
    guess = event.fringes()
    fit_with = partial(_fit, event, guess, search_m, false_alarm_rate, of_amplitude)
    if event.mean_path_m < _LOW_PATH_M:
        return fit_with(_bend_rad(event, guess, search_m))
    # Beneath a high antenna a slope or the air may bend the phase too, so still water gives the verdict and the sigma.
    still = fit_with(None)
    if (bend_rad := _bend_rad(event, guess, search_m)) is not None:
        with suppress(RefusedError):
            moving = fit_with(bend_rad)
            return still.with_height_of(replace(moving, sigma_m=max(still.sigma_m, moving.sigma_m)))
    return still


def fit_phase(
    event: Event, search_m: float = SEARCH_M, false_alarm_rate: float = FALSE_ALARM_RATE, of_amplitude: bool = False
) -> PhaseFit:
    """The surface within `search_m` of the first guess. Raises RefusedError if there is none to be trusted."""
    guess = checked_fringes(event, search_m)
    if of_amplitude:  # a slave has the right sign for a surface at the guess, but the master need not
        event = without_sign_change(event, guess, of_amplitude)
    fit = _still_or_moving(event, search_m, false_alarm_rate, of_amplitude)
    steady = without_sign_change(event, fit.fringes, of_amplitude)
    return fit if steady is event else _still_or_moving(steady, search_m, false_alarm_rate, of_amplitude)


def fit_amplitude(event: Event, search_m: float = SEARCH_M) -> PhaseFit:
    """The same fit to the fringes in the master's amplitude, which are there at delays under a chip."""
    return fit_phase(event, search_m, of_amplitude=True)
