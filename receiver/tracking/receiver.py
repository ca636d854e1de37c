"""The receiver's main loop: tracking every 10 ms; navigation, scheduling, records and searches every 0.2 s."""

import logging
from collections.abc import Callable
from itertools import count

from receiver.files import make_folder
from receiver.gnss import Satellite, System, week_and_tow
from receiver.tracking.acquisition.detect import find_satellites
from receiver.tracking.acquisition.input_check import refuse_if_swapped
from receiver.tracking.acquisition.verification import DWELL_S, Detection
from receiver.tracking.channels.tracker import CHECK_S, CHECK_STEPS, Tracker
from receiver.tracking.inputs import Antenna, Inputs
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.visibility import Sky
from receiver.tracking.recording.recorder import Recorder
from receiver.tracking.recording.rinex_nmea import NmeaOut, RinexNmeaWriter
from receiver.tracking.recording.storage import Storage
from receiver.tracking.scheduling.handover import Handover
from receiver.tracking.scheduling.scheduler import Scheduler
from receiver.tracking.scheduling.searches import SearchPlan
from receiver.tracking.settings import ReceiverSettings
from receiver.tracking.status import SatelliteStatus, Status, Summary, WarmStart

log = logging.getLogger(__name__)

_SOLVE_CHECKS = 5  # a fix every second, as NMEA and RINEX have them
_SPARING_CHECKS = 10  # between searches while the source is behind: a search costs about a second's tracking


