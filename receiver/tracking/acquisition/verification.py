"""The second stage of acquisition: the engine dwells on a candidate, to verify it and to measure it finely."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from correlator_ext import CHIP
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes, Floats
from receiver.gnss import L1_CA, SIGNALS, Signal, name_satellite
from receiver.tracking.acquisition.contrast import (
    Wipeoff,
    background_taps_chips,
    best_wipeoff,
    contrast,
    contrast_threshold,
)
from receiver.tracking.acquisition.fft_search import CANDIDATES
from receiver.tracking.nco import Replica, block_periods, code_step, engine_period_s, new_engine, tap_counts

DWELL_S = 0.2  # gives the Doppler to about 1 Hz
FALSE_ALARM_RATE = 1e-6  # at most, for each satellite searched for in noise
SNAPSHOT_S = 0.066  # a shorter recording has too few samples beyond the search for a test of their own

_SUM_PERIODS = 4  # summed coherently: a bit edge spoils one such sum in five at most
_OFFSETS_HZ = np.arange(-250, 251, 25.0)  # a search's Doppler step either way, a tenth of a sum's bandwidth apart
_TAPS_CHIPS = np.arange(7, -9, -1) / 8  # the peak and its flanks, wherever in a search's half chip it lies
_NOISE_TAPS_CHIPS = (400, 250, -100, -300)  # far from the peak and from any reflection
_NOISE_SIGMAS = 4  # the noise is itself an estimate, so the threshold is raised by so many of its sigmas
_BALANCE_TAPS = 2  # either side, for early minus late: the DLL's own spacing
_FINE_BINS = 1024  # of the squared sums' spectrum, which puts them 0.12 Hz apart
_SCREENING_S = SNAPSHOT_S  # the 16 ms searched, and then 12 fresh sums of 4 ms
_SCREENING_TAPS_CHIPS = (0.25, 0, -0.25)  # a search's half chip
_SCREENING_FALSE_ALARM = 2e-4  # for each cell; a signal of 31 dB-Hz nearly always passes
_FEWEST_SCREENED = 24  # their median is the noise, so most must be noise
_SEGMENT_SUMS = 4  # of a pilot code, to find its segment: about the shortest recording that is searched
_ALIAS_HZ = 125.0  # the squared sums cannot tell Dopplers so far apart, and a jammer can mislead the coarse choice
# About a verified Doppler and its two aliases, a quarter of a dwell's bandwidth apart.
_WIPEOFF_OFFSETS_HZ = np.r_[-25:26:1.25, np.add.outer([-_ALIAS_HZ, _ALIAS_HZ], np.arange(-2.5, 3, 1.25)).ravel()]
_FIRST_CONTRAST_S = 0.025  # shows the contrast of a satellite from 36 dB-Hz, and spares it the whole dwell's cost
_SNAPSHOT_STEPS = 12  # of Doppler, in a snapshot's bandwidth: as fine as a satellite of 45 dB-Hz shows it in 10 ms
_HOPELESS_POWER = 18.0  # over the noise: half of the contrast that is needed, so the background need not be measured


@dataclass(frozen=True)
class Detection:
    """`code_start_sample` is where the first whole code period begins. Doppler includes the crystal's error."""

    prn: int
    doppler_hz: float
    code_start_sample: float
    cn0_dbhz: float
    cl_segment: int | None = None  # which of the pilot code's parts begins there: L2C's CL has 75
    signal: str = L1_CA.name
    satellite: str | None = None  # such as G05

    def __post_init__(self) -> None:
        name_satellite(self)

    @property
    def replica(self) -> Replica:
        return Replica(SIGNALS[self.signal].link(self.prn), self.doppler_hz, self.code_start_sample, self.cl_segment)


