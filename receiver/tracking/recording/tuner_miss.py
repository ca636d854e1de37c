"""How far the tuner misses its frequency. That is in every carrier and in no code, and RINEX wants one clock."""

from dataclasses import dataclass

from receiver.tracking.channels.tracker import CHECK_S

_LONGEST_CHECKS = 3000  # ten minutes: the miss is a fixed share of the crystal's frequency, so long is good


@dataclass
class TunerMiss:
    """Fits a line to how far the codes have run ahead of their carriers, by recursive least squares.

    That lead is as noisy as the codes. `lead_s` adds up only the line's slope, so it is as smooth as a carrier.
    """

    lead_s: float = 0.0
    _measured_s: float = 0.0
    _fitted_s: float = 0.0
    _rate: float = 0.0
    _count: int = 1

    def update(self, measured_s: float) -> None:
        """At each lock check. A measure that stands still had no satellite, and is not fitted."""
        if measured_s != self._measured_s:
            self._measured_s = measured_s
            count = self._count = min(self._count + 1, _LONGEST_CHECKS)
            self._fitted_s += self._rate * CHECK_S
            residual_s = measured_s - self._fitted_s
            self._fitted_s += 2 * (2 * count - 1) / (count * (count + 1)) * residual_s
            self._rate += 6 / (count * (count + 1)) * residual_s / CHECK_S
        self.lead_s += self._rate * CHECK_S
