"""GPS time as a function of the sample count."""

from dataclasses import dataclass

from receiver.arrays import Floats, Integers

# A clock error beyond these is a jump: the solution's own noise, and how far a crystal may have wandered.
_NOISE_S = 2e-6
_WANDER, _UNKNOWN_RATE = 2e-6, 200e-6


@dataclass(frozen=True)
class Clock:
    """At `sample` the time was `whole_ms` + `fraction_s`. The two parts keep it to well under a nanosecond."""

    sample: int
    whole_ms: int
    fraction_s: float
    nominal_rate_hz: float
    crystal_error: float | None = None  # +1e-6 if the crystal is 1 ppm fast

    def seconds_since(self, whole_ms: int, sample: int) -> float:
        return (self.whole_ms - whole_ms) / 1000 + self.fraction_s + (sample - self.sample) / self._rate_hz

    def gps_s(self, samples: Integers) -> Floats:
        return self.whole_ms / 1000 + (self.fraction_s + (samples - self.sample) / self._rate_hz)

    @property
    def _rate_hz(self) -> float:
        return self.nominal_rate_hz * (1 + (self.crystal_error or 0))

    def is_jump(self, sample: int, ahead_s: float) -> bool:
        allowed = _UNKNOWN_RATE if self.crystal_error is None else _WANDER
        return abs(ahead_s) > _NOISE_S + allowed * (sample - self.sample) / self.nominal_rate_hz

    def corrected(self, sample: int, ahead_s: float) -> "Clock":
        """The clock from here on, given how far this one had got ahead."""
        now_s = self.seconds_since(self.whole_ms, sample) - ahead_s
        crystal_error = self.crystal_error
        if sample > self.sample and not self.is_jump(sample, ahead_s):
            crystal_error = (sample - self.sample) / self.nominal_rate_hz / (now_s - self.fraction_s) - 1
        whole_ms = round(1000 * now_s)
        return Clock(sample, self.whole_ms + whole_ms, now_s - whole_ms / 1000, self.nominal_rate_hz, crystal_error)
