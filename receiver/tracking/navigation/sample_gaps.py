"""How many samples were lost: from each satellite's own clock before and after, with no need of orbits or a fix."""

import logging
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from receiver.gnss import WEEK_S, Link
from receiver.tracking.channels.break_watch import Discontinuity
from receiver.tracking.channels.channel import Channel
from receiver.tracking.navigation.observables import Observation
from receiver.tracking.nco import engine_period_s

log = logging.getLogger(__name__)

# What may part a satellite's clock from the sample count, without any loss.
_RANGE_NOISE_S = 1e-6  # a chip
_TUNING_ERROR = 3e-7  # a tuner that misses its frequency by some 500 Hz
_CLOCK_WANDER_PER_S = 2e-8  # a crystal that warms
_MEMORY_S = 1800.0  # after which that wander hides even 60 ms
_WITNESS_S = 20.0  # one satellite's slip waits for another's, which may need three more subframes
_SAME_SLIP = 20e-6  # in seconds, and again for each second lost, since the satellites' Dopplers differ
_MOST_GAPS = 1000  # so that a daemon's memory stays flat


@dataclass(frozen=True)
class Gap:
    """Samples were lost between two moments, given in seconds of signal received.

    `length_s` is None if the signal ended before the time could be read again.
    """

    after_s: float
    before_s: float
    length_s: float | None


class _ClockReading(NamedTuple):
    """At `signal_s` a satellite's clock read `tow_s`. Its message had last vouched for that at `checked_s`."""

    signal_s: float
    tow_s: float
    doppler: float  # as a share of the carrier
    checked_s: float


class _Slip(NamedTuple):
    seconds: float  # by which a satellite's clock has outrun the sample count
    between: Discontinuity


def _reading(signal_s: float, channel: Channel, seen: Observation) -> _ClockReading:
    tow_s = channel.time.tow_ms(seen.period) / 1000 + seen.smoothed_s
    checked_s = signal_s - (seen.period + 1 - channel.time.checked_at) * engine_period_s(channel.link.signal)
    return _ClockReading(signal_s, tow_s, channel.lock.doppler_hz / channel.link.carrier_hz, checked_s)


def _slip(old: _ClockReading, new: _ClockReading) -> _Slip | None:
    """None unless it is more than Doppler and the errors can explain."""
    elapsed_s = new.signal_s - old.signal_s
    rate = 1 + (old.doppler + new.doppler) / 2
    seconds = math.remainder(new.tow_s - old.tow_s - elapsed_s * rate, WEEK_S) / rate
    limit_s = _RANGE_NOISE_S + _TUNING_ERROR * elapsed_s + _CLOCK_WANDER_PER_S * elapsed_s**2
    is_slip = elapsed_s < _MEMORY_S and abs(seconds) > limit_s
    return _Slip(seconds, Discontinuity(old.checked_s, new.signal_s)) if is_slip else None


class GapFinder:
    def __init__(self) -> None:
        self._readings: dict[Link, _ClockReading] = {}
        self._slips: dict[Link, _Slip] = {}
        self._broken: Discontinuity | None = None  # from the first to the last, since the time was last read
        self._announced_s: list[float | None] = []  # since then too: the lengths that the source gave
        self._found: deque[Gap] = deque(maxlen=_MOST_GAPS)
        self._count = 0

    @property
    def count(self) -> int:
        """Of all gaps, with those that are no longer kept."""
        return self._count + bool(self._broken)

    def gaps(self) -> list[Gap]:
        """Those found, and a break whose length is not yet known."""
        return [*self._found, *([self._unmeasured(self._broken)] if self._broken else [])]

    def forget_readings(self) -> None:
        """The channels' times have been corrected, which is no gap."""
        self._readings = {}

    def note_loss(self, seconds: float | None) -> None:
        """One that the source has announced. It is listed even if the satellites cannot measure it."""
        self._announced_s.append(seconds)

    def note_discontinuity(self, latest: Discontinuity) -> None:
        self._broken = Discontinuity((self._broken or latest).after_s, latest.before_s)

    def _unmeasured(self, broken: Discontinuity) -> Gap:
        is_known = self._announced_s and None not in self._announced_s
        length_s = round(math.fsum(filter(None, self._announced_s)), 6) if is_known else None
        return Gap(round(broken.after_s, 3), round(broken.before_s, 3), length_s)

    def _add(self, gap: Gap) -> None:
        self._found.append(gap)
        self._announced_s = []
        self._count += 1

    def note(self, signal_s: float, observations: Mapping[Channel, Observation]) -> None:
        """Read the satellites' clocks. A gap takes two that agree, unless only one has been heard."""
        timed = (channel for channel in observations if channel.time.is_confirmed)
        readings = {channel.link: _reading(signal_s, channel, observations[channel]) for channel in timed}
        for link, new in readings.items():
            if link in self._readings and (slip := _slip(self._readings[link], new)):
                self._slips[link] = slip
        self._readings |= readings
        for seconds, _ in self._slips.values():
            within_s = _SAME_SLIP * (1 + abs(seconds))
            alike = [each for each in self._slips.values() if abs(each.seconds - seconds) < within_s]
            if len(alike) >= min(2, len(self._readings)):
                self._report(alike)
                self._readings = readings
                self._slips = {}
                break
        if not readings:
            return
        self._slips = {key: each for key, each in self._slips.items() if signal_s - each.between.before_s < _WITNESS_S}
        if not self._slips:
            if self._broken and self._announced_s:
                self._add(self._unmeasured(self._broken))
            self._broken = None

    def _report(self, slips: list[_Slip]) -> None:
        after_s, before_s = self._broken or map(min, zip(*(each.between for each in slips), strict=True))
        length_s = sorted(each.seconds for each in slips)[len(slips) // 2]
        self._add(Gap(round(after_s, 3), round(before_s, 3), round(length_s, 6)))
        what = "%.6f s of samples are missing" if length_s > 0 else "The satellites' time goes back by %.6f s"
        log.warning(f"{what} between %.2f and %.2f s.", abs(length_s), after_s, before_s)
