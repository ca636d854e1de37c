"""Whether a channel is in phase lock, when it is given up, and its C/N0."""

import math
from dataclasses import dataclass

import numpy as np

from receiver.arrays import Complexes, Flags

_LOCK_THRESHOLD = 0.45  # a locked loop gives 0.8 at 30 dB-Hz; noise, or a false lock 25 Hz off, 0 give or take 0.2
_MOST_FAILURES = 5  # net, which is a fade of 1 s
_STEADY_CHECKS = 2  # in a row, since noise passes one now and then
_AVERAGED_CHECKS = 10  # two seconds


def phase_locked(prompts: Complexes) -> Flags:
    """By the power-weighted mean of cos(2 phase error), for each channel of [step, channel]."""
    i_power = (prompts.real**2).sum(axis=0)
    q_power = (prompts.imag**2).sum(axis=0)
    return (i_power - q_power) / (i_power + q_power + 1e-9) > _LOCK_THRESHOLD


@dataclass
class LockState:
    """An up/down counter of failed lock checks, with the Doppler and C/N0 that were last seen in lock."""

    doppler_hz: float
    cn0_dbhz: float
    passed_in_a_row: int = 0
    fail_count: int = 0

    @property
    def is_locked(self) -> bool:
        return self.passed_in_a_row > 0

    @property
    def is_steady(self) -> bool:
        return self.passed_in_a_row >= _STEADY_CHECKS

    @property
    def is_lost(self) -> bool:
        return self.fail_count >= _MOST_FAILURES

    def note_pass(self, doppler_hz: float, cn0_dbhz: float) -> None:
        self.passed_in_a_row += 1
        self.fail_count = max(0, self.fail_count - 1)
        self.cn0_dbhz = cn0_dbhz
        if not self.fail_count:
            self.doppler_hz = doppler_hz

    def note_failure(self) -> None:
        self.passed_in_a_row = 0
        self.fail_count += 1


class Cn0Estimator:
    """C/N0 from in-phase sums, for all channels. Noise alone reads about 23 dB-Hz.

    The noise comes from second differences, so the fringes of a reflection do not count as noise, and neither
    does the PLL's jitter, which lies in Q.
    """

    def __init__(self, channels: int, step_s: float) -> None:
        self._step_s = step_s
        self._power, self.variance, self._checks = np.zeros((3, channels))

    def reset(self, index: int) -> None:
        self._checks[index] = 0

    def update(self, prompts: Complexes) -> None:
        """From [step, channel] sums without their data bits."""
        in_phase = prompts.real
        differences = in_phase[2:] - 2 * in_phase[1:-1] + in_phase[:-2]  # with six times the variance of one sum
        self._checks += 1
        weight = 1 / np.minimum(self._checks, _AVERAGED_CHECKS)
        self._power += weight * ((in_phase**2).sum(axis=0) / len(in_phase) - self._power)
        self.variance += weight * ((differences**2).sum(axis=0) / (6 * len(differences)) - self.variance)

    def cn0_dbhz(self, index: int) -> float:
        snr = (self._power[index] - self.variance[index]) / (2 * self.variance[index] + 1e-9)
        return 10 * math.log10(max(snr / self._step_s, 1))
