"""From tracked channels to time and position."""

import logging
import math
from dataclasses import replace

import numpy as np

from receiver.geometry.platform import Trajectory
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S, Position
from receiver.gnss.ephemeris import TYPICAL_TRAVEL_S, Ephemeris, satellite_state
from receiver.gnss.gpstime import utc_text
from receiver.gnss.position import Fix, Ranges, position_doubt, solve_clock, solve_position
from receiver.gnss.signals import L1_CA
from receiver.tracking.channels.channel import WEEK_MS, Channel
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.navigation.message_store import Broadcast
from receiver.tracking.navigation.observables import Observation, Smoother
from receiver.tracking.navigation.sample_gaps import GapFinder, Reading
from receiver.tracking.settings import ReceiverSettings

log = logging.getLogger(__name__)

_TYPICAL_TRAVEL_MS = round(1000 * TYPICAL_TRAVEL_S)
_TRAVEL_SPREAD_MS = 25
_SETTLED_FIXES = 15
# A channel that misfits for this many solutions is on a reflection or a false code. A wrong orbit is renewed sooner.
_MOST_MISFITS = 40
_CLOCK_AGREEMENT_M = 1000.0
_CRYSTAL_MEMORY_S = 5.0


def _agree(tow_ms: int, other_ms: int) -> bool:
    return abs(math.remainder(tow_ms - other_ms, WEEK_MS)) < 2 * _TRAVEL_SPREAD_MS


