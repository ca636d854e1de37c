"""The receiver: it shares out the channels, and keeps time, searches and records going beside the tracking."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from frontends import SampleSpec
from frontends.stream import SampleStream
from receiver.files import PathLike, make_folder
from receiver.gnss.coordinates import Position
from receiver.gnss.gpstime import week_and_tow
from receiver.gnss.signals import PRNS
from receiver.tracking.acquisition import find_satellites
from receiver.tracking.channel import Channel
from receiver.tracking.confirmation import DWELL_S, Detection
from receiver.tracking.event import Event
from receiver.tracking.navigator import Gap, Navigator
from receiver.tracking.search_plan import SearchPlan
from receiver.tracking.settings import ReceiverSettings
from receiver.tracking.sky import Sighting, predict_sky, rank_reflections
from receiver.tracking.tracker import REVIEW_STEPS, Tracker

log = logging.getLogger(__name__)

_SOLVE_REVIEWS = 5
_WRITE_REVIEWS = 4


@dataclass(frozen=True)
class SatelliteStatus:
    prn: int
    state: str
    cn0_dbhz: float
    doppler_hz: float
    elevation_deg: float | None
    azimuth_deg: float | None
    recording: bool


@dataclass(frozen=True)
class Status:
    signal_seconds: float
    satellites: tuple[SatelliteStatus, ...]


@dataclass(frozen=True)
class Summary:
    """`gps_week` is that of the first sample, and `position` the mean of the receiver's own fixes."""

    signal_seconds: float
    gps_week: int | None
    week_source: str | None
    first_fix_s: float | None
    position: Position | None
    fixes: int
    crystal_error_ppm: float | None
    prns: tuple[int, ...]
    gaps: tuple[Gap, ...]
    records: tuple[Path, ...]


