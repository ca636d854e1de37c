"""The engine's sums for one candidate, and what can be measured in them."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from correlator_ext import CHIP
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes, Floats
from receiver.gnss import Link, Signal
from receiver.tracking.acquisition.contrast import (
    Wipeoff,
    best_wipeoff,
    power_threshold,
    secondary_wipeoff,
)
from receiver.tracking.acquisition.main_peak import MAIN_PEAK_TAPS_CHIPS
from receiver.tracking.nco import (
    PERIOD_S,
    Replica,
    code_periods,
    new_engine,
    period_chips,
    tap_counts,
)

DWELL_S = 0.2  # gives the Doppler to about 1 Hz
TAPS_CHIPS = np.arange(7, -9, -1) / 8  # the peak and its flanks, wherever in a search's half chip it lies
NOISE_TAPS_CHIPS = (400, 250, -100, -300)  # far from the peak and from any reflection
NEAR_TAPS_CHIPS = (0.25, 0, -0.25)  # a search's half chip

_SUMS_IN_A_SYMBOL = 5  # at least, so that its edge spoils no more than one coherent sum in five
_OFFSETS = np.arange(-10, 11) / 10  # in a sum's bandwidth, which is at least a search's Doppler step
_NOISE_SIGMAS = 4  # the noise is itself an estimate, so the threshold is raised by so many of its sigmas
_ABSENT_SIGMAS = 3.5  # by which a data code falls short of its share, as well as by 6 dB, if it is not there
_IMAGE_S = 0.02  # a parent's code is followed 100 ppm wrongly, and slips a chip in this
_IMAGE_CHANNELS = (-3, -2, -1, 1, 2, 3)  # further images are over 22 dB down
_IMAGE_TAPS_CHIPS = (1, 0.5, 0, -0.5, -1)  # an image peaks half a chip from its parent
_FINE_BINS = 1024  # of the squared sums' spectrum, which puts them 0.12 Hz apart for C/A
_NEAR_OFFSETS_HZ = np.arange(-25, 26, 1.25)  # about a verified Doppler, a quarter of a dwell's bandwidth apart
_ALIAS_OFFSETS_HZ = np.arange(-2.5, 3, 1.25)  # the same about its two aliases


def dwell_s(samples: Bytes, spec: SampleSpec) -> float:
    return min(len(samples) / spec.values_per_sample / spec.rate_hz, DWELL_S)


def symbol_periods(signal: Signal) -> int:
    return signal.symbol_periods * code_periods(signal)


def sum_periods(signal: Signal) -> int:
    """Summed coherently: a primary code if a secondary one changes its sign, and else a part of a symbol."""
    return code_periods(signal) if signal.pilot_secondary else max(symbol_periods(signal) // _SUMS_IN_A_SYMBOL, 1)


def _fits_alias(signal: Signal) -> bool:
    """Whether its signs can hide an error of 500 Hz. Alternating symbols do, as SBAS sends with nothing to say."""
    return sum_periods(signal) == 1 and not signal.pilot_secondary


def trial_offsets_hz(signal: Signal) -> Floats:
    """From a candidate's Doppler. A sum of one period is the same at all of them."""
    periods = sum_periods(signal)
    return np.round(_OFFSETS / (periods * PERIOD_S), 6) if periods > 1 else np.zeros(1)


def peak_taps_chips(signal: Signal) -> Floats:
    return MAIN_PEAK_TAPS_CHIPS if signal.modulation.side_peak_chips else TAPS_CHIPS


def first_period(spec: SampleSpec, replica: Replica) -> int:
    """Which period of its code the samples begin in."""
    return replica.counts(spec)[2] // (period_chips(replica.link.signal) * CHIP)


def first_whole(spec: SampleSpec, replica: Replica, after_s: float = 0.0) -> int:
    """The first period that may begin a coherent sum. The one with which the samples begin is partial."""
    first = 1 + math.ceil(after_s / PERIOD_S)
    signal = replica.link.signal
    return first + -(first_period(spec, replica) + first) % code_periods(signal) if signal.pilot_secondary else first


