"""Handing satellites over to a second signal, such as L2C, whose pilot code their first signal's time predicts."""

import logging
import math
from dataclasses import dataclass, field

from correlator_ext import CHIP, PERIOD
from frontends import SampleStream
from receiver.gnss import Link
from receiver.tracking.acquisition.verification import DWELL_S, verify
from receiver.tracking.channels.tracker import Channel, Tracker
from receiver.tracking.nco import Replica, code_step
from receiver.tracking.recording.slaves import Assignment
from receiver.tracking.scheduling.scheduler import Scheduler

log = logging.getLogger(__name__)

_RETRY_S = 10.0  # seldom, because older satellites do not send the signal at all


@dataclass
class Handover:
    """Each reflection that is recorded on the scheduler's signal is recorded on this tracker's too.

    Its channels have the numbers that the pool gave to their aiding channels. Both signals have one chip rate.
    """

    tracker: Tracker
    stream: SampleStream
    scheduler: Scheduler
    _tried_s: dict[Link, float] = field(default_factory=dict)
    _aiding: dict[Link, Channel] = field(default_factory=dict)

    def check(self) -> None:
        """At each lock check."""
        recorder = self.scheduler.recorder
        failed = self.tracker.check_locks().failed
        recorded = dict.fromkeys(each.assignment.aiding for each in recorder.open)
        wanted = recorded | dict.fromkeys(recorder.probed_channels(self.scheduler.tracker))  # to calibrate on
        for link, channel in list(self.tracker.channels.items()):
            if channel in failed or self._aiding[link] not in wanted:
                recorder.end("lock lost", link)
                self.tracker.stop(channel)
        masters = {each.assignment.master for each in recorder.open}
        for aiding in wanted:
            link = Link(aiding.link.satellite, self.tracker.signal)
            if not (master := self.tracker.channels.get(link)):
                self._hand_over(link, aiding)
            elif aiding in recorded and master.lock.is_steady and master not in masters:
                own = self.tracker.engine.counters(master.index)
                other = self.scheduler.tracker.engine.counters(aiding.index)
                lead = int(own["period"] - other["period"]) + round((own["code_phase"] - other["code_phase"]) / PERIOD)
                slaves = self.scheduler.pool.slaves_of(master.index)
                recorder.begin(Assignment(self.tracker, master, slaves, aiding, lead))

    def _hand_over(self, link: Link, aiding: Channel) -> None:
        """A dwell on the coming samples verifies the prediction, and refines it."""
        spec = self.tracker.spec
        if self.tracker.seconds < self._tried_s.get(link, -_RETRY_S) + _RETRY_S:
            return
        coming = self.stream.peek(round(DWELL_S * spec.rate_hz))
        if len(coming) < round(DWELL_S * spec.rate_hz) * spec.values_per_sample:
            return
        now = self.scheduler.tracker.engine.counters(aiding.index)
        length = len(link.tracked_code) * CHIP
        phase = (aiding.time.tow_ms(int(now["period"])) * PERIOD + int(now["code_phase"])) % length
        doppler_hz = aiding.lock.doppler_hz * link.carrier_hz / aiding.link.carrier_hz
        step = code_step(spec, link.signal, doppler_hz)
        if found := verify(coming, spec, Replica(link, doppler_hz, -phase / step, pilot_segment=0), 0):
            phase -= round(math.remainder(found.code_start_sample + phase / step, length / step) * step)
            start = -phase / code_step(spec, link.signal, found.doppler_hz)
            self.tracker.start(aiding.index, found.replica._replace(code_start_sample=start), found.cn0_dbhz)
        elif link not in self._tried_s:
            log.info("%s has no %s that can be found.", link.satellite, link.signal.name.upper())
        self._tried_s[link] = self.tracker.seconds
        self._aiding[link] = aiding
