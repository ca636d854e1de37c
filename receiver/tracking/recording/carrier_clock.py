"""The one clock that RINEX's code, phase and Doppler are on. It is set by the codes, and runs by the carriers.

The navigator's clock jumps by metres at each solution, as the codes' noise does. And many tuners miss their frequency,
which is in every carrier and in no code. Time-differenced carrier phase measures both to millimetres.
"""

from collections.abc import Sequence

import numpy as np

from receiver.arrays import Floats
from receiver.gnss import SPEED_OF_LIGHT_M_S, TYPICAL_TRAVEL_S, Orbit, Position, length, satellite_state
from receiver.tracking.navigation.clock import Clock

_STEERING_S = 300.0  # in which it is drawn to the codes' time. A metre of their noise is then 0.02 Hz of Doppler
_MOST_ERROR_S = 1e-5  # in which a range changes by up to 8 mm. Beyond it the clock is set anew


def clock_step_s(steps_s: Floats, orbits: Sequence[Orbit], antenna: Position, gps_s: Floats, is_moving: bool) -> float:
    """What the carriers' steps between two times have in common, beyond the satellites' and the antenna's motion."""
    satellites_ecef_m, clocks_s = satellite_state(orbits, gps_s[:, None] - TYPICAL_TRAVEL_S)
    lines_m = satellites_ecef_m - antenna.ecef_m
    ranges_m = length(lines_m)
    residuals_s = steps_s - np.diff(ranges_m / SPEED_OF_LIGHT_M_S - clocks_s, axis=0)[0]
    design = np.column_stack([np.ones(len(orbits)), lines_m[1] / ranges_m[1, :, None]])
    if is_moving and len(orbits) >= design.shape[1]:
        return float(np.linalg.lstsq(design, residuals_s)[0][0])
    return float(np.median(residuals_s))


class CarrierClock:
    """Gives what to add to a carrier's range, as measured on the navigator's clock."""

    def __init__(self) -> None:
        self.settings = 0  # how often it has been set, which breaks every carrier's arc
        self._last: tuple[Clock, int, float] | None = None  # the navigator's clock, a sample, and the offset there

    def advance(self, clock: Clock, samples: Sequence[int], step_s: float, by_code_s: float) -> tuple[float, float]:
        """The offsets at two successive lock checks, from the clock's step and the offset that the codes now give."""
        before, now = samples
        offset_s = self._carried_over_s(clock, before)
        if offset_s is None or abs(offset_s - step_s - by_code_s) > _MOST_ERROR_S:
            offset_s = by_code_s + step_s
            self.settings += 1
        next_s = offset_s - step_s
        next_s += (by_code_s - next_s) * (now - before) / clock.rate_hz / _STEERING_S
        self._last = clock, now, next_s
        return offset_s, next_s

    def _carried_over_s(self, clock: Clock, sample: int) -> float | None:
        """The last offset, against a clock that may have been solved since. None if a lock check was missed."""
        if not self._last:
            return None
        last_clock, last_sample, offset_s = self._last
        jump_s = clock.seconds_since(clock.whole_ms, sample) - last_clock.seconds_since(clock.whole_ms, sample)
        return offset_s - jump_s if last_sample == sample else None
