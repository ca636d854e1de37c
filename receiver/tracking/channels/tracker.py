"""The engine and the loops, joined: direct channels from pull-in to data bits."""

import logging
import math

import numpy as np

from correlator_ext import CHIP
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes
from receiver.gnss.signals import L1_CA, Signal
from receiver.gnss.signals.gps import ca_code
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.channels.bit_sync import KEPT_PERIODS
from receiver.tracking.channels.channel import Channel, State
from receiver.tracking.channels.discontinuity import LAG_STEPS, find_jolt
from receiver.tracking.channels.lock_detectors import LOCKED, StrengthMeter, phase_lock
from receiver.tracking.channels.loops import PROMPT, RECORDED_EARLY, TAPS_CHIPS, Loops
from receiver.tracking.nco import new_engine, starting_counts

log = logging.getLogger(__name__)

STEP_S = 0.01  # between updates of the loops
REVIEW_STEPS = 20  # between looks at lock, data bits and everything slower
REVIEW_S = STEP_S * REVIEW_STEPS

ALL_TAPS = [round(chips * CHIP) for chips in TAPS_CHIPS]
LOOP_TAPS = ALL_TAPS[:RECORDED_EARLY]

_FLL_STEPS = 12
MOST_DOUBTS = 5
_STEADY_REVIEWS = 2
_SILENT_PERIODS = 40_000  # without a subframe header, the bit edge or the lock is false
_BIT_SYNC_PERIODS = 10_000


class Bank:
    """An engine and its loops. Call step() with each 10 ms of samples, and review() after every REVIEW_STEPS of
    them."""

    def __init__(self, spec: SampleSpec, channels: int, taps: int, history: int, carrier: Signal = L1_CA) -> None:
        self.spec, self.engine = spec, new_engine(spec, channels, taps, history)
        self.loops = Loops(channels, STEP_S, spec, carrier)
        self._sums, self._steps = np.zeros((REVIEW_STEPS, channels, taps), complex), 0

    def step(self, samples: Bytes, second: Bytes | None = None) -> None:
        self.engine.run(samples, second)
        sums = self._sums[self._steps]
        self.engine.collect(sums)
        self._amend(sums)
        self.engine.steer(*self.loops.update(sums))
        self._steps += 1

    def _amend(self, sums: Complexes) -> None:
        """May change a step's sums before the loops see them."""


