"""How many samples were lost: from each satellite's own clock before and after, with no need of orbits or a fix."""

import logging
import math
from collections import deque
from dataclasses import dataclass

from receiver.gnss.gpstime import WEEK_S
from receiver.gnss.signals import L1_CA

log = logging.getLogger(__name__)

_MEMORY_S = 1800.0
_WITNESS_S = 20.0  # how long one satellite's word waits for another's
_SAME_S = 20e-6
_MOST_GAPS = 1000


@dataclass(frozen=True)
class Gap:
    """Samples were lost between two moments, given in seconds of signal received.

    `length_s` is None if the signal ended before the time could be read again.
    """

    after_s: float
    before_s: float
    length_s: float | None


@dataclass(frozen=True)
class Reading:
    """At `signal_s` a satellite's clock read `tow_s`. Its message had last vouched for that at `checked_s`."""

    signal_s: float
    tow_s: float
    doppler_hz: float
    checked_s: float


def _slip_s(old: Reading, new: Reading) -> float | None:
    """How far the satellite's clock has outrun the sample count, if that is more than Doppler can explain."""
    elapsed_s, rate = new.signal_s - old.signal_s, 1 + (old.doppler_hz + new.doppler_hz) / 2 / L1_CA.carrier_hz
    slip_s = math.remainder(new.tow_s - old.tow_s - elapsed_s * rate, WEEK_S) / rate
    # The ranges' noise, a tuner that misses its frequency, and a crystal that wanders.
    return slip_s if abs(slip_s) > 1e-6 + 3e-7 * elapsed_s + 2e-8 * elapsed_s**2 else None


class GapFinder:
    def __init__(self) -> None:
        self._readings: dict[int, Reading] = {}
        self._slips: dict[int, tuple[float, Reading, Reading]] = {}
        self._jolts: list[tuple[float, float]] = []  # since the time was last read
        self._announced: list[float | None] = []  # since then too: the lengths that the source gave
        self._found: deque[Gap] = deque(maxlen=_MOST_GAPS)
        self._count = 0

    @property
    def count(self) -> int:
        """With those that are no longer kept."""
        return self._count + bool(self._jolts)

    def note_loss(self, seconds: float | None) -> None:
        """One that the source has announced. It is listed even if the satellites cannot measure it."""
        self._announced.append(seconds)

    def _pending(self) -> Gap:
        length_s = (
            round(math.fsum(filter(None, self._announced)), 6)
            if self._announced and None not in self._announced
            else None
        )
        return Gap(round(self._jolts[0][0], 3), round(self._jolts[-1][1], 3), length_s)

    def _add(self, gap: Gap) -> None:
        self._found.append(gap)
        self._announced, self._count = [], self._count + 1

    def note_jolt(self, after_s: float, before_s: float) -> None:
        self._jolts = [*self._jolts[:1], (after_s, before_s)]

    def note(self, readings: dict[int, Reading]) -> None:
        """Those of one moment, by PRN."""
        for prn, new in readings.items():
            old = self._readings.get(prn)
            if old and new.signal_s - old.signal_s < _MEMORY_S and (slip_s := _slip_s(old, new)) is not None:
                self._slips[prn] = slip_s, old, new
        self._readings |= readings
        now_s = next(iter(readings.values())).signal_s if readings else math.inf
        for slip_s, _, _ in self._slips.values():
            alike = [each for each in self._slips.values() if abs(each[0] - slip_s) < _SAME_S * (1 + abs(slip_s))]
            if len(alike) >= min(2, len(self._readings)):
                self._report(alike)
                self._readings, self._slips = dict(readings), {}
                break
        if readings:
            self._slips = {prn: each for prn, each in self._slips.items() if now_s - each[2].signal_s < _WITNESS_S}
            if not self._slips and self._jolts and self._announced:
                self._add(self._pending())
            self._jolts = self._jolts if self._slips else []

    def _report(self, slips: list[tuple[float, Reading, Reading]]) -> None:
        after_s, before_s = min(old.checked_s for _, old, _ in slips), min(new.signal_s for _, _, new in slips)
        if self._jolts:
            after_s, before_s = self._jolts[0][0], self._jolts[-1][1]
        length_s = sorted(slip_s for slip_s, _, _ in slips)[len(slips) // 2]
        self._add(Gap(round(after_s, 3), round(before_s, 3), round(length_s, 6)))
        what = "%.6f s of samples are missing" if length_s > 0 else "The satellites' time goes back by %.6f s"
        log.warning(f"{what} between %.2f and %.2f s.", abs(length_s), after_s, before_s)

    def gaps(self) -> list[Gap]:
        """With a break whose length is not yet known."""
        return [*self._found, *([self._pending()] if self._jolts else [])]
