"""Which satellites to look for, and when. All timers run in signal time, so a replay always plans alike."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import cycle

from receiver.gnss.satellite import GPS_PRNS
from receiver.tracking.acquisition.detect import COLD_REACH_HZ, CRYSTAL_CENTRES_HZ
from receiver.tracking.navigation.visibility import Sighting

_AIDED_REACH_HZ = 250.0
_SKY_REACH_HZ = 5500.0  # what satellites alone can do, for a fixed antenna
_LOWEST_ELEVATION_DEG = 0.0

# A lost satellite is sought at its last Doppler, after each failure twice as long later, until the last of these.
_FIRST_RETRY_S, _LAST_RETRY_S = 0.2, 30.0
_LONGEST_WAIT_S = 2.0
_PREDICTED_EVERY_S, _WANTED_EVERY_S = 30.0, 5.0
# One satellite of unknown whereabouts is tried this often: eagerly without enough for a fix, at leisure with it.
_EAGER_EVERY_S, _LEISURELY_EVERY_S = 0.2, 4.0
_ENOUGH = 5
_SILENCE_S = 7.0


@dataclass(frozen=True)
class Request:
    windows: dict[int, tuple[float, float]]
    aided: bool


@dataclass
class _Lost:
    doppler_hz: float
    since_s: float
    next_s: float


class SearchPlan:
    def __init__(self, typical_hz: float = 0.0) -> None:
        self.crystal_hz: float | None = None  # the Doppler that the crystal adds to every satellite
        self.typical_hz = typical_hz  # the middle of the Dopplers that were last tracked
        self._lost: dict[int, _Lost] = {}
        self._tried_s = dict.fromkeys(GPS_PRNS, 0.0)
        self._last_blind_s = self._last_tracked_s = 0.0
        self._sweep = cycle(CRYSTAL_CENTRES_HZ)
        self._sweeps = cycle((False, True, True))

    def lose(self, prn: int, doppler_hz: float, now_s: float) -> None:
        self._lost[prn] = _Lost(doppler_hz, now_s, now_s)

    def learn(self, tracked_hz: Mapping[int, float], sky: Mapping[int, Sighting]) -> None:
        if tracked_hz:
            self.typical_hz = (min(tracked_hz.values()) + max(tracked_hz.values())) / 2
        if offsets := sorted(hz - sky[prn].doppler_hz for prn, hz in tracked_hz.items() if prn in sky):
            self.crystal_hz = offsets[len(offsets) // 2]

    def next_request(
        self, now_s: float, tracked: Collection[int], sky: Mapping[int, Sighting], wanted: Collection[int], room: bool
    ) -> Request | None:
        """`wanted` satellites may take another's channel; the rest are sought only if there is `room`."""
        self._lost = {
            p: lost for p, lost in self._lost.items() if p not in tracked and now_s - lost.since_s < _LAST_RETRY_S
        }
        self._last_tracked_s = now_s if tracked else self._last_tracked_s
        absent = [prn for prn in GPS_PRNS if prn not in tracked and (room or prn in wanted)]
        expected_hz = {}
        for prn in absent:
            if lost := self._lost.get(prn):
                if now_s >= lost.next_s:
                    lost.next_s = now_s + min(max(now_s - lost.since_s, _FIRST_RETRY_S), _LONGEST_WAIT_S)
                    expected_hz[prn] = lost.doppler_hz
            elif prn in sky and self.crystal_hz is not None and sky[prn].elevation_deg > _LOWEST_ELEVATION_DEG:
                every_s = _WANTED_EVERY_S if prn in wanted else _PREDICTED_EVERY_S
                # On a common beat, so that one search serves them all.
                if now_s // every_s > self._tried_s[prn] // every_s or not self._tried_s[prn]:
                    expected_hz[prn] = sky[prn].doppler_hz + self.crystal_hz
        if expected_hz:
            self._tried_s |= dict.fromkeys(expected_hz, now_s)
            return Request({prn: (hz - _AIDED_REACH_HZ, hz + _AIDED_REACH_HZ) for prn, hz in expected_hz.items()}, True)
        return self._blind_request(now_s, absent, sky, len(tracked))

    def _blind_request(
        self, now_s: float, absent: list[int], sky: Mapping[int, Sighting], tracked: int
    ) -> Request | None:
        # With nothing tracked the crystal may have moved, so predictions are not relied on.
        unknown = [
            prn for prn in absent if prn not in sky or (not tracked and sky[prn].elevation_deg > _LOWEST_ELEVATION_DEG)
        ]
        if (
            not unknown
            or now_s - self._last_blind_s < (_EAGER_EVERY_S if tracked < _ENOUGH else _LEISURELY_EVERY_S) - 1e-3
        ):
            return None
        prn = min(unknown, key=self._tried_s.__getitem__)
        self._last_blind_s = self._tried_s[prn] = now_s
        if self.crystal_hz is not None and tracked:
            return Request({prn: (self.crystal_hz - _SKY_REACH_HZ, self.crystal_hz + _SKY_REACH_HZ)}, False)
        # After a long silence the radio may be another, or warmer. So two tries in three are anywhere in a crystal's
        # reach.
        is_sweep = now_s - self._last_tracked_s > _SILENCE_S and next(self._sweeps)
        centre_hz = next(self._sweep) if is_sweep else self.typical_hz
        return Request({prn: (centre_hz - COLD_REACH_HZ, centre_hz + COLD_REACH_HZ)}, False)
