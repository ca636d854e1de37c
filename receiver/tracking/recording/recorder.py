"""The reflections under way: beginning their records, steering and writing them, and closing them."""

import logging
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from frontends import SampleStream
from receiver.errors import InputError
from receiver.geometry import LEAST_REFLECTOR_HEIGHT_M, NO_LEVER, Mask
from receiver.gnss import Link, Position
from receiver.records import Sidecar
from receiver.tracking.channel_pool import ChannelPool
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.inputs import Antenna, Input
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.visibility import predict_sky
from receiver.tracking.recording.calibrator import Calibrator
from receiver.tracking.recording.gors import GorsSlaves
from receiver.tracking.recording.opengps import MonoSlaves, MultiSlave
from receiver.tracking.recording.slaves import Assignment, Slaves
from receiver.tracking.recording.storage import Storage
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)


@dataclass
class Recorder:
    navigator: Navigator
    pool: ChannelPool
    settings: ReceiverSettings
    storage: Storage
    second_antenna: bool
    mask: Mask  # the one setting that may change while the receiver runs
    streams: Mapping[Input, SampleStream] = field(default_factory=dict)
    open: list[Slaves[Any]] = field(default_factory=list)  # one for each record; a satellite's stand together
    _calibrators: dict[Tracker, Calibrator] = field(default_factory=dict)  # of a second antenna, for each band
    _warned_of_height: bool = False

    @property
    def aiding_links(self) -> list[Link]:
        """One for each satellite that is being recorded."""
        return list(dict.fromkeys(each.assignment.aiding.link for each in self.open))

    def probed_channels(self, tracker: Tracker) -> list[Channel]:
        """Those on which a second antenna is being calibrated."""
        return self._calibrators[tracker].masters if tracker in self._calibrators else []

    def _antenna(self) -> Position | None:
        """None while it is unknown, or while the receiver's own fix puts it under the water."""
        antenna = self.navigator.antenna
        surface_m = self.settings.surface_height_m
        if not antenna or surface_m is None or antenna.height_m - surface_m >= LEAST_REFLECTOR_HEIGHT_M:
            return antenna
        if not self._warned_of_height:
            self._warned_of_height = True
            message = "The fix, %.1f m above the ellipsoid, is not above --surface-height, so nothing is recorded"
            log.warning(f"{message} while that lasts. Give --position or --reflector-height.", antenna.height_m)
        return None

    def may_begin(self, gps_s: float, signal_s: float) -> bool:
        return bool(self._antenna()) and self.storage.admits(gps_s, signal_s)

    def begin(self, assignment: Assignment) -> None:
        if self.settings.mode != Mode.GORS:
            self._add(MonoSlaves if self.settings.mode == Mode.MONO else MultiSlave, assignment)
            return
        twin, slave, *for_v2 = assignment.slave_indexes
        self._add(GorsSlaves, replace(assignment, slave_indexes=[twin, slave]))
        if for_v2 and assignment.master is assignment.aiding:
            self._add(MultiSlave, replace(assignment, slave_indexes=for_v2))

    def _add(self, kind: type[Slaves[Any]], assignment: Assignment) -> None:
        settings = self.settings
        link = assignment.master.link
        antenna = self._antenna()
        now_s = self.navigator.now_gps_s()
        if not (antenna and now_s and (orbit := self.navigator.messages.ephemeris(link, now_s))):
            self.pool.release(*assignment.slave_indexes)
            return
        trajectory = self.navigator.trajectory
        is_surveyed = settings.position is not None or (trajectory is not None and trajectory is settings.trajectory)
        notes = {
            "mode": str(settings.mode),
            "elevation_deg": list(self.mask.elevation_deg),
            "azimuth_deg": list(self.mask.azimuth_deg),
            "samples": (assignment.tracker.spec.stored or assignment.tracker.spec).as_json(),
            "second_antenna": self.second_antenna,
            "steer_doppler": settings.steers_doppler,
            "week_source": self.navigator.messages.week_source,
        }
        if self.second_antenna:
            tracker = assignment.tracker
            if tracker not in self._calibrators:
                self._calibrators[tracker] = Calibrator(tracker, self.pool.probes, settings.lever_m)
            if (probed := self._calibrators[tracker].signal) != link.signal:
                notes["calibrated_on"] = {"system": str(probed.system), "signal": probed.name}
        model = settings.model_at(antenna, now_s, link)
        lever_m = settings.lever_m if self.second_antenna else NO_LEVER
        sidecar = Sidecar(link, now_s, model, is_surveyed, [orbit], notes, lever_m=lever_m, moving=settings.is_moving)
        self.open.append(kind(assignment, sidecar, settings, self.storage.folder_for(now_s), trajectory))
        links = self.aiding_links
        self.open.sort(key=lambda each: links.index(each.assignment.aiding.link))

    def _calibrate(self, tracker: Tracker, calibrator: Calibrator, gps_s: float) -> None:
        served = [each for each in self.open if each.assignment.tracker is tracker]
        if not served:
            calibrator.rest()
            return
        model = served[0].sidecar.model
        antenna = self._antenna() or model.antenna
        sky = predict_sky(self.navigator.messages.healthy_orbits(gps_s), calibrator.signal, antenna, gps_s)
        row = calibrator.check(
            sky, antenna.height_m + self.settings.lever_m[2] - self.settings.surface_beneath(antenna), gps_s
        )
        for slaves in served:
            slaves.calibrate(calibrator.delay_chips, row)

    def steer(self) -> None:
        """At each lock check."""
        if now_s := self.navigator.now_gps_s():
            for tracker, calibrator in self._calibrators.items():
                self._calibrate(tracker, calibrator, now_s)
            trajectory = self.navigator.trajectory
            for slaves in self.open:
                orbit = self.navigator.messages.ephemeris(slaves.sidecar.link, now_s)
                slaves.steer(orbit or slaves.sidecar.ephemerides[-1], now_s, trajectory)
                if stream := self.streams.get((slaves.sidecar.link.signal, Antenna(self.second_antenna))):
                    slaves.note_blanking(stream.blanked_s)

    def write(self) -> None:
        """All sums so far."""
        for lost in [each for each in self.open if each.path and self.storage.has_lost(each.path)]:
            self.end("file removed", lost.assignment.aiding.link)  # the scheduler begins it anew
        for long in [each for each in self.open if each.is_too_long]:
            self.end("long enough", long.assignment.aiding.link)
        try:
            for slaves in self.open:
                assert self.navigator.state.clock
                slaves.write(self.navigator.state.clock)
        except (OSError, InputError) as error:
            self.storage.failed(error)
        if self.storage.is_full:
            self.end("disk full")

    def _close(self, slaves: Slaves[Any], reason: str) -> None:
        assert self.navigator.state.clock
        self.open.remove(slaves)
        self.pool.release(*slaves.assignment.slave_indexes)
        sidecar = slaves.sidecar
        if not sidecar.moving:
            antenna = self._antenna() or sidecar.model.antenna
            sidecar.model = replace(
                sidecar.model, antenna=antenna, surface_height_m=self.settings.surface_beneath(antenna)
            )
        sidecar.own_fix = self.navigator.settled_position
        try:
            slaves.end(self.navigator.state.clock, reason)
        except (OSError, InputError) as error:
            self.storage.failed(error)
        finally:
            if slaves.path:
                self.storage.closed(slaves.path)

    def end(self, reason: str, link: Link | None = None) -> None:
        """The records that depend on one link, or all. Every one is closed even if another fails."""
        with ExitStack() as closing:
            for slaves in self.open:
                if link in (None, slaves.assignment.master.link, slaves.assignment.aiding.link):
                    closing.callback(self._close, slaves, reason)
