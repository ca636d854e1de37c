"""Semmling's two retrievals (2012, 3.2): the height at which the residual Doppler vanishes.

The phasor is turned back by the modelled phase of 13 surfaces, called states. A line through their residual
Dopplers crosses zero at the water.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from receiver.altimetry.events.event import Event, Fringes
from receiver.altimetry.events.filters import running_mean
from receiver.altimetry.events.interferogram import decouple
from receiver.altimetry.methods.checks import check_fringes_seen, check_near_guess, checked_fringes
from receiver.altimetry.methods.estimation import decibels, in_segments, peak_index, sigma_from_pulls, trend_influence
from receiver.altimetry.methods.periodogram import NoPeakError
from receiver.altimetry.methods.verdict import FALSE_ALARM_RATE, SEARCH_M, Quality, Refusal, RefusedError, Retrieval
from receiver.arrays import Complexes, Flags, Floats
from receiver.records import BLOCK_S

WORST_FIT_ERROR = 0.1  # of the fringe frequency: with more scatter the states lie on no line
_STATES = np.linspace(-1, 1, 13) / 7  # of the reflector height: 600 to 800 m in the thesis, 4.1
_CYCLE_SAMPLES = 20  # as in the thesis, 3.2.2
_QUADRANT_TOLERANCE = 2  # samples: its tenth of a cycle
_FASTEST_FILTER_HZ = 1.0  # its fringe frequency, at which a sample lasts 50 ms
_QUIET_POWER = 0.02  # of noise over signal, in one of the filter's samples
_INTERVAL_S = 60.0  # over which the phase is averaged
_COHERENT_SHARE = 0.5  # of an interval's cycles, for it to be used
_RISKY_STEP_RAD = 1.2  # a larger step of the smoothed phase is a possible cycle slip
_NOISE_CELLS = 128  # on each side of a peak, whose median is the noise
_MOST_CELLS = 6  # by which a height may leave the strongest peak: as far as the fastest tide smears that
_MOST_BLANK = 0.1  # of the sums: more give the spectrum sidelobes, and leave a slow rest of the direct signal
_FLATTENED = 0.9  # the overlap from which the DLL flattens the phasor's circle
_THRESHOLD_MARGIN = 1.3  # over the threshold for a known noise, since that is only an estimate


def interferometric_phasor(event: Event, fringes: Fringes) -> Complexes:
    signal = event.interferogram(fringes.count)
    if event.second_antenna:
        return signal.turning
    phasor = decouple(event.master, event.slave, signal.overlap)
    if signal.overlap.max() < _FLATTENED or event.site.trajectory:
        return phasor
    phasor -= phasor.sum() / np.count_nonzero(event.master) * (event.master != 0)  # the noise leaves a steady part
    # The DLL follows the reflection too, and flattens its circle. The part that turns the right way is still true.
    size = 1 << (len(phasor) * 3 // 2).bit_length()
    spectrum = np.fft.fft(phasor, size)
    return np.fft.ifft(spectrum * (np.fft.fftfreq(size) * fringes.frequency_hz > 0))[: len(phasor)]


def coherent_cycles(phasor: Complexes, fringe_hz: float) -> Flags:
    """The coherence filter (3.2.2), for each block: whether it lies in a cycle that takes the quadrants in order,
    and spends a quarter of its time in each, give or take a tenth. The phasor is averaged to 20 samples a cycle."""
    count = max(1, min(round(len(phasor) * BLOCK_S * abs(fringe_hz) * _CYCLE_SAMPLES), len(phasor)))
    samples = in_segments(phasor if fringe_hz > 0 else phasor.conj(), count)
    quadrants = np.floor(np.angle(samples) / (np.pi / 2)).astype(int) % 4
    entries = np.flatnonzero(np.diff(quadrants)) + 1
    in_order = (np.diff(quadrants)[entries - 1] % 4 == 1) & (samples[entries] != 0)
    good = in_order[:-1] & in_order[1:] & (abs(np.diff(entries) - _CYCLE_SAMPLES / 4) <= _QUADRANT_TOLERANCE)
    coherent = np.zeros(count, bool)
    if len(good) >= 4:
        whole = np.convolve(np.convolve(good, np.ones(4), "valid") == 4, np.ones(4)) > 0
        coherent[entries[0] : entries[-1]] = np.repeat(whole, np.diff(entries))
        coherent[: entries[0]] = whole[0]
        coherent[entries[-1] :] = whole[-1]
    return coherent[np.arange(len(phasor)) * count // len(phasor)]


@dataclass(frozen=True)
class _ZeroDoppler:
    surface_height_m: float
    fit_error: float  # the scatter about the line, over the fringe frequency
    sensitivity_m_hz: float

    def quality(self, power: float) -> Quality:
        peak_db = decibels(power)
        return Quality(peak_to_noise_db=peak_db, fit_error=self.fit_error, sensitivity_m_hz=self.sensitivity_m_hz)


def _line_through_states(event: Event, centre: Fringes, doppler_hz: Callable[[Fringes], float]) -> _ZeroDoppler:
    heights_m = centre.surface_height_m + _STATES * (event.antenna_height_m - centre.surface_height_m)
    dopplers_hz = np.array([doppler_hz(centre.at(height_m)) for height_m in heights_m])
    slope, middle_hz = np.polyfit(heights_m - centre.surface_height_m, dopplers_hz, 1)
    residuals_hz = dopplers_hz - middle_hz - slope * (heights_m - centre.surface_height_m)
    fringe_hz = np.ptp(heights_m) / np.ptp(_STATES) / (centre.resolution_m * event.duration_s)
    fit_error = float(residuals_hz.std() / fringe_hz)
    if fit_error > WORST_FIT_ERROR or not slope:
        reason = f"the residual Doppler does not follow the height (fit error {fit_error:.0%})"
        raise RefusedError(Refusal.NOT_LEVEL, reason)
    return _ZeroDoppler(float(centre.surface_height_m - middle_hz / slope), fit_error, float(abs(1 / slope)))


def _spectral_peak(residual: Complexes, band: Callable[[Floats], Flags] | None = None) -> tuple[float, float]:
    """The strongest frequency, and its power over the noise around it."""
    size = 1 << (2 * len(residual)).bit_length()
    power = np.fft.fftshift(abs(np.fft.fft(residual, size)) ** 2)
    step_hz = 1 / (size * BLOCK_S)
    best = int((power * band(step_hz * (np.arange(size) - size // 2)) if band else power).argmax())
    reach = _NOISE_CELLS * size // len(residual)
    noise = np.median(power[max(best - reach, 0) : best + reach]) / math.log(2)
    return step_hz * (peak_index(np.sqrt(power), best) - size // 2), float(power[best] / max(noise, 1e-30))


def _dominant(event: Event, search_m: float) -> tuple[Complexes, Fringes, float]:
    """The phasor, the fringes at about its strongest frequency, and that peak's power over the noise."""
    guess = checked_fringes(event, search_m)
    if (blank := float(np.mean(event.master == 0))) > _MOST_BLANK:
        raise RefusedError(Refusal.TOO_SHORT, f"too short: {blank:.0%} of the sums are blank, so use --method phase")
    phasor = interferometric_phasor(event, guess)
    hz_m = (guess.at(guess.surface_height_m + 1).frequency_hz - guess.frequency_hz) or 1e-9
    highest_m = event.antenna_height_m - guess.surface_height_m - 2 * guess.resolution_m
    frequency_hz, power = _spectral_peak(
        phasor * guess.wave.conj(), lambda hz: (hz / hz_m < highest_m) & (hz / hz_m > -max(200, 2 * search_m))
    )
    needed = _THRESHOLD_MARGIN * math.log((1 + 400 / guess.resolution_m) / FALSE_ALARM_RATE)
    if power < needed:
        raise NoPeakError(power, needed)
    height_m = guess.surface_height_m + frequency_hz / hz_m
    check_near_guess(event, height_m, 1.5 * search_m + guess.resolution_m)
    fringes = event.fringes(height_m)
    return interferometric_phasor(event, fringes), fringes, power


