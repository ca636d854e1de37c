"""Which satellites to search for, and when. All timers run in signal time, so a replay always plans alike."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

from receiver.gnss import Link, Signal
from receiver.tracking.acquisition.detect import cold_window, crystal_centres_hz, over_l1, sky_reach_hz
from receiver.tracking.acquisition.fft_search import DopplerWindow, Windows, is_short
from receiver.tracking.navigation.visibility import Sky
from receiver.tracking.nco import code_periods

_AIDED_REACH_HZ = 250.0  # one Doppler step either side of a prediction
_MOTION_HZ = 1000.0  # beyond what the satellites alone can do: an antenna's 190 m/s at L1
_FIRST_RETRY_S = 0.2  # a lost satellite is sought at once at its last Doppler, and then after ever longer waits
_LONGEST_WAIT_S = 2.0  # so that little of a pass is lost after a fade
_LAST_RETRY_S = 30.0  # longer is no brief fade, and it is then predicted like any other
_PREDICTED_EVERY_S = 30.0  # for one that should be up: it may be behind a hill for long
_WANTED_EVERY_S = 5.0  # the same, if its reflection is wanted
_EAGER_EVERY_S = 0.2  # one without an orbit is tried at every chance while there are too few for a fix
_LEISURELY_EVERY_S = 4.0  # and otherwise one of each signal, so that GPS's come round in about two minutes
_LONG_PATIENCE = 3  # times longer between a long code's predicted searches, which cost that much more
_LONG_REST_S = 45.0  # at least, between two blind searches for a long code: a low satellite's fade has passed by then
_BRISK_S = 120.0  # from the start: two such rounds, for those that were too weak for the first search
_BRISK_EVERY_S = 0.4  # during that time, which takes 25 s for all of BeiDou's
_ENOUGH = 5  # for a fix with one to spare
_SILENCE_S = 7.0  # without any satellite, which is an eager try of each: then the radio may be another, or warmer


class SearchRequest(NamedTuple):
    windows: Windows
    aided: bool


@dataclass
class _Lost:
    doppler_hz: float
    since_s: float
    next_s: float


class SearchPlan:
    """For all signals and bands. The first signal leads: it alone is sought eagerly, for it shows the crystal."""

    def __init__(self, signals: Signal | Sequence[Signal], typical_hz: float) -> None:
        signals = [signals] if isinstance(signals, Signal) else signals
        self.crystal_hz: float | None = None  # the Doppler that the clock's drift adds to every satellite, at L1
        self.typical_hz = typical_hz  # the middle of the Dopplers that were last tracked, at L1
        self._lead = signals[0]
        self._lost: dict[Link, _Lost] = {}
        self._tried_s = {link: 0.0 for signal in signals for link in signal.links}
        self._last_blind_s = dict.fromkeys(signals, 0.0)
        self._last_tracked_s = 0.0
        self._last_dark_s = -1.0  # when nothing was tracked, after a silence or from the start
        self._sweep_hz = cycle(crystal_centres_hz(self._lead))
        self._sweeps = cycle((False, True, True))  # in a silence, two tries in three are anywhere in a crystal's reach

    def note_lost(self, link: Link, doppler_hz: float, now_s: float) -> None:
        self._lost[link] = _Lost(doppler_hz, now_s, now_s)

    def note_dopplers(self, tracked_hz: Mapping[Link, float], sky: Sky) -> None:
        if at_l1_hz := [hz / over_l1(link) for link, hz in tracked_hz.items()]:
            self.typical_hz = (min(at_l1_hz) + max(at_l1_hz)) / 2
        predicted = (link for link in tracked_hz if link in sky)
        if offsets := sorted((tracked_hz[link] - sky[link].doppler_hz) / over_l1(link) for link in predicted):
            self.crystal_hz = offsets[len(offsets) // 2]

    def next_request(
        self, now_s: float, tracked: Collection[Link], sky: Sky, wanted: Collection[Link], room: bool
    ) -> SearchRequest | None:
        """`wanted` satellites may take another's channel; the rest are sought only if there is `room`."""
        for link, each in list(self._lost.items()):
            if link in tracked or now_s - each.since_s >= _LAST_RETRY_S:
                del self._lost[link]
        if tracked:
            self._last_tracked_s = now_s
        elif not self._last_tracked_s or now_s - self._last_tracked_s > _SILENCE_S:
            self._last_dark_s = now_s
        absent = [link for link in self._tried_s if (room or link in wanted) and link not in tracked]
        windows = {}
        for link in absent:
            if lost := self._lost.get(link):
                if now_s >= lost.next_s:
                    lost.next_s = now_s + min(max(now_s - lost.since_s, _FIRST_RETRY_S), _LONGEST_WAIT_S)
                    windows[link] = DopplerWindow.around(lost.doppler_hz, _AIDED_REACH_HZ)
            elif link in sky and self.crystal_hz is not None and sky[link].elevation_deg > 0:
                every_s = _WANTED_EVERY_S if link in wanted else _PREDICTED_EVERY_S
                every_s *= 1 if is_short(link.signal) else _LONG_PATIENCE
                # On a common beat, so that one search serves them all.
                if now_s // every_s > self._tried_s[link] // every_s or not self._tried_s[link]:
                    predicted_hz = sky[link].doppler_hz + self.crystal_hz * over_l1(link)
                    windows[link] = DopplerWindow.around(predicted_hz, _AIDED_REACH_HZ)
        if not windows:
            return self._blind_request(now_s, absent, sky, len(tracked))
        self._tried_s |= dict.fromkeys(windows, now_s)
        return SearchRequest(windows, aided=True)

    def _blind_request(self, now_s: float, absent: list[Link], sky: Sky, tracked: int) -> SearchRequest | None:
        # With nothing tracked the crystal may have moved, so predictions are not relied on.
        unknown = [link for link in absent if link not in sky or (not tracked and sky[link].elevation_deg > 0)]
        for signal, last_s in sorted(self._last_blind_s.items(), key=lambda each: each[1]):
            link = min((each for each in unknown if each.signal is signal), key=self._tried_s.__getitem__, default=None)
            if link and now_s - last_s >= self._blind_every_s(link, now_s, tracked) - 1e-3:
                self._last_blind_s[signal] = self._tried_s[link] = now_s
                # With the crystal known, a slow code can afford an aided search's length, and needs it.
                is_deep = code_periods(signal) > 1 and self.crystal_hz is not None and tracked > 0
                return SearchRequest({link: self._blind_window(link, now_s, tracked)}, aided=is_deep)
        return None

    def _blind_every_s(self, link: Link, now_s: float, tracked: int) -> float:
        """When the sky comes back, the signals that do not lead are eager until each satellite has had one try."""
        tried_s = self._tried_s[link]
        is_eager = tracked < _ENOUGH if link.signal is self._lead else tracked and tried_s <= self._last_dark_s
        if is_eager:
            return _EAGER_EVERY_S
        if is_short(link.signal):
            return _LEISURELY_EVERY_S
        if now_s - tried_s < _LONG_REST_S:
            return math.inf
        return _BRISK_EVERY_S if tracked and now_s - self._last_dark_s < _BRISK_S else _LEISURELY_EVERY_S

    def _blind_window(self, link: Link, now_s: float, tracked: int) -> DopplerWindow:
        if self.crystal_hz is not None and tracked:
            return DopplerWindow.around(self.crystal_hz * over_l1(link), sky_reach_hz(link.signal) + _MOTION_HZ)
        is_sweep = link.signal is self._lead and now_s - self._last_tracked_s > _SILENCE_S and next(self._sweeps)
        return cold_window(link.signal, next(self._sweep_hz) if is_sweep else self.typical_hz * over_l1(link))
