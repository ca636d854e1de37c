"""The carrier and code loops, for all channels at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from receiver.arrays import Complexes, Floats
from receiver.gnss.signals import L1

PLL_BANDWIDTH_HZ = 25.0
DLL_BANDWIDTH_HZ = 2.0
FLL_BANDWIDTH_HZ = 7.0

# A direct channel's taps. The DLL uses the pair a quarter chip either side of prompt, which low reflections
# disturb less than the GP2021's half-chip arm; that one is added only while it is being recorded.
LATE, PROMPT, EARLY, RECORDED_EARLY = range(4)
TAPS_CHIPS = (0.25, 0.0, -0.25, -0.5)

Gains = tuple[float, float]


def noise_bandwidth_hz(gains: Gains, step_s: float) -> float:
    """Of the loop as it runs: the error is a mean over one step, and steers the frequency of the next."""
    z = np.exp(1j * np.pi * (np.arange(1024) + 0.5) / 1024)
    steer = (gains[0] + gains[1] * z / (z - 1)) / (z * (z - 1))
    return float(np.mean(abs(steer / (1 + steer * (1 + z) / 2)) ** 2)) / (2 * step_s)


def _design(shape: Callable[[float], Gains], bandwidth_hz: float, step_s: float) -> Gains:
    low, high = 0.0, 0.7
    if noise_bandwidth_hz(shape(high), step_s) < bandwidth_hz:
        raise ValueError(f"no stable loop has {bandwidth_hz} Hz when stepped every {step_s} s")
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if noise_bandwidth_hz(shape(middle), step_s) < bandwidth_hz else (low, middle)
    return shape(high)


@cache
def first_order_gain(bandwidth_hz: float, step_s: float) -> float:
    return _design(lambda gain: (gain, 0.0), bandwidth_hz, step_s)[0]


@cache
def second_order_gains(bandwidth_hz: float, step_s: float) -> Gains:
    """Proportional and integral gain for a damping of 0.707.

    The usual formulas hold while bandwidth times step is small. Here it is 0.25, so the gain is solved for.
    """
    return _design(lambda gain: (gain, gain**2 / 2), bandwidth_hz, step_s)


def code_error_chips(sums: Complexes) -> Floats:
    """Normalised early minus late envelope; positive when the signal is early, and 0 without signal."""
    amplitudes = np.abs(sums)
    early, late = amplitudes[:, EARLY], amplitudes[:, LATE]
    return (1 - TAPS_CHIPS[LATE]) * (early - late) / (early + late + 1e-9)


class Loops:
    """A Costas PLL, an FLL for pull-in, and a first-order DLL that the carrier aids. All speak of physical Doppler."""

    def __init__(self, channels: int, step_s: float, sense: int) -> None:
        self.doppler_hz = np.zeros(channels)
        self._phase_locking = np.zeros(channels)
        self._sense = sense
        self._proportional, self._integral = (gain / step_s for gain in second_order_gains(PLL_BANDWIDTH_HZ, step_s))
        self._code_gain = first_order_gain(DLL_BANDWIDTH_HZ, step_s) / step_s * L1.cycles_per_chip
        self._frequency_gain = first_order_gain(FLL_BANDWIDTH_HZ, step_s)

    def start(self, index: int, doppler_hz: float) -> None:
        self.doppler_hz[index] = doppler_hz
        self._phase_locking[index] = 0

    def pull_frequency(self, index: int, sampled_error_hz: float) -> None:
        self.doppler_hz[index] += self._frequency_gain * self._sense * sampled_error_hz

    def lock_phase(self, index: int) -> None:
        self._phase_locking[index] = self._sense / (2 * np.pi)

    def update(self, sums: Complexes) -> tuple[Floats, Floats]:
        """From a step's sums without their data bits, the Doppler for each carrier and each code over the next."""
        prompt = sums[:, PROMPT]
        error_cycles = np.arctan2(prompt.imag, prompt.real) * self._phase_locking
        self.doppler_hz += self._integral * error_cycles
        carrier_hz = self.doppler_hz + self._proportional * error_cycles
        return carrier_hz, carrier_hz + self._code_gain * code_error_chips(sums)
