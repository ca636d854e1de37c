"""One reflection being followed: what the modes share in locking slaves, reading their sums and marking doubts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from correlator_ext import CHIP, CYCLE, Engine
from frontends import SampleSpec
from receiver.arrays import Complexes, Floats, Records
from receiver.geometry.platform import Trajectory
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.signals import L1_CA, SIGNALS
from receiver.records.opengps import CODE_UNITS_PER_CHIP
from receiver.records.sidecar import Sidecar
from receiver.records.writing import Writer
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.loops import PROMPT
from receiver.tracking.channels.tracker import REVIEW_S
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.recording.open_loop_delay import DelayFeed
from receiver.tracking.settings import ReceiverSettings
from receiver.tracking.status import Trace

CODE_UNIT = CHIP // CODE_UNITS_PER_CHIP
# The first sums are partial, and a slave's counters mean nothing before its first TIC.
_SKIPPED_BITS = 7

_W = TypeVar("_W", bound=Writer)


@dataclass(frozen=True)
class Seat:
    """Where in an engine an event is correlated."""

    engine: Engine
    spec: SampleSpec
    master_index: int
    slave_indexes: Sequence[int]
    second_antenna: bool
    guide: Channel  # the satellite's L1 channel, which knows the data bits and any doubts about them
    period_lead: int = 0  # the master's count of periods, less the guide's


@dataclass(frozen=True)
class Dumps:
    """Of one channel. A longer path increases the sums' phase."""

    sums: Complexes  # [dump, tap]
    counters: Records
    offset_cycles: Floats  # of path that the oscillator had followed, at mid-sum


