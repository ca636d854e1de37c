"""Whether a channel is in phase lock, when it is given up, and its C/N0."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receiver.arrays import Complexes, Flags, Floats

_LOCK_THRESHOLD = 0.45  # a locked loop gives 0.8 at 30 dB-Hz; noise, or a false lock 25 Hz off, 0 give or take 0.2
MOST_FAILURES = 5  # net, which is a fade of 1 s
_STEADY_CHECKS = 2  # in a row, since noise passes one now and then
_DROPOUT_POWER = 0.1  # of the mean, which a signal of 24 dB-Hz falls below in one step of thirty
_DROPOUT_STEPS = 5  # in which a wide loop can drift by half a cycle
_TURNED_SIGMAS = 3.0  # noise alone gives this in one lock check of forty, and with a signal it hardly ever does
_AVERAGED_CHECKS = 10  # two seconds
_STRONG = 10.0  # power over the variance in I, 26 dB-Hz: the amplitude then has all but 7 % of that variance
_OUTLIER = 16.0  # four sigma, as at the edge of a burst or a step in gain


def lock_threshold(symbols_in_step: float) -> float:
    """Taking off several symbols by their signs moves some of the noise into I, where it looks like a signal."""
    excess = 2 / math.pi * max(symbols_in_step - 1, 0)
    return _LOCK_THRESHOLD + (1 - _LOCK_THRESHOLD) * excess / (excess + 2)


def phase_locked(prompts: Complexes, thresholds: Floats, keeps_sign: Flags) -> Flags:
    """By the power-weighted mean of cos(2 phase error), for each channel of [step, channel].

    A pilot's I must also be positive throughout, which it is not with a wrong secondary code.
    """
    i_power = (prompts.real**2).sum(axis=0)
    q_power = (prompts.imag**2).sum(axis=0)
    power = i_power + q_power + 1e-9
    steady_power = np.maximum(prompts.real.sum(axis=0), 0) ** 2 / len(prompts)
    return ((i_power - q_power) / power > thresholds) & (~keeps_sign | (steady_power / power > thresholds))


def dropped_out(prompts: Complexes) -> Flags:
    """Whether the signal was gone for some of these steps, which the others would hide from `phase_locked`."""
    power = prompts.real**2 + prompts.imag**2
    return (power * len(power) < _DROPOUT_POWER * power.sum(axis=0)).sum(axis=0) >= _DROPOUT_STEPS


def turned_over(prompts: Complexes, noise: Floats) -> Flags:
    """Whether a pilot's phase was more than a quarter of a cycle off in some step. Its loop may then go either way."""
    return prompts.real.min(axis=0) < -_TURNED_SIGMAS * np.sqrt(noise)


@dataclass
class LockState:
    """An up/down counter of failed lock checks, with the Doppler and C/N0 that were last seen in lock."""

    doppler_hz: float
    cn0_dbhz: float
    passed_in_a_row: int = 0
    fail_count: float = 0
    forgiving_checks: int = 1  # passed in a row, from which on each takes a failure off the count
    is_coasting: bool = False
    is_proven: bool = True  # to be on the correlation's main peak. Until then it is never steady
    calm_checks: int = 0  # since the phase was last disturbed

    @property
    def is_locked(self) -> bool:
        return self.passed_in_a_row > 0

    @property
    def is_steady(self) -> bool:
        return self.passed_in_a_row >= _STEADY_CHECKS

    @property
    def is_lost(self) -> bool:
        return self.fail_count >= MOST_FAILURES

    def note_pass(self, doppler_hz: float, cn0_dbhz: float) -> None:
        self.passed_in_a_row = self.passed_in_a_row + 1 if self.is_proven else 1
        self.is_coasting = False
        if self.passed_in_a_row >= self.forgiving_checks:
            self.fail_count = max(0, self.fail_count - 1)
        self.cn0_dbhz = cn0_dbhz
        if not self.fail_count:
            self.doppler_hz = doppler_hz

    def note_failure(self, weight: float = 1) -> None:
        """It counts for less while the channel coasts on others."""
        self.passed_in_a_row = 0
        self.fail_count += weight
        self.is_coasting = weight < 1


class Powers(NamedTuple):
    """Of a step's sum in each channel, as a mean over one lock check."""

    signal: Floats
    quadrature: Floats  # all that is in Q
    noise: Floats  # in I or Q
    cn0_hz: Floats
    seconds: float


def _second_differences(values: Floats) -> Floats:
    """Squared, and scaled to the variance of one value: that of a - 2b + c is six times as large."""
    return (values[2:] - 2 * values[1:-1] + values[:-2]) ** 2 / 6


class Cn0Estimator:
    """C/N0, for all channels. Noise alone reads up to about 17 dB-Hz.

    The noise comes from second differences, so the fringes of a reflection do not count as noise. A strong signal's
    are of its amplitude, which no phase jitter reaches. A weak one's amplitude hides some noise, so they are of its Q.
    """

    def __init__(self, channels: int, step_s: float) -> None:
        self._step_s = step_s
        self._power, self.variance, self._checks = np.zeros((3, channels))
        self._noise = np.ones(channels)

    def reset(self, index: int) -> None:
        self._checks[index] = 0

    def update(self, prompts: Complexes, groups: Sequence[list[int]]) -> Powers:
        """From [step, channel] sums without data bits. The channels of a group have one spectrum, and so one noise."""
        indexes = [index for group in groups for index in group]
        amplitudes = abs(prompts)
        power = (amplitudes**2).sum(axis=0) / len(prompts)
        if indexes and amplitudes[:, indexes[0]].all():  # blank samples say nothing of the noise
            squares = _second_differences(amplitudes)
            is_weak = power < _STRONG * np.where(self._checks, self.variance, squares.mean(axis=0))
            if is_weak[indexes].any():
                squares = np.where(is_weak, _second_differences(prompts.imag), squares)
            limit = np.where(self._checks, _OUTLIER * self.variance, np.inf)
            self._checks += 1
            weight = 1 / np.minimum(self._checks, _AVERAGED_CHECKS)
            self._power += weight * (power - self._power)
            self.variance += weight * (np.minimum(squares, limit).sum(axis=0) / len(squares) - self.variance)
            self._noise = np.full_like(power, self._median_variance(indexes))  # for those that are yet to be heard
            for group in groups:
                self._noise[group] = self._median_variance(group)
        signal = np.maximum(power - 2 * self._noise, 0)
        quadrature = (prompts.imag**2).sum(axis=0) / len(prompts)
        cn0_hz = signal / (2 * self._noise * self._step_s)
        return Powers(signal, quadrature, self._noise, cn0_hz, len(prompts) * self._step_s)

    def _median_variance(self, indexes: list[int]) -> float:
        return max(statistics.median(self.variance[indexes].tolist()), 1.0)

    def cn0_dbhz(self, index: int) -> float:
        """Averaged over two seconds."""
        snr = self._power[index] / (2 * self.variance[index] + 1e-9) - 1
        return 10 * math.log10(max(snr / self._step_s, 1))
