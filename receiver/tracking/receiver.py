"""The receiver's main loop: tracking every 10 ms; navigation, scheduling, records and searches every 0.2 s."""

import logging
from collections import defaultdict
from collections.abc import Callable
from itertools import count

from receiver.files import make_folder
from receiver.gnss import Link, Satellite, System, week_and_tow
from receiver.tracking.acquisition.detect import find_satellites
from receiver.tracking.acquisition.dwell import DWELL_S
from receiver.tracking.acquisition.fft_search import Windows
from receiver.tracking.acquisition.input_check import refuse_if_swapped
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.bands import as_searched, in_order, links_in
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.sync import CHECK_STEPS
from receiver.tracking.channels.tracker import CHECK_S, Tracker
from receiver.tracking.inputs import BandInput, Inputs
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


def _known_as(channel: Channel) -> Link:
    """The name that the predicted sky gives to an FDMA channel is a guess, until the satellite's time agrees."""
    return channel.link if channel.time.is_confirmed else as_searched(channel.link)


class Receiver:
    """Runs once. `found` are the satellites at the inputs' first sample."""

    def __init__(
        self, inputs: Inputs, found: list[Detection], settings: ReceiverSettings, storage: Storage, send: NmeaOut = None
    ) -> None:
        make_folder(storage.folder)
        self.first_found = found
        self.signals = settings.signals  # of the main band
        self._inputs = inputs
        pool = settings.channel_pool()
        layout = pool.size, settings.taps, settings.loops, settings.is_moving, settings.channels
        self._trackers = {band: Tracker(band.stream.spec, band.signals, *layout) for band in inputs.bands}
        self._searched = {band: tracker for band, tracker in self._trackers.items() if not band.is_handed_over}
        self._tracker, *others = self._trackers.values()
        self.navigator = Navigator(self._tracker, settings, others)
        by_signal = {signal: tracker for band, tracker in self._searched.items() for signal in band.signals}
        self._plan = SearchPlan(list(by_signal), settings.crystal_hz)
        self.recorder = Recorder(
            self.navigator, pool, settings, storage, inputs.antennas > 1, settings.mask, inputs.streams
        )
        self._scheduler = Scheduler(by_signal, self.navigator, self.recorder, pool, settings)
        self._handovers = {
            band: Handover(band, tracker, self._scheduler)
            for band, tracker in self._trackers.items()
            if band.is_handed_over
        }
        self._rinex_nmea = RinexNmeaWriter(self._tracker, self.navigator, settings, storage, send)
        self._unchecked_break_s: float | None = None  # the latest, until satellites have been found after it
        self._ever_locked: set[Link] = set()
        self._scheduler.predict(0.0)
        self._scheduler.admit(found)

    def run(self, watch: Callable[[Status], None] | None = None, is_behind: Callable[[], bool] = bool) -> Summary:
        """To the end of the inputs. `watch` is called at each lock check."""
        ending = "receiver stopped"
        try:
            for check in count(1):
                is_whole = self._track()
                for band, tracker in self._searched.items():
                    self._check_locks(band, tracker)
                if not is_whole:
                    break
                self._navigate(may_wait=check % _SOLVE_CHECKS != 0)
                for handover in self._handovers.values():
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
            for tracker, antennas in zip(self._trackers.values(), blocks, strict=True):
                tracker.step(*antennas)
        return True

    def _check_locks(self, band: BandInput, tracker: Tracker) -> None:
        """Gaps are those of the main band, which keeps the time."""
        is_main = tracker is self._tracker
        losses = band.take_losses(tracker.engine.sample)
        for _, missing in losses if is_main else ():
            self.navigator.gap_finder.note_loss(missing.seconds)
        report = tracker.check_locks(losses[0][0] if losses else None)
        if broken := report.discontinuity:
            if is_main:
                self.navigator.note_discontinuity(broken)
                self._unchecked_break_s = broken.before_s
            what = "The signal" if is_main else f"The signal of --{band.flag}"
            when = "at" if broken.before_s - broken.after_s < CHECK_S else f"between {broken.after_s:.2f} and"
            log.warning("%s breaks %s %.2f s. Every satellite is acquired again.", what, when, broken.before_s)
        outliers = [each for each in self.navigator.outliers() if each.link.signal in band.signals]
        for channel in dict.fromkeys([*report.failed, *outliers]):
            if not broken:
                reason = tracker.failure(channel) or "it disagrees with the other satellites"
                log.info("Lost %s at %.1f s: %s.", channel.link.satellite, self.signal_seconds, reason)
            self._plan.note_lost(as_searched(channel.link), channel.lock.doppler_hz, self.signal_seconds)
            self._scheduler.drop(channel, "lock lost" if channel.time.broken_at is None else "signal broken")

    def _navigate(self, may_wait: bool) -> None:
        """The solution may wait only once there is a clock."""
        scheduler = self._scheduler
        self._ever_locked.update(_known_as(each) for each in scheduler.channels.values() if each.lock.is_steady)
        if self.navigator.listen():
            self.recorder.end("week corrected")
            self.navigator.forget_clock()
        if not (may_wait and self.navigator.state.clock):
            self.navigator.solve()
            scheduler.predict(self.signal_seconds)
            scheduler.schedule()
            self._predict(scheduler.sky)
            locked = {link: each.lock.doppler_hz for link, each in scheduler.channels.items() if each.lock.is_locked}
            self._plan.note_dopplers(locked, scheduler.sky)

    def _predict(self, sky: Sky) -> None:
        """How quickly the Dopplers change, in every band."""
        for band, tracker in self._trackers.items():
            scale = band.signals[0].carrier_hz / self._tracker.signal.carrier_hz if band.is_handed_over else 1
            tracker.predict({link.satellite: scale * seen.doppler_rate_hz_s for link, seen in sky.items()})

    def _search(self) -> None:
        scheduler = self._scheduler
        tracked = set(map(as_searched, scheduler.channels))
        # Of two satellites on one FDMA channel the higher counts.
        by_height = sorted(scheduler.sky.items(), key=lambda each: each[1].elevation_deg)
        sky = {as_searched(link): seen for link, seen in by_height}
        wanted = list(map(as_searched, scheduler.wanted))
        if request := self._plan.next_request(self.signal_seconds, tracked, sky, wanted, bool(scheduler.pool.idle)):
            for band, tracker in self._searched.items():
                heard = {link for signal in band.signals for link in links_in(tracker.spec, signal)}
                if windows := {link: window for link, window in request.windows.items() if link in heard}:
                    self._search_band(band, tracker, windows, request.aided)

    def _search_band(self, band: BandInput, tracker: Tracker, windows: Windows, aided: bool) -> None:
        spec = tracker.spec
        samples = band.stream.peek(round(DWELL_S * spec.rate_hz))
        locks = {link: each.lock for link, each in tracker.channels.items()}
        tracked = [Detection.of(link, lock.doppler_hz, 0, lock.cn0_dbhz) for link, lock in locks.items()]
        found = find_satellites(samples, spec, windows, aided=aided, tracked=tracked)
        if tracker is self._tracker:
            if aided and self._unchecked_break_s is not None:
                refuse_if_swapped(samples, spec, windows, found, self._unchecked_break_s)
            if found:
                self._unchecked_break_s = None
        self._scheduler.admit(found)

    def silent_bands(self) -> list[BandInput]:
        """The further bands in which satellites were looked for, and none was found."""
        heard = {each.signal for each in self._ever_locked}
        unheard = [band for band in self._searched if band.flag and heard.isdisjoint(band.signals)]
        return unheard + [band for band, handover in self._handovers.items() if handover.has_found_none]

    def warm_start(self) -> WarmStart:
        navigator = self.navigator
        crystal_hz = self._plan.typical_hz if self._plan.crystal_hz is None else self._plan.crystal_hz
        return WarmStart(navigator.now_gps_s(), navigator.messages.heard, navigator.settled_position, crystal_hz)

    def status(self) -> Status:
        satellites = []
        recording = self._scheduler.recording
        others: dict[Satellite, dict[str, float]] = defaultdict(dict)
        for handover in self._handovers.values():
            for link, channel in handover.tracker.channels.items():
                others[link.satellite][link.signal.name] = channel.lock.cn0_dbhz
        for link, channel in sorted(self._scheduler.channels.items(), key=lambda each: in_order(each[0].satellite)):
            seen = self._scheduler.sky.get(link)
            satellite = _known_as(channel).satellite
            status = SatelliteStatus(
                prn=satellite.prn,
                state=channel.state.value,
                cn0_dbhz=channel.lock.cn0_dbhz,
                doppler_hz=channel.lock.doppler_hz,
                elevation_deg=seen.elevation_deg if seen else None,
                azimuth_deg=seen.azimuth_deg if seen else None,
                recording=link in recording,
                signal=link.signal.name,
                satellite=satellite,
                other_cn0_dbhz=others[link.satellite],
            )
            satellites.append(status)
        return Status(self.signal_seconds, tuple(satellites), self._inputs.main.interference)

    def summary(self) -> Summary:
        state = self.navigator.state
        now_s = self.navigator.now_gps_s() or self.navigator.messages.near_gps_s
        gaps = self.navigator.gap_finder.gaps()
        elapsed_s = self.signal_seconds + sum(gap.length_s or 0 for gap in gaps)
        drift = state.clock.drift if state.clock else None
        unnamed = {as_searched(link) for link in self._ever_locked if as_searched(link) != link}  # but later named
        satellites = tuple(sorted({link.satellite for link in self._ever_locked - unnamed}, key=in_order))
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
