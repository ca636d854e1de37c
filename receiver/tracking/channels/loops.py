"""The PLL, FLL and DLL, for all channels at once (Helm 2008, 2.8; his bandwidths and damping are in 4.3)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from frontends import SampleSpec
from receiver.arrays import Complexes, Flags, Floats
from receiver.gnss import Link, Signal
from receiver.tracking.channels.lock_detectors import Powers
from receiver.tracking.nco import link_steps, tap_counts

PLL_BANDWIDTH_HZ = 25.0  # Helm's
DLL_BANDWIDTH_HZ = 2.0  # Helm's
FLL_BANDWIDTH_HZ = 7.0  # takes 40 Hz of error to within the PLL's reach in its 0.12 s
_HIGHEST_GAIN = 0.7  # safely under the 1.1 at which a second-order loop turns unstable
_NEVER_ZERO = np.array(1e-9)  # for idle channels; as an array, it is not converted again at every step

LATE, PROMPT, EARLY = range(3)  # a direct channel's taps


class Gains(NamedTuple):
    proportional: float
    integral: float


def loop_taps(signal: Signal) -> list[int]:
    spacing_chips = signal.modulation.dll_spacing_chips
    return tap_counts([spacing_chips / 2, 0, -spacing_chips / 2])


def dll_discriminator(early: Floats, late: Floats, out: Floats) -> None:
    """The normalised early-minus-late envelope: the code's error in chips, times the modulation's `dll_slope`."""
    np.divide(early - late, early + late + _NEVER_ZERO, out)


def noise_bandwidth_hz(gains: Gains, step_s: float) -> float:
    """Of the loop as it runs: the error is a mean over one step, and steers the frequency of the next."""
    z = np.exp(1j * np.pi * (np.arange(1024) + 0.5) / 1024)
    steer = (gains.proportional + gains.integral * z / (z - 1)) / (z * (z - 1))
    return float(np.mean(abs(steer / (1 + steer * (1 + z) / 2)) ** 2)) / (2 * step_s)


def _design(shape: Callable[[float], Gains], bandwidth_hz: float, step_s: float) -> Gains:
    low = 0.0
    high = _HIGHEST_GAIN
    if noise_bandwidth_hz(shape(high), step_s) < bandwidth_hz:
        raise ValueError(f"no stable loop has {bandwidth_hz} Hz when stepped every {step_s} s")
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if noise_bandwidth_hz(shape(middle), step_s) < bandwidth_hz else (low, middle)
    return shape(high)


@cache
def first_order_gain(bandwidth_hz: float, step_s: float) -> float:
    return _design(lambda gain: Gains(gain, 0.0), bandwidth_hz, step_s).proportional


@cache
def second_order_gains(bandwidth_hz: float, step_s: float) -> Gains:
    """Proportional and integral gain for a damping of 0.707.

    The usual formulas hold while bandwidth times step is small. Here it is 0.25, so the gain is solved for.
    """
    return _design(lambda gain: Gains(gain, gain**2 / 2), bandwidth_hz, step_s)


def proportional_gain(bandwidth_hz: Floats | float, step_s: float) -> Floats:
    """Of a second-order loop with any bandwidth up to Helm's, and no more than his for a wider one."""
    known_hz = (PLL_BANDWIDTH_HZ / 10, PLL_BANDWIDTH_HZ)
    gains = [second_order_gains(each, step_s).proportional for each in known_hz]
    return np.asarray(np.interp(bandwidth_hz, (0, *known_hz), (0, *gains)))