class Receiver:
    """Runs once. `found` are the satellites at the inputs' first sample."""

    def __init__(
        self, inputs: Inputs, found: list[Detection], settings: ReceiverSettings, storage: Storage, send: NmeaOut = None
    ) -> None:
        make_folder(storage.folder)
        self.first_found = found
        self._inputs = inputs
        pool = settings.channel_pool()
        firsts = {signal: stream for (signal, antenna), stream in inputs.streams.items() if antenna is Antenna.FIRST}
        self._trackers = [
            Tracker(stream.spec, signal, pool.size, settings.taps, settings.loops, settings.is_moving)
            for signal, stream in firsts.items()
        ]
        self._tracker, *others = self._trackers
        self.navigator = Navigator(self._tracker, settings)
        self._plan = SearchPlan(self._tracker.signal, settings.crystal_hz)
        self.recorder = Recorder(
            self.navigator, pool, settings, storage, inputs.antennas > 1, settings.mask, inputs.streams
        )
        self._scheduler = Scheduler(self._tracker, self.navigator, self.recorder, pool, settings)
        self._handovers = [Handover(each, firsts[each.signal], self._scheduler) for each in others]
        self._rinex_nmea = RinexNmeaWriter(self._tracker, self.navigator, settings, storage, send)
        self._unchecked_break_s: float | None = None  # the latest, until satellites have been found after it
        self._ever_locked: set[Satellite] = set()
        self._scheduler.admit(found)

    def run(self, watch: Callable[[Status], None] | None = None, is_behind: Callable[[], bool] = bool) -> Summary:
        """To the end of the inputs. `watch` is called at each lock check."""
        ending = "receiver stopped"
        try:
            for check in count(1):
                is_whole = self._track()
                self._check_locks()
                if not is_whole:
                    break
                self._navigate(may_wait=check % _SOLVE_CHECKS != 0)
                for handover in self._handovers:
                    handover.check()
                self.recorder.steer()
                if check % self.recorder.storage.write_checks == 0:
                    self.recorder.write()
                self._rinex_nmea.update(self._scheduler.sky)
                if check % _SPARING_CHECKS == 0 or not is_behind():
                    self._search()
                if watch:
                    watch(self.status())
            ending = "end of signal"
        finally:
            self.recorder.end(ending)
            self._rinex_nmea.close()
        return self.summary()

    @property
    def signal_seconds(self) -> float:
        return (self._tracker.engine.sample + self._inputs.left_over) / self._tracker.spec.rate_hz

    def _track(self) -> bool:
        """Until the next lock check. False if the inputs end before it."""
        for _ in range(CHECK_STEPS):
            if not (blocks := self._inputs.take(self._tracker.step_samples)):
                return False
            for tracker in self._trackers:
                tracker.step(*blocks[: self._inputs.antennas])
                del blocks[: self._inputs.antennas]
        return True

    def _check_locks(self) -> None:
        losses = self._inputs.main.breaks
        lost_at = []
        while losses and losses[0][0] < self._tracker.engine.sample:
            sample, missing = losses.popleft()
            lost_at.append(sample)
            self.navigator.gap_finder.note_loss(missing.seconds)
        report = self._tracker.check_locks(min(lost_at, default=None))
        if broken := report.discontinuity:
            self.navigator.note_discontinuity(broken)
            self._unchecked_break_s = broken.before_s
            when = "at" if broken.before_s - broken.after_s < CHECK_S else f"between {broken.after_s:.2f} and"
            log.warning("The signal breaks %s %.2f s. Every satellite is acquired again.", when, broken.before_s)
        for channel in dict.fromkeys([*report.failed, *self.navigator.outliers()]):
            if not broken:
                reason = self._tracker.failure(channel) or "it disagrees with the other satellites"
                log.info("Lost %s at %.1f s: %s.", channel.link.satellite, self.signal_seconds, reason)
            self._plan.note_lost(channel.link, channel.lock.doppler_hz, self.signal_seconds)
            self._scheduler.drop(channel, "lock lost" if channel.time.broken_at is None else "signal broken")

    def _navigate(self, may_wait: bool) -> None:
        """The solution may wait only once there is a clock."""
        channels = self._tracker.channels
        self._ever_locked.update(link.satellite for link, each in channels.items() if each.lock.is_steady)
        if self.navigator.listen():
            self.recorder.end("week corrected")
            self.navigator.forget_clock()
        if not (may_wait and self.navigator.state.clock):
            self.navigator.solve()
            self._scheduler.schedule()
            self._predict(self._scheduler.sky)
            dopplers_hz = {link: each.lock.doppler_hz for link, each in channels.items() if each.lock.is_locked}
            self._plan.note_dopplers(dopplers_hz, self._scheduler.sky)

    def _predict(self, sky: Sky) -> None:
        for tracker in self._trackers:
            ratio = tracker.signal.carrier_hz / self._tracker.signal.carrier_hz
            tracker.predict({link.satellite: ratio * seen.doppler_rate_hz_s for link, seen in sky.items()})

    def _search(self) -> None:
        scheduler = self._scheduler
        channels = self._tracker.channels
        room = bool(scheduler.pool.idle)
        if request := self._plan.next_request(self.signal_seconds, channels, scheduler.sky, scheduler.wanted, room):
            spec = self._tracker.spec
            samples = self._inputs.main.peek(round(DWELL_S * spec.rate_hz))
            tracked = [Detection(each.prn, each.doppler_hz, 0, each.cn0_dbhz) for each in self.status().satellites]
            found = find_satellites(samples, spec, request.windows, aided=request.aided, tracked=tracked)
            if request.aided and self._unchecked_break_s is not None:
                refuse_if_swapped(samples, spec, request.windows, found, self._unchecked_break_s)
            if found:
                self._unchecked_break_s = None
            scheduler.admit(found)

    def warm_start(self) -> WarmStart:
        navigator = self.navigator
        crystal_hz = self._plan.typical_hz if self._plan.crystal_hz is None else self._plan.crystal_hz
        return WarmStart(navigator.now_gps_s(), navigator.messages.heard, navigator.settled_position, crystal_hz)

    def status(self) -> Status:
        satellites = []
        recording = self.recorder.aiding_links
        for link, channel in sorted(self._tracker.channels.items()):
            seen = self._scheduler.sky.get(link)
            status = SatelliteStatus(
                prn=link.satellite.number,
                state=channel.state.value,
                cn0_dbhz=channel.lock.cn0_dbhz,
                doppler_hz=channel.lock.doppler_hz,
                elevation_deg=seen.elevation_deg if seen else None,
                azimuth_deg=seen.azimuth_deg if seen else None,
                recording=link in recording,
                signal=link.signal.name,
                satellite=link.satellite,
            )
            satellites.append(status)
        return Status(self.signal_seconds, tuple(satellites), self._inputs.main.interference)

    def summary(self) -> Summary:
        state = self.navigator.state
        now_s = self.navigator.now_gps_s() or self.navigator.messages.near_gps_s
        gaps = self.navigator.gap_finder.gaps()
        elapsed_s = self.signal_seconds + sum(gap.length_s or 0 for gap in gaps)
        drift = state.clock.drift if state.clock else None
        satellites = tuple(sorted(self._ever_locked))
        return Summary(
            signal_seconds=round(self.signal_seconds, 6),
            gps_week=week_and_tow(now_s - elapsed_s)[0] if now_s else None,
            week_source=self.navigator.messages.week_source,
            first_fix_s=state.fixes.first_s,
            position=state.fixes.mean,
            fixes=state.fixes.count,
            crystal_error_ppm=None if drift is None else round(1e6 * drift, 2),
            prns=tuple(each.number for each in satellites if each.system is System.GPS),
            gaps=tuple(gaps),
            records=tuple(sorted(self.recorder.storage.records)),
            files=tuple(sorted(self._rinex_nmea.files.values())),
            satellites=satellites,
            interference=self._inputs.main.interference_seen,
        )
