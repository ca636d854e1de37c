"""The wide loop that follows the receiver's oscillator on all satellites at once."""

import cmath
import math

_HIGHEST_GAIN = 1.2  # a noise bandwidth of 42 Hz. More would take little off a crystal's white frequency noise
_GAIN_PER_BANDWIDTH = 3.0  # for a bandwidth times the interval, to within 15 %
_INTEGRAL_SHARE = 0.1  # of the gain's square: overdamped, since that noise does not last
_HIGHEST_VARIANCE_RAD2 = 0.03  # of thermal noise, 10 degrees: it limits the bandwidth when all signals are weak
_HEARD_SIGMAS = 10.0  # the gain falls off below this amplitude, so that noise alone does not steer the loop

# A noisy or jumping oscillator is followed in parts of a step, which makes the loop so many times wider.
_PARTS = (1, 2, 5)  # with 2 ms it pulls in from over 100 Hz
_LEAST_GAIN_IN_PARTS = 0.7  # if the signals are too weak for this, shorter sums would only lose bits
_HIGHEST_RMS_RAD = 0.27  # a Costas loop slips at 90 degrees, which is then nearly six sigma
_MEMORY = 0.2  # at each lock check, of the oscillator's noise: it is a mean over a second
_JUMP_RAD = 0.5  # and four times the usual error: the next steps are taken in the most parts
_JUMP_SIGMAS = 4.0
_JUMP_AMPLITUDE = 0.75  # likewise. 50 Hz turns a step's sum by half a cycle, which shows only in its amplitude of 0.64
_JUMP_STEPS = 8  # in which the loop settles
_CALM_MEMORY = 0.2  # in each step, of the frequency that a jump is measured from
_SLIP_HZ = 20.0  # a jump by more turns the phase by over 70 degrees in a step, though its mean shows less
_SLIP_RAD = 1.25  # with an error so near 90 degrees, the loop may have gone either way


class OscillatorLoop:
    """A second-order PLL on the channels' prompt sums, weighted and added. Frequencies are those in the samples.

    An error is a mean over its interval, so it lacks half of the correction that was made in it. Allowing for that
    keeps the loop stable at twice the usual gain.
    """

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self.frequency_hz = 0.0
        self._calm_hz = 0.0  # the same before the latest jump
        self.parts = 1  # of the next step
        self._may_have_slipped = False
        self._correction_rad = 0.0  # in the next part
        self._usual_parts = 1
        self._most_parts = 1
        self._hurried_steps = 0
        self._amplitude = 0.0  # of a whole step's weighted sum, as expected
        self._noise = 1.0  # of the same, in I or Q
        self._whole_step_gain = 0.0  # that the signals' strength allows
        self._gain = 0.0
        self._jump_rad = math.pi
        self._errors: list[tuple[float, int]] = []  # since end_check(), each with the parts of its step
        self._wander_rad2 = 0.0  # the variance of the error that the oscillator would cause in whole steps

    @property
    def steered_hz(self) -> float:
        return self.frequency_hz + self._correction_rad * self.parts / (2 * math.pi * self._step_s)

    def error_rad(self, total: complex, parts: int = 1) -> float:
        """Of the weighted sum over so large a part of a step."""
        if not total:
            return 0.0
        heard = min(_HEARD_SIGMAS * self._noise / math.sqrt(parts), _JUMP_AMPLITUDE * self._amplitude / parts)
        return cmath.phase(total) * min(abs(total) / heard, 1) ** 2

    def follow(self, total: complex) -> float:
        """Steer by the sum over one part of a step, and give its error."""
        parts = self.parts
        error_rad = self.error_rad(total, parts)
        self._correction_rad = self._gain * (error_rad - self._correction_rad / 2)
        self.frequency_hz += _INTEGRAL_SHARE * self._gain**2 * error_rad * parts / (2 * math.pi * self._step_s)
        if abs(error_rad) > _SLIP_RAD:
            self._may_have_slipped = True
        if abs(error_rad) > self._jump_rad:
            self._hurried_steps = _JUMP_STEPS
        self._errors.append((error_rad, parts))
        return error_rad

    def end_step(self, total: complex) -> None:
        """Choose the parts of the next step, by the sum over the whole of this one."""
        if 0 < abs(total) < _JUMP_AMPLITUDE * self._amplitude - _JUMP_SIGMAS * self._noise:
            self._hurried_steps = _JUMP_STEPS
        if not self._hurried_steps:
            self._calm_hz += _CALM_MEMORY * (self.frequency_hz - self._calm_hz)
        elif abs(self.frequency_hz - self._calm_hz) > _SLIP_HZ:
            self._may_have_slipped = True
            self._calm_hz = self.frequency_hz
        self.parts = self._most_parts if self._hurried_steps else self._usual_parts
        self._hurried_steps -= self._hurried_steps > 0
        self._gain = min(self._whole_step_gain / self.parts, _HIGHEST_GAIN)

    def tune(self, amplitude: float, noise: float) -> None:
        """At a lock check, for the weighted sum's amplitude and its noise's standard deviation in I or Q."""
        self._amplitude = amplitude
        self._noise = noise
        thermal_rad2 = (noise / amplitude) ** 2
        self._whole_step_gain = _GAIN_PER_BANDWIDTH * _HIGHEST_VARIANCE_RAD2 / (2 * thermal_rad2)
        allowed = [parts for parts in _PARTS if parts == 1 or self._whole_step_gain / parts >= _LEAST_GAIN_IN_PARTS]
        self._most_parts = allowed[-1]
        if self._errors:
            wanders_rad2 = [parts * (error_rad**2 - parts * thermal_rad2) for error_rad, parts in self._errors]
            wander_rad2 = sum(wanders_rad2) / len(wanders_rad2)
            self._wander_rad2 += _MEMORY * (max(wander_rad2, 0) - self._wander_rad2)
        enough = (parts for parts in allowed if self._wander_rad2 / parts < _HIGHEST_RMS_RAD**2)
        self._usual_parts = parts = next(enough, allowed[-1])
        self._jump_rad = max(_JUMP_RAD, _JUMP_SIGMAS * math.sqrt(self._wander_rad2 / parts + thermal_rad2 * parts))

    def end_check(self) -> bool:
        """Whether the loop may have slipped half a cycle since the last call."""
        may_have_slipped = self._may_have_slipped
        self._may_have_slipped = False
        self._errors = []
        return may_have_slipped