def correlate(samples: Bytes, spec: SampleSpec, replica: Replica, taps_chips: Iterable[float]) -> Complexes:
    """The sums as [period, tap]. The first is of the part of a period with which the samples begin."""
    taps = tap_counts(taps_chips)
    engine = new_engine(spec, 1, len(taps), round(DWELL_S / PERIOD_S) + 2)
    replica.start(engine, 0, spec, taps)
    engine.run(samples[: round(DWELL_S * spec.rate_hz) * spec.values_per_sample])
    return engine.sums(0).conj() if spec.inverted else engine.sums(0)


def coherent_sums(sums: Complexes, periods: int, offsets_hz: Floats) -> Complexes:
    """[sum, offset, tap], from [period, tap]."""
    count = len(sums) // periods
    rotations = np.exp(-2j * np.pi * PERIOD_S * np.outer(offsets_hz, np.arange(periods)))
    return rotations @ sums[: count * periods].reshape(count, periods, sums.shape[1])


def total_power(sums: Complexes) -> Floats:
    return np.sum(sums.real**2 + sums.imag**2, axis=0)


def _fine_offset_hz(prompt: Complexes, periods: int, coarse_hz: float) -> float:
    """Squaring removes the signs and leaves a tone at twice the offset."""
    sum_s = periods * PERIOD_S
    sums = coherent_sums(prompt[:, None], periods, np.array([coarse_hz]))[:, 0, 0]
    sums = sums * np.exp(-2j * np.pi * coarse_hz * sum_s * np.arange(len(sums)))
    return coarse_hz + np.fft.fftfreq(_FINE_BINS, 2 * sum_s)[abs(np.fft.fft(sums**2, _FINE_BINS)).argmax()]


def fitted_wipeoff(link: Link, prompt: Complexes, times_s: Floats, offsets_hz: Floats, first: int = 0) -> Wipeoff:
    if not link.signal.pilot_secondary:
        return best_wipeoff(prompt, times_s, offsets_hz, symbol_periods(link.signal))
    chips = (first + np.arange(len(prompt))) // code_periods(link.signal)
    return secondary_wipeoff(prompt, times_s, offsets_hz, chips, link.tracked_secondary)


class Dwell:
    """A candidate's sums at [period, tap], from the first period that may begin a coherent sum."""

    def __init__(self, samples: Bytes, spec: SampleSpec, candidate: Replica) -> None:
        self.candidate = candidate
        self._spec = spec
        self._signal = signal = candidate.link.signal
        self.periods = sum_periods(signal)
        self.first = first_whole(spec, candidate)
        sums = correlate(samples, spec, candidate, [*peak_taps_chips(signal), *NOISE_TAPS_CHIPS])[self.first :]
        self.sums = sums[:, : -len(NOISE_TAPS_CHIPS)]
        self.noise = float(np.mean(abs(sums[:, -len(NOISE_TAPS_CHIPS) :]) ** 2))  # of one period

    def exceeds_noise(self, searched_s: float, false_alarm_rate: float) -> bool:
        fresh_sums = self.sums[first_whole(self._spec, self.candidate, searched_s) - self.first :]
        fresh = coherent_sums(fresh_sums, self.periods, trial_offsets_hz(self._signal))
        if not len(fresh):
            return False
        tested = total_power(fresh)
        noise_margin = 1 + _NOISE_SIGMAS / math.sqrt(len(self.sums) * len(NOISE_TAPS_CHIPS))
        threshold = power_threshold(len(fresh), false_alarm_rate / tested.size) * noise_margin
        return bool(tested.max() > threshold * self.periods * self.noise > 0)

    def measure(self) -> tuple[int, float, Wipeoff]:
        """The strongest tap, the Doppler's offset, and the signs."""
        offsets_hz = trial_offsets_hz(self._signal)
        power = total_power(coherent_sums(self.sums, self.periods, offsets_hz))
        coarse, peak = divmod(int(power.argmax()), power.shape[1])
        offset_hz = _fine_offset_hz(self.sums[:, peak], self.periods, offsets_hz[coarse])
        # The squared sums cannot tell Dopplers so far apart, and a jammer can mislead the coarse choice.
        alias_hz = 1 / (2 * self.periods * PERIOD_S)
        aliases_hz = [-alias_hz, alias_hz]
        if self.periods == 1:  # those two then give the same sums, and the search has chosen the nearer
            aliases_hz = [] if _fits_alias(self._signal) else [-math.copysign(alias_hz, offset_hz)]
        trials_hz = np.r_[_NEAR_OFFSETS_HZ, np.add.outer(aliases_hz, _ALIAS_OFFSETS_HZ).ravel()]
        times_s = PERIOD_S * np.arange(len(self.sums))
        wipeoff = fitted_wipeoff(self.candidate.link, self.sums[:, peak], times_s, offset_hz + trials_hz)
        return peak, offset_hz + alias_hz * round((wipeoff.offset_hz - offset_hz) / alias_hz), wipeoff


