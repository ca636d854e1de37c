"""The engine and the loops, joined: the direct channels of one band, from pull-in to data symbols."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from correlator_ext import CHIP, CYCLE
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes
from receiver.gnss import Link, Satellite, Signal
from receiver.gnss.lnav import SUBFRAME_S
from receiver.tracking.channels.audit import Auditor
from receiver.tracking.channels.bit_sync import KEPT_PERIODS, SymbolSync
from receiver.tracking.channels.break_watch import LONGEST_OUTAGE_S, BreakWatch, Discontinuity
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.cooperative import CooperativeLoops
from receiver.tracking.channels.lock_detectors import (
    MOST_FAILURES,
    Cn0Estimator,
    LockState,
    dropped_out,
    lock_threshold,
    phase_locked,
    turned_over,
)
from receiver.tracking.channels.loops import PROMPT, Loops, PlainLoops, loop_taps
from receiver.tracking.channels.pilot_sync import PilotSync
from receiver.tracking.channels.sync import CHECK_STEPS, STEP_S, Sync
from receiver.tracking.channels.transmit_time import TransmitTime
from receiver.tracking.nco import PERIOD_S, Replica, dump_periods, new_engine, period_chips, sampled_carrier_hz
from receiver.tracking.settings import LoopDesign

__all__ = ["CHECK_S", "CHECK_STEPS", "STEP_S", "Channel", "LockReport", "Reading", "Tracker"]

CHECK_S = STEP_S * CHECK_STEPS

_FEWEST_TAPS = 4  # the loops' three, and one that a record may add
_AIDED_HISTORY = 512  # sums kept by the engine: with no pull-in to read back, only those that wait to be recorded
_WITNESS_S = 12.0  # one satellite's bits wait so long for another's, which may miss a subframe
_LEGIBLE_CN0_HZ = 400.0  # 26 dB-Hz, at which one symbol of 20 ms in 30,000 is wrong. Shorter ones need more
_LEGIBLE_SYMBOL_S = 0.02
_CALM_CHECKS = 6  # for which a possible slip stays marked, if no message ends that: records are written more often


class Reading(NamedTuple):
    """A channel's code and carrier, at the sample that the engine is about to take."""

    period: int
    code_s: float  # into that period
    doppler_cycles: float  # the Doppler's integral, from any origin


@dataclass(frozen=True)
class LockReport:
    failed: list[Channel]  # for the caller to stop
    discontinuity: Discontinuity | None = None  # with one, all have failed


