"""Which satellites to search for, and when. All timers run in signal time, so a replay always plans alike."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import NamedTuple

from receiver.gnss import Link, Signal
from receiver.tracking.acquisition.detect import cold_window, crystal_centres_hz
from receiver.tracking.acquisition.fft_search import DopplerWindow, Windows
from receiver.tracking.navigation.visibility import Sky

_AIDED_REACH_HZ = 250.0  # one Doppler step either side of a prediction
_SKY_REACH_HZ = 5500.0  # what satellites alone can do at L1, for a fixed antenna
_FIRST_RETRY_S = 0.2  # a lost satellite is sought at once at its last Doppler, and then after ever longer waits
_LONGEST_WAIT_S = 2.0  # so that little of a pass is lost after a fade
_LAST_RETRY_S = 30.0  # longer is no brief fade, and it is then predicted like any other
_PREDICTED_EVERY_S = 30.0  # for one that should be up: it may be behind a hill for long
_WANTED_EVERY_S = 5.0  # the same, if its reflection is wanted
_EAGER_EVERY_S = 0.2  # one without an orbit is tried at every chance while there are too few for a fix
_LEISURELY_EVERY_S = 4.0  # and otherwise so that all come round in about two minutes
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
    def __init__(self, signal: Signal, typical_hz: float) -> None:
        self.crystal_hz: float | None = None  # the Doppler that the clock's drift adds to every satellite
        self.typical_hz = typical_hz  # the middle of the Dopplers that were last tracked
        self._lost: dict[Link, _Lost] = {}
        self._tried_s = dict.fromkeys(signal.links, 0.0)
        self._last_blind_s = self._last_tracked_s = 0.0
        self._sweep_hz = cycle(crystal_centres_hz(signal))
        self._sweeps = cycle((False, True, True))  # in a silence, two tries in three are anywhere in a crystal's reach

    def note_lost(self, link: Link, doppler_hz: float, now_s: float) -> None:
        self._lost[link] = _Lost(doppler_hz, now_s, now_s)

    def note_dopplers(self, tracked_hz: Mapping[Link, float], sky: Sky) -> None:
        if tracked_hz:
            self.typical_hz = (min(tracked_hz.values()) + max(tracked_hz.values())) / 2
        if offsets := sorted(hz - sky[link].doppler_hz for link, hz in tracked_hz.items() if link in sky):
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
        absent = [link for link in self._tried_s if (room or link in wanted) and link not in tracked]
        windows = {}
        for link in absent:
            if lost := self._lost.get(link):
                if now_s >= lost.next_s:
                    lost.next_s = now_s + min(max(now_s - lost.since_s, _FIRST_RETRY_S), _LONGEST_WAIT_S)
                    windows[link] = DopplerWindow.around(lost.doppler_hz, _AIDED_REACH_HZ)
            elif link in sky and self.crystal_hz is not None and sky[link].elevation_deg > 0:
                every_s = _WANTED_EVERY_S if link in wanted else _PREDICTED_EVERY_S
                # On a common beat, so that one search serves them all.
                if now_s // every_s > self._tried_s[link] // every_s or not self._tried_s[link]:
                    windows[link] = DopplerWindow.around(sky[link].doppler_hz + self.crystal_hz, _AIDED_REACH_HZ)
        if not windows:
            return self._blind_request(now_s, absent, sky, len(tracked))
        self._tried_s |= dict.fromkeys(windows, now_s)
        return SearchRequest(windows, aided=True)

    def _blind_request(self, now_s: float, absent: list[Link], sky: Sky, tracked: int) -> SearchRequest | None:
        # With nothing tracked the crystal may have moved, so predictions are not relied on.
        unknown = [link for link in absent if link not in sky or (not tracked and sky[link].elevation_deg > 0)]
        every_s = _EAGER_EVERY_S if tracked < _ENOUGH else _LEISURELY_EVERY_S
        if not unknown or now_s - self._last_blind_s < every_s - 1e-3:
            return None
        link = min(unknown, key=self._tried_s.__getitem__)
        self._last_blind_s = self._tried_s[link] = now_s
        if self.crystal_hz is not None and tracked:
            return SearchRequest({link: DopplerWindow.around(self.crystal_hz, _SKY_REACH_HZ)}, aided=False)
        is_sweep = now_s - self._last_tracked_s > _SILENCE_S and next(self._sweeps)
        centre_hz = next(self._sweep_hz) if is_sweep else self.typical_hz
        return SearchRequest({link: cold_window(link.signal, centre_hz)}, aided=False)
