"""Signal strength and lock."""

import math

import numpy as np

from receiver.arrays import Complexes, Floats

# A locked loop gives 0.8 at 30 dB-Hz. Noise, or a false lock 25 Hz off, gives 0, give or take 0.2.
LOCKED = 0.45
_AVERAGED_REVIEWS = 10


def phase_lock(prompts: Complexes) -> Floats:
    """The power-weighted mean of cos(2 phase error), for each channel of [step, channel]."""
    i_power, q_power = (prompts.real**2).sum(axis=0), (prompts.imag**2).sum(axis=0)
    return (i_power - q_power) / (i_power + q_power + 1e-9)


class StrengthMeter:
    """C/N0 from in-phase sums, averaged over about two seconds. Noise alone reads about 23 dB-Hz.

    The noise comes from second differences, so the fringes of a reflection do not count as noise, and neither
    does the PLL's jitter, which lies in Q.
    """

    def __init__(self, channels: int, step_s: float) -> None:
        self._step_s = step_s
        self._power, self.variance, self._reviews = np.zeros((3, channels))

    def reset(self, index: int) -> None:
        self._reviews[index] = 0

    def update(self, prompts: Complexes) -> None:
        """From [step, channel] sums without their data bits."""
        in_phase = prompts.real
        bends = in_phase[2:] - 2 * in_phase[1:-1] + in_phase[:-2]
        self._reviews += 1
        weight = 1 / np.minimum(self._reviews, _AVERAGED_REVIEWS)
        self._power += weight * ((in_phase**2).sum(axis=0) / len(in_phase) - self._power)
        self.variance += weight * ((bends**2).sum(axis=0) / (6 * len(bends)) - self.variance)

    def cn0_dbhz(self, index: int) -> float:
        snr = (self._power[index] - self.variance[index]) / (2 * self.variance[index] + 1e-9)
        return 10 * math.log10(max(snr / self._step_s, 1))
