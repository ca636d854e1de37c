"""Which satellites get a channel, and which of them a slave (Helm 2008, 4.3.2)."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field

from receiver.gnss import Link
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.channel_pool import ChannelPool
from receiver.tracking.channels.tracker import Channel, Tracker
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.visibility import Sky, predict_sky, rank_reflections
from receiver.tracking.recording.recorder import Recorder
from receiver.tracking.recording.slaves import Assignment
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)


@dataclass
class Scheduler:
    tracker: Tracker
    navigator: Navigator
    recorder: Recorder
    pool: ChannelPool
    settings: ReceiverSettings
    sky: Sky = field(default_factory=dict)
    wanted: list[Link] = field(default_factory=list)  # in the mask, with a slave or next in line for one; best first
    _warned_of_room: bool = False

    def schedule(self) -> None:
        """After each solution: predict the sky, and end and begin records by the mask."""
        settings = self.settings
        antenna = self.navigator.antenna
        now_s = self.navigator.now_gps_s()
        if not (antenna and now_s):
            return
        self.sky = predict_sky(self.navigator.messages.healthy_orbits(now_s), self.tracker.signal, antenna, now_s)
        if not settings.records_reflections:
            return
        ranked = rank_reflections(self.sky, self.recorder.mask, self.recorder.aiding_links)
        in_mask = [link for link in ranked if not settings.prns or link.satellite.number in settings.prns]
        # One that is not tracked may be behind a hill. It is searched for, but keeps no other from its slave.
        tracked_ranks = [rank for rank, link in enumerate(in_mask) if link in self.tracker.channels]
        is_enough = len(tracked_ranks) >= settings.most_events
        self.wanted = in_mask[: tracked_ranks[settings.most_events - 1] + 1] if is_enough else in_mask
        for link in self.recorder.aiding_links:
            if link not in in_mask:
                self.recorder.end("left the mask", link)
        for link in in_mask:
            master = self.tracker.channels.get(link)
            if master and link in self.navigator.state.trusted and master.time.slipped_at is None:
                self._begin_if_free(master, now_s)
        is_full = len(in_mask) > len(self.recorder.aiding_links) == settings.channels
        if settings.mode == Mode.GORS and is_full and not self._warned_of_room:
            self._warned_of_room = True
            log.warning("The mask holds %d satellites: raise --channels to record them all.", len(in_mask))

    def _begin_if_free(self, master: Channel, now_s: float) -> None:
        recording = self.recorder.aiding_links
        if master.link in recording or len(recording) >= self.settings.most_events:
            return
        if self.recorder.may_begin(now_s, self.tracker.seconds):
            if not (slaves := list(self.pool.slaves_of(master.index))):
                index = self._claim(sparing=master.link)
                assert index is not None  # the settings leave half of the channels without a record
                slaves = [index]
            self.recorder.begin(Assignment(self.tracker, master, slaves, aiding=master))
            elevation_deg = self.sky[master.link].elevation_deg
            log.info("Recording the reflection of %s, at %.1f degrees.", master.link.satellite, elevation_deg)

    def _claim(self, sparing: Link) -> int | None:
        """An idle channel; failing that, the one of the satellite that matters least, unless all are recording."""

        def worth(link: Link) -> tuple[int, bool, float]:
            rank = self.wanted.index(link) if link in self.wanted else len(self.wanted)
            return -rank, link in self.navigator.state.trusted, self.sky[link].elevation_deg if link in self.sky else 0

        kept = {sparing, *self.recorder.aiding_links}
        if not self.pool.idle and (others := [link for link in self.tracker.channels if link not in kept]):
            self.drop(self.tracker.channels[min(others, key=worth)], "channel needed")
        return self.pool.claim()

    def admit(self, found: Iterable[Detection]) -> None:
        for detection in found:
            replica = detection.replica
            index = self._claim(sparing=replica.link) if replica.link in self.wanted else self.pool.claim()
            if index is not None:
                self.tracker.start(index, replica, detection.cn0_dbhz)

    def drop(self, channel: Channel, reason: str) -> None:
        self.recorder.end(reason, channel.link)
        self.tracker.stop(channel)
        self.pool.release(channel.index)
