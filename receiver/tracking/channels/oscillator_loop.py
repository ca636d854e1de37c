"""The wide loop that follows the receiver's oscillator on all satellites at once."""

import cmath
import math

from receiver.tracking.channels.loops import PLL_BANDWIDTH_HZ, proportional_gain

# A noisy or jumping oscillator is followed in parts of a step, each with the loop's usual gain.
_PARTS = (1, 2, 5)  # with 2 ms the loop pulls in from over 100 Hz
_HIGHEST_RMS_RAD = 0.3  # a Costas loop slips at 90 degrees, which is then five sigma
_CALM_RMS_RAD = 0.15  # fewer parts raise the error by up to the root of 2.5, which leaves it under the highest
_JUMP_RAD = 0.5  # and at least four times the usual error: the next steps are taken in the most parts
_JUMP_SIGMAS = 4.0
_JUMP_AMPLITUDE = 0.75  # likewise. 50 Hz turns a step's sum by half a cycle, which shows only in its amplitude of 0.64
_JUMP_STEPS = 8  # in which the loop settles
_SLIP_RAD = 1.1  # with an error so near 90 degrees, the loop may have gone either way
_HIGHEST_VARIANCE_RAD2 = 0.03  # of thermal noise, 10 degrees: it limits the bandwidth when all signals are weak
_HEARD_SIGMAS = 10.0  # the loop's gain falls off below this amplitude, so that noise alone does not steer it
_INTEGRAL_SHARE = 0.3  # of the gain's square. A crystal's noise is mostly white, so the loop is overdamped


class OscillatorLoop:
    """A second-order PLL on the channels' prompt sums, weighted and added. Frequencies are those in the samples."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self.frequency_hz = 0.0
        self.steered_hz = 0.0  # with the proportional part
        self.parts = 1  # of the next step
        self.may_have_slipped = False  # since tune()
        self._usual_parts = self._most_parts = 1
        self._hurried_steps = 0
        self._amplitude = 0.0  # of a whole step's weighted sum, as expected
        self._noise = 1.0  # of the same, in I or Q
        self._widest_hz = 0.0
        self._gain = 0.0
        self._jump_rad = math.pi
        self._squares_rad2 = 0.0
        self._count = 0
        self._variance_rad2 = 0.0  # of the error, averaged over a second

    def error_rad(self, total: complex, parts: int = 1) -> float:
        """Of the weighted sum over so large a part of a step."""
        if not total:
            return 0.0
        heard = min(_HEARD_SIGMAS * self._noise / math.sqrt(parts), _JUMP_AMPLITUDE * self._amplitude / parts)
        return cmath.phase(total) * min(abs(total) / heard, 1) ** 2

    def follow(self, total: complex) -> float:
        """Steer by the sum over one part of a step, and give its error."""
        error_rad = self.error_rad(total, self.parts)
        correction_hz = self._gain * error_rad * self.parts / (2 * math.pi * self._step_s)
        self.frequency_hz += _INTEGRAL_SHARE * self._gain * correction_hz
        self.steered_hz = self.frequency_hz + correction_hz
        if abs(error_rad) > _SLIP_RAD:
            self.may_have_slipped = True
        if abs(error_rad) > self._jump_rad:
            self._hurried_steps = _JUMP_STEPS
        if self.parts == self._usual_parts:
            self._squares_rad2 += error_rad * error_rad
            self._count += 1
        return error_rad

    def end_step(self, total: complex) -> None:
        """Choose the parts of the next step, by the sum over the whole of this one."""
        if abs(total) < _JUMP_AMPLITUDE * self._amplitude - _JUMP_SIGMAS * self._noise:
            self._hurried_steps = _JUMP_STEPS
        parts = self._most_parts if self._hurried_steps else self._usual_parts
        self._hurried_steps -= self._hurried_steps > 0
        if parts != self.parts:
            self.parts = parts
            self._set_gain()

    def shift(self, offset_hz: float) -> None:
        self.frequency_hz += offset_hz
        self.steered_hz += offset_hz

    def _set_gain(self) -> None:
        self._gain = float(proportional_gain(self._widest_hz / self.parts, self._step_s))

    def tune(self, amplitude: float, noise: float) -> None:
        """At each lock check, for the weighted sum's amplitude and its noise's standard deviation in I or Q."""
        self._amplitude = amplitude
        self._noise = noise
        cn0_hz = (amplitude / noise) ** 2 / (2 * self._step_s)
        self._widest_hz = _HIGHEST_VARIANCE_RAD2 * cn0_hz
        allowed = [parts for parts in _PARTS if parts == 1 or parts * PLL_BANDWIDTH_HZ <= self._widest_hz]
        self._most_parts = allowed[-1]
        self._usual_parts = allowed[min(self._rung(), len(allowed) - 1)]
        self._set_gain()

    def _rung(self) -> int:
        """Which of _PARTS the oscillator's noise calls for."""
        rung = _PARTS.index(self._usual_parts)
        if self._count:
            self._variance_rad2 += 0.2 * (self._squares_rad2 / self._count - self._variance_rad2)
        self._squares_rad2 = 0.0
        self._count = 0
        self._jump_rad = max(_JUMP_RAD, _JUMP_SIGMAS * math.sqrt(self._variance_rad2))
        thermal_rad2 = self._usual_parts * (self._noise / self._amplitude) ** 2
        own_rad2 = self._variance_rad2 - thermal_rad2
        wanted = rung + (own_rad2 > _HIGHEST_RMS_RAD**2) - (own_rad2 < _CALM_RMS_RAD**2)
        wanted = min(max(wanted, 0), len(_PARTS) - 1)
        self._variance_rad2 *= _PARTS[rung] / _PARTS[wanted]
        return wanted