class Loops(ABC):
    """What the tracker asks of a design. Sums are [channel, tap], without their data bits, and zeros give no error.

    A new channel's frequency is pulled in from outside, until its PLL is closed. The loops work in hertz of each
    channel's carrier, so that only the conversions here differ between signals.
    """

    forgiving_checks = 1  # passed in a row, from which on failed lock checks are forgiven

    def __init__(self, channels: int, step_s: float, spec: SampleSpec, signal: Signal) -> None:
        """Idle channels are steered as for this signal."""
        self._spec = spec
        self._pll_closed = np.zeros(channels)
        self._fll_gain = first_order_gain(FLL_BANDWIDTH_HZ, step_s)
        self.keeps_sign = np.zeros(channels, bool)  # its PLL has four quadrants, and is no Costas loop
        self._nominal_steps, self._steps_per_hz = np.zeros((2, 2, channels))  # the carrier's and the code's
        self._cycles_per_code_error = np.zeros(channels)
        self._convert(slice(None), signal.links[0])

    def _convert(self, index: int | slice, link: Link) -> None:
        nominal, raised = (np.array(link_steps(self._spec, link, hz)) for hz in (0, 1e6))
        self._nominal_steps.T[index] = nominal
        self._steps_per_hz.T[index] = (raised - nominal) / 1e6
        self._cycles_per_code_error[index] = link.cycles_per_chip / link.signal.modulation.dll_slope

    def _steps_at(self, dopplers_hz: Floats) -> tuple[Floats, Floats]:
        """From the Dopplers at which the carriers and the codes are to run."""
        steps = self._nominal_steps + self._steps_per_hz * dopplers_hz
        return steps[0], steps[1]

    @property
    @abstractmethod
    def doppler_hz(self) -> Floats: ...

    def start(self, index: int, link: Link, doppler_hz: float) -> None:
        self.stop(index)
        self._convert(index, link)

    @abstractmethod
    def retune(self, index: int, sampled_error_hz: float) -> None:
        """One channel's frequency."""

    def pull_frequency(self, index: int, sampled_error_hz: float) -> None:
        """A step of an FLL."""
        self.retune(index, self._fll_gain * sampled_error_hz)

    @abstractmethod
    def shift(self, doppler_hz: float) -> None:
        """Every channel's frequency."""

    @abstractmethod
    def update(self, sums: Complexes) -> tuple[Floats, Floats]:
        """From a step's sums, the carrier and code steps for the next."""

    def close_pll(self, index: int, keeps_sign: bool = False) -> None:
        self._pll_closed[index] = 1
        self.keeps_sign[index] = keeps_sign

    def stop(self, index: int) -> None:
        self._pll_closed[index] = 0
        self.keeps_sign[index] = False

    @property
    def doppler_rate_hz_s(self) -> Floats:
        return np.zeros(len(self._pll_closed))

    @property
    def parts(self) -> int:
        """In which the next step is to be run. If it has several, follow() is given each before update() has all."""
        return 1

    def follow(self, sums: Complexes) -> tuple[Floats, Floats]:
        """As update(), from a part of a step."""
        raise NotImplementedError

    def aligned(self, prompts: Complexes) -> Complexes:
        """[step, channel] sums, without what is known of their phase errors."""
        return prompts

    def adapt(self, powers: Powers, is_locked: Flags, predicted_hz_s: Floats) -> bool:
        """At each lock check, with the Dopplers' rates or NaN. True if all channels may have slipped half a cycle."""
        return False

    def coasting_s(self, index: int) -> float | None:
        """How long this channel may be out of lock, if there is anything for it to coast on."""
        return None


class PlainLoops(Loops):
    """Helm's, with each channel on its own: a second-order PLL, and a first-order DLL that the carrier aids.

    With the phase error p, the DLL's discriminator b, and the integrated Doppler d:

        d += integral * p        carrier = d + proportional * p        code = carrier + code_gain * b

    All of that is linear, so one matrix product does it for every channel.
    """

    def __init__(self, channels: int, step_s: float, spec: SampleSpec, signal: Signal) -> None:
        super().__init__(channels, step_s, spec, signal)
        self._state = np.zeros((3, channels))
        self._doppler_hz, self._phase_error_rad, self._code_error = self._state

        pll = second_order_gains(PLL_BANDWIDTH_HZ, step_s)
        proportional, integral = np.array(pll) * spec.sense / (2 * np.pi * step_s)
        doppler_hz = np.array([1, integral, 0])
        carrier_hz = doppler_hz + np.array([0, proportional, 0])
        code_hz = carrier_hz + np.array([0, 0, first_order_gain(DLL_BANDWIDTH_HZ, step_s) / step_s])
        self._filter = np.array([doppler_hz, carrier_hz, code_hz])

    @property
    def doppler_hz(self) -> Floats:
        return self._doppler_hz

    def start(self, index: int, link: Link, doppler_hz: float) -> None:
        super().start(index, link, doppler_hz)
        self._doppler_hz[index] = doppler_hz

    def retune(self, index: int, sampled_error_hz: float) -> None:
        self._doppler_hz[index] += self._spec.sense * sampled_error_hz

    def shift(self, doppler_hz: float) -> None:
        self._doppler_hz += doppler_hz

    def update(self, sums: Complexes) -> tuple[Floats, Floats]:
        prompt = sums[:, PROMPT]
        amplitudes = np.abs(sums)
        np.multiply(np.arctan2(prompt.imag, prompt.real), self._pll_closed, out=self._phase_error_rad)
        dll_discriminator(amplitudes[:, EARLY], amplitudes[:, LATE], out=self._code_error)
        self._code_error *= self._cycles_per_code_error
        result = self._filter.dot(self._state)
        self._doppler_hz[:] = result[0]
        return self._steps_at(result[1:])
