"""Handing satellites over to a further band, L2 or L5, where their first signal predicts their code and Doppler."""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from correlator_ext import CHIP, PERIOD
from receiver.arrays import Bytes
from receiver.gnss import Link
from receiver.tracking.acquisition.detect import find_satellites
from receiver.tracking.acquisition.dwell import DWELL_S
from receiver.tracking.acquisition.fft_search import DopplerWindow
from receiver.tracking.acquisition.verification import verify
from receiver.tracking.bands import has_long_pilot
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.inputs import BandInput
from receiver.tracking.nco import Replica, code_step
from receiver.tracking.recording.slaves import Assignment
from receiver.tracking.scheduling.scheduler import Scheduler

log = logging.getLogger(__name__)

_RETRY_S = 10.0  # seldom, because older satellites do not send the signal at all
_REACH_HZ = 50.0  # about a Doppler that is scaled from the other band's, which one crystal makes right to a hertz
_FEWEST_FOLLOWED = 5  # three show whether the band is in step with L1, and some satellites do not send on it
_CHECKED_S = 1.9  # from a hand-over: a second for all its channels to lock, and then the next solution


@dataclass
class Handover:
    """Each reflection that is recorded on the main band is recorded on this one too.

    Its channels have the numbers that the pool gave to the same satellites' channels there, which aid them.
    """

    band: BandInput
    tracker: Tracker
    scheduler: Scheduler
    _tried_s: dict[Link, float] = field(default_factory=dict)
    _aiding: dict[Link, Channel] = field(default_factory=dict)
    _leads: dict[Link, int] = field(default_factory=dict)  # its count of periods less the aiding channel's, within one
    _has_found: bool = False

    @property
    def has_found_none(self) -> bool:
        return bool(self._tried_s) and not self._has_found

    def check(self) -> None:
        """At each lock check."""
        recorder = self.scheduler.recorder
        losses = self.band.take_losses(self.tracker.engine.sample)
        report = self.tracker.check_locks(losses[0][0] if losses else None)
        if broken := report.discontinuity:
            log.warning("The signal of --%s breaks at %.2f s.", self.band.flag, broken.before_s)
        failed = report.failed
        channels = self.scheduler.channels
        recorded = dict.fromkeys(channels[link] for link in self.scheduler.recording)
        wanted = recorded | dict.fromkeys(recorder.probed_channels(self._main))  # to calibrate on
        wanted |= dict.fromkeys(self._witnesses(recorded))
        for link, channel in list(self.tracker.channels.items()):
            if channel in failed or self._aiding[link] not in wanted:
                self._stop(channel, is_lost=channel in failed or self._aiding[link] not in channels.values())
        masters = {each.assignment.master for each in recorder.open}
        signals = {each.system: each for each in self.band.signals}
        absent = {}
        for aiding in (each for each in wanted if each.link.signal.system in signals):
            link = Link(aiding.link.satellite, signals[aiding.link.signal.system])
            if not (master := self.tracker.channels.get(link)):
                if self.tracker.seconds >= self._tried_s.get(link, -_RETRY_S) + _RETRY_S:
                    absent[link] = aiding
            elif aiding in recorded and master not in masters and self._is_ready(master):
                recorder.begin(self._assignment(master, aiding))
        if absent:
            self._hand_over(absent)

    @property
    def _main(self) -> Tracker:
        return next(iter(self.scheduler.trackers.values()))

    def _witnesses(self, recorded: Collection[Channel]) -> list[Channel]:
        """A short code is also found in samples of another moment. The navigator tells that from several satellites."""
        if not recorded or has_long_pilot(self.band.signals[0]):
            return []
        systems = {each.system for each in self.band.signals}
        others = (each for each in self.scheduler.channels.values() if each not in recorded)
        usable = [each for each in others if each.link.signal.system in systems and each.sync.is_found]
        return usable[: max(_FEWEST_FOLLOWED - len(recorded), 0)]

    def _is_ready(self, master: Channel) -> bool:
        """Locked, and known to be in step with the main band."""
        link = master.link
        is_checked = self.tracker.seconds >= self._tried_s[link] + _CHECKED_S
        is_in_step = has_long_pilot(link.signal) or (is_checked and link in self.scheduler.navigator.state.trusted)
        return master.lock.is_steady and master.sync.is_found and is_in_step

    def _stop(self, channel: Channel, is_lost: bool) -> None:
        """A break in the main band is most likely in this one too, whose few channels may not have shown it."""
        aiding = self._aiding[channel.link]
        if aiding.time.broken_at is not None and channel.time.broken_at is None:
            channel.time.broken_at = aiding.time.broken_at + self._leads[channel.link]
        reason = "lock lost" if is_lost else "left the mask"
        self.scheduler.recorder.end(reason if channel.time.broken_at is None else "signal broken", channel.link)
        self.tracker.stop(channel)

    def _assignment(self, master: Channel, aiding: Channel) -> Assignment:
        """A long pilot code has no edges of its own, so its blocks are those of the aiding channel's bits."""
        slaves = self.scheduler.pool.slaves_of(master.index)
        if not has_long_pilot(master.link.signal):
            return Assignment(self.tracker, master, slaves, aiding=master)
        own = self.tracker.engine.counters(master.index)
        other = self._main.engine.counters(aiding.index)
        lead = int(own["period"] - other["period"]) + round((own["code_phase"] - other["code_phase"]) / PERIOD)
        return Assignment(self.tracker, master, slaves, aiding, lead)

    def _hand_over(self, absent: Mapping[Link, Channel]) -> None:
        spec = self.tracker.spec
        coming = self.band.stream.peek(round(DWELL_S * spec.rate_hz))
        if len(coming) < round(DWELL_S * spec.rate_hz) * spec.values_per_sample:
            return
        for link, aiding in absent.items():
            doppler_hz = aiding.lock.doppler_hz * link.carrier_hz / aiding.link.carrier_hz
            if has_long_pilot(link.signal):
                found = self._verify(coming, link, aiding, doppler_hz)
            else:
                found = self._search(coming, link, doppler_hz)
            if found:
                self._has_found = True
                self.tracker.start(aiding.index, *found)
                self._leads[link] = self.tracker.period(aiding.index) - self._main.period(aiding.index)
            elif link not in self._tried_s:
                log.info("%s has no %s that can be found.", link.satellite, link.signal.name.upper())
            self._tried_s[link] = self.tracker.seconds
            self._aiding[link] = aiding

    def _verify(self, coming: Bytes, link: Link, aiding: Channel, doppler_hz: float) -> tuple[Replica, float] | None:
        """A long pilot code is predicted from the aiding channel's time, at one chip rate. A dwell refines that."""
        spec = self.tracker.spec
        now = self._main.engine.counters(aiding.index)
        length = len(link.tracked_code) * CHIP
        phase = (aiding.time.tow_ms(int(now["period"])) * PERIOD + int(now["code_phase"])) % length
        step = code_step(spec, link.signal, doppler_hz)
        if not (found := verify(coming, spec, Replica(link, doppler_hz, -phase / step, pilot_segment=0), 0)):
            return None
        phase -= round(math.remainder(found.code_start_sample + phase / step, length / step) * step)
        start = -phase / code_step(spec, link.signal, found.doppler_hz)
        return found.replica._replace(code_start_sample=start), found.cn0_dbhz

    def _search(self, coming: Bytes, link: Link, doppler_hz: float) -> tuple[Replica, float] | None:
        """A short code is searched for at one Doppler: the front end's filters may delay a band by many chips."""
        spec = self.tracker.spec
        found = find_satellites(coming, spec, {link: DopplerWindow.around(doppler_hz, _REACH_HZ)}, aided=True)
        return (found[0].replica, found[0].cn0_dbhz) if found else None