def retuned(samples: Bytes, spec: SampleSpec, candidate: Replica, offset_hz: float) -> Replica:
    """For sums of one period, whose offset may be hundreds of hertz. That dims them, and lets a fast code slip."""
    tuned = candidate._replace(doppler_hz=round(candidate.doppler_hz + offset_hz, 1))
    if not _fits_alias(candidate.link.signal):
        return tuned
    alias = tuned._replace(doppler_hz=tuned.doppler_hz - math.copysign(1 / (2 * PERIOD_S), offset_hz))
    return max(tuned, alias, key=lambda each: total_power(correlate(samples, spec, each, NEAR_TAPS_CHIPS)).max())


def lacks_data(samples: Bytes, spec: SampleSpec, found: Replica, noise: float) -> bool:
    """Whether a pilot is clearly without its satellite's data code. `noise` is the power of one period's sum.

    Then it is another's: BeiDou's test satellites sent codes that were later given to other numbers, in other pairs.
    """
    signal = found.link.signal
    if not signal.pilot_secondary:
        return False
    on_data = found._replace(link=found.link._replace(signal=replace(signal, pilot_code=None)))
    sums = np.hstack([correlate(samples, spec, each, [0]) for each in (found, on_data)])[first_whole(spec, found) :]
    periods = code_periods(signal)
    count = len(sums) // periods
    pilot, data = total_power(coherent_sums(sums, periods, np.zeros(1)))[0] / (periods * noise) - count
    expected = max(pilot, 0) * signal.data_share / signal.tracked_share
    return bool(data < min(expected / 4, expected - _ABSENT_SIGMAS * math.sqrt(count + 2 * expected)))


def is_image(samples: Bytes, spec: SampleSpec, found: Replica) -> bool:
    """Whether it is only the satellite of another FDMA channel.

    Any code also shows one chip rate from its carrier, 10 dB weaker, and at multiples of that. GLONASS's channels are
    only 51.5 kHz further apart, which a crystal's error can make up.
    """
    link = found.link
    start = samples[: round(_IMAGE_S * spec.rate_hz) * spec.values_per_sample]
    beyond_hz = link.signal.carrier.fdma_step_hz - link.signal.chip_rate_hz

    def power(channels: int) -> float:
        other = link._replace(fdma_channel=link.fdma_channel + channels)
        replica = Replica(other, found.doppler_hz - channels * beyond_hz, found.code_start_sample)
        return float(total_power(correlate(start, spec, replica, _IMAGE_TAPS_CHIPS)).max())

    return max(map(power, _IMAGE_CHANNELS)) > power(0)
