"""Pace: finding lost samples by the host's clock, for radios that cannot report them.

The lag is the time at which a piece arrives, less the duration of all samples so far. A busy host raises it until it
has caught up. A loss raises it for good.
"""

import logging
import math
import time
from bisect import bisect
from collections import deque
from typing import NamedTuple

from frontends.description import Missing, Piece

log = logging.getLogger(__name__)

_LATE_S = 0.012  # over two of Python's 5 ms turns between threads, and under the 17 ms that a Pluto loses at least
_CATCHING_UP_S = 0.002  # a smaller fall of the lag is USB's own jitter
_DRIFT = 5e-4  # the radio's crystal against the host's: five times the 100 ppm that either may be off
_PROOF_S = 3.0  # of samples that fail to catch up: twice what a driver keeps queued
_MOST_MARKS = 10  # in a row. After them the radio is slower than its stated rate, and must still be heard


def clock_s() -> float:
    """A clock that is neither stepped nor slewed. chrony may slew the plain monotonic one by 8 %."""
    return time.clock_gettime(getattr(time, "CLOCK_MONOTONIC_RAW", time.CLOCK_MONOTONIC))


class _Arrival(NamedTuple):
    data: bytes
    end_s: float  # of samples so far
    lag_s: float


class Pace:
    """Passes on what comes in time, and holds what is late until it has caught up or a loss is proven."""

    def __init__(self, name: str, bytes_per_s: float) -> None:
        self._name = name
        self._bytes_per_s = bytes_per_s
        self._bytes = 0
        self._marks = 0  # since a piece was last on time
        self._restart()

    def _restart(self, floor_s: float = math.inf, floor_at_s: float = 0.0) -> None:
        self._floor_s = floor_s  # the lag of a piece that is on time
        self._floor_at_s = floor_at_s
        self._held: list[_Arrival] = []
        self._least_late = 0  # its index among those held

    def passed(self, data: bytes) -> list[Piece]:
        """What can be passed on, now that these bytes have come."""
        self._bytes += len(data)
        end_s = self._bytes / self._bytes_per_s
        waiting = deque([_Arrival(data, end_s, clock_s() - end_s)])
        pieces: list[Piece] = []
        while waiting:
            pieces += self._judge(waiting.popleft(), waiting)
        return pieces

    def released(self) -> list[Piece]:
        """All that is held, at the end or at a loss that the radio reports. The next piece counts as on time."""
        pieces: list[Piece] = [each.data for each in self._held]
        self._restart()
        return pieces

    def _judge(self, latest: _Arrival, waiting: deque[_Arrival]) -> list[Piece]:
        floor_s = self._floor_s + _DRIFT * (latest.end_s - self._floor_at_s)
        self._held.append(latest)
        if latest.lag_s < floor_s + _LATE_S:
            pieces = self.released()
            self._restart(min(floor_s, latest.lag_s), latest.end_s)
            self._marks = 0
            return pieces
        best = self._held[self._least_late]
        if latest.lag_s < best.lag_s - _CATCHING_UP_S:
            self._least_late = len(self._held) - 1
        elif latest.end_s - best.end_s > _PROOF_S:
            if not self._marks:
                log.warning("By the clock, about %.2f s of samples from %s are lost.", best.lag_s - floor_s, self._name)
            return self._mark(best, waiting)
        return []

    def _mark(self, best: _Arrival, waiting: deque[_Arrival]) -> list[Piece]:
        """The loss lies somewhere up to just after the least late piece, so all that goes into the gap.

        What follows is judged anew.
        """
        suspect = self._held[: bisect(self._held, best.end_s + _LATE_S, key=lambda each: each.end_s) + 1]
        waiting.extendleft(reversed(self._held[len(suspect) :]))
        self._marks += 1
        kept: list[Piece] = [each.data for each in suspect] if self._marks > _MOST_MARKS else []
        self._restart(best.lag_s, best.end_s)
        return [*kept, Missing()]
