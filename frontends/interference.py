"""What intrudes on the band, as it is reported."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from itertools import product


class InterferenceKind(StrEnum):
    TONE = "tone"
    SWEEP = "sweep"
    BURST = "burst"
    CLIPPING = "clipping"


_REMEDIES = {
    InterferenceKind.TONE: "It is notched out. Move the antenna away from computers and their cables.",
    InterferenceKind.SWEEP: "It is partly removed. Screen the antenna from roads, where vehicles carry jammers.",
    InterferenceKind.BURST: "Bursts are blanked. Move the antenna away from modems and motors, or fit a filter.",
    InterferenceKind.CLIPPING: "Lower the radio's gain (--gain) by that much.",
}
HIGHEST_LEVEL_DB = 80.0  # either way: no radio's converter spans more, though samples without noise would
_PRESENT_S = 2.0  # for so long a sighting holds: twice the time between looks
_BURST_PRESENT_S = 10.0  # long enough to be seen on a status page
_SAME_TONE_HZ = 10e3  # a few notches wide
_MOST_TONES = 8  # that are listed; all are notched
_WARNING_INTERVAL_S = 3600.0  # for each kind


@dataclass(frozen=True)
class Interference:
    """`offset_hz` is from the signal's carrier, if it has one place. `level_db` is over all the noise in the band.

    Clipping's `level_db` is by how much the gain is too high.
    """

    kind: InterferenceKind
    offset_hz: float | None
    level_db: float

    def __str__(self) -> str:
        if self.kind == InterferenceKind.CLIPPING:
            return f"{self.kind}, the gain is {self.level_db:.0f} dB too high"
        where = "" if self.offset_hz is None else f" at {self.offset_hz / 1e3:+.1f} kHz"
        return f"{self.kind}{where}, {round(self.level_db):+d} dB over the noise"

    @property
    def remedy(self) -> str:
        """What the receiver does about it, and what its owner can do, in sentences."""
        return _REMEDIES[self.kind]


@dataclass(eq=False)
class _Intruder:
    latest: Interference
    strongest: Interference
    until_s: float = 0.0


def _stated_db(level_db: float) -> float:
    return round(max(-HIGHEST_LEVEL_DB, min(level_db, HIGHEST_LEVEL_DB)), 1)


def _by_level(found: Iterable[Interference]) -> list[Interference]:
    return sorted(found, key=lambda each: -each.level_db)


class Sightings:
    """What one stream has shown, by its own time `now_s`. Offsets are as sampled, so mirrored if the spectrum is."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.now_s = 0.0
        self.blanked_s = 0.0  # weighted down or set to zero, in step with 20 ms sums
        self.news: dict[InterferenceKind, Interference] = {}  # what is due a warning. It is the reader's to empty
        self._intruders: dict[InterferenceKind, list[_Intruder]] = {kind: [] for kind in InterferenceKind}
        self._warned_s = dict.fromkeys(InterferenceKind, -math.inf)

    def _distance_hz(self, seen: Interference, intruder: _Intruder) -> float:
        """A tone that leaves the band at one edge comes back at the other."""
        return abs(math.remainder((intruder.latest.offset_hz or 0) - (seen.offset_hz or 0), self._rate_hz))

    def _renew(self, intruder: _Intruder | None, seen: Interference) -> None:
        known = self._intruders[seen.kind]
        if not intruder:
            known.append(intruder := _Intruder(seen, seen))
        intruder.latest = seen
        intruder.strongest = _by_level([intruder.strongest, seen])[0]
        intruder.until_s = self.now_s + (_BURST_PRESENT_S if seen.kind == InterferenceKind.BURST else _PRESENT_S)
        if len(known) > 2 * _MOST_TONES:  # the strongest stay, and of the others the latest
            known.sort(key=lambda each: -each.strongest.level_db)
            known.remove(min(known[_MOST_TONES:], key=lambda each: each.until_s))
        if self.now_s - self._warned_s[seen.kind] >= _WARNING_INTERVAL_S:
            self._warned_s[seen.kind] = self.now_s
            self.news[seen.kind] = seen

    def note(self, kind: InterferenceKind, level_db: float) -> None:
        """For the kinds that have no one place."""
        self._renew(next(iter(self._intruders[kind]), None), Interference(kind, None, _stated_db(level_db)))

    def note_tones(self, tones: Iterable[tuple[float, float, float]]) -> None:
        """Each is an offset, a level, and how far it may have drifted from the known one that it continues."""
        drifts_hz = {
            Interference(InterferenceKind.TONE, float(round(offset_hz / 10) * 10), _stated_db(level_db)): drift_hz
            for offset_hz, level_db, drift_hz in tones
        }
        strongest = _by_level(drifts_hz)[:_MOST_TONES]
        pairs = product(strongest, self._intruders[InterferenceKind.TONE])
        known: dict[Interference, _Intruder] = {}
        for seen, intruder in sorted(pairs, key=lambda pair: self._distance_hz(*pair)):
            reach_hz = _SAME_TONE_HZ + (drifts_hz[seen] if intruder.until_s > self.now_s else 0)
            if seen not in known and intruder not in known.values() and self._distance_hz(seen, intruder) < reach_hz:
                known[seen] = intruder
        for seen in strongest:
            self._renew(known.get(seen), seen)

    @property
    def present(self) -> list[Interference]:
        lists = ([each.latest for each in known if each.until_s > self.now_s] for known in self._intruders.values())
        return _listed(lists)

    @property
    def strongest(self) -> list[Interference]:
        return _listed([each.strongest for each in known] for known in self._intruders.values())


def _listed(of_each_kind: Iterable[list[Interference]]) -> list[Interference]:
    return _by_level(each for found in of_each_kind for each in _by_level(found)[:_MOST_TONES])
