"""The slaves of one reflection (Semmling 2012, 2.3.6): steering them, reading their sums, and marking cycle slips."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from correlator_ext import CHIP, CYCLE
from receiver.arrays import Complexes, Floats, Integers, Records
from receiver.geometry import Trajectory
from receiver.gnss.ephemeris import Orbit
from receiver.records import BLOCK_S, CODE_UNITS_PER_CHIP, Sidecar, Writer
from receiver.records.calibration import Calibration
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.loops import PROMPT
from receiver.tracking.channels.tracker import CHECK_S, Tracker
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.nco import block_periods, dump_periods
from receiver.tracking.recording.open_loop_delay import OpenLoopDelay
from receiver.tracking.settings import ReceiverSettings
from receiver.tracking.status import Trace

CODE_UNIT = CHIP // CODE_UNITS_PER_CHIP
_SKIPPED_BLOCKS = 7  # the first sums are partial, and a slave's counters mean nothing before its first TIC
_LONGEST_S = 4 * 3600  # of a geosynchronous satellite's record, which may never leave the mask: 123 MB in GORS mode
_GEOSYNCHRONOUS_M = 35e6  # from the Earth's centre. Those satellites are always further, and all others nearer
_SHARE_DECIMALS = 3  # a thousandth of a sum moves its time by 10 microseconds at most
_SHARE_CHANGE = 1.2  # by so much the blanked share changes before the sidecar is written again, to spare the disk

_W = TypeVar("_W", bound=Writer)


@dataclass(frozen=True)
class Assignment:
    """The channels on which a reflection is correlated."""

    tracker: Tracker
    master: Channel
    slave_indexes: Sequence[int]
    aiding: Channel  # the channel that gives the blocks their edges: the master itself, unless that is a long pilot
    period_lead: int = 0  # the master's count of periods, less the aiding channel's


@dataclass(frozen=True)
class Dumps:
    """Of one channel. A longer path increases the sums' phase."""

    sums: Complexes  # [dump, tap]
    counters: Records
    offset_cycles: Floats  # of path that the oscillator had followed, at mid-sum