class Navigator:
    def __init__(self, tracker: Tracker, settings: ReceiverSettings) -> None:
        self._tracker, self._settings = tracker, settings
        self._smoother = Smoother(tracker)
        self._fix_sum_m = np.zeros(3)
        self._last_fix: Fix | None = None
        self._last_fix_gps_s = self._crystal_known_s = 0.0
        self.own_trajectory: Trajectory | None = None  # through the last two fixes
        self._solved_with: set[Channel] = set()
        self._left_trajectory = False
        self._rejected: set[int] = set()
        self.broadcast = Broadcast(settings)
        self.clock: Clock | None = None
        self.fixes = 0
        self.first_fix_s: float | None = None
        self.mean_position: Position | None = None
        self.trusted: set[int] = set()  # the PRNs that agreed in the latest solution
        self.gap_finder = GapFinder()

    @property
    def antenna(self) -> Position | None:
        if not self._settings.is_moving:
            return self._settings.position or self.mean_position or self._settings.rough_position
        path, now_s = self.trajectory, self.now_gps_s()
        return Position.from_ecef(path.at(now_s)) if path and now_s else self.latest_position

    @property
    def trajectory(self) -> Trajectory | None:
        """The user's while it lasts, and otherwise the receiver's own. None for a fixed antenna."""
        if not self._settings.is_moving:
            return None
        given, now_s = self._settings.trajectory, self.now_gps_s()
        if given and now_s and not given.covers(now_s) and not self._left_trajectory:
            self._left_trajectory = True
            times = map(utc_text, (given.gps_s[0], given.gps_s[-1], now_s))
            log.warning("--trajectory runs from %s to %s, so at %s the receiver's own fixes are followed.", *times)
        return given if given and now_s and given.covers(now_s) else self.own_trajectory

    @property
    def clock_is_current(self) -> bool:
        """False from a break in the signal until the next solution."""
        return not self._solved_with.isdisjoint(self._tracker.channels.values())

    @property
    def latest_position(self) -> Position | None:
        return self._last_fix.position if self._last_fix else None

    @property
    def observations(self) -> dict[Channel, Observation]:
        return self._smoother.observations

    def now_gps_s(self) -> float | None:
        return float(self.clock.gps_s(self._tracker.engine.sample)) if self.clock else None

    @property
    def settled_position(self) -> Position | None:
        return self.mean_position if self.fixes >= _SETTLED_FIXES and not self._settings.is_moving else None

    def misfits(self) -> list[Channel]:
        return [each for each in self._tracker.channels.values() if each.misfit_solves >= _MOST_MISFITS]

    def listen(self) -> None:
        """Once a review: take in the messages and the ranges."""
        self._smoother.update()
        timed = [channel for channel in self._tracker.channels.values() if channel.tow_offset_ms is not None]
        tows_ms = [(channel.bit_end + (channel.tow_offset_ms or 0)) % WEEK_MS for channel in timed]
        # A header alone can be chance, and one satellite can be wrong, so the time is that which most of them tell.
        leader, agreeing = 0, list[Channel]()
        for tow_ms in tows_ms:
            its = [channel for channel, other in zip(timed, tows_ms, strict=True) if _agree(tow_ms, other)]
            leader, agreeing = (tow_ms, its) if len(its) > len(agreeing) else (leader, agreeing)
            if len(agreeing) == len(timed):
                break
        for channel in agreeing:
            channel.time_confirmed |= len(agreeing) > 1
        if any(channel.time_confirmed for channel in agreeing):
            self.broadcast.note_time(leader / 1000)
        subframes = [(channel.prn, subframe) for channel in agreeing for subframe in channel.subframes]
        for channel in timed:
            channel.subframes.clear()
        if subframes:
            self.broadcast.add(subframes)

    def _reading(self, channel: Channel, observation: Observation) -> Reading:
        signal_s = self._tracker.engine.sample / self._tracker.spec.rate_hz
        tow_s = (observation.period + (channel.tow_offset_ms or 0)) % WEEK_MS / 1000 + observation.smoothed_s
        checked_s = signal_s - (observation.period + 1 - channel.time_checked) * L1_CA.period_s
        return Reading(signal_s, tow_s, channel.locked_doppler_hz, checked_s)

    def _usable(self, near_gps_s: float) -> list[tuple[Channel, Observation, Ephemeris, int]]:
        """With each, the whole milliseconds of its time of transmission."""
        usable = []
        for channel, observation in self._smoother.observations.items():
            orbit = self.broadcast.ephemeris(channel.prn, near_gps_s)
            if channel.time_confirmed and channel.tow_offset_ms is not None and orbit and not orbit.health:
                sent_ms = observation.period + channel.tow_offset_ms
                sent_ms += WEEK_MS * round((1000 * near_gps_s - sent_ms) / WEEK_MS)
                usable.append((channel, observation, orbit, sent_ms))
        return usable

    def solve(self) -> None:
        """Position and clock; or with too few satellites, the clock alone if the position is known."""
        near_gps_s, sample = self.broadcast.near_gps_s, self._tracker.engine.sample
        seen = self._smoother.observations
        self.gap_finder.note({each.prn: self._reading(each, seen[each]) for each in seen if each.time_confirmed})
        self.trusted = set()
        if near_gps_s is None or not (usable := self._usable(near_gps_s)):
            return
        channels, observations, orbits, sent_ms = zip(*usable, strict=True)
        # Ranges are taken against a round time near the truth; the solution says how far that is ahead.
        round_ms = sorted(sent_ms)[len(sent_ms) // 2] + _TYPICAL_TRAVEL_MS
        travel_s = np.array(
            [(round_ms - ms) * L1_CA.period_s - each.smoothed_s for ms, each in zip(sent_ms, observations, strict=True)]
        )
        clock_s = np.array([each.rough_clock_s(round_ms / 1000) for each in orbits])
        satellites_ecef_m, clock_s = satellite_state(orbits, round_ms / 1000 - travel_s - clock_s)
        air = self._settings.atmosphere is not None
        ranges = Ranges(
            round_ms / 1000,
            satellites_ecef_m,
            (travel_s + clock_s) * SPEED_OF_LIGHT_M_S,
            np.array([each.noise_m for each in observations]),
            troposphere=air,
            ionosphere=self.broadcast.heard.ionosphere if air else None,
        )
        ahead_m, agree = 0.0, np.zeros(len(channels), bool)
        if fix := solve_position(ranges, self.latest_position):
            ahead_m, agree = fix.clock_m, fix.used
            self._count_fix(fix, round_ms / 1000 - ahead_m / SPEED_OF_LIGHT_M_S)
        elif self.antenna:
            ahead_m, agree = solve_clock(ranges, self.antenna, _CLOCK_AGREEMENT_M)
            agree &= agree.sum() > len(agree) / 2
        for channel, used in zip(channels, agree, strict=True):
            channel.misfit_solves = 0 if used or len(channels) < 5 or not self.clock else channel.misfit_solves + 1
            if channel.misfit_solves == 3 and agree.any() and channel.prn not in self._rejected:
                self._rejected.add(channel.prn)
                log.warning("PRN %d disagrees with the other satellites and is left out while it does.", channel.prn)
        if agree.any():
            used_channels = {channel for channel, used in zip(channels, agree, strict=True) if used}
            self.trusted = {channel.prn for channel in used_channels}
            self._set_clock(
                Clock(sample, round_ms, -ahead_m / SPEED_OF_LIGHT_M_S, self._tracker.spec.rate_hz), used_channels
            )

    def _set_clock(self, solved: Clock, channels: set[Channel]) -> None:
        """The crystal's rate is learnt only while a channel has run on unbroken, for then no sample was lost."""
        crystal_error = self.clock.crystal_error if self.clock else None
        if self.clock and channels & self._solved_with:
            span_s = (solved.sample - self.clock.sample) / solved.nominal_rate_hz
            self._crystal_known_s = min(self._crystal_known_s, _CRYSTAL_MEMORY_S) + span_s
            change = solved.crystal_error_since(self.clock) - (crystal_error or 0)
            crystal_error = (crystal_error or 0) + change * span_s / self._crystal_known_s
        self.clock, self._solved_with = replace(solved, crystal_error=crystal_error), channels

    def _count_fix(self, fix: Fix, gps_s: float) -> None:
        if self._last_fix and gps_s > self._last_fix_gps_s:
            places = np.array([self._last_fix.position.ecef_m, fix.position.ecef_m])
            self.own_trajectory = Trajectory(np.array([self._last_fix_gps_s, gps_s]), places)
        self._last_fix, self._last_fix_gps_s = fix, gps_s
        self.fixes += 1
        self._fix_sum_m += fix.position.ecef_m
        self.mean_position = mean = Position.from_ecef(self._fix_sum_m / self.fixes)
        if self.first_fix_s is None:
            self.first_fix_s = round(self._tracker.engine.sample / self._tracker.spec.rate_hz, 3)
            log.info(
                "First fix after %.1f s: %.6f,%.6f,%.1f", self.first_fix_s, mean.lat_deg, mean.lon_deg, mean.height_m
            )
        if (
            self.fixes == _SETTLED_FIXES
            and self._settings.position
            and (doubt := position_doubt(self._settings.position, mean))
        ):
            log.warning("%s", doubt)