class Tracker(Bank):
    def __init__(self, spec: SampleSpec, channels: int, taps: int = 1) -> None:
        super().__init__(spec, channels, max(taps, len(ALL_TAPS)), KEPT_PERIODS)
        self.step_samples = round(STEP_S * spec.rate_hz)
        self.channels: dict[int, Channel] = {}  # by PRN
        self._pulling_in: list[Channel] = []
        self._meter = StrengthMeter(channels, STEP_S)
        self._earlier_prompts = np.zeros((LAG_STEPS, channels), complex)
        self.jolt_s: tuple[float, float] | None = None  # between which the signal broke, if it did in this review
        self.lost_at: int | None = None  # the source has told of a loss at this sample, in this review

    def start(self, index: int, detection: Detection) -> Channel:
        """Track a satellite whose code start is counted from the next sample."""
        counts = starting_counts(self.spec, detection.doppler_hz, detection.code_start_sample)
        self.engine.start(index, ca_code(detection.prn), LOOP_TAPS, *counts)
        self.loops.start(index, detection.doppler_hz)
        channel = Channel(index, detection.prn, detection.cn0_dbhz, locked_doppler_hz=detection.doppler_hz)
        self.channels[channel.prn] = channel
        self._pulling_in.append(channel)
        return channel

    def stop(self, channel: Channel) -> None:
        self.engine.stop(channel.index)
        del self.channels[channel.prn]
        if channel.pull_in:
            self._pulling_in.remove(channel)

    def _amend(self, sums: Complexes) -> None:
        for channel in self._pulling_in:
            sums[channel.index] = self._pull_in(channel)

    def _pull_in(self, channel: Channel) -> Complexes:
        assert channel.pull_in
        sums, error_hz = channel.pull_in.add(self.engine.sums(channel.index, channel.pull_in.dumps_read))
        if channel.state is State.FREQUENCY_PULL_IN:
            self.loops.pull_frequency(channel.index, error_hz)
            if channel.pull_in.steps == _FLL_STEPS:
                self.loops.lock_phase(channel.index)
                channel.state = State.BIT_SYNC
        return sums

    def review(self) -> list[Channel]:
        """Judge lock and read the data bits. Returns the channels that have failed, for the caller to stop."""
        whole, prompts = self._steps == REVIEW_STEPS, self._sums[: self._steps, :, PROMPT]
        self._steps = 0
        if self._is_broken(prompts):
            return list(self.channels.values())
        locks = (phase_lock(prompts) > LOCKED).tolist()
        if whole:
            self._meter.update(prompts)
        for channel in self.channels.values():
            if channel.pull_in and channel.pull_in.steps <= REVIEW_STEPS:
                self._meter.reset(channel.index)  # this review was mostly frequency pull-in
                continue
            if whole:
                self._judge(channel, locks[channel.index])
            if not channel.pull_in:
                self._read_bits(channel)
            elif channel.locked:
                self._synchronise(channel)
        return [channel for channel in self.channels.values() if self._has_failed(channel)]

    def _is_broken(self, prompts: Complexes) -> bool:
        """After a break no bit edge or code phase can be trusted: a channel may even be left on a reflection."""
        steady = [each.index for each in self.channels.values() if each.locked_reviews >= _STEADY_REVIEWS]
        prompts = np.concatenate([self._earlier_prompts, prompts])
        self._earlier_prompts, self.jolt_s = prompts[-LAG_STEPS:], None
        step, rate_hz = find_jolt(prompts[:, steady], self._meter.variance[steady]), self.spec.rate_hz
        first, self.lost_at = self.lost_at, None
        if first is not None:
            self.jolt_s = first / rate_hz, first / rate_hz
        elif step is not None:
            first = self.engine.sample - (len(prompts) - step + LAG_STEPS) * self.step_samples
            self.jolt_s = first / rate_hz, first / rate_hz + (LAG_STEPS + 1) * STEP_S
        else:
            return False
        periods_ago = math.ceil((self.engine.sample - first) / rate_hz / L1_CA.period_s - 0.01)
        for channel in self.channels.values():
            channel.broken_since = int(self.engine.counters(channel.index)["period"]) - periods_ago
        return True

    def _judge(self, channel: Channel, locked: bool) -> None:
        channel.locked = locked
        channel.doubts = max(0, channel.doubts - 1) if locked else channel.doubts + 1
        channel.locked_reviews = channel.locked_reviews + 1 if locked else 0
        if locked:
            channel.cn0_dbhz = self._meter.cn0_dbhz(channel.index)
            if not channel.doubts:
                channel.locked_doppler_hz = float(self.loops.doppler_hz[channel.index])
        elif channel.unsure_since is None and not channel.pull_in:
            channel.unsure_since = channel.bit_end - round(REVIEW_S / L1_CA.period_s)

    @staticmethod
    def _has_failed(channel: Channel) -> bool:
        if channel.broken_since is not None:
            return True
        if channel.pull_in:
            return channel.doubts >= MOST_DOUBTS or channel.pull_in.dumps_read > _BIT_SYNC_PERIODS
        return channel.doubts >= MOST_DOUBTS or channel.bit_end - channel.time_checked > _SILENT_PERIODS

    def _synchronise(self, channel: Channel) -> None:
        assert channel.pull_in
        dumps = channel.pull_in.dumps_read
        sync = channel.pull_in.synchronise(self.engine.dump_counters(channel.index, max(1, dumps - KEPT_PERIODS)))
        if not sync:
            return
        period = int(self.engine.counters(channel.index)["period"])
        self.engine.load_epoch(channel.index, period - sync.end_period)
        self.engine.set_integration(channel.index, L1_CA.symbol_periods)
        self._pulling_in.remove(channel)
        channel.state, channel.pull_in = State.TRACKING, None
        channel.dumps_read, channel.partial_sum = dumps, sync.partial_sum
        channel.bit_end = sync.end_period - len(sync.bits) * L1_CA.symbol_periods
        channel.add_bits(sync.bits)
        log.debug("PRN %d is locked at %.0f dB-Hz.", channel.prn, channel.cn0_dbhz)

    def _read_bits(self, channel: Channel) -> None:
        if in_phase := self.engine.sums(channel.index, channel.dumps_read)[:, PROMPT].real.tolist():
            in_phase[0] += channel.partial_sum
            channel.dumps_read, channel.partial_sum = channel.dumps_read + len(in_phase), 0.0
            channel.add_bits([each > 0 for each in in_phase])