class Tracker:
    """Call step() with each 10 ms of samples, and check_locks() after every CHECK_STEPS of them.

    The signals share one carrier. The caller gives out the engine's first `channels`, of which the first `direct`
    may track; the pilots' data companions come after them all.
    """

    def __init__(
        self,
        spec: SampleSpec,
        signals: Signal | Sequence[Signal],
        channels: int,
        taps: int = 1,
        design: LoopDesign = LoopDesign.COOPERATIVE,
        is_moving: bool = False,
        direct: int | None = None,
    ) -> None:
        taps = max(taps, _FEWEST_TAPS)
        direct = direct or channels
        self.spec = spec
        self.signals = (signals,) if isinstance(signals, Signal) else tuple(signals)
        self.signal = self.signals[0]
        self.step_samples = round(STEP_S * spec.rate_hz)
        # Such channels have their time from another band's, and fall with those.
        self._is_aided = all(each.pilot_code and not each.pilot_secondary for each in self.signals)
        self._first_companion = channels
        companions = direct if any(each.pilot_code and each.decoder for each in self.signals) else 0
        history = _AIDED_HISTORY if self._is_aided else KEPT_PERIODS
        self.engine = new_engine(spec, channels + companions, taps, history, steered=direct)
        self.loops: Loops = PlainLoops(direct, STEP_S, spec, self.signal)
        if design == LoopDesign.COOPERATIVE:
            self.loops = CooperativeLoops(direct, STEP_S, spec, self.signal, is_moving)
        self.channels: dict[Link, Channel] = {}
        self._auditor = Auditor(self.engine, spec)
        self._cn0 = Cn0Estimator(direct, STEP_S)
        self._lock_thresholds = np.ones(direct)
        self._sums = np.zeros((CHECK_STEPS, direct, taps), complex)
        self._steps = 0  # since the last lock check
        self._part_sums = np.zeros((direct, taps), complex)
        self._carrier_steps = np.zeros((CHECK_STEPS, direct))  # with which each step was followed
        self._predicted_hz_s = np.full(direct, np.nan)
        self._witnesses: dict[Link, Discontinuity] = {}  # those whose data bits have lately shown a break
        self._watch = BreakWatch(self.engine, self.loops, spec, self.step_samples)

    @property
    def seconds(self) -> float:
        return self.engine.sample / self.spec.rate_hz

    def period(self, index: int) -> int:
        return int(self.engine.counters(index)["period"])

    def read(self, channel: Channel) -> Reading:
        now = self.engine.counters(channel.index)
        code_s = int(now["code_phase"]) / (period_chips(channel.link.signal) * CHIP) * PERIOD_S
        cycles = int(now["carrier_cycles"]) + int(now["carrier_phase"]) / CYCLE
        cycles -= sampled_carrier_hz(self.spec, channel.link) * self.seconds
        return Reading(int(now["period"]), code_s, self.spec.sense * cycles)

    def start(self, index: int, replica: Replica, cn0_dbhz: float) -> None:
        link = replica.link
        signal = link.signal
        replica.start(self.engine, index, self.spec, loop_taps(signal))
        self.loops.start(index, link, replica.doppler_hz)
        sync: Sync
        if signal.pilot_code:
            sync = PilotSync(self.engine, self.loops, index, link, self._first_companion + index)
        else:
            sync = SymbolSync(self.engine, self.loops, index, signal)
        lock = LockState(replica.doppler_hz, cn0_dbhz, forgiving_checks=self.loops.forgiving_checks)
        lock.is_proven = signal.modulation.side_peak_chips is None
        self._predicted_hz_s[index] = np.nan
        self._lock_thresholds[index] = lock_threshold(STEP_S / (dump_periods(signal) * PERIOD_S))
        self._cn0.reset(index)
        self.channels[link] = Channel(index, link, lock, sync, TransmitTime(link))

    def rename(self, channel: Channel, link: Link) -> Channel:
        """For an FDMA channel whose satellite has become known."""
        del self.channels[channel.link]
        self.channels[link] = replace(channel, link=link)
        return self.channels[link]

    def stop(self, channel: Channel) -> None:
        self.engine.stop(channel.index)
        self.loops.stop(channel.index)
        self._watch.forget(channel.index)
        self._auditor.forget(channel.index)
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
        self._auditor.run(samples)
        for channel in self.channels.values():
            channel.sync.steps += 1
            if not channel.sync.is_found:
                channel.sync.pull_in(sums[channel.index])
        carrier_steps, code_steps = self.loops.update(sums)
        self.engine.steer(carrier_steps, code_steps)
        self._carrier_steps[self._steps] = carrier_steps
        self._watch.samples.append(samples)
        self._steps += 1

    def _run_in_parts(self, parts: int, samples: Bytes, second: Bytes | None, sums: Complexes) -> None:
        width = self.spec.values_per_sample
        edges = [part * (len(samples) // width) // parts * width for part in range(parts + 1)]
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
        settled = [each for each in self.channels.values() if not each.sync.is_new]
        if steps == CHECK_STEPS:
            self._auditor.finish(self.channels.values())
            self._judge(settled)
            self._auditor.begin(self.channels.values(), self.loops.doppler_hz)
        for channel in settled:
            self._read_symbols(channel)
        if discontinuity := self._break_in_the_bits():
            self._mark_broken(discontinuity)
            return LockReport(list(self.channels.values()), discontinuity)
        return LockReport([channel for channel in self.channels.values() if self.failure(channel)])

    def _period_at(self, channel: Channel, seconds: float) -> int:
        return self.period(channel.index) - math.ceil((self.seconds - seconds) / PERIOD_S - 0.01)

    def _discontinuity(self, steps: int, lost_at: int | None) -> Discontinuity | None:
        """After one no bit edge or code phase can be trusted: a channel may even be left on a reflection."""
        if self._is_aided:
            return None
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
                self._note_disturbance(channel, self._period_at(channel, suspected_s))
        return broken

    def _note_disturbance(self, channel: Channel, first_period: int) -> None:
        channel.time.note_disturbance(first_period, self.period(channel.index))
        channel.lock.calm_checks = 0
        self._auditor.hasten(channel.index)

    def _note_calm(self, channel: Channel) -> None:
        """A pilot's half cycle is known as soon as it is in lock again, and without a message it never is."""
        channel.lock.calm_checks += 1
        time = channel.time
        if channel.lock.calm_checks == _CALM_CHECKS and (channel.sync.keeps_sign or not time.decoder):
            time.slipped_at = None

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
                self._witnesses[link] = Discontinuity(self.seconds - periods_ago * PERIOD_S, self.seconds)
        if len(self._witnesses) < 2:
            return None
        after_s, before_s = zip(*self._witnesses.values(), strict=True)
        return Discontinuity(max(min(after_s), 0), min(before_s))

    def _judge(self, channels: list[Channel]) -> None:
        prompts = self.loops.aligned(self._sums[:, :, PROMPT])
        is_locked = phase_locked(prompts, self._lock_thresholds, self.loops.keeps_sign)
        powers = self._cn0.update(prompts, self._noise_groups())
        for channel in self.channels.values():
            if channel.sync.is_new:
                self._cn0.reset(channel.index)
        all_may_have_slipped = self.loops.adapt(powers, is_locked, self._predicted_hz_s)
        is_turned = self.loops.keeps_sign & turned_over(prompts, powers.noise)
        may_have_slipped = (~is_locked | dropped_out(prompts) | is_turned | all_may_have_slipped).tolist()
        dopplers_hz = self.loops.doppler_hz.tolist()
        for channel in channels:
            index = channel.index
            if is_locked[index]:
                channel.lock.note_pass(dopplers_hz[index], self._cn0.cn0_dbhz(index))
            else:
                self._note_failure(channel)
            if may_have_slipped[index] and channel.sync.is_found:
                self._note_disturbance(channel, channel.sync.end_period - round(CHECK_S / PERIOD_S))
            else:
                self._note_calm(channel)
            legible_hz = _LEGIBLE_CN0_HZ * _LEGIBLE_SYMBOL_S / channel.link.signal.symbol_s
            is_legible = not may_have_slipped[index] and powers.cn0_hz[index] > legible_hz
            channel.time.note_listening(CHECK_S if is_legible else None)

    def _noise_groups(self) -> list[list[int]]:
        """A front end's filter passes more noise to one modulation than to another."""
        groups = defaultdict(list)
        for link, channel in self.channels.items():
            if channel.sync.is_heard:
                groups[link.signal.cell_rate_hz].append(channel.index)
        return list(groups.values())

    def _note_failure(self, channel: Channel) -> None:
        coasting_s = LONGEST_OUTAGE_S + CHECK_S if self._watch.suspected_s else self.loops.coasting_s(channel.index)
        if coasting_s and channel.sync.is_found:
            channel.lock.note_failure(MOST_FAILURES * CHECK_S / coasting_s)
            channel.lock.cn0_dbhz = self._cn0.cn0_dbhz(channel.index)
        else:
            channel.lock.note_failure()

    def _read_symbols(self, channel: Channel) -> None:
        sync = channel.sync
        symbols = sync.read_symbols(channel.lock.is_locked)
        channel.time.add_symbols(symbols, sync.end_period, channel.lock.is_locked)
        if sync.moved_at is not None:
            channel.time.broken_at = sync.moved_at

    def failure(self, channel: Channel) -> str | None:
        """Why the channel must be stopped, if it must."""
        if channel.time.broken_at is not None:
            return "its data bits have moved"
        if channel.lock.is_lost:
            return "it is out of lock"
        if channel.time.decoder and channel.time.silent_s > channel.time.silent_limit_s:
            return "its data bits hold no subframe"
        return channel.sync.failure
