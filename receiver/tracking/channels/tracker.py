"""The engine and the loops, joined: the direct channels of one signal, from pull-in to data bits."""

import logging
import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from correlator_ext import PERIOD
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes
from receiver.gnss import Link, Signal
from receiver.tracking.channels.bit_sync import KEPT_PERIODS, SymbolSync
from receiver.tracking.channels.discontinuity import LAG_STEPS, Discontinuity, find_discontinuity
from receiver.tracking.channels.lock_detectors import Cn0Estimator, LockState, phase_locked
from receiver.tracking.channels.loops import PROMPT, Loops, loop_taps
from receiver.tracking.channels.transmit_time import TransmitTime
from receiver.tracking.nco import Replica, block_periods, engine_period_s, new_engine

log = logging.getLogger(__name__)

STEP_S = 0.01  # between updates of the loops: at most one bit edge falls in it
CHECK_STEPS = 20  # between lock checks, at which everything slower is done too; enough to average a lock detector
CHECK_S = STEP_S * CHECK_STEPS

_FEWEST_TAPS = 4  # the loops' three, and one that a record may add
_PILOT_HISTORY = 512  # sums kept by the engine: with no pull-in to read back, only those that wait to be recorded
_FLL_STEPS = 12  # three time constants of the FLL
_BIT_SYNC_S = 10.0  # longer than a subframe, whose preamble has bit changes
_SILENT_S = 40.0  # over a whole frame without a header: the bit edge or the lock is false


class State(Enum):
    FREQUENCY_PULL_IN = "frequency pull-in"
    BIT_SYNC = "bit sync"
    TRACKING = "tracking"


@dataclass(frozen=True, eq=False)
class Channel:
    """One tracked satellite, on this channel of the engine."""

    index: int
    link: Link
    lock: LockState
    sync: SymbolSync
    time: TransmitTime

    @property
    def state(self) -> State:
        if self.sync.is_found:
            return State.TRACKING
        return State.FREQUENCY_PULL_IN if self.sync.pull_in_steps < _FLL_STEPS else State.BIT_SYNC


@dataclass(frozen=True)
class LockReport:
    failed: list[Channel]  # for the caller to stop
    discontinuity: Discontinuity | None = None  # with one, all have failed


class Tracker:
    """Call step() with each 10 ms of samples, and check_locks() after every CHECK_STEPS of them."""

    def __init__(self, spec: SampleSpec, signal: Signal, channels: int, taps: int = 1) -> None:
        taps = max(taps, _FEWEST_TAPS)
        self.spec = spec
        self.signal = signal
        self.step_samples = round(STEP_S * spec.rate_hz)
        self.engine = new_engine(spec, channels, taps, _PILOT_HISTORY if signal.pilot_code else KEPT_PERIODS)
        self.loops = Loops(channels, STEP_S, spec, signal)
        self.channels: dict[Link, Channel] = {}
        self._period_s = engine_period_s(signal)
        self._cn0 = Cn0Estimator(channels, STEP_S)
        self._sums = np.zeros((CHECK_STEPS, channels, taps), complex)
        self._steps = 0  # since the last lock check
        self._earlier_prompts = np.zeros((LAG_STEPS, channels), complex)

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
        channel = Channel(index, replica.link, LockState(replica.doppler_hz, cn0_dbhz), sync, TransmitTime(self.signal))
        self.channels[channel.link] = channel
        if sync.is_found:
            self.engine.load_epoch(index, code_phase // PERIOD % block_periods(self.signal))
            self.engine.set_integration(index, block_periods(self.signal))
            self.loops.close_pll(index)

    def stop(self, channel: Channel) -> None:
        self.engine.stop(channel.index)
        del self.channels[channel.link]

    def step(self, samples: Bytes, second: Bytes | None = None) -> None:
        self.engine.run(samples, second)
        sums = self._sums[self._steps]
        self.engine.collect(sums)
        for channel in [each for each in self.channels.values() if not each.sync.is_found]:
            sums[channel.index], error_hz = channel.sync.pull_in()
            if channel.sync.pull_in_steps <= _FLL_STEPS:
                self.loops.pull_frequency(channel.index, error_hz)
            if channel.sync.pull_in_steps == _FLL_STEPS:
                self.loops.close_pll(channel.index)
        self.engine.steer(*self.loops.update(sums))
        self._steps += 1

    def check_locks(self, lost_at: int | None = None) -> LockReport:
        """Judge lock and read the data bits. `lost_at` is the sample at which the source reported a loss, if any."""
        is_whole = self._steps == CHECK_STEPS
        prompts = self._sums[: self._steps, :, PROMPT]
        self._steps = 0
        if discontinuity := self._discontinuity(prompts, lost_at):
            return LockReport(list(self.channels.values()), discontinuity)
        locks = phase_locked(prompts).tolist()
        if is_whole:
            self._cn0.update(prompts)
        for channel in self.channels.values():
            if not channel.sync.is_found and channel.sync.pull_in_steps <= CHECK_STEPS:
                self._cn0.reset(channel.index)  # these steps were mostly frequency pull-in
                continue
            if is_whole:
                self._judge(channel, locks[channel.index])
            if self.signal.decoder:
                self._read_bits(channel)
        return LockReport([channel for channel in self.channels.values() if self._has_failed(channel)])

    def _discontinuity(self, prompts: Complexes, lost_at: int | None) -> Discontinuity | None:
        """After one no bit edge or code phase can be trusted: a channel may even be left on a reflection."""
        if not self.signal.decoder:
            return None  # its channels have their time from another signal's, and fall with those
        steady = [each.index for each in self.channels.values() if each.lock.is_steady]
        prompts = np.concatenate([self._earlier_prompts, prompts])
        self._earlier_prompts = prompts[-LAG_STEPS:]
        length_s = 0.0
        if lost_at is None:
            step = find_discontinuity(prompts[:, steady], self._cn0.variance[steady])
            if step is None:
                return None
            lost_at = self.engine.sample - (len(prompts) - step + LAG_STEPS) * self.step_samples
            length_s = (LAG_STEPS + 1) * STEP_S
        periods_ago = math.ceil((self.engine.sample - lost_at) / self.spec.rate_hz / self._period_s - 0.01)
        for channel in self.channels.values():
            channel.time.broken_at = self.period(channel.index) - periods_ago
        return Discontinuity(lost_at / self.spec.rate_hz, lost_at / self.spec.rate_hz + length_s)

    def _judge(self, channel: Channel, is_locked: bool) -> None:
        if is_locked:
            channel.lock.note_pass(float(self.loops.doppler_hz[channel.index]), self._cn0.cn0_dbhz(channel.index))
            return
        channel.lock.note_failure()
        if channel.sync.is_found and channel.time.slipped_at is None:
            channel.time.note_possible_slip(channel.sync.end_period - round(CHECK_S / self._period_s))

    def _read_bits(self, channel: Channel) -> None:
        if channel.sync.is_found:
            channel.time.add_bits(channel.sync.read_bits(), channel.sync, channel.lock.is_locked)
        elif channel.lock.is_locked and (bits := channel.sync.find_edges()):
            channel.time.add_bits(bits, channel.sync, is_locked=True)
            log.debug("%s is locked at %.0f dB-Hz.", channel.link.satellite, channel.lock.cn0_dbhz)

    def _has_failed(self, channel: Channel) -> bool:
        if channel.lock.is_lost or channel.time.broken_at is not None:
            return True
        if not channel.sync.is_found:
            return channel.sync.dumps_read > round(_BIT_SYNC_S / self._period_s)
        return channel.sync.end_period - channel.time.checked_at > round(_SILENT_S / self._period_s)
