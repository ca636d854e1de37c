"""The receiver: it keeps time, searches, scheduling and records going beside the tracking."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from frontends import SampleSpec
from frontends.stream import SampleStream
from receiver.files import make_folder
from receiver.geometry import Mask
from receiver.gnss.gpstime import week_and_tow
from receiver.tracking.acquisition.detect import find_satellites
from receiver.tracking.acquisition.verification import DWELL_S, Detection
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import REVIEW_STEPS, Tracker
from receiver.tracking.inputs import MoreInputs
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.recording.recorder import Recorder
from receiver.tracking.recording.rinex_nmea import Logbook
from receiver.tracking.recording.storage import Storage
from receiver.tracking.scheduling.handover import L2Band
from receiver.tracking.scheduling.scheduler import Scheduler
from receiver.tracking.scheduling.searches import SearchPlan
from receiver.tracking.settings import ReceiverSettings
from receiver.tracking.status import SatelliteStatus, Status, Summary, Trace, WarmStart

log = logging.getLogger(__name__)

_SOLVE_REVIEWS = 5
_SPARING_REVIEWS = 10


class Receiver:
    """Runs once, over one stream. `tell` is given the NMEA sentences of each fix."""

    def __init__(
        self,
        spec: SampleSpec,
        settings: ReceiverSettings,
        storage: Storage,
        more: MoreInputs | None = None,
        tell: Callable[[str], None] | None = None,
    ) -> None:
        make_folder(storage.folder)
        self._storage, self._more = storage, more
        self._tracker = Tracker(spec, settings.channels + settings.spare_channels, settings.taps)
        self._navigator = Navigator(self._tracker, settings)
        self._plan = SearchPlan(settings.crystal_hz)
        self._recorder = Recorder(self._tracker, self._navigator, settings, storage, bool(more and more.second))
        self._scheduler = Scheduler(self._tracker, self._navigator, self._recorder, settings)
        self._logbook = Logbook(self._tracker, self._navigator, settings, storage, tell)
        self._l2 = None
        if more and more.l2_spec:
            self._l2 = L2Band(more.l2_spec, bool(more.l2_second), settings, self._tracker, self._recorder)
        self._locked_prns: set[int] = set()
        self._spare_samples = 0
        self.found: list[Detection] = []

    def run(
        self,
        stream: SampleStream,
        found: Iterable[Detection] = (),
        watch: Callable[[Status], None] | None = None,
        is_behind: Callable[[], bool] = bool,
    ) -> Summary:
        """To the end of the stream. `found` are satellites at its first sample; `watch` is called at each review.

        While the source is behind, searches are few.
        """
        self._scheduler.admit(found)
        ending = "receiver stopped"
        try:
            reviews = 0
            while self._track(stream):
                reviews += 1
                self._note_losses(stream)
                self._review(reviews)
                if reviews % _SPARING_REVIEWS == 0 or not is_behind():
                    self._search(stream)
                if watch:
                    watch(self.status())
            self._note_losses(stream)
            self._drop_failed()
            ending = "end of signal"
        finally:
            self._recorder.end(None, ending)
            self._logbook.close()
        return self.summary()

    @property
    def signal_seconds(self) -> float:
        return (self._tracker.engine.sample + self._spare_samples) / self._tracker.spec.rate_hz

    def _track(self, stream: SampleStream) -> bool:
        tracker, width = self._tracker, self._tracker.spec.values_per_sample
        for _ in range(REVIEW_STEPS):
            samples = stream.take(tracker.step_samples)
            if len(samples) < tracker.step_samples * width:
                self._spare_samples = len(samples) // width
                return False
            if not self._more:
                tracker.step(samples)
                continue
            if not (parts := self._more.take(tracker.step_samples, width)):
                return False
            tracker.step(samples, parts[0])
            if self._l2 and parts[1] is not None:
                self._l2.tracker.step(parts[1], parts[2])
        return True

    def _note_losses(self, stream: SampleStream) -> None:
        while stream.breaks and stream.breaks[0][0] < self._tracker.engine.sample:
            sample, missing = stream.breaks.popleft()
            self._navigator.gap_finder.note_loss(missing.seconds)
            self._tracker.lost_at = sample if self._tracker.lost_at is None else self._tracker.lost_at

    def _drop_failed(self) -> None:
        failed = self._tracker.review()
        if jolt_s := self._tracker.jolt_s:
            self._navigator.gap_finder.note_jolt(*jolt_s)
            log.warning("The signal breaks at %.2f s. Every satellite is acquired again.", jolt_s[1])
        for channel in [*failed, *(each for each in self._navigator.misfits() if each not in failed)]:
            if not jolt_s:
                log.info("Lost PRN %d at %.1f s.", channel.prn, self.signal_seconds)
            self._plan.lose(channel.prn, channel.locked_doppler_hz, self.signal_seconds)
            self._drop(channel, "lock lost" if channel.broken_since is None else "signal broken")

    def _review(self, reviews: int) -> None:
        navigator = self._navigator
        self._drop_failed()
        self._locked_prns.update(prn for prn, channel in self._tracker.channels.items() if channel.locked_reviews > 1)
        near_before_s = navigator.broadcast.near_gps_s
        navigator.listen()
        if near_before_s and abs((navigator.broadcast.near_gps_s or 0) - near_before_s) > 86_400:
            self._recorder.end(None, "week corrected")
            navigator.clock = None
        if reviews % _SOLVE_REVIEWS == 0 or not navigator.clock:
            navigator.solve()
            self._scheduler.schedule()
            dopplers_hz = {prn: each.locked_doppler_hz for prn, each in self._tracker.channels.items() if each.locked}
            self._plan.learn(dopplers_hz, self._scheduler.sky)
        if self._l2 and self._more and self._more.l2:
            self._l2.review(self._more.l2)
        self._recorder.keep_up(write=reviews % self._storage.write_checks == 0)
        self._logbook.keep_up(self._scheduler.sky)

    def _drop(self, channel: Channel, reason: str) -> None:
        self._recorder.end(channel.prn, reason)
        self._tracker.stop(channel)

    def _search(self, stream: SampleStream) -> None:
        channels, spec = self._tracker.channels, self._tracker.spec
        room = self._scheduler.idle_channel() is not None
        if request := self._plan.next_request(
            self.signal_seconds, channels, self._scheduler.sky, self._scheduler.wanted(), room
        ):
            tracked = [(each.locked_doppler_hz, each.cn0_dbhz) for each in channels.values()]
            samples = stream.peek(round(DWELL_S * spec.rate_hz))
            self._scheduler.admit(find_satellites(samples, spec, request.windows, aided=request.aided, tracked=tracked))

    def change_mask(self, mask: Mask) -> None:
        self._recorder.settings = self._scheduler.settings = replace(self._scheduler.settings, mask=mask)

    def flush(self, is_over: bool = False) -> None:
        """Write the sums that are waiting, while no samples come. If the radio has gone, events are over."""
        if is_over:
            self._recorder.end(None, "signal broken")
        elif self._navigator.clock:
            self._recorder.write()

    @property
    def gap_count(self) -> int:
        return self._navigator.gap_finder.count

    def traces(self) -> list[Trace]:
        return [trace for events in self._recorder.events.values() for each in events if (trace := each.trace())]

    def open_records(self) -> list[Path]:
        return [each.path for events in self._recorder.events.values() for each in events if each.path]

    def warm_start(self) -> WarmStart:
        navigator, crystal_hz = self._navigator, self._plan.crystal_hz
        crystal_hz = self._plan.typical_hz if crystal_hz is None else crystal_hz
        return WarmStart(navigator.now_gps_s(), navigator.broadcast.heard, navigator.settled_position, crystal_hz)

    def status(self) -> Status:
        satellites = []
        for prn, channel in sorted(self._tracker.channels.items()):
            seen = self._scheduler.sky.get(prn)
            status = SatelliteStatus(
                prn=prn,
                state=channel.state.value,
                cn0_dbhz=channel.cn0_dbhz,
                doppler_hz=channel.locked_doppler_hz,
                elevation_deg=seen.elevation_deg if seen else None,
                azimuth_deg=seen.azimuth_deg if seen else None,
                recording=prn in self._recorder.events,
            )
            satellites.append(status)
        return Status(self.signal_seconds, tuple(satellites))

    def summary(self) -> Summary:
        navigator = self._navigator
        now_s, gaps = navigator.now_gps_s() or navigator.broadcast.near_gps_s, navigator.gap_finder.gaps()
        elapsed_s = self.signal_seconds + sum(gap.length_s or 0 for gap in gaps)
        crystal_error = navigator.clock.crystal_error if navigator.clock else None
        return Summary(
            signal_seconds=round(self.signal_seconds, 6),
            gps_week=week_and_tow(now_s - elapsed_s)[0] if now_s else None,
            week_source=navigator.broadcast.week_source,
            first_fix_s=navigator.first_fix_s,
            position=navigator.mean_position,
            fixes=navigator.fixes,
            crystal_error_ppm=None if crystal_error is None else round(1e6 * crystal_error, 2),
            prns=tuple(sorted(self._locked_prns)),
            gaps=tuple(gaps),
            records=tuple(sorted(self._storage.records)),
            files=tuple(sorted(self._logbook.files.values())),
        )
