"""What goes wrong at a given time, once or again and again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError

DROPOUTS = ("lost", "unplug", "stuck")  # these befall the bytes, after the radio has made them
INTERFERENCE = ("interference", "sweep", "burst")
FAULT_KINDS = ("fade", "clock-step", "frequency-step", "phase-step", "gain-step", *INTERFERENCE, *DROPOUTS)
_QUICKEST_RECURRENCE_S = 1e-3  # bounds the work


@dataclass(frozen=True)
class Fault:
    """A fault lasts `length_s`, or if that is 0 to the end. With `every_s` it recurs, and lasting steps add up."""

    kind: str
    start_s: float
    length_s: float = 0.0
    db: float = 30.0  # how deep a fade is, how far interference is over the noise, or how much the gain rises
    prns: tuple[int, ...] = ()  # the numbers of those that fade, in the scenario's first system
    offset_hz: float = 0.0  # of interference from the carrier; or how much faster the crystal runs, at the carrier
    step_s: float = 0.0  # how far a clock-step takes the crystal ahead
    step_deg: float = 0.0  # how far a phase-step takes the tuner ahead
    span_hz: float = 0.0  # a sweep rises through this much, centred on offset_hz,
    period_s: float = 0.0  # in this time
    every_s: float = 0.0
    satellites: tuple[str, ...] = ()  # more that fade, by name or by system; with neither these nor `prns`, all do

    def __post_init__(self) -> None:
        kind = self.kind
        if kind not in FAULT_KINDS:
            raise InputError(f"A fault's kind is one of {', '.join(FAULT_KINDS)}, and not {kind!r}.")
        has_length = self.length_s > 0 if kind in DROPOUTS else self.length_s >= 0
        adds_up = kind in ("clock-step", "frequency-step", "phase-step")
        for need, is_met in {
            "`at` and `for` in seconds, and `db` within 100": self.start_s >= 0 and has_length and abs(self.db) <= 100,
            "a step, in seconds, of up to a millisecond either way": kind != "clock-step"
            or 0 < abs(self.step_s) <= 1e-3,
            "an `offset` of up to 10 kHz either way": kind != "frequency-step" or 0 < abs(self.offset_hz) <= 1e4,
            "`degrees`, up to 360 either way": kind != "phase-step" or 0 < abs(self.step_deg) <= 360,
            "a `span` in Hz and a `period` in seconds": kind != "sweep" or (self.span_hz > 0 and self.period_s > 0),
            "an `every` that is longer than its `for`, and a millisecond or more": not self.every_s
            or (self.every_s >= _QUICKEST_RECURRENCE_S and self.every_s > self.length_s),
            "a `for` if it is to recur": not self.every_s or adds_up or self.length_s > 0,
        }.items():
            if not is_met:
                raise InputError(f"A fault of kind {kind} needs {need}.")

    @property
    def end_s(self) -> float:
        """Of its first occurrence."""
        return self.start_s + self.length_s

    def fits(self, duration_s: float) -> bool:
        """Whether it begins in a scenario of this length, and if it loses samples, ends in it too."""
        return (self.end_s if self.kind in DROPOUTS else self.start_s) < duration_s

    def spans_s(self, first_s: float, last_s: float) -> Iterator[tuple[float, float]]:
        """The start and end of each occurrence that is under way between these."""
        length_s = self.length_s or math.inf
        turns = range(1)
        if self.every_s:
            first = max(math.floor((first_s - self.end_s) / self.every_s), 0) if self.length_s else 0
            turns = range(first, math.floor((last_s - self.start_s) / self.every_s) + 1)
        for turn in turns:
            start_s = self.start_s + turn * self.every_s
            if start_s < last_s and start_s + length_s > first_s:
                yield start_s, start_s + length_s

    def _count_since(self, first_s: float, seconds: Floats) -> Floats:
        if not self.every_s:
            return (seconds >= first_s).astype(float)
        return np.maximum(np.floor((seconds - first_s) / self.every_s) + 1, 0)

    def _time_since_s(self, first_s: float, seconds: Floats) -> Floats:
        count = self._count_since(first_s, seconds)
        return count * (seconds - first_s - (count - 1) * self.every_s / 2)

    def under_way(self, seconds: Floats) -> Floats:
        """How many occurrences have begun and not ended."""
        ended = self._count_since(self.end_s, seconds) if self.length_s else 0
        return self._count_since(self.start_s, seconds) - ended

    def time_under_way_s(self, seconds: Floats) -> Floats:
        """The integral of `under_way`."""
        ended_s = self._time_since_s(self.end_s, seconds) if self.length_s else 0
        return self._time_since_s(self.start_s, seconds) - ended_s
