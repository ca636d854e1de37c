"""Cooperative tracking: what all channels share is followed by wide loops, and each satellite by narrow ones."""

import cmath
import math

import numpy as np

from frontends import SampleSpec
from receiver.arrays import Complexes, Flags, Floats
from receiver.gnss import Link, Signal
from receiver.tracking.channels.bandwidths import Bandwidths
from receiver.tracking.channels.lock_detectors import Powers
from receiver.tracking.channels.loops import (
    DLL_BANDWIDTH_HZ,
    EARLY,
    LATE,
    PLL_BANDWIDTH_HZ,
    PROMPT,
    Loops,
    dll_discriminator,
    first_order_gain,
    proportional_gain,
)
from receiver.tracking.channels.oscillator_loop import OscillatorLoop

_RATE_TIME_CONSTANTS = 20.0  # of the PLL, in which the Doppler's rate is learnt. So slow a term cannot unsettle it
_CLEAR_CN0_HZ = 500.0  # 27 dB-Hz, of one channel or of all: enough to follow the oscillator on
_FADE = 0.8  # of its usual amplitude: below that a sum steers less, in proportion
_MEMORY = 0.1  # at each lock check, of the Doppler that a faded channel coasts on: it is a mean over two seconds
_NEW_MEMORY = 0.5  # while its loops are still being narrowed, so that the search's rough Doppler is forgotten
_CODE_DRIFT_S = 5.0  # in which the codes' common drift against the carriers is learnt, as a tuner's miss causes it
_PREDICTION_RAD = 0.3  # how well the wide loop knows the oscillator's phase before a step, at worst
_PILOTS_SHARE = 0.25  # of the power, from which on the pilots say in which half of the cycle the oscillator is
_OPPOSED = 0.5  # of their usual sum: so far must it point against that of the others

# How long a faded channel may coast. Its Doppler must stay within the few hertz that its PLL pulls in.
_COAST_PREDICTED_S = 60.0  # longer than the deepest part of a pier's fringe; a hidden satellite keeps its slave so long
_COAST_S = 20.0  # on a learnt rate, which is good to 0.1 Hz/s
_COAST_MOVING_S = 2.0  # in which a platform can change it by that much
_UNLOCKED_S = 5.0  # a signal that is there, and out of lock for longer than waves explain, is on a false frequency


