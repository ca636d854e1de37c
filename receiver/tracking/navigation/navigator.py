"""From tracked channels to time and position: it joins the time vote, the messages, the ranges and the clock."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from receiver.arrays import Flags
from receiver.geometry import Trajectory
from receiver.geometry.datums import position_warning
from receiver.gnss import SPEED_OF_LIGHT_M_S, WEEK_S, Link, Position, utc_text
from receiver.gnss.position import Ranges, solve_clock, solve_position
from receiver.tracking.channels.break_watch import Discontinuity
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.tracker import Tracker
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.navigation.given_time import Sighted, takes_time
from receiver.tracking.navigation.in_step import StepCheck
from receiver.tracking.navigation.message_store import MessageStore
from receiver.tracking.navigation.observables import HatchFilter, Pseudorange, is_for_ranging, ranges_at
from receiver.tracking.navigation.sample_gaps import GapFinder
from receiver.tracking.navigation.state import SETTLED_FIXES, Fixes, NavigationState
from receiver.tracking.navigation.time_keeper import TimeKeeper
from receiver.tracking.navigation.time_vote import vote
from receiver.tracking.settings import ReceiverSettings

log = logging.getLogger(__name__)

_FEWEST_TO_BLAME = 5  # four satellites always fit a position and a clock
_WARNED_REJECTIONS = 3  # solutions in a row, so that one bad range passes without a word
_MOST_REJECTIONS = 40  # then a channel is on a reflection or a false code: a wrong orbit is renewed within 30 s
_CLOCK_AGREEMENT_M = 1000.0  # allows a rough position, and still catches a millisecond's 300 km
_RETRACTED_FIXES = 60  # at most: far more than are made before the data bits show a loss
_WEEK_JUMP_S = 86_400  # time that moves by more than a day has been given another week


class Navigator:
    """`tracker` is the main band's, whose samples the clock counts.

    A further band's satellites join the fix if they are of a system that the main band lacks, and in step with it.
    """

    def __init__(self, tracker: Tracker, settings: ReceiverSettings, others: Sequence[Tracker] = ()) -> None:
        self._tracker = tracker
        self._trackers = [tracker, *(each for each in others if all(map(takes_time, each.signals)))]
        self._time_keeper = TimeKeeper(tracker.signals, settings)
        self._step_check = StepCheck()
        self._in_step: set[Channel] = set()  # of those that need not be in the fix
        self._clock_number = 0  # of the system that keeps the time
        self._settings = settings
        self._last_clock: Clock | None = None
        self._clock_channels: set[Channel] = set()  # those that set it
        self._rejections = WeakKeyDictionary[Channel, int]()  # solutions in a row that left each out
        self._warned_of: set[Link] = set()
        self._systems_without_orbits: set[str] = set()  # of which a warning has told
        self._left_trajectory = False
        self._earlier_fixes: deque[tuple[float, Fixes]] = deque(maxlen=_RETRACTED_FIXES)  # before each, by its time
        self.messages = MessageStore(settings)
        self.hatch_filters = {each: HatchFilter(each) for each in self._trackers}  # the main band's first
        self.gap_finder = GapFinder()
        self.state = NavigationState()

    @property
    def _channels(self) -> list[Channel]:
        return [channel for tracker in self._trackers for channel in tracker.channels.values()]

    def now_gps_s(self) -> float | None:
        return float(self.state.clock.gps_s(self._tracker.engine.sample)) if self.state.clock else None

    @property
    def clock_is_current(self) -> bool:
        """False from a break in the signal until the next solution."""
        return not self._clock_channels.isdisjoint(self._tracker.channels.values())

    @property
    def antenna(self) -> Position | None:
        if not self._settings.is_moving:
            return self._settings.position or self.state.fixes.mean or self._settings.rough_position
        if (trajectory := self.trajectory) and (now_s := self.now_gps_s()):
            return Position.from_ecef(trajectory.at(now_s))
        return self.state.fixes.latest

    @property
    def trajectory(self) -> Trajectory | None:
        """The user's while it lasts, and otherwise the receiver's own. None for a fixed antenna."""
        if not self._settings.is_moving:
            return None
        if (given := self._settings.trajectory) and (now_s := self.now_gps_s()):
            if given.covers(now_s):
                return given
            if not self._left_trajectory:
                self._left_trajectory = True
                times = map(utc_text, (given.gps_s[0], given.gps_s[-1], now_s))
                log.warning("--trajectory runs from %s to %s, so at %s the receiver's own fixes are followed.", *times)
        return self.state.fixes.trajectory

    @property
    def settled_position(self) -> Position | None:
        fixes = self.state.fixes
        return fixes.mean if fixes.averaged >= SETTLED_FIXES and not self._settings.is_moving else None

    def outliers(self) -> list[Channel]:
        """The channels that have disagreed with the rest for so long that they should be acquired again."""
        return [each for each in self._channels if self._rejections.get(each, 0) >= _MOST_REJECTIONS]

    def listen(self) -> bool:
        """Take in the ranges and the messages, at each lock check. True if they have overturned the time."""
        for hatch_filter in self.hatch_filters.values():
            hatch_filter.update(self._tracker.seconds)
        if is_corrected := self._time_keeper.follow_messages(self._channels):
            self.gap_finder.forget_readings()
            self.state = replace(self.state, fixes=self.state.fixes.with_the_mean_of(Fixes()))
        before_s = self.messages.near_gps_s
        tow_ms, agreeing = vote(self._channels)
        for channel in agreeing if len(agreeing) > 1 else ():
            channel.time.is_confirmed = True
        if any(channel.time.is_confirmed for channel in agreeing):
            self.messages.note_time(tow_ms / 1000)
        heard = {channel: channel.time.take_subframes() for channel in self._channels}
        if subframes := [(channel.link, subframe) for channel in agreeing for subframe in heard[channel]]:
            self.messages.add(subframes)
        return is_corrected or (before_s is not None and abs((self.messages.near_gps_s or 0) - before_s) > _WEEK_JUMP_S)

    def note_discontinuity(self, broken: Discontinuity) -> None:
        """One that is found late may have spoilt the fixes since, so they are taken out of the mean."""
        self.gap_finder.note_discontinuity(broken)
        while self._earlier_fixes and self._earlier_fixes[-1][0] > broken.after_s:
            self.state = replace(self.state, fixes=self.state.fixes.with_the_mean_of(self._earlier_fixes.pop()[1]))

    def forget_clock(self) -> None:
        self.state = replace(self.state, clock=None)
        self._last_clock = self._last_clock and replace(self._last_clock, drift=None)
        self._clock_channels = set()

    def _sighted(self, gps_s: float) -> list[Sighted]:
        """The synchronised channels of all bands whose satellites have a healthy orbit."""
        sighted = []
        for hatch_filter in self.hatch_filters.values():
            for channel, observation in hatch_filter.observations.items():
                orbit = self.messages.ephemeris(channel.link, gps_s) if channel.sync.is_found else None
                if orbit and orbit.is_healthy and orbit.fdma_channel == channel.link.fdma_channel:
                    sighted.append(Sighted(channel, observation, orbit))
        return sighted

    def _is_main(self, channel: Channel) -> bool:
        return channel.link.signal in self._tracker.signals

    def _is_for_the_fix(self, sighted: Sighted) -> bool:
        is_new_system = all(each.system != sighted.orbit.system for each in self._tracker.signals)
        is_wanted = self._is_main(sighted.channel) or (is_new_system and sighted.channel in self._in_step)
        return is_wanted and is_for_ranging(sighted.orbit)

    def _through_the_air(self, ranges: Ranges) -> Ranges:
        if not self._settings.atmosphere:
            return ranges
        return replace(ranges, troposphere=True, ionosphere=self.messages.heard.ionosphere)

    def _air(self, sighted: list[Sighted], gps_s: float) -> Ranges:
        """Ranges of zero, which say only what delays and noise these channels have."""
        noise_m = np.array([each.observation.noise_m for each in sighted])
        carriers_hz = np.array([each.channel.link.carrier_hz for each in sighted])
        zeros = np.zeros(len(sighted))
        return self._through_the_air(Ranges(gps_s, zeros, zeros, noise_m, carriers_hz=carriers_hz))

    def _warn_of_missing_orbits(self, gps_s: float, channels: list[Channel]) -> None:
        """Of systems among these channels, which depend on --nav, that it leaves without a single orbit."""
        links = [each.link for each in channels if each.sync.is_found] if self._settings.navigation else []
        served = {each.signal.system for each in links if self.messages.ephemeris(each, gps_s)}
        for system in sorted({each.signal.system for each in links} - served - self._systems_without_orbits):
            self._systems_without_orbits.add(system)
            message = "--nav has no ephemeris of system %s's tracked satellites at %s, so they cannot be used yet."
            log.warning(message, system, utc_text(gps_s))

    def _search_for_time(self) -> None:
        """If no channel has it."""
        guess_s = self._time_keeper.guess_gps_s(self._tracker.seconds)
        if not guess_s or not (antenna := self.antenna) or any(each.time.is_confirmed for each in self._channels):
            return
        self._warn_of_missing_orbits(guess_s, list(self._tracker.channels.values()))
        sighted = [
            each for each in self._sighted(guess_s) if self._is_main(each.channel) and is_for_ranging(each.orbit)
        ]
        now = Clock(self._tracker.engine.sample, 0, 0.0, self._tracker.spec.rate_hz)
        if gps_s := self._time_keeper.search(sighted, antenna, self._air(sighted, guess_s), now):
            self.messages.note_time(gps_s % WEEK_S, gps_s)

    def solve(self) -> None:
        """Position and clock; or with too few satellites, the clock alone if the position is known."""
        self._search_for_time()
        self.gap_finder.note(self._tracker.seconds, self.hatch_filters[self._tracker].observations)
        self.state = replace(self.state, used=frozenset(), trusted=frozenset())
        if (near_gps_s := self.messages.near_gps_s) is None:
            return
        unread = [each for each in self._tracker.channels.values() if not each.link.signal.decoder]
        self._warn_of_missing_orbits(near_gps_s, unread)
        sighted = self._sighted(near_gps_s)
        pseudoranges = [
            Pseudorange(*each, each.channel.time.gps_ms(each.observation.period, 1000 * near_gps_s))
            for each in sighted
            if each.channel.time.is_confirmed and self._is_for_the_fix(each)
        ]
        fixes_before = self.state.fixes.count
        clock = self._solve_clock(pseudoranges)
        antenna = self.state.fixes.latest if self.state.fixes.count > fixes_before else self.antenna  # the clock's own
        if clock and antenna:
            self._check_the_others(sighted, clock, antenna)

    def _solve_clock(self, pseudoranges: list[Pseudorange]) -> Clock | None:
        if not any(self._is_main(each.channel) for each in pseudoranges):
            return None
        round_ms, ranges = ranges_at(pseudoranges)
        ranges = self._through_the_air(ranges)
        number = self._clock_number
        ahead_m = 0.0  # of the round time
        agree = np.zeros(len(pseudoranges), bool)
        if fix := solve_position(ranges, self.state.fixes.latest):
            number, ahead_m = next(iter(fix.clocks_m.items()))
            agree = fix.used
            self._add_fix(fix.position, round_ms / 1000 - ahead_m / SPEED_OF_LIGHT_M_S)
        elif self.antenna:
            ahead_m, agree = solve_clock(ranges, self.antenna, _CLOCK_AGREEMENT_M)
            agree &= agree.sum() > len(agree) / 2
        self._count_rejections([each.channel for each in pseudoranges], agree)
        if not (used := {each.channel for each, agrees in zip(pseudoranges, agree, strict=True) if agrees}):
            return None
        clock = Clock(self._tracker.engine.sample, round_ms, -ahead_m / SPEED_OF_LIGHT_M_S, self._tracker.spec.rate_hz)
        if self._last_clock:  # no sample was lost if a channel has run on since the last solution
            has_run_on = any(map(self._is_main, used & self._clock_channels))
            clock = clock.after(self._last_clock, is_unbroken=has_run_on and number == self._clock_number)
        self._last_clock = clock
        self._clock_channels = used
        self._clock_number = number
        links = frozenset(each.link for each in used)
        self.state = replace(self.state, clock=clock, used=links, trusted=links)
        return clock

    def _check_the_others(self, sighted: list[Sighted], clock: Clock, antenna: Position) -> None:
        """Gives the time to those that lack it, and trusts those outside the fix that are in step with it."""
        ranging = [each for each in sighted if self._is_main(each.channel) and is_for_ranging(each.orbit)]
        others = [each for each in sighted if not (self._is_main(each.channel) and is_for_ranging(each.orbit))]
        now_s = float(clock.gps_s(clock.sample))
        in_step = []
        for tracker in self._trackers:
            if band := [each for each in others if each.channel.link.signal in tracker.signals]:
                in_step += self._step_check.in_step(band, clock, antenna, self._air(band, now_s))
        self._time_keeper.give(ranging + in_step, clock, antenna)
        unranged = [each.channel for each in in_step if not self._is_for_the_fix(each)]
        trusted = self.state.used | {each.link for each in unranged if each.time.is_confirmed}
        self._in_step = {each.channel for each in in_step}
        self.state = replace(self.state, trusted=trusted)

    def _count_rejections(self, channels: list[Channel], agree: Flags) -> None:
        further_clocks = len({each.link.signal.system for each in channels}) - 1
        can_blame = len(channels) >= _FEWEST_TO_BLAME + further_clocks and self.state.clock
        for channel, agrees in zip(channels, agree, strict=True):
            count = self._rejections[channel] = self._rejections.get(channel, 0) + 1 if can_blame and not agrees else 0
            if count == _WARNED_REJECTIONS and agree.any() and channel.link not in self._warned_of:
                self._warned_of.add(channel.link)
                message = "%s disagrees with the other satellites and is left out while it does."
                log.warning(message, channel.link.satellite)

    def _add_fix(self, position: Position, gps_s: float) -> None:
        self._earlier_fixes.append((self._tracker.seconds, self.state.fixes))
        fixes = self.state.fixes.with_another(position, gps_s, self._tracker.seconds)
        self.state = replace(self.state, fixes=fixes)
        if fixes.count == 1:
            coordinates = position.lat_deg, position.lon_deg, position.height_m
            log.info("First fix after %.1f s: %.6f,%.6f,%.1f (above the ellipsoid)", fixes.first_s, *coordinates)
        surveyed = self._settings.position
        warning = fixes.averaged == SETTLED_FIXES and surveyed and fixes.mean and position_warning(surveyed, fixes.mean)
        if warning:
            log.warning("%s", warning)