class Receiver:
    """Runs once, over one stream. Records go to `folder`."""

    def __init__(self, spec: SampleSpec, settings: ReceiverSettings, folder: PathLike) -> None:
        self._settings, self._folder = settings, make_folder(folder)
        self._tracker = Tracker(spec, settings.channels)
        self._navigator = Navigator(self._tracker, settings)
        self._plan = SearchPlan()
        self._sky: dict[int, Sighting] = {}
        self._in_mask: list[int] = []  # best first
        self._events: dict[int, Event] = {}
        self._records: list[Path] = []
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
            self._tracker.review()
            ending = "end of signal"
        finally:
            self._end_all(ending)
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

    def _review(self, reviews: int) -> None:
        navigator = self._navigator
        for channel in self._tracker.review():
            log.info("Lost PRN %d at %.1f s.", channel.prn, self._seconds)
            self._plan.lose(channel.prn, channel.locked_doppler_hz, self._seconds)
            self._drop(channel, "lock lost")
        self._locked_prns.update(prn for prn, channel in self._tracker.channels.items() if channel.locked_reviews > 1)
        for event in [each for each in self._events.values() if each.master.time_jump is not None]:
            self._end(event, "samples lost")

        near_before_s = navigator.broadcast.near_gps_s
        navigator.listen()
        if near_before_s and abs((navigator.broadcast.near_gps_s or 0) - near_before_s) > 86_400:
            self._end_all("week corrected")
            navigator.clock = None
        if reviews % _SOLVE_REVIEWS == 0 or not navigator.clock:
            navigator.solve()
            self._schedule()
        if navigator.clock and (now_s := navigator.now_gps_s()):
            for prn, event in self._events.items():
                if orbit := navigator.broadcast.ephemeris(prn, now_s):
                    event.steer(orbit, now_s)
                if reviews % _WRITE_REVIEWS == 0:
                    event.write(navigator.clock)

    def _schedule(self) -> None:
        navigator, channels = self._navigator, self._tracker.channels
        antenna, now_s = navigator.antenna, navigator.now_gps_s()
        if antenna and now_s:
            orbits = [orbit for prn in PRNS if (orbit := navigator.broadcast.rough_orbit(prn, now_s))]
            self._sky = predict_sky([orbit for orbit in orbits if not orbit.health], antenna, now_s)
        self._plan.learn({prn: each.locked_doppler_hz for prn, each in channels.items() if each.locked}, self._sky)
        if not (antenna and now_s and self._settings.records_reflections):
            return
        self._in_mask = rank_reflections(self._sky, self._settings.mask, self._events)
        for event in [each for prn, each in self._events.items() if prn not in self._in_mask]:
            self._end(event, "left the mask")
        for prn in self._in_mask:
            master = channels.get(prn)
            ready = master and prn in navigator.trusted and master.unsure_since is None
            if master and ready and prn not in self._events and len(self._events) < self._settings.slaves:
                self._begin(master, antenna, now_s)

    def _free_index(self, by_force: bool) -> int | None:
        """An idle channel; failing that, and if `by_force`, that of the direct satellite which matters least."""
        channels = self._tracker.channels
        busy = {each.index for each in channels.values()} | {each.slave_index for each in self._events.values()}
        idle = next((index for index in range(self._settings.channels) if index not in busy), None)
        if idle is not None or not by_force:
            return idle

        def worth(channel: Channel) -> tuple[bool, bool, float]:
            seen = self._sky.get(channel.prn)
            return (
                channel.prn in self._wanted(),
                channel.prn in self._navigator.trusted,
                seen.elevation_deg if seen else 0,
            )

        least = min((each for prn, each in channels.items() if prn not in self._events), key=worth)
        self._drop(least, "")
        return least.index

    def _wanted(self) -> list[int]:
        """The satellites that have, or are next in line for, a slave."""
        return self._in_mask if len(self._events) < self._settings.slaves else list(self._events)

    def _begin(self, master: Channel, antenna: Position, now_s: float) -> None:
        settings, spec = self._settings, self._tracker.spec
        orbit, model = self._navigator.broadcast.ephemeris(master.prn, now_s), settings.model_at(antenna, now_s)
        index = self._free_index(by_force=True)
        if not orbit or index is None or master.prn not in self._tracker.channels:
            return
        noted = {
            "mode": str(settings.mode),
            "elevation_deg": list(settings.mask.elevation_deg),
            "azimuth_deg": list(settings.mask.azimuth_deg),
            "samples": {
                "format": spec.format.name,
                "rate_hz": spec.rate_hz,
                "if_hz": spec.if_hz,
                "inverted": spec.inverted,
            },
            "week_source": self._navigator.broadcast.week_source,
        }
        given = settings.position is not None
        self._events[master.prn] = Event(self._tracker, master, index, model, orbit, now_s, self._folder, given, noted)
        log.info(
            "Recording the reflection of PRN %d, at %.1f degrees.", master.prn, self._sky[master.prn].elevation_deg
        )

    def _end(self, event: Event, reason: str) -> None:
        assert self._navigator.clock
        del self._events[event.master.prn]
        event.end(self._navigator.clock, reason)
        if event.path:
            self._records.append(event.path)

    def _end_all(self, reason: str) -> None:
        """Every record is closed even if one of them fails."""
        if self._events:
            try:
                self._end(next(iter(self._events.values())), reason)
            finally:
                self._end_all(reason)

    def _drop(self, channel: Channel, reason: str) -> None:
        if event := self._events.get(channel.prn):
            self._end(event, reason)
        self._tracker.stop(channel)

    def _admit(self, found: Iterable[Detection]) -> None:
        for detection in found:
            if (index := self._free_index(by_force=detection.prn in self._wanted())) is not None:
                self._tracker.start(index, detection)

    def _search(self, stream: SampleStream) -> None:
        channels, spec = self._tracker.channels, self._tracker.spec
        room = len(channels) + len(self._events) < self._settings.channels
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
                recording=prn in self._events,
            )
            satellites.append(status)
        return Status(self._seconds, tuple(satellites))

    def _summary(self) -> Summary:
        navigator = self._navigator
        now_s, clock = navigator.now_gps_s() or navigator.broadcast.near_gps_s, navigator.clock
        return Summary(
            signal_seconds=round(self._seconds, 6),
            gps_week=week_and_tow(now_s - self._seconds - sum(gap.length_s for gap in navigator.gaps))[0]
            if now_s
            else None,
            week_source=navigator.broadcast.week_source,
            first_fix_s=navigator.first_fix_s,
            position=navigator.mean_position,
            fixes=navigator.fixes,
            crystal_error_ppm=round(1e6 * clock.crystal_error, 2)
            if clock and clock.crystal_error is not None
            else None,
            prns=tuple(sorted(self._locked_prns)),
            gaps=tuple(navigator.gaps),
            records=tuple(sorted(self._records)),
        )