@cache
def power_threshold(sums: int, probability: float) -> float:
    """What the added power of this many complex sums of unit noise exceeds with a given probability.

    That is the gamma distribution's inverse tail, found by bisection because SciPy is slow to import.
    """
    orders = np.arange(sums)
    log_factorials = np.r_[0, np.cumsum(np.log(orders[1:]))]
    low = float(sums)
    high = 10.0 * sums - 2 * math.log(probability)
    while high - low > 1e-6 * high:
        middle = (low + high) / 2
        tail = np.exp(orders * math.log(middle) - middle - log_factorials).sum()
        low, high = (middle, high) if tail > probability else (low, middle)
    return high


def dwell_s(samples: Bytes, spec: SampleSpec) -> float:
    return min(len(samples) / spec.values_per_sample / spec.rate_hz, DWELL_S)


def _correlate(samples: Bytes, spec: SampleSpec, replica: Replica, taps_chips: Iterable[float]) -> Complexes:
    """The sums as [period, tap]. The first is of the part of a period with which the samples begin."""
    taps = tap_counts(taps_chips)
    engine = new_engine(spec, 1, len(taps), round(DWELL_S / engine_period_s(replica.link.signal)) + 2)
    engine.start(0, replica.code, taps, *replica.counts(spec))
    engine.run(samples[: round(DWELL_S * spec.rate_hz) * spec.values_per_sample])
    return engine.sums(0).conj() if spec.inverted else engine.sums(0)


def _dwell(samples: Bytes, spec: SampleSpec, replica: Replica) -> tuple[Complexes, float]:
    """The sums of whole periods as [period, tap], and the noise power of one."""
    sums = _correlate(samples, spec, replica, [*_TAPS_CHIPS, *_NOISE_TAPS_CHIPS])[1:]
    return sums[:, : len(_TAPS_CHIPS)], float(np.mean(abs(sums[:, len(_TAPS_CHIPS) :]) ** 2))


def _coherent_sums(sums: Complexes, period_s: float, offsets_hz: Floats) -> Complexes:
    """[sum, offset, tap], from [period, tap]."""
    count = len(sums) // _SUM_PERIODS
    rotations = np.exp(-2j * np.pi * period_s * np.outer(offsets_hz, np.arange(_SUM_PERIODS)))
    return rotations @ sums[: count * _SUM_PERIODS].reshape(count, _SUM_PERIODS, sums.shape[1])


def _power(sums: Complexes) -> Floats:
    return np.sum(sums.real**2 + sums.imag**2, axis=0)


def _fine_offset_hz(prompt: Complexes, period_s: float, coarse_hz: float) -> float:
    """Squaring removes the data bits and leaves a tone at twice the offset."""
    sum_s = _SUM_PERIODS * period_s
    sums = _coherent_sums(prompt[:, None], period_s, np.array([coarse_hz]))[:, 0, 0]
    sums = sums * np.exp(-2j * np.pi * coarse_hz * sum_s * np.arange(len(sums)))
    return coarse_hz + np.fft.fftfreq(_FINE_BINS, 2 * sum_s)[abs(np.fft.fft(sums**2, _FINE_BINS)).argmax()]


def _code_delay_chips(amplitudes: Floats, peak: int) -> float:
    """Where early and late balance, next to the strongest tap."""
    balance = amplitudes[: -2 * _BALANCE_TAPS] - amplitudes[2 * _BALANCE_TAPS :]
    crossings = np.flatnonzero((balance[:-1] <= 0) & (balance[1:] > 0))
    if not len(crossings):
        return float(_TAPS_CHIPS[peak])
    before = crossings[abs(crossings + _BALANCE_TAPS + 0.5 - peak).argmin()]
    tap = before + _BALANCE_TAPS + balance[before] / (balance[before] - balance[before + 1])
    return float(np.interp(tap, np.arange(len(_TAPS_CHIPS)), _TAPS_CHIPS))


def _symbol_periods(signal: Signal) -> int:
    return round(signal.symbol_periods * signal.period_s / engine_period_s(signal))


