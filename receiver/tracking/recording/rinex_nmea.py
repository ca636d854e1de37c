"""Writing what other GNSS programs read, while the receiver runs: RINEX observations and orbits, and NMEA."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import create, create_file, refuse_existing, replace_file
from receiver.geometry import Geoid
from receiver.gnss import SPEED_OF_LIGHT_M_S, Ephemeris, week_and_tow
from receiver.records import nmea, rinex
from receiver.tracking.channels.tracker import Channel, Tracker
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.navigation.navigator import Navigator
from receiver.tracking.navigation.observables import Observation
from receiver.tracking.navigation.visibility import Sky
from receiver.tracking.recording.carrier_clock import CarrierClock, clock_step_s
from receiver.tracking.recording.storage import Storage
from receiver.tracking.settings import ReceiverSettings

NmeaOut = Callable[[str], None] | None  # is given the sentences of each fix, whether or not they go to a file


class _Arc(NamedTuple):
    """Unbroken carrier phase."""

    gps_s: int  # its latest epoch
    inverted: bool
    may_have_slipped: bool
    clock_settings: int
    cycles: int = 0  # taken off, so that the phase starts near the range


class _Check(NamedTuple):
    sample: int
    observations: Mapping[Channel, Observation]

    def carrier_range_s(self, channel: Channel, clock: Clock) -> float:
        """Less the observation's `mean_s`, it is the smoothed pseudorange but for what all channels share."""
        seen = self.observations[channel]
        travel_s = clock.seconds_since(channel.time.gps_ms(seen.period, clock.whole_ms), self.sample)
        return travel_s - seen.code_s + seen.code_minus_carrier_s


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
        self._last_check = _Check(0, {})
        self._carrier_clock = CarrierClock()
        self._arcs: dict[Channel, _Arc] = {}
        self._orbits: dict[Ephemeris, None] = {}
        self._fixes = self._last_epoch = 0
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
        cn0_dbhz = {link: channel.lock.cn0_dbhz for link, channel in self._tracker.channels.items()}
        seen = [
            nmea.SatelliteInView(link.satellite, angles.elevation_deg, angles.azimuth_deg, cn0_dbhz.get(link))
            for link, angles in sky.items()
            if angles.elevation_deg > 0 or link in cn0_dbhz
        ]
        geoid_m = float(self._geoid.height_m(position.lat_deg, position.lon_deg)) if self._geoid else 0.0
        utc = self._navigator.messages.heard.utc
        used = {link.satellite for link in state.trusted}
        return nmea.sentences(nmea.Report(now_s, position, geoid_m, velocity, seen, used, utc))

    def _write_epoch(self) -> None:
        """Epochs are whole seconds of GPS time, interpolated between the lock checks either side."""
        navigator = self._navigator
        clock = navigator.state.clock
        before = self._last_check
        now = self._last_check = _Check(self._tracker.engine.sample, navigator.hatch_filter.observations)
        if not (clock and clock.drift is not None and navigator.clock_is_current and navigator.antenna):
            return
        second = math.floor(float(clock.gps_s(now.sample)))
        timed = [each for each in now.observations if each.time.is_confirmed and each.time.broken_at is None]
        timed = [each for each in timed if each in before.observations]
        orbits = {each: orbit for each in timed if (orbit := navigator.messages.ephemeris(each.link, second))}
        if not orbits:
            return
        phases_s = self._phases_s(timed, orbits, clock, before, now)
        if second == self._last_epoch or clock.seconds_since(1000 * second, before.sample) > 1e-3:
            return
        self._last_epoch = second
        by_name = sorted(timed, key=lambda each: each.link.satellite)
        found = [self._observables(each, phases_s[each], second, clock, before, now) for each in by_name]
        self._arcs = {each: self._arcs[each] for each in timed}
        if ".obs" not in self._streams:
            utc = navigator.messages.heard.utc
            self._write(".obs", rinex.observation_header(navigator.antenna, second, self._settings.is_moving, utc))
        self._write(".obs", rinex.epoch_text(second, found))
        if not all(orbit in self._orbits for orbit in orbits.values()):
            self._orbits |= dict.fromkeys(orbits.values())
            self._write_orbits()

    def _phases_s(
        self, channels: list[Channel], orbits: Mapping[Channel, Ephemeris], clock: Clock, *checks: _Check
    ) -> dict[Channel, Floats]:
        """Advance the carriers' clock, and give each carrier's range on it at both checks."""
        antenna = self._navigator.antenna
        assert antenna
        ranges_s = {each: np.array([check.carrier_range_s(each, clock) for check in checks]) for each in channels}
        steps_s = np.diff([ranges_s[each] for each in orbits])[:, 0]
        samples = [check.sample for check in checks]
        gps_s = clock.gps_s(np.array(samples))
        step_s = clock_step_s(steps_s, list(orbits.values()), antenna, gps_s, self._settings.is_moving)
        offsets_s = self._carrier_clock.advance(clock, samples, step_s, -self._navigator.hatch_filter.shared_s)
        return {each: ranges_s[each] + offsets_s for each in channels}

    def _observables(
        self, channel: Channel, phases_s: Floats, second: int, clock: Clock, *checks: _Check
    ) -> rinex.Observables:
        times_s = [clock.seconds_since(1000 * second, check.sample) for check in checks]
        ranges_s = phases_s - [check.observations[channel].mean_s for check in checks]
        span_s = times_s[1] - times_s[0]
        range_s, phase_s = (first - (last - first) * times_s[0] / span_s for first, last in (ranges_s, phases_s))

        assert channel.time.decoder
        carrier_hz = channel.link.carrier_hz
        may_have_slipped = channel.time.slipped_at is not None
        arc = _Arc(second, channel.time.decoder.inverted, may_have_slipped, self._carrier_clock.settings)
        last = self._arcs.get(channel)
        goes_on = last is not None and last == arc._replace(gps_s=second - 1, cycles=last.cycles)
        cycles = last.cycles if last and goes_on else round((phase_s - range_s) * carrier_hz)
        self._arcs[channel] = arc._replace(cycles=cycles)
        return rinex.Observables(
            channel.link.satellite,
            pseudorange_m=range_s * SPEED_OF_LIGHT_M_S,
            phase_cycles=phase_s * carrier_hz - cycles + 0.5 * arc.inverted,
            doppler_hz=(phases_s[0] - phases_s[1]) / span_s * carrier_hz,
            cn0_dbhz=channel.lock.cn0_dbhz,
            slipped=not goes_on,
            half_cycle_unknown=arc.may_have_slipped,
        )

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
