"""GPS time as a function of the sample count."""

from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats, Integers


@dataclass(frozen=True)
class Clock:
    """At `sample` the time was `whole_ms` + `fraction_s`. The two parts keep it to well under a nanosecond."""

    sample: int
    whole_ms: int
    fraction_s: float
    nominal_rate_hz: float
    crystal_error: float | None = None  # +1e-6 if the crystal is 1 ppm fast

    def gps_s(self, samples: Integers | int) -> Floats:
        rate_hz = self.nominal_rate_hz * (1 + (self.crystal_error or 0))
        return self.whole_ms / 1000 + (self.fraction_s + np.subtract(samples, self.sample) / rate_hz)

    def seconds_since(self, gps_ms: int, sample: int) -> float:
        """Exact, where a difference of two gps_s would not be."""
        rate_hz = self.nominal_rate_hz * (1 + (self.crystal_error or 0))
        return (self.whole_ms - gps_ms) / 1000 + self.fraction_s + (sample - self.sample) / rate_hz

    def crystal_error_since(self, earlier: "Clock") -> float:
        """If no sample was lost in between."""
        elapsed_s = (self.whole_ms - earlier.whole_ms) / 1000 + (self.fraction_s - earlier.fraction_s)
        return (self.sample - earlier.sample) / self.nominal_rate_hz / elapsed_s - 1
