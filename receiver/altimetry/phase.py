"""Carrier-phase altimetry (Helm 2008, 3.12), by a coherent fit instead of by unwrapping.

The phase of a reflection is 2 pi excess path / wavelength plus an unknown constant. The height that is found is
the one that leaves the phase without a trend, and no cycle slip can disturb it.
"""

import math
from dataclasses import dataclass

import numpy as np

from receiver.altimetry.event import Event
from receiver.altimetry.height_search import strongest_peak
from receiver.altimetry.interferogram import Interferogram
from receiver.arrays import Complexes, Floats
from receiver.geometry.model import LEAST_REFLECTOR_HEIGHT_M
from receiver.gnss.signals import BIT_S

SEARCH_M = 30.0
SHORTEST_S = 5.0
FEWEST_FRINGES = 3.0  # with fewer, the reflection cannot be told from the direct signal's leak
LEAST_COHERENCE = 0.5

_SEGMENTS = 24
_HARMONICS = 4  # the fringe itself, and the overtones that it has at short delays
_STRONGEST_RIVAL = 0.5
_PROBE_M = 0.5


class RefusedError(Exception):
    """The event gives no height; the message is the reason."""


@dataclass(frozen=True)
class PhaseFit:
    surface_height_m: float
    sigma_m: float
    amplitude: float  # of the reflection in the slave, over the direct signal in the master
    coherence: float  # 1 if the phase keeps to the model throughout
    phasor: Complexes  # the interferogram without the direct signal's leak
    residual: Complexes  # the same, turned back by the fitted phase
    weights: Floats
    excess_path_m: Floats
    rate_rad_m: Floats  # of the phase with the surface's height


def _in_segments(values: Floats | Complexes, count: int = _SEGMENTS) -> Complexes:
    return np.add.reduceat(values, np.linspace(0, len(values), count, endpoint=False).astype(int))


def _fringes(event: Event, path_m: Floats) -> float:
    return float(np.ptp(path_m)) * event.wavenumber_rad_m / (2 * math.pi)


def _first_height_m(event: Event, signal: Interferogram, path_m: Floats, rate_rad_m: Floats, search_m: float) -> float:
    model = event.model
    lowest_reflector_m = max(model.reflector_height_m * FEWEST_FRINGES / _fringes(event, path_m), 2 * _PROBE_M)
    stopped = signal.weights * signal.without_leak(signal.ratio) * np.exp(-1j * event.wavenumber_rad_m * path_m)
    peak = strongest_peak(stopped, rate_rad_m, model.reflector_height_m - lowest_reflector_m, search_m)
    if peak.power < peak.needed:
        found_db, needed_db = (10 * math.log10(max(power, 1)) for power in (peak.power, peak.needed))
        raise RefusedError(
            f"no coherent reflection: the best is {found_db:.0f} dB over the noise, and {needed_db:.0f} are needed"
        )
    cell_m = 2 * math.pi / float(np.ptp(rate_rad_m))
    if abs(peak.offset_m) > search_m + cell_m / 4:
        raise RefusedError(
            f"the reflection's fringes are those of a surface {peak.offset_m:+.0f} m from the first guess: "
            "it comes from a slope, or --surface-height is wrong"
        )
    if peak.rival > _STRONGEST_RIVAL:
        raise RefusedError("several heights fit about as well, so this is no calm and level surface")
    if model.reflector_height_m - peak.offset_m < lowest_reflector_m + cell_m / 16:
        raise RefusedError("the elevation changes too little: the reflection has fewer fringes than are needed")
    return model.surface_height_m + peak.offset_m


@dataclass(frozen=True)
class _Step:
    amplitudes: Complexes  # of the fringe and its overtones
    correction_m: float
    pulls_m: Floats  # what each block's misfit adds to the height
    phasor: Complexes  # the ratio without leak and overtones


def _fit_at(signal: Interferogram, phase_rad: Floats, spread_rad_m: Floats, amplitudes: Complexes) -> _Step:
    """One Gauss-Newton step, from the amplitudes of the step before."""
    waves = np.cumprod(np.repeat(np.exp(1j * phase_rad)[:, None], _HARMONICS, axis=1), axis=1)
    turning = spread_rad_m * (waves @ (np.arange(1, _HARMONICS + 1) * amplitudes / amplitudes[0]))
    columns = signal.without_leak(np.column_stack([turning, waves, signal.ratio]))
    weighted = columns[:, :-1].conj().T * signal.weights
    normal = weighted @ columns
    inverse = np.linalg.pinv(normal[:, :-1], hermitian=True)
    slope, amplitude, *_ = solution = inverse @ normal[:, -1]
    misfit = columns[:, -1] - columns[:, :-1] @ solution
    pulls_m = (inverse[0] @ weighted * misfit / amplitude).imag
    phasor = misfit + waves[:, 0] * (amplitude + slope * spread_rad_m)
    return _Step(solution[1:], float((slope / amplitude).imag), pulls_m, phasor)