class Slaves(ABC, Generic[_W]):
    """What the modes share. A record begins at its sidecar's time, with that one's model and ephemeris."""

    _sums_per_block = 1
    _direct_tap = PROMPT  # of the channel that is set up first, which is on the direct signal

    def __init__(
        self, where: Assignment, sidecar: Sidecar, settings: ReceiverSettings, folder: Path, motion: Trajectory | None
    ) -> None:
        self.assignment = where
        self.sidecar = sidecar
        self._engine = where.tracker.engine
        self._spec = where.tracker.spec
        self._settings = settings
        self._folder = folder
        self._delay = OpenLoopDelay(sidecar)
        self._writer: _W | None = None
        self._is_marking = False  # a possible cycle slip's range of blocks is still growing
        self._next_dumps: dict[int, int] = {}  # by channel
        self._offsets: dict[int, int] = {}  # from the reflection, of the slaves that follow it
        self._taps: dict[int, Sequence[int]] = {}  # of the same
        self._followed_cycles = 0.0
        self._antenna_delay_chips = 0.0  # a second antenna's own
        self._calibrations: list[Calibration] = []  # that are yet to be written
        self._latest: dict[int, Dumps] = {}
        self._first_blanking: tuple[float, float] | None = None  # the tracker's seconds, and those blanked by then
        self._saved_share = 0.0
        self._block_periods = block_periods(sidecar.link.signal)
        self._symbol_periods = dump_periods(sidecar.link.signal)  # a whole block, if a pilot is tracked
        self._sum_periods = self._block_periods // self._sums_per_block
        self._dump_periods = math.gcd(self._sum_periods, self._symbol_periods)
        period = where.tracker.period(where.master.index)
        into_block = (period - where.period_lead - where.aiding.sync.origin_period) % self._block_periods
        self._first_edge = period - into_block + _SKIPPED_BLOCKS * self._block_periods
        self._delay.renew(sidecar.ephemerides[0], sidecar.first_block_gps_s, motion)
        self._lock(self._delay_counts(sidecar.first_block_gps_s))

    @abstractmethod
    def _lock(self, delay: int) -> None:
        """Set up the channels, with _read() or _follow() for each."""

    @abstractmethod
    def _append(self, dumps: list[Dumps], clock: Clock) -> None:
        """Write whole blocks, of the channels in the order in which they were set up."""

    def _release(self) -> None:
        for index in self.assignment.slave_indexes:
            self._engine.stop(index)

    @property
    def path(self) -> Path | None:
        """None until the first sums are written."""
        return self._writer.path if self._writer else None

    @property
    def is_too_long(self) -> bool:
        if not (self._writer and self._writer.rows * BLOCK_S >= _LONGEST_S):
            return False
        orbit = self.sidecar.ephemerides[0]
        return bool(np.linalg.norm(orbit.position_m(np.array(orbit.toe_gps_s))) > _GEOSYNCHRONOUS_M)

    def _read(self, index: int) -> None:
        """A slave trails its master, so it may still be in a sum that the master has finished."""
        self._engine.set_integration(index, self._dump_periods)
        ahead = -((self.assignment.tracker.period(index) - self._first_edge) // self._dump_periods)
        self._next_dumps[index] = int(self._engine.dump_counts[index]) + ahead

    def _follow(self, index: int, taps: Sequence[int], delay: int, offset: int = 0) -> None:
        self._engine.lock(index, self.assignment.master.index, taps, delay + offset)
        self._engine.set_input(index, int(self.sidecar.second_antenna))
        self._offsets[index] = offset
        self._taps[index] = taps
        self._read(index)

    def _delay_chips(self, gps_s: float) -> float:
        return self._delay.path_m(gps_s) / self.sidecar.link.signal.chip_m

    def _delay_counts(self, gps_s: float) -> int:
        """In whole units of a record's code offset."""
        return round((self._delay_chips(gps_s) + self._antenna_delay_chips) * CODE_UNITS_PER_CHIP) * CODE_UNIT

    def calibrate(self, delay_chips: float, row: Calibration | None) -> None:
        """A second antenna's own delay, which the next steer() adds; and what its probes have just seen."""
        self._antenna_delay_chips = delay_chips
        if row:
            self._calibrations.append(row)

    def note_blanking(self, blanked_s: float) -> None:
        """At each lock check: for how long the slaves' stream has been blanked in step with the sums."""
        now_s = self.assignment.tracker.seconds
        first_s, earlier_s = self._first_blanking = self._first_blanking or (now_s, blanked_s)
        if now_s > first_s:
            share = round((blanked_s - earlier_s) / (now_s - first_s), _SHARE_DECIMALS)
            self.sidecar.blanked_share = max(0.0, min(share, 1.0))

    def steer(self, orbit: Orbit, gps_s: float, trajectory: Trajectory | None) -> None:
        """Set the delay, and perhaps the Doppler, until the next lock check."""
        if orbit.toe_gps_s != self.sidecar.ephemerides[-1].toe_gps_s:
            self.sidecar.ephemerides.append(orbit)
        self._delay.renew(orbit, gps_s, trajectory)
        delay = self._delay_counts(gps_s + CHECK_S / 2)
        for index, offset in self._offsets.items():
            self._engine.set_delay(index, delay + offset)
        if self._settings.steers_doppler:
            growth_m = self._delay.path_m(gps_s + CHECK_S) - self._delay.path_m(gps_s)
            self._followed_cycles += growth_m / self.sidecar.link.wavelength_m
            for index in self._offsets:  # what one step loses to rounding, the next makes up
                missing = -self._spec.sense * self._followed_cycles * CYCLE - int(self._engine.counters(index)["lead"])
                self._engine.set_extra_step(index, round(missing / (CHECK_S * self._spec.rate_hz)))

    def _symbols(self, count: int) -> Floats:
        """What each of the next dumps is multiplied by. Symbols shorter than a block would cancel in it."""
        if self._symbol_periods == self._block_periods:
            return np.ones(count)
        index, first = next(iter(self._next_dumps.items()))
        each = self._symbol_periods // self._dump_periods
        prompts = self._engine.sums(index, first)[:count, self._direct_tap].real
        return np.repeat(np.where(prompts.reshape(-1, each).sum(axis=1) < 0, -1.0, 1.0), each)

    def _dumps(self, index: int, symbols: Floats) -> Dumps:
        count = len(symbols)
        first = self._next_dumps[index]
        self._next_dumps[index] += count
        each = self._sum_periods // self._dump_periods
        sums = self._engine.sums(index, first)[:count] * symbols[:, None]
        sums = sums.reshape(count // each, each, -1).sum(axis=1)
        counters = self._engine.dump_counters(index, first - 1)[: count + 1 : each]
        lead = counters["at"]["lead"]
        cycles = (lead[1:] + lead[:-1]) * (-self._spec.sense / 2 / CYCLE)
        return Dumps(sums if self._spec.inverted else sums.conj(), counters[1:], cycles)

    def _gps_s(self, clock: Clock, samples: Integers) -> Floats:
        """The clock counts the main band's samples, which may come at another rate."""
        return clock.gps_s(np.rint(samples * (clock.nominal_rate_hz / self._spec.rate_hz)).astype(np.int64))

    def _block_at(self, aiding_period: int) -> int:
        block = (aiding_period + self.assignment.period_lead - self._first_edge) // self._block_periods - 1
        return max(0, min(block, self._writer.rows if self._writer else 0))

    def write(self, clock: Clock) -> None:
        """Append the sums made since the last call, and mark those after a possible cycle slip."""
        count = min(int(self._engine.dump_counts[index]) - first for index, first in self._next_dumps.items())
        count -= count % (self._block_periods // self._dump_periods)
        if count > 0:
            symbols = self._symbols(count)
            self._latest = {index: self._dumps(index, symbols) for index in self._next_dumps}
            self._append(list(self._latest.values()), clock)
        if self._writer and self.sidecar.second_antenna:
            self._writer.append_calibration(self._calibrations)
            self._calibrations = []
        slipped_at = self.assignment.aiding.time.slipped_at
        if self._writer and (slipped_at is not None or self._is_marking):
            firsts = [] if slipped_at is None else [self._block_at(slipped_at)]
            if self._is_marking:
                firsts.append(self.sidecar.unsure_phase.pop()[0])
            self.sidecar.unsure_phase.append((min(firsts), self._writer.rows))
            self._is_marking = slipped_at is not None
            self._writer.save_sidecar()
        share = self.sidecar.blanked_share
        if self._writer and not self._saved_share / _SHARE_CHANGE <= share <= self._saved_share * _SHARE_CHANGE:
            self._saved_share = share
            self._writer.save_sidecar()  # so that a record has it after a crash too

    def trace(self) -> Trace | None:
        if not self._latest:
            return None
        direct = next(iter(self._latest.values())).sums[:, self._direct_tap]
        scale = max(float(abs(direct).mean()), 1.0)
        slaves = [(self._latest[index], taps) for index, taps in self._taps.items()]
        delays = np.concatenate([np.add(taps, dumps.counters["at"]["delay"][-1]) for dumps, taps in slaves])
        sums = np.hstack([dumps.sums[:, : len(taps)] for dumps, taps in slaves])
        amplitudes = abs(sums).mean(axis=0) / scale
        rotation = np.exp(2j * np.pi * slaves[0][0].offset_cycles) * np.sign(direct.real) / scale
        phasor = sums[:, amplitudes.argmax() if len(slaves) > 1 else 0] * rotation
        order = np.argsort(delays)
        return Trace(self.sidecar.link, phasor, delays[order] / CHIP, amplitudes[order])

    def end(self, clock: Clock, reason: str) -> None:
        try:
            self.write(clock)
        finally:
            self._release()
            if self._writer:
                if (broken_at := self.assignment.aiding.time.broken_at) is not None:
                    self.sidecar.gaps.append((self._block_at(broken_at), self._writer.rows))
                self._writer.close(reason)
