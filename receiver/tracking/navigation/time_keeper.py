"""Giving channels their time: from the receiver's clock, or with no clock from the time that the user gave."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

from receiver.gnss import Position, Signal, from_utc, utc_text
from receiver.gnss.position import Ranges
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.transmit_time import WEEK_MS
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.navigation.first_time import FEWEST_SATELLITES, REACH_S, find_time
from receiver.tracking.navigation.given_time import Sighted, expected_ms, sent_gps_ms, takes_time
from receiver.tracking.settings import ReceiverSettings

log = logging.getLogger(__name__)

_RETRY_S = 1.0  # between searches for the time, once a few have failed
_WARNED_FAILURES = 3  # in a row, so that a code that is still settling passes without a word


class TimeKeeper:
    def __init__(self, signals: Sequence[Signal], settings: ReceiverSettings) -> None:
        """`signals` are those of the main band."""
        self._settings = settings
        # GLONASS's message tells the time only once in 30 s.
        self._may_search = all(not each.decoder or each.carrier.fdma_step_hz for each in signals)
        self._start_gps_s = from_utc(settings.time) if settings.time else None  # of sample 0, had none been lost
        self._given = WeakKeyDictionary[Channel, int]()  # the time of week at each one's period 0
        self._failures = 0
        self._tried_s = -math.inf
        self._has_warned = False
        self.is_rough = False  # the time is from a search, and may be wrong by whole cycles
        needs = {"--nav": settings.navigation, "--position": settings.position or settings.rough_position}
        missing = [name for name, value in {**needs, "--time": settings.time}.items() if not value]
        if missing and not any(each.decoder for each in signals):
            message = "The messages of this band are not read, so it gives no fix and no records without %s."
            log.warning(message, " and ".join(missing))

    def give(self, sighted: Sequence[Sighted], clock: Clock, antenna: Position) -> None:
        """To those that need it and agree with the clock, which is of this very sample."""
        needy = [
            each for each in sighted if takes_time(each.channel.link.signal) and not each.channel.time.is_confirmed
        ]
        for each, expected in zip(needy, expected_ms(needy, clock, antenna).tolist() if needy else (), strict=True):
            if (gps_ms := sent_gps_ms(each, clock, expected)) is not None:
                self._give(each.channel, each.observation.period, gps_ms)

    def _give(self, channel: Channel, period: int, gps_ms: int) -> None:
        channel.time.give_time(period, gps_ms % WEEK_MS, self.is_rough)
        self._given[channel] = channel.time.tow_ms(0)

    def follow_messages(self, channels: Iterable[Channel]) -> bool:
        """Once a message has corrected one channel's rough time, correct the others'. True if it has."""
        given = {each: self._given[each] for each in channels if each in self._given} if self.is_rough else {}
        shift_ms = next(filter(None, (each.time.tow_ms(0) - tow_ms for each, tow_ms in given.items())), 0)
        if shift_ms:
            self.is_rough = False
            for channel, tow_ms in given.items():
                self._give(channel, channel.sync.end_period, tow_ms + channel.sync.end_period + shift_ms)
            log.warning("The satellites' message moves the time by %d ms.", math.remainder(shift_ms, WEEK_MS))
        return bool(shift_ms)

    def guess_gps_s(self, signal_s: float) -> float | None:
        """Where a search for the time would begin, if one may be made now."""
        is_due = self._failures < _WARNED_FAILURES or signal_s >= self._tried_s + _RETRY_S
        return self._start_gps_s + signal_s if self._start_gps_s and self._may_search and is_due else None

    def search(self, sighted: Sequence[Sighted], antenna: Position, air: Ranges, now: Clock) -> float | None:
        """Finds the time of the sample at which `now` stands, and gives it to the channels."""
        if len(sighted) < FEWEST_SATELLITES:
            return None
        self._tried_s = now.sample / now.nominal_rate_hz
        if not (found := find_time(sighted, antenna, air)):
            self._failures += 1
            if self._failures == _WARNED_FAILURES:
                message = (
                    "The codes of %d satellites fit no time within %.0f minutes of %s: check --time and --position."
                )
                log.warning(message, len(sighted), REACH_S / 60, utc_text(air.gps_s))
            return None
        clock = replace(now, whole_ms=found.whole_ms, fraction_s=found.fraction_s)
        self.is_rough = bool(found.error_s)
        self.give(sighted, clock, antenna)
        gps_s = float(clock.gps_s(clock.sample))
        log.info("The codes put the time %+.3f s from the one given.", gps_s - air.gps_s)
        if found.error_s and not (found.is_as_guessed or self._has_warned):
            self._has_warned = True
            log.warning("The codes give the time only to within %.0f ms.", 1000 * found.error_s)
        self._failures = 0
        self._start_gps_s = gps_s - self._tried_s
        return gps_s
