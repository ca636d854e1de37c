"""The second stage of acquisition: the engine dwells on a candidate, to confirm it and to measure it finely."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from correlator_ext import CHIP
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes, Floats
from receiver.gnss.signals import L1_CA, Signal
from receiver.tracking.acquisition.fft_search import CANDIDATES, Candidate
from receiver.tracking.nco import code_step, new_engine, starting_counts

DWELL_S = 0.2
FALSE_ALARM_RATE = 1e-6  # at most, for each satellite searched for in noise

_SUM_PERIODS = 4
_SUM_S = _SUM_PERIODS * L1_CA.period_s
_OFFSETS_HZ = np.arange(-250, 251, 25.0)
_TAPS_CHIPS = np.arange(7, -9, -1) / 8
_NOISE_TAPS_CHIPS = (400, 250, -100, -300)
_GLANCE_S, _GLANCE_TAPS_CHIPS, _GLANCE_RATE, _FEWEST_GLANCED = 0.066, (0.25, 0, -0.25), 2e-4, 24
_BALANCE_TAPS = 2  # either side, for early minus late


@dataclass(frozen=True)
class Detection:
    """`code_start_sample` is where the first whole code period begins. Doppler includes the crystal's error."""

    prn: int
    doppler_hz: float
    code_start_sample: float
    cn0_dbhz: float
    cl_segment: int | None = None  # L2C only: which of CL's 75 parts begins there


@cache
def power_threshold(sums: int, probability: float) -> float:
    """What the added power of this many complex sums of unit noise exceeds with a given probability."""
    orders = np.arange(sums)
    log_factorials = np.r_[0, np.cumsum(np.log(orders[1:]))]
    low, high = float(sums), 10.0 * sums - 2 * math.log(probability)
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        tail = np.exp(orders * math.log(middle) - middle - log_factorials).sum()
        low, high = (middle, high) if tail > probability else (low, middle)
    return high


def _dwell(samples: Bytes, spec: SampleSpec, candidate: Candidate, signal: Signal = L1_CA) -> tuple[Complexes, float]:
    """1 ms sums as [period, tap], and the noise power of one."""
    taps = [round(chips * CHIP) for chips in (*_TAPS_CHIPS, *_NOISE_TAPS_CHIPS)]
    engine = new_engine(spec, 1, len(taps), round(DWELL_S / L1_CA.period_s) + 2)
    code, place = signal.primary_code(candidate.prn), (candidate.doppler_hz, candidate.code_start_sample)
    engine.start(0, code, taps, *starting_counts(spec, *place, signal, len(code) * CHIP))
    engine.run(samples[: round(DWELL_S * spec.rate_hz) * spec.values_per_sample])
    sums = engine.sums(0, 1)
    sums = sums.conj() if spec.inverted else sums
    return sums[:, : len(_TAPS_CHIPS)], float(np.mean(abs(sums[:, len(_TAPS_CHIPS) :]) ** 2))


def _longer_sums(sums: Complexes, offsets_hz: Floats) -> Complexes:
    """[longer sum, offset, tap]"""
    count = len(sums) // _SUM_PERIODS
    turn = np.exp(-2j * np.pi * L1_CA.period_s * np.outer(offsets_hz, np.arange(_SUM_PERIODS)))
    return turn @ sums[: count * _SUM_PERIODS].reshape(count, _SUM_PERIODS, -1)


def _power(sums: Complexes) -> Floats:
    return np.sum(sums.real**2 + sums.imag**2, axis=0)


def _fine_offset_hz(prompt: Complexes, coarse_hz: float) -> float:
    """Squaring removes the data bits and leaves a tone at twice the offset."""
    sums = _longer_sums(prompt[:, None], np.array([coarse_hz]))[:, 0, 0]
    sums = sums * np.exp(-2j * np.pi * coarse_hz * _SUM_S * np.arange(len(sums)))
    return coarse_hz + np.fft.fftfreq(1024, 2 * _SUM_S)[abs(np.fft.fft(sums**2, 1024)).argmax()]


