"""L2C beside L1: each reflection that is recorded on L1 is handed over, and recorded again."""

import logging

from correlator_ext import PERIOD
from frontends import SampleSpec
from frontends.stream import SampleStream
from receiver.tracking.acquisition.verification import DWELL_S
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.pilot_tracker import L2Tracker
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.recording.recorder import Recorder
from receiver.tracking.recording.reflection import Seat
from receiver.tracking.settings import ReceiverSettings

log = logging.getLogger(__name__)

_RETRY_S = 10.0  # older satellites do not send L2C at all
_STEADY_REVIEWS = 2


class L2Band:
    def __init__(
        self, spec: SampleSpec, second_antenna: bool, settings: ReceiverSettings, l1: Tracker, recorder: Recorder
    ) -> None:
        self.tracker = L2Tracker(spec, settings.channels + settings.spare_channels, settings.taps)
        self._second_antenna, self._settings, self._l1, self._recorder = second_antenna, settings, l1, recorder
        self._tried_s: dict[int, float] = {}
        self._guides: dict[int, Channel] = {}

    def review(self, stream: SampleStream) -> None:
        tracker, recorder = self.tracker, self._recorder
        failed = tracker.review()
        for prn in list(tracker.pilots):
            if prn in failed or prn not in recorder.events or self._l1.channels.get(prn) is not self._guides[prn]:
                recorder.end(prn, "lock lost", "l2c")
                tracker.stop(prn)
        for prn, events in recorder.events.items():
            guide = events[0].seat.guide
            if prn not in tracker.pilots:
                self._hand_over(guide, stream)
            elif tracker.pilots[prn].locked_reviews >= _STEADY_REVIEWS and events[-1].sidecar.signal != "l2c":
                recorder.begin_l2(self._seat(guide))

    def _hand_over(self, guide: Channel, stream: SampleStream) -> None:
        rate_hz, prn = self.tracker.spec.rate_hz, guide.prn
        seconds = self.tracker.engine.sample / rate_hz
        if seconds < self._tried_s.get(prn, -_RETRY_S) + _RETRY_S or guide.tow_offset_ms is None:
            return
        coming = stream.peek(count := round(DWELL_S * rate_hz))
        if len(coming) < count * self.tracker.spec.values_per_sample:
            return
        now = self._l1.engine.counters(guide.index)
        tow_phase = (int(now["period"]) + guide.tow_offset_ms) * PERIOD + int(now["code_phase"])
        found = self.tracker.hand_over(guide.index, prn, guide.locked_doppler_hz, tow_phase, coming)
        if not found and prn not in self._tried_s:
            log.info("PRN %d has no L2C that can be found.", prn)
        self._tried_s[prn], self._guides[prn] = seconds, guide

    def _seat(self, guide: Channel) -> Seat:
        own, guides = (each.engine.counters(guide.index) for each in (self.tracker, self._l1))
        lead = int(own["period"] - guides["period"]) + round((own["code_phase"] - guides["code_phase"]) / PERIOD)
        slaves = self._settings.spare_for(guide.index)[:2]
        return Seat(self.tracker.engine, self.tracker.spec, guide.index, slaves, self._second_antenna, guide, lead)