def _stands_out(prompt: Complexes, background: Complexes, wipeoff: Wipeoff) -> bool:
    """Over as many periods as `background` has."""
    periods, taps = background.shape
    found = contrast(prompt[:periods], background, wipeoff.weights[:periods])
    return found > contrast_threshold(taps, FALSE_ALARM_RATE)


def _detection(spec: SampleSpec, candidate: Replica, offset_hz: float, delay_chips: float, cn0_hz: float) -> Detection:
    signal = candidate.link.signal
    delay_s = delay_chips / signal.chip_rate_hz
    code_samples = len(candidate.code) * CHIP / code_step(spec, signal, candidate.doppler_hz)
    # Rounded, so that differences between CPUs in the last bit cannot reach the oscillators.
    start = round((candidate.code_start_sample + delay_s * spec.rate_hz) % code_samples, 2)
    doppler_hz = round(float(candidate.doppler_hz + offset_hz), 1)
    cn0_dbhz = round(10 * math.log10(cn0_hz), 1)
    return Detection(candidate.link.satellite.number, doppler_hz, start, cn0_dbhz, candidate.pilot_segment, signal.name)


def verify(samples: Bytes, spec: SampleSpec, candidate: Replica, searched_s: float) -> Detection | None:
    """The test leaves out the first `searched_s`, which chose the candidate, so that its false-alarm rate is known."""
    signal = candidate.link.signal
    period_s = engine_period_s(signal)
    sums, noise = _dwell(samples, spec, candidate)
    fresh = _coherent_sums(sums[math.ceil(searched_s / period_s) :], period_s, _OFFSETS_HZ)
    tested = _power(fresh)
    noise_margin = 1 + _NOISE_SIGMAS / math.sqrt(len(sums) * len(_NOISE_TAPS_CHIPS))
    threshold = power_threshold(len(fresh), FALSE_ALARM_RATE / (CANDIDATES * tested.size)) * noise_margin
    if not tested.max() > threshold * _SUM_PERIODS * noise > 0:
        return None

    coarse, peak = divmod(int(_power(_coherent_sums(sums, period_s, _OFFSETS_HZ)).argmax()), len(_TAPS_CHIPS))
    offset_hz = _fine_offset_hz(sums[:, peak], period_s, _OFFSETS_HZ[coarse])
    times_s = period_s * np.arange(len(sums))
    wipeoff = best_wipeoff(sums[:, peak], times_s, offset_hz + _WIPEOFF_OFFSETS_HZ, _symbol_periods(signal))
    taps_chips = background_taps_chips(dwell_s(samples, spec))
    parts = samples[: round(_FIRST_CONTRAST_S * spec.rate_hz) * spec.values_per_sample], samples
    backgrounds = (_correlate(part, spec, candidate, taps_chips)[1:] for part in parts)
    if not any(_stands_out(sums[:, peak], background, wipeoff) for background in backgrounds):
        return None

    offset_hz += _ALIAS_HZ * round((wipeoff.offset_hz - offset_hz) / _ALIAS_HZ)
    final = _coherent_sums(sums, period_s, np.array([offset_hz]))[:, 0]
    snr = np.maximum(_power(final) / (len(final) * _SUM_PERIODS * noise) - 1, 1e-3)
    delay_chips = _code_delay_chips(np.sqrt(snr), peak)
    return _detection(spec, candidate, offset_hz, delay_chips, snr.max() / (_SUM_PERIODS * period_s))


