"""All that a recording's start can tell without tracking: its satellites, any interference, and a coarse-time fix."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from frontends import Interference, Source
from receiver.errors import InputError, check_types
from receiver.gnss import Navigation, Position, from_utc
from receiver.tracking.acquisition.coarse_time import (
    CoarseFix,
    Guess,
    NoFixError,
    coarse_fix,
    dopplers_oppose_orbits,
    named,
)
from receiver.tracking.acquisition.code_drift import mirrored
from receiver.tracking.acquisition.dwell import DWELL_S, dwell_s
from receiver.tracking.acquisition.first_search import first_search, warn_of_mirror
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.bands import choose_signals, in_order, stream_of

log = logging.getLogger(__name__)

_HARMFUL_DB = 0.0  # interference that is weaker than the noise costs under 3 dB, which hides no whole sky
_WELL_CHECKED_M = 200.0  # of protection level; with ten satellites and 10 ms it is about 80 m
_NO_CAUSE_SEEN = "Check the antenna, its power (--bias-tee) and --gain; then --rate, --if, --signal and --systems."


@dataclass(frozen=True)
class Snapshot:
    """`fix` is None if none was asked for, or for the reason in `no_fix_reason`."""

    satellites: list[Detection]
    interference: tuple[Interference, ...]
    fix: CoarseFix | None = None
    no_fix_reason: str | None = None


def _described(interference: Sequence[Interference]) -> str:
    remedies = dict.fromkeys(each.remedy for each in interference)
    return f"Interference: {'; '.join(map(str, interference))}. {' '.join(remedies)}"


def why_nothing(source: Source, interference: Sequence[Interference]) -> str:
    """The message for a source without satellites. It blames what was seen in the samples, if that can be the cause."""
    harmful = [each for each in interference if each.level_db >= _HARMFUL_DB]
    advice = _described(harmful) if harmful else _NO_CAUSE_SEEN
    return f"No satellites in {source.name} read as {source.spec}. {advice}"


def _guess(
    navigation: Navigation | None, position: Position | None, time: datetime | None, atmosphere: bool
) -> Guess | None:
    if navigation and position and time:
        return Guess(position, from_utc(time.astimezone(UTC) if time.tzinfo else time), navigation, atmosphere)
    given = {"--nav": navigation, "--position": position, "--time": time}
    if any(given.values()):
        missing = " and ".join(flag for flag, value in given.items() if not value)
        raise InputError(f"A fix needs the orbits, and a guess of the position and the time: add {missing}.")
    return None


def _by_name(found: Iterable[Detection]) -> list[Detection]:
    """GLONASS's are in the order of their channels, until they have names."""
    by_channel = sorted(found, key=lambda each: each.link.fdma_channel)
    return sorted(by_channel, key=lambda each: (in_order(each.link.satellite)[0], each.prn))


def _with_fix(snapshot: Snapshot, source: Source, rate_hz: float, seconds: float, guess: Guess) -> Snapshot:
    """A short recording's codes cannot show a mirrored spectrum, but the orbits do."""
    found = [named(each, guess) for each in snapshot.satellites]
    is_mirrored = dopplers_oppose_orbits(found, guess)
    if is_mirrored:
        found = [mirrored(each, rate_hz, seconds) for each in found]
    try:
        fix = coarse_fix(found, rate_hz, seconds, guess)
    except NoFixError as refusal:
        log.warning("There is no fix: %s.", refusal)
        return replace(snapshot, no_fix_reason=str(refusal))
    if fix.protection_m > _WELL_CHECKED_M:
        log.warning("The fix is weakly checked: one faulty satellite could move it by %.0f m.", fix.protection_m)
    if is_mirrored:
        warn_of_mirror(f"The Dopplers in {source.name} are opposite to the orbits'", source.spec.mirrored())
        upright = (replace(each, offset_hz=each.offset_hz and -each.offset_hz) for each in snapshot.interference)
        snapshot = replace(snapshot, interference=tuple(upright))
    return replace(snapshot, satellites=_by_name(found), fix=fix)


def acquire_snapshot(
    source: Source,
    signal: str = "l1ca",
    *,
    systems: str | None = None,
    navigation: Navigation | None = None,
    position: Position | None = None,
    time: datetime | None = None,
    atmosphere: bool = True,
) -> Snapshot:
    """The satellites, by name, and the interference in the first 0.2 s, or in as little as 4 ms.

    Each of the `systems`, such as "GEC", is searched for on its own signal in the band of `signal`.
    With broadcast orbits, a `position` within 100 km and the first sample's `time` within a minute, it gives a fix.
    A time without a zone is UTC. `atmosphere` is False for a signal that was simulated without one.
    Raises InputError if a setting is evidently wrong.
    """
    check_types(locals(), source=Source, navigation=Navigation, position=Position, time=datetime)
    signals = choose_signals(source, signal, systems)
    guess = _guess(navigation, position, time, atmosphere)
    stream = stream_of(source, signals)
    factor = source.spec.rate_hz / stream.spec.rate_hz
    found = first_search(source, stream, signals)
    as_stored = (replace(each, code_start_sample=round(factor * each.code_start_sample, 2)) for each in found)
    snapshot = Snapshot(_by_name(as_stored), stream.interference_seen)
    if guess:
        samples = stream.peek(round(DWELL_S * stream.spec.rate_hz))
        snapshot = _with_fix(snapshot, source, factor * stream.spec.rate_hz, dwell_s(samples, stream.spec), guess)
    if not found:
        log.warning("%s", why_nothing(source, snapshot.interference))
    elif snapshot.interference:
        log.warning("%s", _described(snapshot.interference))
    return snapshot