def _check_height(event: Event, centre: Fringes, height_m: float, search_m: float) -> None:
    """What is left of the direct signal has no Doppler, and would pass for a surface just beneath the antenna."""
    check_near_guess(event, height_m, search_m + centre.resolution_m)
    if abs(height_m - centre.surface_height_m) > _MOST_CELLS * centre.resolution_m:
        raise RefusedError(Refusal.AMBIGUOUS)
    check_fringes_seen(event, centre.at(height_m))


def fit_spectral(event: Event, search_m: float = SEARCH_M) -> Retrieval:
    """The Spectral Retrieval (3.2.5): each state's Doppler is the peak of its spectrum."""
    phasor, centre, power = _dominant(event, search_m)
    # The states are far apart in phase but near in frequency, so sums over 0.1 s or more lose nothing.
    reflector_m = event.antenna_height_m - centre.surface_height_m
    step = int(np.clip(0.5 * centre.resolution_m * len(phasor) / reflector_m, 1, 50))
    count = len(phasor) // step
    stopped = (phasor * centre.wave.conj())[: count * step].reshape(count, step).sum(axis=1)

    def doppler_hz(state: Fringes) -> float:
        apart_rad = (state.phase_rad - centre.phase_rad)[: count * step].reshape(count, step).mean(axis=1)
        return -_spectral_peak(np.r_[stopped * np.exp(-1j * apart_rad), np.zeros(count)])[0] / step

    line = _line_through_states(event, centre, doppler_hz)
    # Where the Doppler of the other states drifts, their peaks are broad. The stationary state's is sharp.
    sign = math.copysign(line.sensitivity_m_hz, centre.rate_rad_m[0] - centre.rate_rad_m[-1])
    height_m = line.surface_height_m
    for _ in range(2):
        height_m += sign * doppler_hz(centre.at(height_m))
    _check_height(event, centre, height_m, search_m)

    residual = phasor * centre.at(height_m).wave.conj()
    residual *= np.exp(-1j * np.angle(residual.sum()))
    parts = int(np.clip(power / 20, 2, 24))
    amplitude = np.maximum(in_segments(residual.real, parts).real, 0)[np.arange(len(phasor)) * parts // len(phasor)]
    amplitude *= residual.real.sum() / amplitude.sum()
    spread = centre.rate_rad_m - np.average(centre.rate_rad_m, weights=amplitude)
    sigma_m = sigma_from_pulls(spread * residual.imag / (amplitude @ spread**2))
    return Retrieval(height_m, sigma_m, trend_influence(amplitude, centre.rate_rad_m), line.quality(power))


def fit_tracking(event: Event, search_m: float = SEARCH_M) -> Retrieval:
    """The Tracking Retrieval (3.2.4): each state's Doppler is the mean step of its phase between coherent minutes."""
    phasor, centre, power = _dominant(event, search_m)
    # A moving antenna's fringes are uneven, so the filter is given the phasor turning at a steady rate.
    # That is slowed where thermal noise alone would fail it, as at short delays.
    total, thermal = event.powers
    quiet_hz = _QUIET_POWER * max(total - thermal, 0) / max(thermal, 1e-30) / (_CYCLE_SAMPLES * BLOCK_S)
    filter_hz = min(max(min(abs(centre.frequency_hz), quiet_hz), 18 / event.duration_s), _FASTEST_FILTER_HZ)
    steady = phasor * np.exp(1j * (2 * np.pi * filter_hz * BLOCK_S * np.arange(len(phasor)) - centre.phase_rad))
    coherent = coherent_cycles(steady, filter_hz)
    count = max(round(event.duration_s / _INTERVAL_S), 6)
    sizes = in_segments(np.ones(len(phasor)), count).real

    def means(values: Floats) -> Floats:
        return in_segments(values, count).real / sizes

    def steps_rad(state: Fringes) -> Floats:
        return np.diff(means(np.unwrap(residual_rad + centre.phase_rad - state.phase_rad)))

    # As in the filter, a running mean over a twentieth of a cycle comes first.
    stopped = phasor * centre.wave.conj()
    length = round(1 / (filter_hz * _CYCLE_SAMPLES * BLOCK_S))
    residual_rad = np.angle(running_mean(stopped.real, length) + 1j * running_mean(stopped.imag, length))
    may_slip = abs(np.diff(np.unwrap(residual_rad), prepend=residual_rad[0])) > _RISKY_STEP_RAD
    usable = (means(1.0 * coherent) >= _COHERENT_SHARE) & (means(1.0 * may_slip) == 0)
    tracks = usable[1:] & usable[:-1]
    if tracks.sum() < 3:
        reason = f"the phase has no continuous tracks: {coherent.mean():.0%} of it is coherent"
        raise RefusedError(Refusal.FADING, reason)
    step_rad_hz = 2 * np.pi * (event.duration_s / count)
    line = _line_through_states(event, centre, lambda state: -steps_rad(state)[tracks].mean() / step_rad_hz)
    _check_height(event, centre, line.surface_height_m, search_m)

    # The steps of a track add up to its last mean less its first, so only its ends count.
    ends = -np.diff(np.r_[0, 1.0 * tracks, 0]) / np.diff(means(centre.rate_rad_m))[tracks].sum()
    steps = steps_rad(centre.at(line.surface_height_m))[tracks]
    sigma_m = math.sqrt(float(steps @ steps) / (2 * (len(steps) - 1)) * float(ends @ ends))
    quality = replace(line.quality(power), coherence=float(coherent.mean()))
    return Retrieval(line.surface_height_m, sigma_m, np.repeat(ends / sizes, sizes.astype(int)), quality)
