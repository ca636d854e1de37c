"""From tracked channels to time and position."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from receiver.gnss.coordinates import Position, length
from receiver.gnss.ephemeris import Ephemeris, satellite_state
from receiver.gnss.gpstime import WEEK_S
from receiver.gnss.position import Fix, Ranges, solve_clock, solve_position
from receiver.gnss.signals import PERIOD_S, SPEED_OF_LIGHT_M_S
from receiver.tracking.broadcast import Broadcast
from receiver.tracking.channel import WEEK_MS, Channel
from receiver.tracking.clock import Clock
from receiver.tracking.settings import ReceiverSettings
from receiver.tracking.smoothing import Observation, Smoother
from receiver.tracking.tracker import Tracker

log = logging.getLogger(__name__)

_TYPICAL_TRAVEL_MS = 75
_TRAVEL_SPREAD_MS = 25
_POSITION_DOUBT_M = 100.0
_CLOCK_AGREEMENT_M = 1000.0


@dataclass(frozen=True)
class Gap:
    """Samples were lost between two moments, given in seconds of signal received."""

    after_s: float
    before_s: float
    length_s: float


class Navigator:
    def __init__(self, tracker: Tracker, settings: ReceiverSettings) -> None:
        self._tracker, self._settings = tracker, settings
        self._smoother = Smoother(tracker)
        self._fix_sum_m = np.zeros(3)
        self._last_fix: Fix | None = None
        self._checked_sample = 0  # up to which the messages had vouched for the clock
        self._doubted_position = False
        self.broadcast = Broadcast(settings)
        self.clock: Clock | None = None
        self.fixes = 0
        self.first_fix_s: float | None = None
        self.mean_position: Position | None = None
        self.trusted: set[int] = set()  # the PRNs that agreed in the latest solution
        self.rejected: set[int] = set()
        self.gaps: list[Gap] = []

    @property
    def antenna(self) -> Position | None:
        return self._settings.position or self.mean_position

    def now_gps_s(self) -> float | None:
        return self.clock.seconds_since(0, self._tracker.engine.sample) if self.clock else None

    def listen(self) -> None:
        """Once a review: take in the messages and the ranges."""
        self._smoother.update()
        timed = [channel for channel in self._tracker.channels.values() if channel.tow_offset_ms is not None]
        for channel in timed:
            # A header alone can be chance, but not two that tell the same time.
            channel.time_confirmed = channel.time_confirmed or any(
                abs(math.remainder(self._tow_ms(channel) - self._tow_ms(other), WEEK_MS)) < 2 * _TRAVEL_SPREAD_MS
                for other in timed
                if other is not channel
            )
        if leader := next((channel for channel in timed if channel.time_confirmed), None):
            self.broadcast.note_time(self._tow_ms(leader) / 1000)
        for channel in timed:
            while channel.subframes:
                self.broadcast.add(channel.prn, channel.subframes.pop(0))

    @staticmethod
    def _tow_ms(channel: Channel) -> int:
        return (channel.bit_end + (channel.tow_offset_ms or 0)) % WEEK_MS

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
        self.trusted = set()
        if near_gps_s is None or not (usable := self._usable(near_gps_s)):
            return
        channels, observations, orbits, sent_ms = zip(*usable, strict=True)
        # Ranges are taken against a round time near the truth; the solution says how far that is ahead.
        round_ms = sorted(sent_ms)[len(sent_ms) // 2] + _TYPICAL_TRAVEL_MS
        travel_s = np.array(
            [(round_ms - ms) * PERIOD_S - each.smoothed_s for ms, each in zip(sent_ms, observations, strict=True)]
        )
        clock_s = satellite_state(orbits, round_ms / 1000 - travel_s)[1]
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
        if fix := solve_position(ranges, self._last_fix.position if self._last_fix else None):
            ahead_m, agree = fix.clock_m, fix.used
            self._count_fix(fix)
        elif self.antenna:
            ahead_m, agree = solve_clock(ranges, self.antenna, _CLOCK_AGREEMENT_M)
            if agree.sum() <= len(agree) / 2:
                return
        else:
            return
        self.trusted = {channel.prn for channel, used in zip(channels, agree, strict=True) if used}
        for prn in sorted({channel.prn for channel in channels} - self.trusted - self.rejected):
            self.rejected.add(prn)
            log.warning("PRN %d disagrees with the other satellites and is left out while it does.", prn)
        self._set_clock(Clock(sample, round_ms, -ahead_m / SPEED_OF_LIGHT_M_S, self._tracker.spec.rate_hz))
        unchecked_ms = min(
            each.period - channel.time_checked for channel, each in zip(channels, observations, strict=True)
        )
        self._checked_sample = sample - round(unchecked_ms * PERIOD_S * self._tracker.spec.rate_hz)

    def _set_clock(self, solved: Clock) -> None:
        ahead_s = self.clock.seconds_since(solved.whole_ms, solved.sample) - solved.fraction_s if self.clock else 0
        if not self.clock or abs(ahead_s) > WEEK_S / 2:  # a corrected week is no gap
            self.clock = solved
            return
        if self.clock.is_jump(solved.sample, ahead_s):
            rate_hz = solved.nominal_rate_hz
            gap = Gap(round(self._checked_sample / rate_hz, 3), round(solved.sample / rate_hz, 3), round(-ahead_s, 6))
            self.gaps.append(gap)
            log.warning(
                "%.6f s of samples are missing between %.1f and %.1f s.", gap.length_s, gap.after_s, gap.before_s
            )
        self.clock = self.clock.corrected(solved.sample, ahead_s)

    def _count_fix(self, fix: Fix) -> None:
        self._last_fix = fix
        self.fixes += 1
        self._fix_sum_m += fix.position.ecef_m
        self.mean_position = mean = Position.from_ecef(self._fix_sum_m / self.fixes)
        if self.first_fix_s is None:
            self.first_fix_s = round(self._tracker.engine.sample / self._tracker.spec.rate_hz, 3)
            log.info(
                "First fix after %.1f s: %.6f,%.6f,%.1f", self.first_fix_s, mean.lat_deg, mean.lon_deg, mean.height_m
            )
        given = self._settings.position
        if given and not self._doubted_position and (apart_m := length(given.ecef_m - mean.ecef_m)) > _POSITION_DOUBT_M:
            self._doubted_position = True
            log.warning(
                "--position is %.0f m from the receiver's own fix: check the order and signs of LAT,LON,H.", apart_m
            )
