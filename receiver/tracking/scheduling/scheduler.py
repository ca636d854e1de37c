"""Which satellites get a channel, and which of them a slave."""

import logging
from collections.abc import Iterable

from receiver.gnss.satellite import GPS_PRNS
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.visibility import Sighting, predict_sky, rank_reflections
from receiver.tracking.recording.recorder import Recorder
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)


class Scheduler:
    def __init__(self, tracker: Tracker, navigator: Navigator, recorder: Recorder, settings: ReceiverSettings) -> None:
        self._tracker, self._navigator, self._recorder, self.settings = tracker, navigator, recorder, settings
        self._in_mask: list[int] = []  # best first
        self._warned = False
        self.sky: dict[int, Sighting] = {}

    def schedule(self) -> None:
        """After each solution."""
        navigator, channels = self._navigator, self._tracker.channels
        antenna, now_s = navigator.antenna, navigator.now_gps_s()
        if antenna and now_s:
            self.sky = predict_sky(navigator.broadcast.healthy_orbits(now_s), antenna, now_s)
        if not (antenna and now_s and self.settings.records_reflections):
            return
        events, settings = self._recorder.events, self.settings
        self._in_mask = [
            prn for prn in rank_reflections(self.sky, settings.mask, events) if prn in (settings.prns or GPS_PRNS)
        ]
        for prn in [prn for prn in events if prn not in self._in_mask]:
            self._recorder.end(prn, "left the mask")
        for prn in self._in_mask:
            master = channels.get(prn)
            if not master or prn in events or prn not in navigator.trusted or master.unsure_since is not None:
                continue
            if len(events) < settings.most_events and self._recorder.may_begin(now_s):
                self._recorder.begin(master, self._take_channel(prn) if settings.mode == Mode.MULTI else None)
                log.info("Recording the reflection of PRN %d, at %.1f degrees.", prn, self.sky[prn].elevation_deg)
        if settings.mode == Mode.GORS and len(self._in_mask) > len(events) == settings.channels and not self._warned:
            self._warned = True
            log.warning("The mask holds %d satellites: raise --channels to record them all.", len(self._in_mask))

    def idle_channel(self) -> int | None:
        busy = {each.index for each in self._tracker.channels.values()}
        busy |= {events[0].seat.slave_indexes[0] for events in self._recorder.events.values()}
        return next((index for index in range(self.settings.channels) if index not in busy), None)

    def _take_channel(self, sparing: int) -> int | None:
        """An idle one; failing that, the one of the direct satellite that matters least, unless all are recording."""
        if (idle := self.idle_channel()) is not None:
            return idle
        wanted = self.wanted()

        def worth(channel: Channel) -> tuple[int, bool, float]:
            seen, rank = self.sky.get(channel.prn), wanted.index(channel.prn) if channel.prn in wanted else len(wanted)
            return -rank, channel.prn in self._navigator.trusted, seen.elevation_deg if seen else 0

        kept = {sparing, *self._recorder.events}
        least = min((each for prn, each in self._tracker.channels.items() if prn not in kept), key=worth, default=None)
        if not least:
            return None
        self._tracker.stop(least)
        return least.index

    def wanted(self) -> list[int]:
        """The satellites in the mask that have a slave or are next in line for one, best first."""
        return self._in_mask[: self.settings.most_events]

    def admit(self, found: Iterable[Detection]) -> None:
        for detection in found:
            index = self._take_channel(detection.prn) if detection.prn in self.wanted() else self.idle_channel()
            if index is not None:
                self._tracker.start(index, detection)
