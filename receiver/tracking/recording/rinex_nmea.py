"""Writing what other GNSS programs read, while the receiver runs: RINEX observations and orbits, and NMEA."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from receiver.errors import InputError
from receiver.files import create, create_file, refuse_existing, replace_file
from receiver.geometry import Geoid
from receiver.gnss import Orbit, Position, System, week_and_tow
from receiver.records import nmea, rinex
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.visibility import Sky
from receiver.tracking.recording.rinex_band import RinexBand
from receiver.tracking.recording.storage import Storage
from receiver.tracking.settings import ReceiverSettings

NmeaOut = Callable[[str], None] | None  # is given the sentences of each fix, whether or not they go to a file


class RinexNmeaWriter:
    """The files are named by the second in which the time was first known, or in which their folder became the one."""

    def __init__(
        self, tracker: Tracker, navigator: Navigator, settings: ReceiverSettings, storage: Storage, send: NmeaOut
    ) -> None:
        self._tracker = tracker
        self._navigator = navigator
        self._settings = settings
        self._storage = storage
        self._send = send
        self._geoid = Geoid.egm96() if settings.nmea or send else None  # now, so that a bad grid is refused at once
        self._stem: Path | None = None
        self._streams: dict[str, BinaryIO] = {}
        self._bands = [RinexBand(each, navigator, settings.is_moving) for each in navigator.hatch_filters.values()]
        self._signals = [signal for each in navigator.hatch_filters for signal in each.signals]
        self._signal_ids = {signal.system: signal.rinex_code for signal in reversed(self._signals)}
        self._orbits: dict[Orbit, None] = {}
        self._fixes = self._last_epoch = self._last_sample = 0
        self.files: dict[str, Path] = {}  # by suffix

    def _needs_new_files(self, gps_s: float) -> bool:
        if not self._stem or self._storage.folder_for(gps_s) != self._stem.parent:
            return True
        return any(self._storage.has_lost(self.files[suffix]) for suffix in self._streams)

    def _choose_name(self, gps_s: float) -> None:
        """Before any record is begun, so that a refusal leaves nothing behind."""
        self.close()
        self._streams = {}
        self._orbits = {}
        self.files = {}
        week, tow_s = week_and_tow(gps_s)
        self._stem = self._storage.folder_for(gps_s) / f"glintrx-{week}-{int(tow_s)}"
        wanted = {".obs": self._settings.rinex, ".nav": self._settings.rinex, ".nmea": self._settings.nmea}
        refuse_existing(*(self._stem.with_suffix(suffix) for suffix in filter(wanted.get, wanted)))

    def _write(self, suffix: str, text: str) -> None:
        if suffix not in self._streams:
            assert self._stem
            self._streams[suffix] = create(self._stem.with_suffix(suffix))
            self.files[suffix] = self._stem.with_suffix(suffix)
        self._streams[suffix].write(text.encode())
        self._streams[suffix].flush()

    def update(self, sky: Sky) -> None:
        """At each lock check."""
        try:
            keeps_files = (self._settings.rinex or self._settings.nmea) and not self._storage.is_full
            now_s = self._navigator.now_gps_s() if keeps_files else None
            if now_s and self._needs_new_files(now_s):
                self._choose_name(now_s)
            if self._settings.rinex and keeps_files:
                self._write_epoch()
            if (self._settings.nmea or self._send) and self._navigator.state.fixes.count > self._fixes:
                self._fixes = self._navigator.state.fixes.count
                sentences = self._sentences(sky)
                if self._send:
                    self._send(sentences)
                if self._settings.nmea and keeps_files:
                    self._write(".nmea", sentences)
        except (OSError, InputError) as error:
            self._stem = None  # so that new files follow the cut ones
            self._storage.failed(error)

    def _sentences(self, sky: Sky) -> str:
        state = self._navigator.state
        position = state.fixes.latest
        now_s = self._navigator.now_gps_s()
        assert position and now_s
        velocity = None
        if path := state.fixes.trajectory:
            east, north, _ = position.axes @ (path.ecef_m[1] - path.ecef_m[0]) / (path.gps_s[1] - path.gps_s[0])
            velocity = east, north
        trackers = self._navigator.hatch_filters
        cn0_dbhz = {link: channel.lock.cn0_dbhz for each in trackers for link, channel in each.channels.items()}
        seen = [
            nmea.SatelliteInView(link.satellite, angles.elevation_deg, angles.azimuth_deg, cn0_dbhz.get(link))
            for link, angles in sky.items()
            if angles.elevation_deg > 0 or link in cn0_dbhz
        ]
        geoid_m = float(self._geoid.height_m(position.lat_deg, position.lon_deg)) if self._geoid else 0.0
        utc = self._navigator.messages.heard.utc
        used = {link.satellite for link in state.used}
        return nmea.sentences(nmea.Report(now_s, position, geoid_m, velocity, seen, used, utc, self._signal_ids))

    def _write_epoch(self) -> None:
        """Epochs are whole seconds of GPS time, interpolated between the lock checks either side."""
        navigator = self._navigator
        before_sample = self._last_sample
        self._last_sample = self._tracker.engine.sample
        for band in self._bands:
            band.check(self._last_sample)
        clock = navigator.state.clock
        if not (clock and clock.drift is not None and navigator.clock_is_current and navigator.antenna):
            return
        second = math.floor(float(clock.gps_s(self._last_sample)))
        orbits = [orbit for band in self._bands for orbit in band.advance(clock, navigator.antenna, second)]
        if not orbits or second == self._last_epoch or clock.seconds_since(1000 * second, before_sample) > 1e-3:
            return
        self._last_epoch = second
        found = [each for band in self._bands for each in band.observables(clock, second)]
        found.sort(key=lambda each: each.link.satellite)
        if ".obs" not in self._streams:
            self._write(".obs", self._header(navigator.antenna, second))
        self._write(".obs", rinex.epoch_text(second, found, self._signals))
        if not all(orbit in self._orbits for orbit in orbits):
            self._orbits |= dict.fromkeys(orbits)
            self._write_orbits()

    def _header(self, antenna: Position, second: int) -> str:
        """It lists the GLONASS channels that are known by now. The navigation file has those of the rest."""
        messages = self._navigator.messages
        orbits = (orbit for orbit in messages.healthy_orbits(second) if orbit.system == System.GLONASS)
        channels: dict[str, int] = {orbit.satellite: orbit.fdma_channel for orbit in orbits}
        is_moving = self._settings.is_moving
        return rinex.observation_header(antenna, second, is_moving, messages.heard.utc, self._signals, channels)

    def _write_orbits(self) -> None:
        path = self.files[".obs"].with_suffix(".nav")
        write = replace_file if ".nav" in self.files else create_file
        write(path, rinex.navigation_text(self._orbits, self._navigator.messages.heard.ionosphere))
        self.files[".nav"] = path

    def close(self) -> None:
        try:
            with ExitStack() as closing:
                for stream in self._streams.values():
                    closing.callback(stream.close)
            if ".nav" in self.files:  # the ionosphere may have come since
                self._write_orbits()
        except OSError as error:
            self._storage.failed(error)
