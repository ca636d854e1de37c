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

_INTERVAL_S = 5.0  # between a channel's audits, unless it is disturbed
_HISTORY = 256  # periods: more than lie between two lock checks
_KEPT_SUMS = 200  # four seconds of them, which decide at 24 dB-Hz
_SIGMAS = 4.0
_LEAST_LEAD = 0.01  # of the power. A wrong shape of the correlation can give a strong signal so much
_MOST_STRIKES = 2  # audits in a row that find a proven channel on a side peak
_NO_OFFSET_HZ = np.zeros(1)


@dataclass
class _Case:
    due_s: float = 0.0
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

    def run(self, samples: Bytes) -> None:
        if self._is_running:
            self._engine.run(samples)

    def forget(self, index: int) -> None:
        self._engine.stop(index)
        self._cases.pop(index, None)

    def hasten(self, index: int) -> None:
        if case := self._cases.get(index):
            case.due_s = 0.0

    def begin(self, channels: Iterable[Channel], dopplers_hz: Floats) -> None:
        """Of those that are due."""
        now_s = self._tracked.sample / self._spec.rate_hz
        for channel in (each for each in channels if each.sync.keeps_sign and each.sync.is_found):
            case = self._cases.setdefault(channel.index, _Case())
            if now_s >= case.due_s and not channel.lock.is_coasting:
                case.due_s = now_s + _INTERVAL_S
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
        """A new channel on a side peak is moved. Any other that fails is given a fault in its lock."""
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
        if signal.modulation.side_peak_chips:
            wiped = laps.sum(axis=1) * code.take(first_chip + np.arange(len(laps)), mode="wrap")[:, None]
            length = block_periods(signal) // periods
            sums = wiped[: len(wiped) // length * length].reshape(-1, length, len(COMB_CHIPS)).sum(axis=1)
            self._judge_peak(channel, case, sums, periods_behind * period_chips(signal) - self._chips_ahead(channel))
        if periods == 1:  # with longer chips a step holds so few that a wrong phase fails every lock check
            found = find_secondary_phase(laps[..., 0], code, _NO_OFFSET_HZ)
            if found and found.first_chip != first_chip:
                channel.sync.moved_at = channel.sync.end_period - round(1000 * _INTERVAL_S)

    def _judge_peak(self, channel: Channel, case: _Case, sums: Complexes, prompt_chips: float) -> None:
        signal = channel.link.signal
        band_hz = self._spec.rate_hz * self._spec.values_per_sample / 2
        fit = fit_peak(sums, signal.modulation, band_hz / signal.chip_rate_hz, prompt_chips)
        case.leads.extend(fit.leads.tolist())
        lead = float(np.mean(case.leads))
        if abs(lead) <= _LEAST_LEAD + _SIGMAS * np.std(case.leads) / math.sqrt(len(case.leads) - 1):
            case.due_s = 0.0
            return
        case.leads.clear()
        if lead > 0:
            channel.lock.is_proven = True
            case.strikes = 0
            return
        case.due_s = 0.0
        if channel.lock.is_proven:
            case.strikes += 1
            channel.lock.is_on_side_peak = case.strikes >= _MOST_STRIKES
        else:
            self._tracked.shift(channel.index, round(fit.elsewhere_chips * CHIP))
