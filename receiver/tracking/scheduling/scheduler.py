"""Which satellites get a channel, and which of them a slave (Helm 2008, 4.3.2)."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from receiver.gnss import Link, Satellite, Signal, System, from_utc
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.channel_pool import ChannelPool
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.visibility import Sky, predict_sky, rank_reflections
from receiver.tracking.recording.recorder import Recorder
from receiver.tracking.recording.slaves import Assignment
from receiver.tracking.settings import ReceiverSettings

log = logging.getLogger(__name__)

_LOWEST_HEARD_DEG = -10.0  # the horizon's dip from an aircraft, and the error of a rough position
# A geosynchronous satellite may never leave the mask, and a record must stay small enough to be read. GPS's do.
_LONGEST_RECORD_S = 2 * 3600.0


@dataclass
class Scheduler:
    """One pool numbers the channels of all bands."""

    trackers: Mapping[Signal, Tracker]  # of the signals that are searched for; those of a band share one
    navigator: Navigator
    recorder: Recorder
    pool: ChannelPool
    settings: ReceiverSettings
    sky: Sky = field(default_factory=dict)
    wanted: list[Link] = field(default_factory=list)  # in the mask, with a slave or next in line for one; best first
    _warned_of_room: bool = False

    @property
    def channels(self) -> dict[Link, Channel]:
        trackers = dict.fromkeys(self.trackers.values())
        return {link: channel for tracker in trackers for link, channel in tracker.channels.items()}

    @property
    def recording(self) -> list[Link]:
        """One for each satellite that is being recorded."""
        return [link for link in self.recorder.aiding_links if link.signal in self.trackers]

    def predict(self, signal_s: float) -> None:
        """The sky now. Before there is a clock, the time that the user gave is good enough for that."""
        now_s = self.navigator.now_gps_s()
        if not now_s and self.settings.time:
            now_s = from_utc(self.settings.time) + signal_s
        if now_s and (antenna := self.navigator.antenna):
            self.sky = predict_sky(self.navigator.messages.healthy_orbits(now_s), list(self.trackers), antenna, now_s)
        for channel in [each for each in self.channels.values() if each.link.signal.carrier.fdma_step_hz]:
            if (link := self._named(channel.link, channel.time.slot)) not in self.channels:
                self.recorder.end("satellite mistaken", channel.link)
                self.trackers[link.signal].rename(channel, link)

    def _named(self, link: Link, slot: int | None = None) -> Link:
        """By the slot in its message, or else by its FDMA channel, which two share only from opposite sides."""
        if slot:
            return link._replace(satellite=Satellite.of(link.signal.system, slot))
        if link.satellite.is_named:
            return link
        up = [each for each, seen in self.sky.items() if seen.elevation_deg > _LOWEST_HEARD_DEG]
        alike = [each for each in up if (each.signal, each.fdma_channel) == (link.signal, link.fdma_channel)]
        return alike[0] if len(alike) == 1 else link

    def schedule(self) -> None:
        """After each solution and prediction: end and begin records by the mask."""
        settings = self.settings
        now_s = self.navigator.now_gps_s()
        if not (self.navigator.antenna and now_s and settings.records_reflections):
            return
        channels = self.channels
        ranked = rank_reflections(self.sky, self.recorder.mask, self.recording)
        in_mask = [link for link in ranked if settings.records(link.satellite)]
        # One that is not tracked may be behind a hill. It is searched for, but keeps no other from its slave.
        tracked_ranks = [rank for rank, link in enumerate(in_mask) if link in channels]
        is_enough = len(tracked_ranks) >= settings.most_events
        self.wanted = in_mask[: tracked_ranks[settings.most_events - 1] + 1] if is_enough else in_mask
        for link in self.recording:
            if link not in in_mask:
                self.recorder.end("left the mask", link)
        for sidecar in [each.sidecar for each in self.recorder.open]:
            if sidecar.link.signal.system != System.GPS and now_s - sidecar.first_block_gps_s > _LONGEST_RECORD_S:
                self.recorder.end("record full", sidecar.link)
        for link in in_mask:
            master = self.trackers[link.signal].channels.get(link)
            if master and link in self.navigator.state.trusted and master.time.slipped_at is None:
                self._begin_if_free(master, now_s)
        is_full = len(in_mask) > len(self.recording) == settings.channels
        if settings.has_own_slaves and is_full and not self._warned_of_room:
            self._warned_of_room = True
            log.warning("The mask holds %d satellites: raise --channels to record them all.", len(in_mask))

    def _begin_if_free(self, master: Channel, now_s: float) -> None:
        recording = self.recording
        tracker = self.trackers[master.link.signal]
        if master.link in recording or len(recording) >= self.settings.most_events:
            return
        if self.recorder.may_begin(now_s, tracker.seconds):
            if not (slaves := list(self.pool.slaves_of(master.index))):
                index = self._claim(sparing=master.link)
                assert index is not None  # the settings leave half of the channels without a record
                slaves = [index]
            self.recorder.begin(Assignment(tracker, master, slaves, aiding=master))
            elevation_deg = self.sky[master.link].elevation_deg
            log.info("Recording the reflection of %s, at %.1f degrees.", master.link.satellite, elevation_deg)

    def _claim(self, sparing: Link) -> int | None:
        """An idle channel; failing that, the one of the satellite that matters least, unless all are recording."""

        def worth(link: Link) -> tuple[int, bool, float]:
            rank = self.wanted.index(link) if link in self.wanted else len(self.wanted)
            return -rank, link in self.navigator.state.trusted, self.sky[link].elevation_deg if link in self.sky else 0

        kept = {sparing, *self.recording}
        if not self.pool.idle and (others := [link for link in self.channels if link not in kept]):
            self.drop(self.channels[min(others, key=worth)], "channel needed")
        return self.pool.claim()

    def admit(self, found: Iterable[Detection]) -> None:
        for detection in found:
            replica = detection.replica._replace(link=self._named(detection.link))
            if replica.link in self.channels:
                continue
            index = self._claim(sparing=replica.link) if replica.link in self.wanted else self.pool.claim()
            if index is not None:
                self.trackers[replica.link.signal].start(index, replica, detection.cn0_dbhz)

    def drop(self, channel: Channel, reason: str) -> None:
        self.recorder.end(reason, channel.link)
        self.trackers[channel.link.signal].stop(channel)
        self.pool.release(channel.index)