def verify_snapshot(samples: Bytes, spec: SampleSpec, candidate: Replica) -> Detection | None:
    """One coherent sum of all samples, of a short code. Its contrast decides, against all that a search has tried."""
    signal = candidate.link.signal
    period_s = engine_period_s(signal)
    seconds = dwell_s(samples, spec)
    padded = np.pad(samples, (0, round(period_s * spec.rate_hz) * spec.values_per_sample))  # ends the last period
    sums = _correlate(padded, spec, candidate, [*_TAPS_CHIPS, *_NOISE_TAPS_CHIPS])
    near = sums[:, : len(_TAPS_CHIPS)]
    first_end_s = candidate.code_start_sample / spec.rate_hz or period_s
    edges_s = np.clip(first_end_s + period_s * np.arange(-1, len(sums)), 0, seconds)
    offsets_hz = np.arange(_OFFSETS_HZ[0], _OFFSETS_HZ[-1], 1 / (_SNAPSHOT_STEPS * seconds))
    prompt = near[:, _power(near).argmax()]
    wipeoff = best_wipeoff(prompt, (edges_s[:-1] + edges_s[1:]) / 2, offsets_hz, _symbol_periods(signal))
    amplitudes = abs(wipeoff.weights @ near)
    peak = int(amplitudes.argmax())
    if not amplitudes[peak] ** 2 > _HOPELESS_POWER * _power(sums[:, len(_TAPS_CHIPS) :]).mean():
        return None
    background = _correlate(padded, spec, candidate, background_taps_chips(seconds))
    if not _stands_out(near[:, peak], background, wipeoff):
        return None
    snr = max(amplitudes[peak] ** 2 / _power(background).mean() - 1, 1e-3)
    return _detection(spec, candidate, wipeoff.offset_hz, _code_delay_chips(amplitudes, peak), snr / seconds)


def screen(samples: Bytes, spec: SampleSpec, candidates: Sequence[Replica], searched_s: float) -> Sequence[Replica]:
    """Those of many that deserve a dwell, by a short one on all at once. After a long search too little is fresh."""
    count = round(_SCREENING_S * spec.rate_hz) * spec.values_per_sample
    if len(candidates) < _FEWEST_SCREENED or len(samples) < count or searched_s > _SCREENING_S / 2:
        return candidates
    period_s = engine_period_s(candidates[0].link.signal)
    periods = slice(math.ceil(searched_s / period_s), round(_SCREENING_S / period_s) - 2)  # two are partial
    engine = new_engine(spec, len(candidates), len(_SCREENING_TAPS_CHIPS), periods.stop + 4)
    for index, each in enumerate(candidates):
        engine.start(index, each.code, tap_counts(_SCREENING_TAPS_CHIPS), *each.counts(spec))
    engine.run(samples[:count])
    sums = np.hstack([engine.sums(index, 1)[periods] for index in range(len(candidates))])
    coherent = _coherent_sums(sums, period_s, _OFFSETS_HZ[::2])
    noise = np.median(_power(sums)) / len(sums)
    peaks = _power(coherent).max(axis=0).reshape(len(candidates), -1).max(axis=1)
    threshold = power_threshold(len(coherent), _SCREENING_FALSE_ALARM) * _SUM_PERIODS * noise
    return [each for each, power in zip(candidates, peaks, strict=True) if power > threshold]


def pilot_segment(samples: Bytes, spec: SampleSpec, replica: Replica) -> int:
    """Which primary period of the pilot code begins where the replica's does. Each gets a channel."""
    signal = replica.link.signal
    segments = replica.link.tracked_code.reshape(-1, signal.code_chips)
    first = int(replica.code_start_sample) + 1
    counts = replica._replace(code_start_sample=replica.code_start_sample - first).counts(spec)
    engine = new_engine(spec, len(segments), 1, _SEGMENT_SUMS + 1)
    for index in range(len(segments)):
        engine.start(index, segments.take(index + np.arange(_SEGMENT_SUMS), 0, mode="wrap").ravel(), [0], *counts)
        engine.set_integration(index, block_periods(signal))
    count = round((_SEGMENT_SUMS + 0.1) * signal.period_s * spec.rate_hz)
    engine.run(samples[first * spec.values_per_sample :][: count * spec.values_per_sample])
    return int(np.argmax([np.sum(abs(engine.sums(index)) ** 2) for index in range(len(segments))]))