class CooperativeLoops(Loops):
    """The plain loops' errors are split into their weighted mean and the rest.

    The mean phase error drives the oscillator's loop, and the mean code error a DLL; both steer every channel. What is
    left of a channel's errors drives its own PLL, of third order, and its own DLL. All of that is linear, so one
    matrix product does it for every channel.
    """

    forgiving_checks = 3  # noise passes one check in twenty, and a coasting channel has hundreds

    def __init__(self, channels: int, step_s: float, spec: SampleSpec, signal: Signal, is_moving: bool) -> None:
        super().__init__(channels, step_s, spec, signal)
        self._step_s = step_s
        self._sense = spec.sense
        self._is_moving = is_moving
        self._oscillator = OscillatorLoop(step_s)
        self._state = np.zeros((7, channels))
        self._own_hz, self._rate_hz_s, *_, self._code_error, constant = self._state
        self._phase_terms = self._state[2:5]
        constant[:] = 1
        # Proportional, integral and rate, in hertz for each radian of the doubled phase.
        self._pll_gains: Floats = np.zeros((3, channels))
        self._dll_gains: Floats = np.zeros(channels)
        self._bandwidths = Bandwidths(channels, step_s, is_moving)
        self._weights = np.zeros(channels, complex)  # in the oscillator's loop: each channel's amplitude
        self._leading_weights: Complexes | None = None  # the pilots' among those, if they settle its half cycle
        self._code_weights = np.zeros(channels)
        self._fade_level = np.ones(channels)
        self._remembered_hz = np.zeros(channels)
        self._was_faded = np.zeros(channels, bool)
        self._is_clear = np.zeros(channels, bool)
        self._predicted_hz_s = np.full(channels, np.nan)
        self._code_drift_hz = 0.0
        self._noise_variance = 1.0
        self._is_heard = False

        self._common_dll_gain = first_order_gain(DLL_BANDWIDTH_HZ, step_s) / step_s
        own_hz = np.array([1, step_s, 0, 1, 0, 0, 0])
        rate_hz_s = np.array([0, 1, 0, 0, 1, 0, 0])
        carrier_hz = own_hz + np.array([0, 0, 1, 0, 0, 0, 0])
        code_hz = carrier_hz + np.array([0, 0, 0, 0, 0, 1, 0])
        self._filter = np.array([own_hz, rate_hz_s, carrier_hz, code_hz])
        self._steered_hz = np.zeros((2, channels))  # the carriers' and the codes' Dopplers
        self._stepped_hz = 0.0  # the oscillator's share of those

    @property
    def parts(self) -> int:
        return self._oscillator.parts

    @property
    def doppler_hz(self) -> Floats:
        return self._own_hz + self._sense * self._oscillator.frequency_hz

    @property
    def doppler_rate_hz_s(self) -> Floats:
        return self._rate_hz_s

    def start(self, index: int, link: Link, doppler_hz: float) -> None:
        super().start(index, link, doppler_hz)
        self._own_hz[index] = self._remembered_hz[index] = doppler_hz - self._sense * self._oscillator.frequency_hz
        self._rate_hz_s[index] = self._code_weights @ self._rate_hz_s
        self._bandwidths.start(index)
        self._dll_gains[index] = self._common_dll_gain
        self._fade_level[index] = 1
        self._steered_hz[:, index] = self._own_hz[index] + self._stepped_hz

    def stop(self, index: int) -> None:
        super().stop(index)
        self._weights[index] = self._code_weights[index] = self._rate_hz_s[index] = 0
        self._pll_gains[:, index] = 0
        if self._leading_weights is not None:
            self._leading_weights[index] = 0

    def retune(self, index: int, sampled_error_hz: float) -> None:
        self._own_hz[index] += self._sense * sampled_error_hz

    def close_pll(self, index: int, keeps_sign: bool = False) -> None:
        super().close_pll(index, keeps_sign)
        if keeps_sign:  # its frequency has just been measured, and the search's may have been far off
            self._remembered_hz[index] = self._own_hz[index]
        self._pll_gains[:, index] = self._gains_at(np.array(PLL_BANDWIDTH_HZ))

    def shift(self, doppler_hz: float) -> None:
        self._oscillator.frequency_hz += self._sense * doppler_hz

    def _gains_at(self, bandwidth_hz: Floats) -> Floats:
        gain = proportional_gain(bandwidth_hz, self._step_s)
        rate_gain = gain**3 / (2 * math.sqrt(2) * _RATE_TIME_CONSTANTS * self._step_s)
        return np.array([gain, gain**2 / 2, rate_gain]) * (self._sense / (4 * np.pi * self._step_s))

    def _total(self, prompt: Complexes, parts: int = 1) -> complex:
        """The weighted sum. Beyond a quarter of a cycle, taking data bits off by the sign of I turns a sum over."""
        total = complex(self._weights.dot(prompt))
        if (weights := self._leading_weights) is None:
            return total
        pilots = complex(weights.dot(prompt))
        others = total - pilots
        usual = weights.dot(weights).real / parts
        return pilots - others if (pilots * others.conjugate()).real < -_OPPOSED * usual * abs(others) else total

    def follow(self, sums: Complexes) -> tuple[Floats, Floats]:
        self._oscillator.follow(self._total(sums[:, PROMPT], self.parts))
        return self._steps_at(self._steered_hz + (self._sense * self._oscillator.steered_hz - self._stepped_hz))

    def update(self, sums: Complexes) -> tuple[Floats, Floats]:
        prompt = sums[:, PROMPT]
        oscillator = self._oscillator
        total = self._total(prompt)
        shared_rad = oscillator.follow(total) if oscillator.parts == 1 else oscillator.error_rad(total)
        oscillator.end_step(total)

        amplitudes = np.abs(sums)
        trust = np.minimum(amplitudes[:, PROMPT] / self._fade_level, 1)
        doubled = prompt * prompt * cmath.exp(-2j * shared_rad)
        doubled_rad = np.arctan2(doubled.imag, doubled.real)
        if self.keeps_sign.any():
            np.copyto(doubled_rad, 2 * np.angle(prompt * cmath.exp(-1j * shared_rad)), where=self.keeps_sign)
        np.multiply(doubled_rad * trust, self._pll_gains, out=self._phase_terms)
        dll_discriminator(amplitudes[:, EARLY], amplitudes[:, LATE], out=self._code_error)
        self._code_error *= trust * self._cycles_per_code_error
        shared_code_error = float(self._code_weights.dot(self._code_error))
        self._code_error -= shared_code_error
        self._code_error *= self._dll_gains

        code_hz = self._common_dll_gain * shared_code_error
        self._code_drift_hz += code_hz * self._step_s / _CODE_DRIFT_S
        self._stepped_hz = carrier_hz = self._sense * oscillator.steered_hz
        self._filter[2, -1] = carrier_hz
        self._filter[3, -1] = code_hz + carrier_hz + self._code_drift_hz
        result = self._filter.dot(self._state)
        self._state[:2] = result[:2]
        self._steered_hz = result[2:]
        return self._steps_at(self._steered_hz)

    def aligned(self, prompts: Complexes) -> Complexes:
        """Each is turned by the oscillator's phase as the other channels saw it, so its own noise stays noise."""
        weighted = prompts * self._weights
        others = weighted.sum(axis=1, keepdims=True) - weighted + self._noise_variance / _PREDICTION_RAD**2
        return prompts * others.conj() / abs(others)

    def adapt(self, powers: Powers, is_locked: Flags, predicted_hz_s: Floats) -> bool:
        self._predicted_hz_s = predicted_hz_s
        is_closed = self._pll_closed > 0
        is_clear = self._is_clear = is_closed & (powers.cn0_hz > _CLEAR_CN0_HZ)
        is_locked = is_locked & is_closed
        self._weigh(powers, is_locked if (is_locked & is_clear).any() else is_locked | is_clear)
        if self._is_heard:  # otherwise the loops stay as they are, for the signals' return
            self._fade_level = _FADE * np.sqrt(powers.signal + 2 * powers.noise)
            pll_hz, dll_hz = self._bandwidths.choose(powers, is_clear, is_locked)
            self._pll_gains = self._gains_at(pll_hz * is_closed)
            self._dll_gains = dll_hz * (self._common_dll_gain / DLL_BANDWIDTH_HZ)
        if not self._is_moving:
            is_faded = is_closed & ~is_locked & ~is_clear
            self._predict_rates(is_faded)
            self._keep_on_course(powers.seconds, is_locked, is_faded)
        return self._oscillator.end_check()

    def _weigh(self, powers: Powers, is_used: Flags) -> None:
        power = powers.signal * is_used
        self._is_heard = bool(powers.cn0_hz @ is_used > _CLEAR_CN0_HZ)
        if self._is_heard:
            total = float(power.sum())
            self._weights = np.sqrt(power) + 0j
            self._code_weights[:] = power / total
            self._noise_variance = float(self._code_weights @ powers.noise)
            self._oscillator.tune(total, math.sqrt(total * self._noise_variance))
            is_pilot = self.keeps_sign & is_used & self._is_clear
            pilots_lead = np.count_nonzero(is_pilot) > 1 and self._code_weights @ is_pilot > _PILOTS_SHARE
            self._leading_weights = self._weights * is_pilot if pilots_lead else None

    def _predict_rates(self, is_faded: Flags) -> None:
        """Only the sum of a channel's rate and the oscillator's is observed, so the channels' mean is set here."""
        is_predicted = ~np.isnan(self._predicted_hz_s)
        weights = self._code_weights * is_predicted if self._code_weights @ is_predicted else self._code_weights
        excess_hz_s = self._rate_hz_s - np.where(is_predicted, self._predicted_hz_s, 0)
        self._rate_hz_s -= weights @ excess_hz_s / (weights.sum() or 1)
        np.copyto(self._rate_hz_s, self._predicted_hz_s, where=is_predicted & (self._bandwidths.is_narrow | is_faded))

    def _keep_on_course(self, seconds: float, is_locked: Flags, is_faded: Flags) -> None:
        """A fade begins with a swing of the phase, which must not be carried on as a Doppler.

        So a channel that fades is set to its remembered Doppler. From then on it drifts as the others do together.
        """
        self._remembered_hz += self._rate_hz_s * seconds
        shared_hz = self._code_weights @ (self._own_hz - self._remembered_hz) if self._is_heard else 0
        self._remembered_hz += shared_hz
        self._own_hz += shared_hz * is_faded
        memory = np.where(self._bandwidths.is_settled, _MEMORY, _NEW_MEMORY)
        self._remembered_hz += memory * is_locked * (self._own_hz - self._remembered_hz)
        np.copyto(self._own_hz, self._remembered_hz, where=is_faded & ~self._was_faded)
        self._was_faded = is_faded

    def coasting_s(self, index: int) -> float | None:
        if not self._is_heard:
            return None
        if self._is_moving:
            return _COAST_MOVING_S
        if self._is_clear[index]:
            return _UNLOCKED_S
        return _COAST_S if np.isnan(self._predicted_hz_s[index]) else _COAST_PREDICTED_S
