"""What events do for each other: copies count once, pieces of a pass are joined, and weak peaks confirm each other."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from receiver.altimetry.heights.one_event import Outcome
from receiver.altimetry.heights.results import EventHeight
from receiver.altimetry.methods.base import FALSE_ALARM_RATE
from receiver.gnss.coordinates import length

_SAME_ANTENNA_M = 25
_LONGEST_GAP_S, _LONGEST_JOINED_S = 300.0, 3600.0
_SIMULTANEOUS_S = 600.0  # between their middles
_LEAST_SEARCH_M = 0.5
_CONFIRMED_FALSE_ALARM_RATE = 1e-4  # for a peak at a height that others have found
_JOINT_FALSE_ALARM_RATE = 0.03  # for one that has helped to find it


def _same_place(one: Outcome, other: Outcome) -> bool:
    assert one.antenna and other.antenna
    return bool(length(one.antenna.ecef_m - other.antenna.ecef_m) < _SAME_ANTENNA_M)


def withdrawn(outcome: Outcome, reason: str, joined_to: EventHeight | None = None) -> Outcome:
    """Still listed, but with no part in any mean."""
    old = outcome.result
    result = EventHeight(old.record, old.prn, False, reason, old.time_utc, old.duration_s, old.elevation_deg)
    return Outcome(replace(result, signal=old.signal, joined_to=joined_to.record if joined_to else None), outcome.paths)


def _by_signal(outcomes: Sequence[Outcome]) -> Iterator[list[int]]:
    """The places of each satellite's events on each signal, in order of time."""
    groups = defaultdict(list)
    for place, each in enumerate(outcomes):
        if each.antenna:
            groups[each.result.prn, each.result.signal].append(place)
    for places in groups.values():
        yield sorted(places, key=lambda place: outcomes[place].span_gps_s[0])


def without_copies(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Of records of one signal at one time and place, the first that is accepted stays."""
    kept = list(outcomes)
    for places in _by_signal(outcomes):
        running: list[int] = []
        for place in places:
            running = [other for other in running if kept[other].span_gps_s[1] > outcomes[place].span_gps_s[0] + 2]
            if twins := [other for other in running if _same_place(outcomes[other], outcomes[place])]:
                first, copy = sorted([twins[0], place], key=lambda each: (not outcomes[each].result.accepted, each))
                if outcomes[copy].result.accepted:
                    kept[copy] = withdrawn(outcomes[copy], f"the same signal as {outcomes[first].result.record}")
                else:
                    kept[copy] = replace(outcomes[copy], antenna=None, span_gps_s=(0, 0), evidence=None)
            running.append(place)
    return kept


def broken_passes(outcomes: Sequence[Outcome]) -> Iterator[list[int]]:
    """The places of two or more records that follow each other closely."""
    for places in _by_signal(outcomes):
        runs = [places[:1]]
        for place in places[1:]:
            first, last, this = outcomes[runs[-1][0]], outcomes[runs[-1][-1]], outcomes[place]
            gap_s, total_s = this.span_gps_s[0] - last.span_gps_s[1], this.span_gps_s[1] - first.span_gps_s[0]
            if 0 < gap_s < _LONGEST_GAP_S and total_s < _LONGEST_JOINED_S and this.antenna == last.antenna:
                runs[-1].append(place)
            else:
                runs.append([place])
        yield from (run for run in runs if len(run) > 1)


def _joint_peak(group: Sequence[Outcome], near: tuple[float, float] | None) -> tuple[float, float] | None:
    """A height, and how far from it to look, if the weak events' powers add up to more than noise's would."""
    from scipy.special import gammainccinv

    curves = [each.evidence for each in group if each.evidence and len(each.evidence.powers)]
    if len(curves) < 2:
        return None
    finest = min(curves, key=lambda curve: curve.cell_m)
    total = np.sum([np.interp(finest.heights_m, each.heights_m, each.powers, 0, 0) for each in curves], axis=0)
    chance = FALSE_ALARM_RATE / finest.trials * finest.guesses
    if near:
        total *= abs(finest.heights_m - near[0]) <= near[1] + finest.cell_m / 8
        chance = _CONFIRMED_FALSE_ALARM_RATE / (1 + 8 * near[1] / finest.cell_m)
    if total.max() < 1.1 * gammainccinv(len(curves), chance / math.prod(each.guesses for each in curves)):
        return None
    return float(finest.heights_m[total.argmax()]), max(finest.cell_m / 4, _LEAST_SEARCH_M)


def second_chances(outcomes: Sequence[Outcome]) -> Iterator[tuple[int, tuple[float, float, float]]]:
    """For peaks that were too weak, where companions know where to look: guess, search and false-alarm rate."""
    middles = sorted((sum(each.span_gps_s) / 2, place) for place, each in enumerate(outcomes) if each.antenna)
    for middle_s, place in middles:
        if not (weak := outcomes[place]).evidence:
            continue
        first, end = (bisect.bisect(middles, (middle_s + sign * _SIMULTANEOUS_S, 0)) for sign in (-1, 1))
        group = [outcomes[other] for _, other in middles[first:end] if _same_place(outcomes[other], weak)]
        known = [each.result for each in group if each.result.accepted and each.result.method != "code"]
        best = min(known, key=lambda each: each.sigma_m or 0, default=None)
        near = (best.surface_height_m or 0, max(3 * (best.sigma_m or 0), _LEAST_SEARCH_M)) if best else None
        if found := _joint_peak(group, near):
            yield place, (*found, _JOINT_FALSE_ALARM_RATE)
        elif near:
            yield place, (*near, _CONFIRMED_FALSE_ALARM_RATE)
