"""The events under way: beginning them, feeding them, and closing their records."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from receiver.errors import InputError
from receiver.geometry.model import LEAST_REFLECTOR_HEIGHT_M
from receiver.geometry.platform import NO_LEVER
from receiver.gnss.coordinates import Position
from receiver.gnss.signals import SIGNALS
from receiver.records.sidecar import Sidecar
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.recording.gors import GorsEvent
from receiver.tracking.recording.opengps import MonoEvent, PairEvent
from receiver.tracking.recording.reflection import Event, Seat
from receiver.tracking.recording.storage import Storage
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)


class Recorder:
    def __init__(
        self, tracker: Tracker, navigator: Navigator, settings: ReceiverSettings, storage: Storage, second_antenna: bool
    ) -> None:
        self._tracker, self._navigator, self.settings, self._storage = tracker, navigator, settings, storage
        self._second_antenna = second_antenna
        self._warned_of_height = False
        self.events: dict[int, list[Event[Any]]] = {}  # by PRN; L1 comes first

    def antenna(self) -> Position | None:
        """None while it is unknown, or while the receiver's own fix puts it under the water."""
        antenna, surface_m = self._navigator.antenna, self.settings.surface_height_m
        if not antenna or surface_m is None or antenna.height_m - surface_m >= LEAST_REFLECTOR_HEIGHT_M:
            return antenna
        if not self._warned_of_height:
            self._warned_of_height = True
            log.warning(
                "The fix, at %.1f m, is not above --surface-height, so nothing is recorded while that lasts. "
                "Give --position.",
                antenna.height_m,
            )
        return None

    def _notes(self, seat: Seat) -> dict[str, Any]:
        spec, mask = seat.spec.stored or seat.spec, self.settings.mask
        return {
            "mode": str(self.settings.mode),
            "elevation_deg": list(mask.elevation_deg),
            "azimuth_deg": list(mask.azimuth_deg),
            "samples": spec.as_json(),
            "second_antenna": seat.second_antenna,
            "steer_doppler": self.settings.steers_doppler,
            "week_source": self._navigator.broadcast.week_source,
        }

    def may_begin(self, now_s: float) -> bool:
        return bool(self.antenna()) and self._storage.admits(
            now_s, self._tracker.engine.sample / self._tracker.spec.rate_hz
        )

    def begin(self, master: Channel, slave_index: int | None) -> None:
        """`slave_index` is the channel that multi mode has taken for it."""
        tracker, settings = self._tracker, self.settings
        slaves = settings.spare_for(master.index) if slave_index is None else [slave_index]
        seat = Seat(tracker.engine, tracker.spec, master.index, slaves, self._second_antenna, master)
        if settings.mode != Mode.GORS:
            self._add(MonoEvent if settings.mode == Mode.MONO else PairEvent, seat)
            return
        self._add(GorsEvent, replace(seat, slave_indexes=slaves[:2]))
        if settings.v2:
            self._add(PairEvent, replace(seat, slave_indexes=slaves[2:]))

    def begin_l2(self, seat: Seat) -> None:
        self._add(GorsEvent, seat, "l2c")

    def _add(self, kind: type[Event[Any]], seat: Seat, signal: str = "l1ca") -> None:
        navigator, settings, prn = self._navigator, self.settings, seat.guide.prn
        antenna, now_s = self.antenna(), navigator.now_gps_s()
        if not (antenna and now_s and (orbit := navigator.broadcast.ephemeris(prn, now_s))):
            return
        given = settings.position is not None or navigator.trajectory is settings.trajectory is not None
        sidecar = Sidecar(
            SIGNALS[signal].link(prn),
            now_s,
            settings.model_at(antenna, now_s, signal),
            given,
            [orbit],
            self._notes(seat),
        )
        sidecar.moving = settings.is_moving
        sidecar.lever_m = settings.lever_m if seat.second_antenna else NO_LEVER
        event = kind(seat, sidecar, settings, self._storage.folder_for(now_s), navigator.trajectory)
        self.events.setdefault(prn, []).append(event)

    def keep_up(self, write: bool) -> None:
        """Once a review."""
        navigator = self._navigator
        if navigator.clock and (now_s := navigator.now_gps_s()):
            trajectory = navigator.trajectory
            for prn, events in self.events.items():
                orbit = navigator.broadcast.ephemeris(prn, now_s)
                for event in events:
                    event.steer(orbit or event.sidecar.ephemerides[-1], now_s, trajectory)
        if write:
            self.write()

    def write(self) -> None:
        """All sums so far."""
        try:
            for event in [each for events in self.events.values() for each in events]:
                assert self._navigator.clock
                event.write(self._navigator.clock)
        except (OSError, InputError) as error:
            self._storage.failed(error)
        if self._storage.is_full:
            self.end(None, "disk full")

    def _close(self, event: Event[Any], reason: str) -> None:
        assert self._navigator.clock
        sidecar, prn = event.sidecar, event.sidecar.prn
        self.events[prn].remove(event)
        if not self.events[prn]:
            del self.events[prn]
        if not sidecar.moving:
            sidecar.model = replace(sidecar.model, antenna=self.antenna() or sidecar.model.antenna)
        sidecar.own_fix = self._navigator.settled_position
        try:
            event.end(self._navigator.clock, reason)
        except (OSError, InputError) as error:
            self._storage.failed(error)
        finally:
            if event.path:
                self._storage.closed(event.path)

    def end(self, prn: int | None, reason: str, signal: str | None = None) -> None:
        """Those of one satellite or of all, on one signal or on both. Every record is closed even if one fails."""
        with ExitStack() as closing:
            for event in [each for events in self.events.values() for each in events]:
                if prn in (None, event.sidecar.prn) and signal in (None, event.sidecar.signal):
                    closing.callback(self._close, event, reason)
