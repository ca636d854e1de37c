"""What other GNSS programs read: RINEX observations and orbits, and NMEA."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from receiver.errors import InputError
from receiver.files import create, create_text, refuse_existing, replace_text
from receiver.geometry import Geoid
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S
from receiver.gnss.ephemeris import Ephemeris
from receiver.gnss.gpstime import week_and_tow
from receiver.gnss.signals import L1_CA
from receiver.records import nmea, rinex
from receiver.tracking.channels.channel import WEEK_MS, Channel
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.observables import Observation
from receiver.tracking.navigation.visibility import Sighting
from receiver.tracking.recording.storage import Storage
from receiver.tracking.settings import ReceiverSettings


@dataclass
class _Arc:
    """Unbroken carrier phase."""

    cycles: int  # taken off, so that the phase starts near the range
    inverted: bool
    unsure: bool
    gps_s: int  # its latest epoch


def _travel_s(channel: Channel, seen: Observation, clock: Clock, sample: int) -> float:
    """To the start of the code period."""
    sent_ms = seen.period + (channel.tow_offset_ms or 0)
    return clock.seconds_since(sent_ms + WEEK_MS * round((clock.whole_ms - sent_ms) / WEEK_MS), sample)


class Logbook:
    """The files are named by the second in which the time was first known, or in which their folder became the one."""

    def __init__(
        self,
        tracker: Tracker,
        navigator: Navigator,
        settings: ReceiverSettings,
        storage: Storage,
        tell: Callable[[str], None] | None,
    ) -> None:
        self._tracker, self._navigator, self._settings, self._storage = tracker, navigator, settings, storage
        self._tell, self._folder = tell, storage.folder
        self._streams: dict[str, BinaryIO] = {}
        self._before: tuple[int, dict[Channel, Observation]] = 0, {}
        self._arcs: dict[Channel, _Arc] = {}
        self._orbits: dict[Ephemeris, None] = {}
        self._stem = ""
        self._fixes = self._last_epoch = 0
        self._geoid = Geoid.egm96() if settings.nmea or tell else None
        self.files: dict[str, Path] = {}  # by suffix

    def _choose_name(self, gps_s: float) -> None:
        """Before any record is begun, so that a refusal leaves nothing behind."""
        self.close()
        self._streams, self._orbits, self.files, self._folder = {}, {}, {}, self._storage.folder_for(gps_s)
        week, tow_s = week_and_tow(gps_s)
        self._stem = f"glintrx-{week}-{int(tow_s)}"
        for suffix in (".obs", ".nav") * self._settings.rinex + (".nmea",) * self._settings.nmea:
            refuse_existing(self._folder / (self._stem + suffix))

    def _write(self, suffix: str, text: str) -> None:
        if suffix not in self._streams:
            path = self._folder / (self._stem + suffix)
            self._streams[suffix], self.files[suffix] = create(path), path
        self._streams[suffix].write(text.encode())
        self._streams[suffix].flush()

    def keep_up(self, sky: dict[int, Sighting]) -> None:
        """Once a review."""
        try:
            keeps_files = (self._settings.rinex or self._settings.nmea) and not self._storage.is_full
            now_s = self._navigator.now_gps_s() if keeps_files else None
            if now_s and (not self._stem or self._storage.folder_for(now_s) != self._folder):
                self._choose_name(now_s)
            if self._settings.rinex and keeps_files:
                self._observe()
            if (self._settings.nmea or self._tell) and self._navigator.fixes > self._fixes:
                self._fixes = self._navigator.fixes
                sentences = self._report(sky)
                if self._tell:
                    self._tell(sentences)
                if self._settings.nmea and keeps_files:
                    self._write(".nmea", sentences)
        except (OSError, InputError) as error:
            self._stem = ""  # so that new files follow the cut ones
            self._storage.failed(error)

    def _report(self, sky: dict[int, Sighting]) -> str:
        navigator, channels = self._navigator, self._tracker.channels
        place, now_s, path = navigator.latest_position, navigator.now_gps_s(), navigator.own_trajectory
        assert place and now_s
        velocity = place.axes @ (path.ecef_m[1] - path.ecef_m[0]) / (path.gps_s[1] - path.gps_s[0]) if path else None
        seen = [
            nmea.Seen(prn, each.elevation_deg, each.azimuth_deg, channels[prn].cn0_dbhz if prn in channels else None)
            for prn, each in sky.items()
            if each.elevation_deg > 0 or prn in channels
        ]
        geoid_m = float(self._geoid.height_m(place.lat_deg, place.lon_deg)) if self._geoid else 0.0
        motion = None if velocity is None else (velocity[0], velocity[1])
        return nmea.sentences(nmea.Report(now_s, place, geoid_m, motion, seen, navigator.trusted))

    def _observe(self) -> None:
        """Epochs are whole seconds of GPS time, interpolated between the reviews either side."""
        navigator, now = self._navigator, (self._tracker.engine.sample, self._navigator.observations)
        before, self._before, clock = self._before, now, navigator.clock
        if not (clock and clock.crystal_error is not None and navigator.clock_is_current and navigator.antenna):
            return
        second = math.floor(float(clock.gps_s(now[0])))
        if second == self._last_epoch or clock.seconds_since(1000 * second, before[0]) > 1e-3:
            return
        timed = [each for each in now[1] if each in before[1] and each.time_confirmed and each.broken_since is None]
        found = [
            self._observables(each, second, clock, [(sample, seen[each]) for sample, seen in (before, now)])
            for each in sorted(timed, key=lambda each: each.prn)
        ]
        self._last_epoch, self._arcs = second, {each: self._arcs[each] for each in timed}
        if not found:
            return
        if ".obs" not in self._streams:
            self._write(".obs", rinex.observation_header(navigator.antenna, second, self._settings.is_moving))
        self._write(".obs", rinex.epoch_text(second, found))
        self._note_orbits([orbit for each in timed if (orbit := navigator.broadcast.ephemeris(each.prn, second))])

    def _observables(
        self, channel: Channel, second: int, clock: Clock, ends: list[tuple[int, Observation]]
    ) -> rinex.Observables:
        times_s, ranges_s, phases_s = [], [], []
        for sample, seen in ends:
            travel_s = _travel_s(channel, seen, clock, sample)
            times_s.append(clock.seconds_since(1000 * second, sample))
            ranges_s.append(travel_s - seen.smoothed_s)
            phases_s.append(travel_s - seen.code_s + seen.code_minus_carrier_s)
        span_s = times_s[1] - times_s[0]
        range_s, phase_s = (first - (last - first) * times_s[0] / span_s for first, last in (ranges_s, phases_s))

        arc, inverted, unsure = self._arcs.get(channel), channel.frames.inverted, channel.unsure_since is not None
        slipped = not arc or (arc.gps_s, arc.inverted, arc.unsure) != (second - 1, inverted, unsure)
        cycles = arc.cycles if arc and not slipped else round((phase_s - range_s) * L1_CA.carrier_hz)
        self._arcs[channel] = _Arc(cycles, inverted, unsure, second)
        phase_cycles = phase_s * L1_CA.carrier_hz - cycles + 0.5 * inverted
        doppler_hz = (phases_s[0] - phases_s[1]) / span_s * L1_CA.carrier_hz
        values = range_s * SPEED_OF_LIGHT_M_S, phase_cycles, doppler_hz, channel.cn0_dbhz
        return rinex.Observables(channel.prn, *values, slipped, unsure)

    def _note_orbits(self, orbits: list[Ephemeris]) -> None:
        if all(orbit in self._orbits for orbit in orbits):
            return
        self._orbits |= dict.fromkeys(orbits)
        path = self.files[".obs"].with_suffix(".nav")
        (replace_text if ".nav" in self.files else create_text)(path, self._navigation_text())
        self.files[".nav"] = path

    def _navigation_text(self) -> str:
        return rinex.navigation_text(self._orbits, self._navigator.broadcast.heard.ionosphere)

    def close(self) -> None:
        try:
            with ExitStack() as closing:
                for stream in self._streams.values():
                    closing.callback(stream.close)
            if ".nav" in self.files:  # the ionosphere may have come since
                replace_text(self.files[".nav"], self._navigation_text())
        except OSError as error:
            self._storage.failed(error)
