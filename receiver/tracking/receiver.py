"""The receiver: it shares out the channels, and keeps time, searches and records going beside the tracking."""

import logging
from collections.abc import Callable, Iterable

from frontends import SampleSpec
from frontends.stream import SampleStream
from receiver.files import PathLike
from receiver.gnss.gpstime import week_and_tow
from receiver.gnss.signals import PRNS
from receiver.tracking.acquisition import find_satellites
from receiver.tracking.channel import Channel
from receiver.tracking.confirmation import DWELL_S, Detection
from receiver.tracking.navigator import Navigator
from receiver.tracking.recorder import Recorder
from receiver.tracking.results import SatelliteStatus, Status, Summary
from receiver.tracking.search_plan import SearchPlan
from receiver.tracking.settings import ReceiverSettings
from receiver.tracking.sky import Sighting, predict_sky, rank_reflections
from receiver.tracking.tracker import REVIEW_STEPS, Tracker

log = logging.getLogger(__name__)

_SOLVE_REVIEWS = 5
_WRITE_REVIEWS = 4


class Receiver:
    """Runs once, over one stream, whose length is `duration_s` if that is known. Records go to `folder`."""

    def __init__(
        self, spec: SampleSpec, settings: ReceiverSettings, folder: PathLike, duration_s: float | None = None
    ) -> None:
        self._settings = settings
        self._tracker = Tracker(spec, settings.channels)
        self._navigator = Navigator(self._tracker, settings)
        self._plan = SearchPlan()
        self._sky: dict[int, Sighting] = {}
        self._in_mask: list[int] = []  # best first
        self._recorder = Recorder(self._tracker, self._navigator, settings, folder, duration_s)
        self._locked_prns: set[int] = set()
        self._spare_samples = 0

    def run(
        self, stream: SampleStream, found: Iterable[Detection] = (), watch: Callable[[Status], None] | None = None
    ) -> Summary:
        """To the end of the stream. `found` are satellites at its first sample; `watch` is called at each review."""
        self._admit(found)
        ending = "receiver stopped"
        try:
            reviews = 0
            while self._track(stream):
                reviews += 1
                self._review(reviews)
                self._search(stream)
                if watch:
                    watch(self.status())
            self._drop_failed()
            ending = "end of signal"
        finally:
            self._recorder.end_all(ending)
        return self._summary()

    @property
    def _seconds(self) -> float:
        return (self._tracker.engine.sample + self._spare_samples) / self._tracker.spec.rate_hz

    def _track(self, stream: SampleStream) -> bool:
        tracker, width = self._tracker, self._tracker.spec.values_per_sample
        for _ in range(REVIEW_STEPS):
            samples = stream.take(tracker.step_samples)
            if len(samples) < tracker.step_samples * width:
                self._spare_samples = len(samples) // width
                return False
            tracker.step(samples)
        return True

    def _drop_failed(self) -> None:
        failed = self._tracker.review()
        if jolt_s := self._tracker.jolt_s:
            self._navigator.gap_finder.note_jolt(*jolt_s)
            log.warning("The signal breaks at %.2f s. Every satellite is acquired again.", jolt_s[1])
        for channel in [*failed, *(each for each in self._navigator.misfits() if each not in failed)]:
            if not jolt_s:
                log.info("Lost PRN %d at %.1f s.", channel.prn, self._seconds)
            self._plan.lose(channel.prn, channel.locked_doppler_hz, self._seconds)
            self._drop(channel, "lock lost" if channel.broken_since is None else "signal broken")

    def _review(self, reviews: int) -> None:
        navigator = self._navigator
        self._drop_failed()
        self._locked_prns.update(prn for prn, channel in self._tracker.channels.items() if channel.locked_reviews > 1)
        near_before_s = navigator.broadcast.near_gps_s
        navigator.listen()
        if near_before_s and abs((navigator.broadcast.near_gps_s or 0) - near_before_s) > 86_400:
            self._recorder.end_all("week corrected")
            navigator.clock = None
        if reviews % _SOLVE_REVIEWS == 0 or not navigator.clock:
            navigator.solve()
            self._schedule()
        self._recorder.keep_up(write=reviews % _WRITE_REVIEWS == 0)

    def _schedule(self) -> None:
        navigator, channels = self._navigator, self._tracker.channels
        antenna, now_s = navigator.antenna, navigator.now_gps_s()
        if antenna and now_s:
            orbits = [orbit for prn in PRNS if (orbit := navigator.broadcast.rough_orbit(prn, now_s))]
            self._sky = predict_sky([orbit for orbit in orbits if not orbit.health], antenna, now_s)
        self._plan.learn({prn: each.locked_doppler_hz for prn, each in channels.items() if each.locked}, self._sky)
        if not (antenna and now_s and self._settings.records_reflections):
            return
        events = self._recorder.events
        self._in_mask = rank_reflections(self._sky, self._settings.mask, events)
        for prn in [prn for prn in events if prn not in self._in_mask]:
            self._recorder.end(prn, "left the mask")
        for prn in self._in_mask:
            master = channels.get(prn)
            if not master or prn in events or prn not in navigator.trusted or master.unsure_since is not None:
                continue
            if len(events) < self._settings.slaves and (antenna := self._recorder.antenna()):
                self._recorder.begin(master, self._take_channel(sparing=prn), antenna, now_s)
                log.info("Recording the reflection of PRN %d, at %.1f degrees.", prn, self._sky[prn].elevation_deg)

    def _idle_channel(self) -> int | None:
        busy = {each.index for each in self._tracker.channels.values()}
        busy |= {each.slave_index for each in self._recorder.events.values()}
        return next((index for index in range(self._settings.channels) if index not in busy), None)

    def _take_channel(self, sparing: int) -> int:
        """An idle one; failing that, the one of the direct satellite that matters least."""
        if (idle := self._idle_channel()) is not None:
            return idle
        wanted = self._wanted()

        def worth(channel: Channel) -> tuple[int, bool, float]:
            seen, rank = self._sky.get(channel.prn), wanted.index(channel.prn) if channel.prn in wanted else len(wanted)
            return -rank, channel.prn in self._navigator.trusted, seen.elevation_deg if seen else 0

        kept = {sparing, *self._recorder.events}
        least = min((each for prn, each in self._tracker.channels.items() if prn not in kept), key=worth)
        self._tracker.stop(least)
        return least.index

    def _wanted(self) -> list[int]:
        """The satellites in the mask that have a slave or are next in line for one, best first."""
        return self._in_mask[: self._settings.slaves]

    def _drop(self, channel: Channel, reason: str) -> None:
        if channel.prn in self._recorder.events:
            self._recorder.end(channel.prn, reason)
        self._tracker.stop(channel)

    def _admit(self, found: Iterable[Detection]) -> None:
        for detection in found:
            index = self._take_channel(detection.prn) if detection.prn in self._wanted() else self._idle_channel()
            if index is not None:
                self._tracker.start(index, detection)

    def _search(self, stream: SampleStream) -> None:
        channels, spec = self._tracker.channels, self._tracker.spec
        room = len(channels) + len(self._recorder.events) < self._settings.channels
        if request := self._plan.next_request(self._seconds, channels, self._sky, self._wanted(), room):
            tracked = [(each.locked_doppler_hz, each.cn0_dbhz) for each in channels.values()]
            samples = stream.peek(round(DWELL_S * spec.rate_hz))
            self._admit(find_satellites(samples, spec, request.windows, aided=request.aided, tracked=tracked))

    def status(self) -> Status:
        satellites = []
        for prn, channel in sorted(self._tracker.channels.items()):
            seen = self._sky.get(prn)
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
        return Status(self._seconds, tuple(satellites))

    def _summary(self) -> Summary:
        navigator = self._navigator
        now_s, gaps = navigator.now_gps_s() or navigator.broadcast.near_gps_s, navigator.gap_finder.gaps()
        elapsed_s = self._seconds + sum(gap.length_s or 0 for gap in gaps)
        crystal_error = navigator.clock.crystal_error if navigator.clock else None
        return Summary(
            signal_seconds=round(self._seconds, 6),
            gps_week=week_and_tow(now_s - elapsed_s)[0] if now_s else None,
            week_source=navigator.broadcast.week_source,
            first_fix_s=navigator.first_fix_s,
            position=navigator.mean_position,
            fixes=navigator.fixes,
            crystal_error_ppm=None if crystal_error is None else round(1e6 * crystal_error, 2),
            prns=tuple(sorted(self._locked_prns)),
            gaps=tuple(gaps),
            records=tuple(sorted(self._recorder.records)),
        )