def _lateness_chips(amplitudes: Floats, peak: int) -> float:
    """Where early and late balance, next to the strongest tap."""
    balance = amplitudes[: -2 * _BALANCE_TAPS] - amplitudes[2 * _BALANCE_TAPS :]
    crossings = np.flatnonzero((balance[:-1] <= 0) & (balance[1:] > 0))
    if not len(crossings):
        return float(_TAPS_CHIPS[peak])
    before = crossings[abs(crossings + _BALANCE_TAPS + 0.5 - peak).argmin()]
    place = before + _BALANCE_TAPS + balance[before] / (balance[before] - balance[before + 1])
    return float(np.interp(place, np.arange(len(_TAPS_CHIPS)), _TAPS_CHIPS))


def confirm(
    samples: Bytes, spec: SampleSpec, candidate: Candidate, searched_s: float, signal: Signal = L1_CA
) -> Detection | None:
    """The test leaves out the first `searched_s`, which chose the candidate, so that its false-alarm rate is known."""
    sums, noise = _dwell(samples, spec, candidate, signal)
    fresh = _longer_sums(sums[math.ceil(searched_s / L1_CA.period_s) :], _OFFSETS_HZ)
    tested = _power(fresh)
    noise_margin = 1 + 4 / math.sqrt(len(sums) * len(_NOISE_TAPS_CHIPS))  # the noise is itself an estimate
    threshold = power_threshold(len(fresh), FALSE_ALARM_RATE / (CANDIDATES * tested.size)) * noise_margin
    if not tested.max() > threshold * _SUM_PERIODS * noise > 0:
        return None

    coarse, peak = divmod(int(_power(_longer_sums(sums, _OFFSETS_HZ)).argmax()), len(_TAPS_CHIPS))
    offset_hz = _fine_offset_hz(sums[:, peak], _OFFSETS_HZ[coarse])
    final = _longer_sums(sums, np.array([offset_hz]))[:, 0]
    snr = np.maximum(_power(final) / (len(final) * _SUM_PERIODS * noise) - 1, 1e-3)
    late_s = _lateness_chips(np.sqrt(snr), peak) / L1_CA.chip_rate_hz
    period = len(signal.primary_code(candidate.prn)) * CHIP / code_step(spec, candidate.doppler_hz, signal)
    start = (candidate.code_start_sample + late_s * spec.rate_hz) % period
    # Rounded, so that differences between CPUs in the last bit cannot reach the oscillators.
    cn0_dbhz = round(10 * math.log10(snr.max() / _SUM_S), 1)
    return Detection(candidate.prn, round(float(candidate.doppler_hz + offset_hz), 1), round(start, 2), cn0_dbhz)


def promising(samples: Bytes, spec: SampleSpec, candidates: Sequence[Candidate], searched_s: float) -> list[Candidate]:
    """Those of many that deserve a dwell, after a glance at all at once. A signal of 31 dB-Hz nearly always passes."""
    count, first = round(_GLANCE_S * spec.rate_hz) * spec.values_per_sample, math.ceil(searched_s / L1_CA.period_s)
    if len(candidates) < _FEWEST_GLANCED or len(samples) < count:
        return list(candidates)
    periods, taps = round(_GLANCE_S / L1_CA.period_s) - 2, [round(chips * CHIP) for chips in _GLANCE_TAPS_CHIPS]
    engine = new_engine(spec, len(candidates), len(taps), periods + 4)
    for index, each in enumerate(candidates):
        engine.start(
            index, L1_CA.primary_code(each.prn), taps, *starting_counts(spec, each.doppler_hz, each.code_start_sample)
        )
    engine.run(samples[:count])
    sums = np.hstack([engine.sums(index, 1)[first:periods] for index in range(len(candidates))])
    longer, noise = _longer_sums(sums, _OFFSETS_HZ[::2]), np.median(_power(sums)) / len(sums)
    best = _power(longer).max(axis=0).reshape(len(candidates), -1).max(axis=1)
    least = power_threshold(len(longer), _GLANCE_RATE) * _SUM_PERIODS * noise
    return [each for each, power in zip(candidates, best, strict=True) if power > least]


def dwell_energy(samples: Bytes, spec: SampleSpec, candidate: Candidate) -> float:
    """The signal's energy over the noise density, at the best tap."""
    sums, noise = _dwell(samples, spec, candidate)
    longer = _longer_sums(sums, np.zeros(1))
    return max(float(_power(longer).max()) / (_SUM_PERIODS * noise) - len(longer), 0)