def _sigma_m(pulls_m: Floats) -> float:
    """The larger of two estimates: one for white noise, and one from segments, which sees slower errors too."""
    slow = np.sum(_in_segments(pulls_m).real ** 2) * _SEGMENTS / (_SEGMENTS - 3)
    return math.sqrt(max(np.sum(pulls_m**2), slow))


def _coherence(weighted: Complexes) -> float:
    """The power of the segments added in phase, over their power if each were turned into line, less the noise."""
    segments = _in_segments(weighted)
    noise = np.sum(abs(np.diff(weighted)) ** 2) / 2 / _SEGMENTS
    aligned = np.sum(np.sqrt(np.maximum(abs(segments) ** 2 - noise, 0)))
    return min(1.0, float(abs(segments.sum()) / max(aligned, 1e-30)) ** 2)


def fit_phase(event: Event, search_m: float = SEARCH_M) -> PhaseFit:
    """The surface within `search_m` of the first guess. Raises RefusedError if there is none to be trusted."""
    if (seconds := len(event.gps_s) * BIT_S) < SHORTEST_S:
        raise RefusedError(f"too short: {seconds:.1f} s, and {SHORTEST_S:.0f} are needed")
    height_m = event.model.surface_height_m
    path_m = event.excess_path_m(height_m)
    if not path_m.all():
        raise RefusedError("the satellite is below the horizon here: check --position, --nav and the PRN")
    fringes = _fringes(event, path_m)
    too_few = RefusedError(
        f"the elevation changes too little: {fringes:.1f} fringes, and {FEWEST_FRINGES:.0f} are needed"
    )
    if fringes * (1 + search_m / event.model.reflector_height_m) < FEWEST_FRINGES:
        raise too_few
    rate_rad_m = event.wavenumber_rad_m * (path_m - event.excess_path_m(height_m - _PROBE_M)) / _PROBE_M
    signal = Interferogram.of(event.master, event.slave, fringes)
    if not signal.weights.any():
        raise RefusedError("the record holds no signal")
    spread_rad_m = rate_rad_m - np.average(rate_rad_m, weights=signal.weights)

    try:
        height_m = _first_height_m(event, signal, path_m, rate_rad_m, search_m)
    except RefusedError as refusal:
        raise (refusal if fringes >= FEWEST_FRINGES else too_few) from None
    path_m, correction_m = event.excess_path_m(height_m), 0.0
    signal = Interferogram.of(event.master, event.slave, _fringes(event, path_m))
    amplitudes = np.eye(_HARMONICS, dtype=complex)[0]
    for _ in range(3):
        step = _fit_at(signal, event.wavenumber_rad_m * path_m + spread_rad_m * correction_m, spread_rad_m, amplitudes)
        amplitudes, correction_m = step.amplitudes, correction_m + step.correction_m
    height_m += correction_m
    path_m = path_m + rate_rad_m / event.wavenumber_rad_m * correction_m
    residual = step.phasor * np.exp(-1j * event.wavenumber_rad_m * path_m)
    residual *= np.exp(-1j * np.angle(np.sum(signal.weights * residual)))

    coherence = _coherence(signal.weights * residual)
    if coherence < LEAST_COHERENCE or height_m > event.model.antenna.height_m - LEAST_REFLECTOR_HEIGHT_M:
        raise RefusedError(
            f"the phase does not keep to a level surface (coherence {coherence:.2f}): a slope, or rough water"
        )
    sigma_m, amplitude = _sigma_m(step.pulls_m), abs(amplitudes[0])
    return PhaseFit(height_m, sigma_m, amplitude, coherence, step.phasor, residual, signal.weights, path_m, rate_rad_m)


def height_profile(event: Event, fit: PhaseFit, seconds: float = 1.0) -> tuple[Floats, Floats]:
    """GPS times and surface heights along the ground track, from the phase of sums this long."""
    count = max(1, round(len(event.gps_s) * BIT_S / seconds))
    sizes = _in_segments(np.ones(len(event.gps_s)), count).real
    since_s, rate_rad_m = (
        _in_segments(values, count).real / sizes for values in (event.gps_s - event.gps_s[0], fit.rate_rad_m)
    )
    phase_rad = np.angle(_in_segments(fit.weights * fit.residual, count))
    return event.gps_s[0] + since_s, fit.surface_height_m + phase_rad / rate_rad_m
