"""A second look at pilots in lock, for what their loops cannot feel: a side peak, or a secondary code out of step."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from correlator_ext import CHIP, Engine
from frontends import SampleSpec
from receiver.arrays import Bytes, Complexes, Floats
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.pilot_sync import find_secondary_phase, whole_laps
from receiver.tracking.channels.side_peaks import COMB_CHIPS, fit_peak
from receiver.tracking.nco import (
    Replica,
    block_periods,
    code_periods,
    link_steps,
    new_engine,
    period_chips,
    tap_counts,
)

_ROUTINE_CHECKS = 3  # between the audits that channels take in turn. One that is new or disturbed has its own at once
_HISTORY = 256  # periods: more than lie between two lock checks
_KEPT_SUMS = 200  # four seconds of them, which decide at 24 dB-Hz
_SIGMAS = 4.0
_LEAST_LEAD = 0.01  # of the power. A wrong shape of the correlation can give a strong signal so much
_MOST_STRIKES = 2  # audits in a row must find a proven channel on a side peak, before it is moved


@dataclass
class _Case:
    passed_at: int  # the channel's period at which the latest audit began that found all to be right
    is_urgent: bool = True
    began_at: int = 0  # the latest audit, as a sample
    chips_out: int | None = None  # by which that found the secondary code to be, if it could tell
    was_in_step: bool = False  # at any audit
    leads: deque[float] = field(default_factory=lambda: deque(maxlen=_KEPT_SUMS))  # since the last verdict
    strikes: int = 0
    periods_behind: int | None = None  # the audit's count behind the channel's, while one runs


class Auditor:
    """An audit lasts from one lock check to the next, in open loop, on an engine of its own with many taps."""

    def __init__(self, tracked: Engine, spec: SampleSpec) -> None:
        self._tracked = tracked
        self._spec = spec
        self._engine = new_engine(spec, tracked.steered, len(COMB_CHIPS), _HISTORY)
        self._cases: dict[int, _Case] = {}  # by the channels' indexes
        self._is_running = False
        self._checks = 0

    def run(self, samples: Bytes) -> None:
        if self._is_running:
            self._engine.run(samples)

    def forget(self, index: int) -> None:
        self._engine.stop(index)
        self._cases.pop(index, None)

    def hasten(self, index: int) -> None:
        if case := self._cases.get(index):
            case.is_urgent = True

    def begin(self, channels: Iterable[Channel], dopplers_hz: Floats) -> None:
        """Of those that are due."""
        pilots = [each for each in channels if each.sync.keeps_sign and each.sync.is_found]
        for channel in pilots:
            if channel.index not in self._cases:
                self._cases[channel.index] = _Case(channel.sync.end_period)
        self._checks += 1
        is_routine = self._checks % _ROUTINE_CHECKS == 0
        if pilots and is_routine:
            min(self._cases.values(), key=lambda each: each.began_at).is_urgent = True
        for channel in pilots:
            case = self._cases[channel.index]
            may_wait = channel.lock.is_coasting and not case.chips_out  # it is disturbed at every check
            if case.is_urgent and (is_routine or not may_wait):
                case.is_urgent = False
                case.began_at = self._tracked.sample
                case.periods_behind = self._start(channel, float(dopplers_hz[channel.index]))
                self._is_running = True

    def _start(self, channel: Channel, doppler_hz: float) -> int:
        link = channel.link
        now = self._tracked.counters(channel.index)
        into_code = int(now["period"]) % code_periods(link.signal) * period_chips(link.signal) * CHIP
        start = -(into_code + int(now["code_phase"])) / link_steps(self._spec, link, doppler_hz)[1]
        taps_chips = COMB_CHIPS if link.signal.modulation.side_peak_chips else [0]
        Replica(link, doppler_hz, start).start(self._engine, channel.index, self._spec, tap_counts(taps_chips))
        return round(self._chips_ahead(channel) / period_chips(link.signal))

    def _chips_ahead(self, channel: Channel) -> float:
        """The channel's code, of the audit's."""
        own, audited = (engine.counters(channel.index) for engine in (self._tracked, self._engine))
        periods = int(own["period"] - audited["period"])
        return periods * period_chips(channel.link.signal) + int(own["code_phase"] - audited["code_phase"]) / CHIP

    def finish(self, channels: Iterable[Channel]) -> None:
        """A channel on a side peak is moved, and a secondary code that is out of step is noted in its sync."""
        self._is_running = False
        for channel in channels:
            case = self._cases.get(channel.index)
            if case and case.periods_behind is not None:
                self._judge(channel, case, case.periods_behind)
                self._engine.stop(channel.index)
                case.periods_behind = None

    def _judge(self, channel: Channel, case: _Case, periods_behind: int) -> None:
        signal = channel.link.signal
        code = channel.link.tracked_secondary
        periods = code_periods(signal)
        laps, first_lap = whole_laps(self._engine, channel.index, periods, _HISTORY)
        first_chip = (first_lap + (periods_behind - channel.sync.origin_period) // periods) % len(code)
        found = find_secondary_phase(laps[..., (abs(laps) ** 2).sum(axis=(0, 1)).argmax()], code)
        chips_out = (found.first_chip - first_chip) % len(code) if found else None
        self._judge_secondary(channel, case, chips_out)
        has_passed = chips_out == 0
        # Noise alone fits some other place better, and so does the reflection of a satellite that is hidden.
        is_heard = (has_passed or channel.lock.is_locked) and not channel.lock.is_coasting
        if signal.modulation.side_peak_chips and is_heard and not chips_out:
            wiped = laps.sum(axis=1) * code.take(first_chip + np.arange(len(laps)), mode="wrap")[:, None]
            length = block_periods(signal) // periods
            sums = wiped[: len(wiped) // length * length].reshape(-1, length, len(COMB_CHIPS)).sum(axis=1)
            prompt_chips = periods_behind * period_chips(signal) - self._chips_ahead(channel)
            has_passed &= self._judge_peak(channel, case, sums, prompt_chips)
        if has_passed:
            case.passed_at = periods_behind + first_lap * periods

    @staticmethod
    def _judge_secondary(channel: Channel, case: _Case, chips_out: int | None) -> None:
        """Once out of step may be the work of a jump in the oscillator, but not twice alike."""
        if chips_out and chips_out == case.chips_out:
            if case.was_in_step:
                channel.sync.moved_at = max(case.passed_at, channel.time.slipped_at or 0)
            else:  # its pull-in went wrong, which says nothing of the samples
                channel.lock.fail_count = math.inf
        case.is_urgent |= bool(chips_out)
        case.was_in_step |= chips_out == 0
        case.chips_out = chips_out

    def _judge_peak(self, channel: Channel, case: _Case, sums: Complexes, prompt_chips: float) -> bool:
        """True if the channel is seen to be on the main peak."""
        signal = channel.link.signal
        band_hz = self._spec.rate_hz * self._spec.values_per_sample / 2
        fit = fit_peak(sums, signal.modulation, band_hz / signal.chip_rate_hz, prompt_chips)
        case.leads.extend(fit.leads.tolist())
        lead = float(np.mean(case.leads))
        if abs(lead) <= _LEAST_LEAD + _SIGMAS * np.std(case.leads) / math.sqrt(len(case.leads) - 1):
            case.is_urgent = not channel.lock.is_proven or lead < 0
            return False
        case.leads.clear()
        if lead > 0:
            channel.lock.is_proven = True
            case.strikes = 0
            return True
        case.is_urgent = True
        case.strikes += 1
        if channel.lock.is_proven:
            channel.time.note_possible_slip(case.passed_at)
            channel.lock.calm_checks = 0
        if not channel.lock.is_proven or case.strikes >= _MOST_STRIKES:
            channel.lock.is_proven = False
            self._tracked.shift(channel.index, round(fit.elsewhere_chips * CHIP))
        return False
