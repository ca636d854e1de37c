"""The second stage of acquisition: the engine dwells on a candidate, to verify it and to measure it finely."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from correlator_ext import CHIP
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes, Floats
from receiver.gnss import L1_CA, Link, Signal, name_satellite
from receiver.gnss.signals import link_of
from receiver.tracking.acquisition.contrast import (
    Wipeoff,
    background_taps_chips,
    contrast,
    contrast_threshold,
    is_coherent,
    power_threshold,
)
from receiver.tracking.acquisition.dwell import (
    NEAR_TAPS_CHIPS,
    NOISE_TAPS_CHIPS,
    TAPS_CHIPS,
    Dwell,
    coherent_sums,
    correlate,
    dwell_s,
    first_period,
    first_whole,
    fitted_wipeoff,
    lacks_data,
    peak_taps_chips,
    retuned,
    sum_periods,
    symbol_periods,
    total_power,
    trial_offsets_hz,
)
from receiver.tracking.acquisition.fft_search import CANDIDATES
from receiver.tracking.acquisition.main_peak import main_peak_chips
from receiver.tracking.nco import (
    PERIOD_CHIPS,
    PERIOD_S,
    Replica,
    block_periods,
    link_steps,
    new_engine,
    tap_counts,
)

FALSE_ALARM_RATE = 1e-6  # at most, for each satellite searched for in noise
SNAPSHOT_S = 0.066  # a shorter recording has too few samples beyond the search for a test of their own

_BALANCE_TAPS = 2  # either side, for early minus late: the DLL's own spacing
_SCREENING_S = SNAPSHOT_S  # the 16 ms searched, and then 12 fresh sums of 4 ms
_WIDE_TAPS_CHIPS = (0.375, 0.125, -0.125, -0.375)  # for a subcarrier, whose search has points a chip apart
_SCREENING_FALSE_ALARM = 2e-4  # for each cell; a signal of 31 dB-Hz nearly always passes
_FEWEST_SCREENED = 24  # their median is the noise, so most must be noise
_SEGMENT_SUMS = 4  # of a pilot code, to find its segment: about the shortest recording that is searched
_FEW_SYMBOLS = 12  # up to so many fitted signs add little to the contrast of noise
_SNAPSHOT_REACH_HZ = 375.0  # at most: a search's step of 500 Hz leaves no more
_FIRST_CONTRAST_S = 0.025  # shows the contrast of a satellite from 36 dB-Hz, and spares it the whole dwell's cost
_SNAPSHOT_STEPS = 12  # of Doppler, in a snapshot's bandwidth: as fine as a satellite of 45 dB-Hz shows it in 10 ms
_HOPELESS_POWER = 18.0  # over the noise: half of the contrast that is needed, so the background need not be measured


@dataclass(frozen=True)
class Detection:
    """`code_start_sample` is where the first whole primary code begins. Doppler includes the crystal's error.

    With FDMA it counts from the satellite's own channel. C/N0 is of the code that was searched: a pilot's, if it has
    the primary code's length.
    """

    prn: int
    doppler_hz: float
    code_start_sample: float
    cn0_dbhz: float
    cl_segment: int | None = None  # which of the pilot code's parts begins there: L2C's CL has 75
    signal: str = L1_CA.name
    satellite: str | None = None  # such as G05; or Rk+3, for whichever GLONASS satellite is on that channel
    fdma_channel: int | None = None

    def __post_init__(self) -> None:
        name_satellite(self)

    @classmethod
    def of(cls, link: Link, doppler_hz: float, start: float, cn0_dbhz: float, segment: int | None = None) -> Self:
        satellite, signal, channel = link
        on_channel = channel if signal.fdma_channels else None
        return cls(satellite.prn, doppler_hz, start, cn0_dbhz, segment, signal.name, satellite, on_channel)

    @property
    def link(self) -> Link:
        return link_of(str(self.satellite), self.signal, self.fdma_channel)

    @property
    def replica(self) -> Replica:
        return Replica(self.link, self.doppler_hz, self.code_start_sample, self.cl_segment)


def _balance_chips(amplitudes: Floats, peak: int) -> float:
    """Where early and late balance, next to the strongest tap."""
    balance = amplitudes[: -2 * _BALANCE_TAPS] - amplitudes[2 * _BALANCE_TAPS :]
    crossings = np.flatnonzero((balance[:-1] <= 0) & (balance[1:] > 0))
    if not len(crossings):
        return float(TAPS_CHIPS[peak])
    before = crossings[abs(crossings + _BALANCE_TAPS + 0.5 - peak).argmin()]
    tap = before + _BALANCE_TAPS + balance[before] / (balance[before] - balance[before + 1])
    return float(np.interp(tap, np.arange(len(TAPS_CHIPS)), TAPS_CHIPS))


def _stands_out(signal: Signal, prompt: Complexes, background: Complexes, wipeoff: Wipeoff, rate: float) -> bool:
    """Over as many periods as `background` has."""
    periods, taps = background.shape
    weights = wipeoff.weights[:periods]
    if not signal.pilot_secondary and periods > _FEW_SYMBOLS * symbol_periods(signal):
        symbols = coherent_sums((prompt[:periods] * weights)[:, None], symbol_periods(signal), np.zeros(1))
        if not is_coherent(symbols.ravel()):
            return False
    return contrast(prompt[:periods], background, weights) > contrast_threshold(taps, rate)


def _detection(spec: SampleSpec, candidate: Replica, offset_hz: float, delay_chips: float, cn0_hz: float) -> Detection:
    link = candidate.link
    delay_s = delay_chips / link.signal.chip_rate_hz
    code_samples = len(candidate.code) * CHIP / link_steps(spec, link, candidate.doppler_hz)[1]
    # Rounded, so that differences between CPUs in the last bit cannot reach the oscillators.
    start = float(round((candidate.code_start_sample + delay_s * spec.rate_hz) % code_samples, 2))
    doppler_hz = round(float(candidate.doppler_hz + offset_hz), 1)
    return Detection.of(link, doppler_hz, start, round(10 * math.log10(cn0_hz), 1), candidate.pilot_segment)


def _delay_chips(
    spec: SampleSpec, signal: Signal, amplitudes: Floats, peak: int, profile: Complexes, noise: float
) -> float | None:
    """`profile` is the coherent sum at each tap, and `noise` its power. None if the main peak cannot be told."""
    if not signal.modulation.side_peak_chips:
        return _balance_chips(amplitudes, peak)
    stored = spec.stored or spec
    return main_peak_chips(signal, profile / math.sqrt(noise), stored.rate_hz * stored.values_per_sample / 2)


def verify(samples: Bytes, spec: SampleSpec, candidate: Replica, searched_s: float) -> Detection | None:
    """The test leaves out the first `searched_s`, which chose the candidate, so that its false-alarm rate is known."""
    signal = candidate.link.signal
    dwell = Dwell(samples, spec, candidate)
    if not dwell.exceeds_noise(searched_s, FALSE_ALARM_RATE / CANDIDATES):
        return None
    peak, offset_hz, wipeoff = dwell.measure()
    if dwell.periods == 1:
        candidate = retuned(samples, spec, candidate, offset_hz)
        dwell = Dwell(samples, spec, candidate)
        peak, offset_hz, wipeoff = dwell.measure()

    taps_chips = background_taps_chips(dwell_s(samples, spec), signal)
    first_s = _FIRST_CONTRAST_S + (dwell.first - 1) * PERIOD_S
    parts = samples[: round(first_s * spec.rate_hz) * spec.values_per_sample], samples
    backgrounds = (correlate(part, spec, candidate, taps_chips)[dwell.first :] for part in parts)
    if not any(_stands_out(signal, dwell.sums[:, peak], each, wipeoff, FALSE_ALARM_RATE) for each in backgrounds):
        return None

    final = coherent_sums(dwell.sums, dwell.periods, np.array([offset_hz]))[:, 0]
    snr = np.maximum(total_power(final) / (len(final) * dwell.periods * dwell.noise) - 1, 1e-3)
    profile = wipeoff.weights @ dwell.sums
    delay_chips = _delay_chips(spec, signal, np.sqrt(snr), peak, profile, len(dwell.sums) * dwell.noise)
    if delay_chips is None:
        return None
    found = _detection(spec, candidate, offset_hz, delay_chips, snr.max() / (dwell.periods * PERIOD_S))
    return None if lacks_data(samples, spec, found.replica, dwell.noise) else found


def _snapshot_sums(
    padded: Bytes, spec: SampleSpec, candidate: Replica, seconds: float, reach_hz: float
) -> tuple[Complexes, Wipeoff] | None:
    """At [period, tap], and how to add them up; None if that leaves no hope of a satellite."""
    sums = correlate(padded, spec, candidate, [*peak_taps_chips(candidate.link.signal), *NOISE_TAPS_CHIPS])
    near, far = np.hsplit(sums, [-len(NOISE_TAPS_CHIPS)])
    first_end_s = candidate.code_start_sample / spec.rate_hz % PERIOD_S or PERIOD_S
    edges_s = np.clip(first_end_s + PERIOD_S * np.arange(-1, len(sums)), 0, seconds)
    times_s = (edges_s[:-1] + edges_s[1:]) / 2
    offsets_hz = np.arange(-reach_hz, reach_hz, 1 / (_SNAPSHOT_STEPS * seconds))
    prompt = near[:, total_power(near).argmax()]
    wipeoff = fitted_wipeoff(candidate.link, prompt, times_s, offsets_hz, first_period(spec, candidate))
    is_hopeful = abs(wipeoff.weights @ near).max() ** 2 > _HOPELESS_POWER * total_power(far).mean()
    return (near, wipeoff) if is_hopeful else None


def verify_snapshot(samples: Bytes, spec: SampleSpec, candidate: Replica) -> Detection | None:
    """One coherent sum of all samples. Its contrast decides, against all that a search has tried."""
    signal = candidate.link.signal
    seconds = dwell_s(samples, spec)
    padded = np.pad(samples, (0, round(PERIOD_S * spec.rate_hz) * spec.values_per_sample))  # ends the last period
    reach_hz = min(round(1 / (sum_periods(signal) * PERIOD_S)), _SNAPSHOT_REACH_HZ)
    summed = _snapshot_sums(padded, spec, candidate, seconds, reach_hz)
    if summed and sum_periods(signal) == 1:
        candidate = retuned(samples, spec, candidate, summed[1].offset_hz)
        summed = _snapshot_sums(padded, spec, candidate, seconds, 1 / seconds)
    if not summed:
        return None
    near, wipeoff = summed
    profile = wipeoff.weights @ near
    peak = int(abs(profile).argmax())
    background = correlate(padded, spec, candidate, background_taps_chips(seconds, signal))
    if not _stands_out(signal, near[:, peak], background, wipeoff, FALSE_ALARM_RATE / _more_cells(signal, seconds)):
        return None
    noise = float(total_power(background).mean())
    if (delay_chips := _delay_chips(spec, signal, abs(profile), peak, profile, noise)) is None:
        return None
    snr = max(abs(profile[peak]) ** 2 / noise - 1, 1e-3)
    found = _detection(spec, candidate, wipeoff.offset_hz, delay_chips, snr / seconds)
    return None if lacks_data(samples, spec, found.replica, noise * PERIOD_S / seconds) else found


def _more_cells(signal: Signal, seconds: float) -> float:
    """How many times more sums a snapshot chooses among than it does for C/A: by code phases, and by signs."""
    phases = max(signal.code_chips / PERIOD_CHIPS, 1) * signal.modulation.cells_per_chip
    if signal.pilot_secondary:
        return phases * min(len(signal.pilot_secondary(signal.numbers[0])), 2 ** (seconds / signal.period_s))
    return phases * 2 ** (seconds / signal.symbol_s - seconds / L1_CA.symbol_s)


def screen(samples: Bytes, spec: SampleSpec, candidates: Sequence[Replica], searched_s: float) -> Sequence[Replica]:
    """Those of many that deserve a dwell, by a short one on all at once. After a long search too little is fresh."""
    count = round(_SCREENING_S * spec.rate_hz) * spec.values_per_sample
    if len(candidates) < _FEWEST_SCREENED or len(samples) < count or searched_s > _SCREENING_S / 2:
        return candidates
    signal = candidates[0].link.signal
    stop = round(_SCREENING_S / PERIOD_S) - 1  # the last period is partial
    firsts = [first_whole(spec, each, searched_s) for each in candidates]
    taps = tap_counts(_WIDE_TAPS_CHIPS if signal.modulation.side_peak_chips else NEAR_TAPS_CHIPS)
    engine = new_engine(spec, len(candidates), len(taps), stop + 3)
    for index, each in enumerate(candidates):
        each.start(engine, index, spec, taps)
    engine.run(samples[:count])
    sums = np.hstack([engine.sums(index, first)[: stop - max(firsts)] for index, first in enumerate(firsts)])
    coherent = coherent_sums(sums, sum_periods(signal), trial_offsets_hz(signal)[::2])
    noise = np.median(total_power(sums)) / len(sums)
    peaks = total_power(coherent).max(axis=0).reshape(len(candidates), -1).max(axis=1)
    threshold = power_threshold(len(coherent), _SCREENING_FALSE_ALARM) * sum_periods(signal) * noise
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