class Event(ABC, Generic[_W]):
    """It begins at the sidecar's time, with its model and its ephemeris."""

    _sum_periods = L1_CA.symbol_periods

    def __init__(
        self, seat: Seat, sidecar: Sidecar, settings: ReceiverSettings, folder: Path, trajectory: Trajectory | None
    ) -> None:
        self.seat, self.sidecar = seat, sidecar
        self._engine, self._settings, self._folder = seat.engine, settings, folder
        self._feed = DelayFeed(sidecar)
        self._writer: _W | None = None
        self._was_unsure = False
        self._next_dumps: dict[int, int] = {}  # by channel
        self._followers: dict[int, int] = {}  # the slaves that follow the reflection, and their offsets from it
        self._followed_cycles = 0.0
        self._taps: dict[int, Sequence[int]] = {}
        self._latest: dict[int, Dumps] = {}
        period = self._period(seat.master_index)
        self._first_edge = period - (period - seat.period_lead - seat.guide.bit_end) % L1_CA.symbol_periods
        self._first_edge += _SKIPPED_BITS * L1_CA.symbol_periods
        self._feed.renew(sidecar.ephemerides[0], sidecar.first_block_gps_s, trajectory)
        self._lock(self._delay(sidecar.first_block_gps_s))

    @abstractmethod
    def _lock(self, delay: int) -> None:
        """Set up the channels, with _read() or _follow() for each."""

    @abstractmethod
    def _append(self, dumps: list[Dumps], clock: Clock) -> None:
        """Write whole data bits, of the channels in the order in which they were set up."""

    def _release(self) -> None:
        for index in self.seat.slave_indexes:
            self._engine.stop(index)

    @property
    def path(self) -> Path | None:
        """None until the first sums are written."""
        return self._writer.path if self._writer else None

    def _period(self, index: int) -> int:
        return int(self._engine.counters(index)["period"])

    def _read(self, index: int) -> None:
        """A slave trails its master, so it may still be in a sum that the master has finished."""
        self._engine.set_integration(index, self._sum_periods)
        ahead = -((self._period(index) - self._first_edge) // self._sum_periods)
        self._next_dumps[index] = int(self._engine.dump_counts[index]) + ahead

    def _follow(self, index: int, taps: Sequence[int], delay: int, offset: int = 0) -> None:
        self._engine.lock(index, self.seat.master_index, taps, delay + offset)
        self._engine.set_input(index, int(self.seat.second_antenna))
        self._followers[index], self._taps[index] = offset, taps
        self._read(index)

    def _delay_chips(self, gps_s: float) -> float:
        return self._feed.path_m(gps_s) / L1_CA.chip_m

    def _delay(self, gps_s: float) -> int:
        """In whole units of a record's code offset."""
        return round(self._delay_chips(gps_s) * CODE_UNITS_PER_CHIP) * CODE_UNIT

    def steer(self, orbit: Ephemeris, gps_s: float, trajectory: Trajectory | None) -> None:
        """Once a review, for the next."""
        if orbit is not self.sidecar.ephemerides[-1] and orbit.toe_gps_s != self.sidecar.ephemerides[-1].toe_gps_s:
            self.sidecar.ephemerides.append(orbit)
        self._feed.renew(orbit, gps_s, trajectory)
        delay = self._delay(gps_s + REVIEW_S / 2)
        for index, offset in self._followers.items():
            self._engine.set_delay(index, delay + offset)
        if self._settings.steers_doppler:
            self._steer_carrier(self._feed.path_m(gps_s + REVIEW_S) - self._feed.path_m(gps_s))

    def _steer_carrier(self, growth_m: float) -> None:
        """What one review's step loses to rounding, the next makes up."""
        self._followed_cycles += growth_m / SIGNALS[self.sidecar.signal].wavelength_m
        spec = self.seat.spec
        for index in self._followers:
            missing = -spec.sense * self._followed_cycles * CYCLE - int(self._engine.counters(index)["lead"])
            self._engine.set_extra_step(index, round(missing / (REVIEW_S * spec.rate_hz)))

    def _dumps(self, index: int, count: int) -> Dumps:
        first, spec = self._next_dumps[index], self.seat.spec
        self._next_dumps[index] += count
        sums, counters = self._engine.sums(index, first), self._engine.dump_counters(index, first - 1)[: count + 1]
        lead = counters["at"]["lead"]
        cycles = (lead[1:] + lead[:-1]) * (-spec.sense / 2 / CYCLE)
        return Dumps(sums[:count] if spec.inverted else sums[:count].conj(), counters[1:], cycles)

    def _block_at(self, guide_period: int) -> int:
        bits = (guide_period + self.seat.period_lead - self._first_edge) // L1_CA.symbol_periods - 1
        return max(0, min(bits, self._writer.rows if self._writer else 0))

    def write(self, clock: Clock) -> None:
        """Append the sums made since the last call, and mark those in doubt."""
        count = min(int(self._engine.dump_counts[index]) - first for index, first in self._next_dumps.items())
        count -= count % (L1_CA.symbol_periods // self._sum_periods)
        if count > 0:
            self._latest = {index: self._dumps(index, count) for index in self._next_dumps}
            self._append(list(self._latest.values()), clock)
        unsure_since, marks = self.seat.guide.unsure_since, self.sidecar.unsure_phase
        if self._writer and (unsure_since is not None or self._was_unsure):
            firsts = [marks.pop()[0]] if self._was_unsure else []
            first = min(firsts + ([] if unsure_since is None else [self._block_at(unsure_since)]))
            marks.append((first, self._writer.rows))
            self._was_unsure = unsure_since is not None
            self._writer.save_sidecar()

    def _direct_sums(self) -> Complexes:
        return self._latest[self.seat.master_index].sums[:, PROMPT]

    def trace(self) -> Trace | None:
        if not self._latest:
            return None
        master = self._direct_sums()
        size, slaves = max(float(abs(master).mean()), 1.0), {index: self._latest[index] for index in self._taps}
        delays = np.concatenate(
            [np.add(self._taps[index], each.counters["at"]["delay"][-1]) for index, each in slaves.items()]
        )
        sums = np.hstack([each.sums[:, : len(self._taps[index])] for index, each in slaves.items()])
        amplitudes, order = abs(sums).mean(axis=0) / size, np.argsort(delays)
        turn = np.exp(2j * np.pi * next(iter(slaves.values())).offset_cycles) * np.sign(master.real) / size
        phasor = sums[:, 0 if len(slaves) < 3 else amplitudes.argmax()] * turn
        return Trace(self.sidecar.link, phasor, delays[order] / CHIP, amplitudes[order])

    def end(self, clock: Clock, reason: str) -> None:
        try:
            self.write(clock)
        finally:
            self._release()
            if self._writer:
                if (broken_since := self.seat.guide.broken_since) is not None:
                    self.sidecar.gaps.append((self._block_at(broken_since), self._writer.rows))
                self._writer.close(reason)
