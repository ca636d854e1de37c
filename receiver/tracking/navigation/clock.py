"""The receiver's clock: GPS time as a function of the sample count, and the filter of its drift."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from receiver.arrays import Floats, Integers

_DRIFT_MEMORY_S = 5.0  # averages the solutions' noise, and still follows a crystal as it warms


@dataclass(frozen=True)
class Clock:
    """At `sample` the time was `whole_ms` + `fraction_s`. The two parts keep it to well under a nanosecond."""

    sample: int
    whole_ms: int
    fraction_s: float
    nominal_rate_hz: float
    drift: float | None = None  # +1e-6 if the crystal is 1 ppm fast
    drift_span_s: float = 0.0  # over which that is averaged

    @property
    def rate_hz(self) -> float:
        return self.nominal_rate_hz * (1 + (self.drift or 0))

    def gps_s(self, samples: Integers | int) -> Floats:
        return self.whole_ms / 1000 + (self.fraction_s + np.subtract(samples, self.sample) / self.rate_hz)

    def seconds_since(self, gps_ms: int, sample: int) -> float:
        """Exact, where a difference of two gps_s would not be."""
        return (self.whole_ms - gps_ms) / 1000 + self.fraction_s + (sample - self.sample) / self.rate_hz

    def after(self, earlier: Self, is_unbroken: bool) -> Self:
        """This solution with the earlier one's drift, which is refined if no sample was lost between them."""
        if not is_unbroken:
            return replace(self, drift=earlier.drift, drift_span_s=earlier.drift_span_s)
        counted_s = (self.sample - earlier.sample) / self.nominal_rate_hz
        elapsed_s = (self.whole_ms - earlier.whole_ms) / 1000 + (self.fraction_s - earlier.fraction_s)
        span_s = min(earlier.drift_span_s, _DRIFT_MEMORY_S) + counted_s
        change = counted_s / elapsed_s - 1 - (earlier.drift or 0)
        return replace(self, drift=(earlier.drift or 0) + change * counted_s / span_s, drift_span_s=span_s)
