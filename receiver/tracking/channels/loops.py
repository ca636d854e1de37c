"""The carrier and code loops, for all channels at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from frontends import SampleSpec
from receiver.arrays import Complexes, Floats
from receiver.gnss.signals import L1_CA, Signal
from receiver.tracking.nco import carrier_step, code_step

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


class Loops:
    """A Costas PLL, an FLL for pull-in, and a first-order DLL that the carrier aids.

    With the phase error p, the code's imbalance b = (E - L) / (E + L), and the integrated Doppler d:

        d += integral * p        carrier = d + proportional * p        code = carrier + code_gain * b

    All of that is linear, and so are the oscillators' steps, so one matrix product does it for every channel.
    """

    def __init__(self, channels: int, step_s: float, spec: SampleSpec, carrier: Signal = L1_CA) -> None:
        self._state = np.zeros((4, channels))
        self.doppler_hz, self._phase_rad, self._imbalance, constant = self._state
        constant[:] = 1
        self._phase_locking = np.zeros(channels)
        self._frequency_gain = spec.sense * first_order_gain(FLL_BANDWIDTH_HZ, step_s)

        proportional, integral = (
            np.array(second_order_gains(PLL_BANDWIDTH_HZ, step_s)) * spec.sense / (2 * np.pi * step_s)
        )
        chips_per_imbalance = 1 - TAPS_CHIPS[LATE]
        code_gain = first_order_gain(DLL_BANDWIDTH_HZ, step_s) / step_s * chips_per_imbalance * carrier.cycles_per_chip
        doppler_hz = np.array([1, integral, 0, 0])
        carrier_hz = doppler_hz + np.array([0, proportional, 0, 0])
        code_hz = carrier_hz + np.array([0, 0, code_gain, 0])
        self._filter = np.array([doppler_hz, carrier_hz, code_hz])
        nominal, raised = (np.array([carrier_step(spec, hz), code_step(spec, hz, carrier)]) for hz in (0, 1e6))
        self._filter[1:, :3] *= (raised - nominal)[:, None] / 1e6
        self._filter[1:, 3] = nominal

    def start(self, index: int, doppler_hz: float) -> None:
        self.doppler_hz[index] = doppler_hz
        self._phase_locking[index] = 0

    def pull_frequency(self, index: int, sampled_error_hz: float) -> None:
        self.doppler_hz[index] += self._frequency_gain * sampled_error_hz

    def lock_phase(self, index: int) -> None:
        self._phase_locking[index] = 1

    def update(self, sums: Complexes) -> tuple[Floats, Floats]:
        """From a step's sums without their data bits, the carrier and code steps for the next. Zeros give no error."""
        prompt, amplitudes = sums[:, PROMPT], np.abs(sums)
        early, late = amplitudes[:, EARLY], amplitudes[:, LATE]
        np.multiply(np.arctan2(prompt.imag, prompt.real), self._phase_locking, out=self._phase_rad)
        np.divide(early - late, early + late + 1e-9, out=self._imbalance)
        result = self._filter.dot(self._state)
        self.doppler_hz[:] = result[0]
        return result[1], result[2]
