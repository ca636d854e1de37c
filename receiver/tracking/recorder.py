"""The events under way: beginning them, feeding them, and closing their records."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from receiver.errors import InputError
from receiver.files import PathLike, make_folder
from receiver.geometry import ReflectionModel
from receiver.geometry.model import LEAST_REFLECTOR_HEIGHT_M
from receiver.gnss.coordinates import Position
from receiver.records.record import record_overlapping
from receiver.records.sidecar import Sidecar
from receiver.tracking.channel import Channel
from receiver.tracking.event import Event
from receiver.tracking.navigator import Navigator
from receiver.tracking.settings import ReceiverSettings
from receiver.tracking.tracker import Tracker

log = logging.getLogger(__name__)


class Recorder:
    """`duration_s` is the stream's length, if that is known."""

    def __init__(
        self,
        tracker: Tracker,
        navigator: Navigator,
        settings: ReceiverSettings,
        folder: PathLike,
        duration_s: float | None,
    ) -> None:
        self._tracker, self._navigator, self._settings = tracker, navigator, settings
        self._folder, self._duration_s = make_folder(folder), duration_s
        self._begun = self._warned_of_height = False
        self.events: dict[int, Event] = {}  # by PRN
        self.records: list[Path] = []

    def antenna(self) -> Position | None:
        """None while it is unknown, or while the receiver's own fix puts it under the water."""
        antenna, surface_m = self._navigator.antenna, self._settings.surface_height_m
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

    def _notes(self) -> dict[str, Any]:
        spec, mask = self._tracker.spec, self._settings.mask
        return {
            "mode": str(self._settings.mode),
            "elevation_deg": list(mask.elevation_deg),
            "azimuth_deg": list(mask.azimuth_deg),
            "samples": {
                "format": spec.format.name,
                "rate_hz": spec.rate_hz,
                "if_hz": spec.if_hz,
                "inverted": spec.inverted,
            },
            "week_source": self._navigator.broadcast.week_source,
        }

    def begin(self, master: Channel, slave_index: int, antenna: Position, now_s: float) -> None:
        if not self._begun:
            left_s = (self._duration_s or 0) - self._tracker.engine.sample / self._tracker.spec.rate_hz
            if earlier := record_overlapping(self._folder, now_s, now_s + max(left_s, 2)):
                raise InputError(
                    f"{earlier} exists already and is not overwritten. It is of the same time: choose another --out."
                )
            self._begun = True
        orbit = self._navigator.broadcast.ephemeris(master.prn, now_s)
        assert orbit  # or the satellite would not be trusted
        given = self._settings.position is not None
        sidecar = Sidecar(master.prn, now_s, self._settings.model_at(antenna, now_s), given, [orbit], self._notes())
        self.events[master.prn] = Event(self._tracker, master, slave_index, sidecar, self._folder)

    def keep_up(self, write: bool) -> None:
        """Once a review."""
        navigator = self._navigator
        if navigator.clock and (now_s := navigator.now_gps_s()):
            for prn, event in self.events.items():
                if orbit := navigator.broadcast.ephemeris(prn, now_s):
                    event.steer(orbit, now_s)
                if write:
                    event.write(navigator.clock)

    def _latest(self, model: ReflectionModel) -> ReflectionModel:
        return replace(model, antenna=self.antenna() or model.antenna)

    def end(self, prn: int, reason: str) -> None:
        assert self._navigator.clock
        event = self.events.pop(prn)
        event.sidecar.model, event.sidecar.own_fix = self._latest(event.sidecar.model), self._navigator.settled_position
        event.end(self._navigator.clock, reason)
        if event.path:
            self.records.append(event.path)

    def end_all(self, reason: str) -> None:
        """Every record is closed even if one of them fails."""
        if self.events:
            try:
                self.end(next(iter(self.events)), reason)
            finally:
                self.end_all(reason)
