"""The engine and the loops, joined: the direct channels of one signal, from pull-in to data bits."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from itertools import pairwise

import numpy as np

from correlator_ext import PERIOD
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes
from receiver.gnss import Link, Satellite, Signal
from receiver.gnss.lnav import SUBFRAME_S
from receiver.tracking.channels.bit_sync import KEPT_PERIODS, SymbolSync
from receiver.tracking.channels.break_watch import LONGEST_OUTAGE_S, BreakWatch, Discontinuity
from receiver.tracking.channels.cooperative import CooperativeLoops
from receiver.tracking.channels.lock_detectors import MOST_FAILURES, Cn0Estimator, LockState, dropped_out, phase_locked
from receiver.tracking.channels.loops import PROMPT, Loops, PlainLoops, loop_taps
from receiver.tracking.channels.transmit_time import TransmitTime
from receiver.tracking.nco import Replica, block_periods, engine_period_s, new_engine
from receiver.tracking.settings import LoopDesign

log = logging.getLogger(__name__)

STEP_S = 0.01  # between updates of the loops: at most one bit edge falls in it
CHECK_STEPS = 20  # between lock checks, at which everything slower is done too; enough to average a lock detector
CHECK_S = STEP_S * CHECK_STEPS

_FEWEST_TAPS = 4  # the loops' three, and one that a record may add
_PILOT_HISTORY = 512  # sums kept by the engine: with no pull-in to read back, only those that wait to be recorded
_FLL_STEPS = 12  # three time constants of the FLL
_BIT_SYNC_S = 10.0  # longer than a subframe, whose preamble has bit changes
_SILENT_S = 40.0  # of legible bits, over a whole frame, without a header: the bit edge or the lock is false
_WITNESS_S = 12.0  # one satellite's bits wait so long for another's, which may miss a subframe
_LEGIBLE_CN0_HZ = 400.0  # 26 dB-Hz, at which one bit in 30,000 is wrong


class State(Enum):
    FREQUENCY_PULL_IN = "frequency pull-in"
    BIT_SYNC = "bit sync"
    TRACKING = "tracking"
    COASTING = "coasting"  # faded, and carried by the others


@dataclass(frozen=True, eq=False)
class Channel:
    """One tracked satellite, on this channel of the engine."""

    index: int
    link: Link
    lock: LockState
    sync: SymbolSync
    time: TransmitTime

    @property
    def is_new(self) -> bool:
        """Up to its first lock check, whose steps were mostly frequency pull-in."""
        return not self.sync.is_found and self.sync.pull_in_steps <= CHECK_STEPS

    @property
    def state(self) -> State:
        if self.sync.is_found:
            return State.COASTING if self.lock.is_coasting else State.TRACKING
        return State.FREQUENCY_PULL_IN if self.sync.pull_in_steps < _FLL_STEPS else State.BIT_SYNC


@dataclass(frozen=True)
class LockReport:
    failed: list[Channel]  # for the caller to stop
    discontinuity: Discontinuity | None = None  # with one, all have failed


class Tracker:
    """Call step() with each 10 ms of samples, and check_locks() after every CHECK_STEPS of them."""

    def __init__(
        self,
        spec: SampleSpec,
        signal: Signal,
        channels: int,
        taps: int = 1,
        design: LoopDesign = LoopDesign.COOPERATIVE,
        is_moving: bool = False,
    ) -> None:
        taps = max(taps, _FEWEST_TAPS)
        self.spec = spec
        self.signal = signal
        self.step_samples = round(STEP_S * spec.rate_hz)
        self.engine = new_engine(spec, channels, taps, _PILOT_HISTORY if signal.pilot_code else KEPT_PERIODS)
        self.loops: Loops = PlainLoops(channels, STEP_S, spec, signal)
        if design == LoopDesign.COOPERATIVE:
            self.loops = CooperativeLoops(channels, STEP_S, spec, signal, is_moving)
        self.channels: dict[Link, Channel] = {}
        self._period_s = engine_period_s(signal)
        self._cn0 = Cn0Estimator(channels, STEP_S)
        self._sums = np.zeros((CHECK_STEPS, channels, taps), complex)
        self._steps = 0  # since the last lock check
        self._part_sums = np.zeros((channels, taps), complex)
        self._carrier_steps = np.zeros((CHECK_STEPS, channels))  # with which each step was followed
        self._predicted_hz_s = np.full(channels, np.nan)
        self._witnesses: dict[Link, Discontinuity] = {}  # those whose data bits have lately shown a break
        self._watch = BreakWatch(self.engine, self.loops, spec, self.step_samples)

    @property
    def seconds(self) -> float:
        return self.engine.sample / self.spec.rate_hz

    def period(self, index: int) -> int:
        return int(self.engine.counters(index)["period"])

    def start(self, index: int, replica: Replica, cn0_dbhz: float) -> None:
        """A pilot needs no pull-in, so its Doppler must be good to a few hertz, as a verified one is."""
        carrier_step, code_step, code_phase = replica.counts(self.spec)
        self.engine.start(index, replica.code, loop_taps(self.signal), carrier_step, code_step, code_phase)
        self.loops.start(index, replica.doppler_hz)
        sync = SymbolSync(self.engine, index, self.signal)
        lock = LockState(replica.doppler_hz, cn0_dbhz, forgiving_checks=self.loops.forgiving_checks)
        channel = Channel(index, replica.link, lock, sync, TransmitTime(self.signal))
        self._predicted_hz_s[index] = np.nan
        self._cn0.reset(index)
        self.channels[channel.link] = channel
        if sync.is_found:
            self.engine.load_epoch(index, code_phase // PERIOD % block_periods(self.signal))
            self.engine.set_integration(index, block_periods(self.signal))
            self.loops.close_pll(index)

    def stop(self, channel: Channel) -> None:
        self.engine.stop(channel.index)
        self.loops.stop(channel.index)
        self._watch.forget(channel.index)
        del self.channels[channel.link]

    def predict(self, rates_hz_s: Mapping[Satellite, float]) -> None:
        """How quickly the orbits say that the Dopplers change."""
        for link, channel in self.channels.items():
            self._predicted_hz_s[channel.index] = rates_hz_s.get(link.satellite, np.nan)

    def step(self, samples: Bytes, second: Bytes | None = None) -> None:
        sums = self._sums[self._steps]
        if (parts := self.loops.parts) == 1:
            self.engine.run(samples, second)
            self.engine.collect(sums)
        else:
            self._run_in_parts(parts, samples, second, sums)
        for channel in [each for each in self.channels.values() if not each.sync.is_found]:
            sums[channel.index], error_hz = channel.sync.pull_in()
            if channel.sync.pull_in_steps <= _FLL_STEPS:
                self.loops.pull_frequency(channel.index, error_hz)
            if channel.sync.pull_in_steps == _FLL_STEPS:
                self.loops.close_pll(channel.index)
        carrier_steps, code_steps = self.loops.update(sums)
        self.engine.steer(carrier_steps, code_steps)
        self._carrier_steps[self._steps] = carrier_steps
        self._watch.samples.append(samples)
        self._steps += 1

    def _run_in_parts(self, parts: int, samples: Bytes, second: Bytes | None, sums: Complexes) -> None:
        edges = [part * self.step_samples // parts * self.spec.values_per_sample for part in range(parts + 1)]
        sums[:] = 0
        for first, end in pairwise(edges):
            self.engine.run(samples[first:end], None if second is None else second[first:end])
            self.engine.collect(self._part_sums)
            self.engine.steer(*self.loops.follow(self._part_sums))
            sums += self._part_sums

    def check_locks(self, lost_at: int | None = None) -> LockReport:
        """Judge lock and read the data bits. `lost_at` is the sample at which the source reported a loss, if any."""
        steps = self._steps
        self._steps = 0
        if discontinuity := self._discontinuity(steps, lost_at):
            return LockReport(list(self.channels.values()), discontinuity)
        settled = [each for each in self.channels.values() if not each.is_new]
        if steps == CHECK_STEPS:
            self._judge(settled)
        for channel in settled if self.signal.decoder else ():
            self._read_bits(channel)
        if discontinuity := self._break_in_the_bits():
            self._mark_broken(discontinuity)
            return LockReport(list(self.channels.values()), discontinuity)
        return LockReport([channel for channel in self.channels.values() if self.failure(channel)])

    def _period_at(self, channel: Channel, seconds: float) -> int:
        return self.period(channel.index) - math.ceil((self.seconds - seconds) / self._period_s - 0.01)

    def _discontinuity(self, steps: int, lost_at: int | None) -> Discontinuity | None:
        """After one no bit edge or code phase can be trusted: a channel may even be left on a reflection."""
        if not self.signal.decoder:
            return None  # its channels have their time from another signal's, and fall with those
        watch = self._watch
        if lost_at is None:
            steady = {each.index: link for link, each in self.channels.items() if each.lock.is_steady}
            history = self._sums[:steps], self._carrier_steps[:steps]
            broken = watch.check(*history, steady, self._cn0.variance, is_last=steps < CHECK_STEPS)
        else:
            lost_s = lost_at / self.spec.rate_hz
            broken = Discontinuity(min(watch.suspected_s or lost_s, lost_s), lost_s)
        if broken:
            self._mark_broken(broken)
        elif (suspected_s := watch.suspected_s) is not None:
            for channel in (each for each in self.channels.values() if each.sync.is_found):
                channel.time.note_disturbance(self._period_at(channel, suspected_s), self.period(channel.index))
        return broken

    def _mark_broken(self, broken: Discontinuity) -> None:
        self._watch.reset()
        self._witnesses = {}
        for channel in self.channels.values():
            channel.time.broken_at = self._period_at(channel, broken.after_s)

    def _break_in_the_bits(self) -> Discontinuity | None:
        """It takes two satellites. A cycle slip can change all their headers' times alike, but by whole subframes."""
        self._witnesses = {
            link: each for link, each in self._witnesses.items() if self.seconds - each.before_s < _WITNESS_S
        }
        shifts_ms = [each.time.shift_ms for each in self.channels.values() if each.time.shift_ms % (1000 * SUBFRAME_S)]
        for link, channel in self.channels.items():
            time = channel.time
            if time.broken_at is not None or shifts_ms.count(time.shift_ms) > 1:
                whole_until = time.checked_at if time.broken_at is None else time.broken_at
                periods_ago = self.period(channel.index) - whole_until
                self._witnesses[link] = Discontinuity(self.seconds - periods_ago * self._period_s, self.seconds)
        if len(self._witnesses) < 2:
            return None
        after_s, before_s = zip(*self._witnesses.values(), strict=True)
        return Discontinuity(max(min(after_s), 0), min(before_s))

    def _judge(self, channels: list[Channel]) -> None:
        prompts = self.loops.aligned(self._sums[:, :, PROMPT])
        is_locked = phase_locked(prompts)
        powers = self._cn0.update(prompts, [each.index for each in self.channels.values()])
        for channel in self.channels.values():
            if channel.is_new:
                self._cn0.reset(channel.index)
        all_may_have_slipped = self.loops.adapt(powers, is_locked, self._predicted_hz_s)
        may_have_slipped = (~is_locked | dropped_out(prompts) | all_may_have_slipped).tolist()
        dopplers_hz = self.loops.doppler_hz.tolist()
        for channel in channels:
            index = channel.index
            if is_locked[index]:
                channel.lock.note_pass(dopplers_hz[index], self._cn0.cn0_dbhz(index))
            else:
                self._note_failure(channel)
            if may_have_slipped[index] and channel.sync.is_found:
                first = channel.sync.end_period - round(CHECK_S / self._period_s)
                channel.time.note_disturbance(first, self.period(index))
            is_legible = not may_have_slipped[index] and powers.cn0_hz[index] > _LEGIBLE_CN0_HZ
            channel.time.note_listening(CHECK_S if is_legible else None)

    def _note_failure(self, channel: Channel) -> None:
        coasting_s = LONGEST_OUTAGE_S + CHECK_S if self._watch.suspected_s else self.loops.coasting_s(channel.index)
        if coasting_s and channel.sync.is_found:
            channel.lock.note_failure(MOST_FAILURES * CHECK_S / coasting_s)
            channel.lock.cn0_dbhz = self._cn0.cn0_dbhz(channel.index)
        else:
            channel.lock.note_failure()

    def _read_bits(self, channel: Channel) -> None:
        sync = channel.sync
        if sync.is_found:
            channel.time.add_bits(sync.read_bits(), sync, channel.lock.is_locked)
            if sync.edges.has_moved:
                channel.time.broken_at = sync.end_period - sync.edges.bits_in_doubt * sync.symbol_periods
        elif channel.lock.is_locked and (bits := sync.find_edges()):
            channel.time.add_bits(bits, sync, is_locked=True)
            log.debug("%s is locked at %.0f dB-Hz.", channel.link.satellite, channel.lock.cn0_dbhz)

    def failure(self, channel: Channel) -> str | None:
        """Why the channel must be stopped, if it must."""
        if channel.time.broken_at is not None:
            return "its data bits have moved"
        if channel.lock.is_lost:
            return "it is out of lock"
        if not channel.sync.is_found and channel.sync.dumps_read > round(_BIT_SYNC_S / self._period_s):
            return "its data bits have no clear edges"
        if self.signal.decoder and channel.time.silent_s > _SILENT_S:
            return "its data bits hold no subframe"
        return None
