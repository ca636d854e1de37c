"""What events do for each other: copies count once, pieces of a pass are joined, and weak peaks confirm each other."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from receiver.altimetry.heights.one_event import Outcome, SearchWindow
from receiver.altimetry.heights.results import EventHeight, with_verdict
from receiver.altimetry.methods.verdict import FALSE_ALARM_RATE, Refusal, Refused
from receiver.altimetry.moving_level import Span
from receiver.gnss import length

_SAME_ANTENNA_M = 25  # the receiver's own fixes of one antenna differ by metres
LONGEST_GAP_S = 300.0  # between pieces that are joined: the longer it is, the more alike neighbouring heights fit
_LONGEST_JOINED_S = 3600.0  # a joined event is fitted as one level
_OVERLAP_S = 2  # records that overlap by no more are not copies
SIMULTANEOUS_S = 600.0  # between the middles of events that are taken to see one level
_LEAST_SEARCH_M = 0.5  # each way, since the water and the model's errors differ between events
_THRESHOLD_MARGIN = 1.1  # over the gamma distribution's, since each curve's noise is only an estimate
_CONFIRMED_FALSE_ALARM_RATE = 1e-4  # for a peak at a height that others have found
_JOINT_FALSE_ALARM_RATE = 0.03  # for one that has helped to find it


@dataclass(frozen=True)
class AidedSearch:
    index: int  # of the outcome whose peak was too weak
    window: SearchWindow


def _same_antenna(one: Outcome, other: Outcome) -> bool:
    assert one.antenna and other.antenna
    return bool(length(one.antenna.ecef_m - other.antenna.ecef_m) < _SAME_ANTENNA_M)


def withdrawn(outcome: Outcome, why: Refused, joined_to: Path | None = None) -> Outcome:
    """Still listed, but with no numbers and no part in any mean."""
    old = outcome.result
    bare = EventHeight(old.record, old.prn, False, None, old.time_utc, old.duration_s, old.elevation_deg)
    result = replace(bare, signal=old.signal, satellite=old.satellite, joined_to=joined_to, azimuth_deg=old.azimuth_deg)
    return Outcome(with_verdict(result, why), outcome.paths)


def _by_link(outcomes: Sequence[Outcome]) -> Iterator[list[int]]:
    """The indices of each link's events, in order of time."""
    groups = defaultdict(list)
    for index, each in enumerate(outcomes):
        if each.antenna:
            groups[each.link].append(index)
    for indices in groups.values():
        yield sorted(indices, key=lambda index: outcomes[index].span.start_s)


def without_copies(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Of records of one link at one time and antenna, the first that is accepted stays."""
    kept = list(outcomes)
    for indices in _by_link(outcomes):
        running: list[int] = []
        for index in indices:
            running = [other for other in running if kept[other].span.end_s > outcomes[index].span.start_s + _OVERLAP_S]
            if twins := [other for other in running if _same_antenna(outcomes[other], outcomes[index])]:
                first, copy = sorted([twins[0], index], key=lambda each: (not outcomes[each].accepted, each))
                if outcomes[copy].accepted:
                    why = Refused(Refusal.COPY, f"the same signal as {outcomes[first].result.record}")
                    kept[copy] = withdrawn(outcomes[copy], why)
                else:
                    kept[copy] = replace(outcomes[copy], antenna=None, span=Span(), evidence=None)
            running.append(index)
    return kept


def broken_passes(outcomes: Sequence[Outcome]) -> Iterator[list[int]]:
    """The indices of two or more records that follow each other closely."""
    for indices in _by_link(outcomes):
        runs = [indices[:1]]
        for index in indices[1:]:
            first, last, this = (outcomes[each] for each in (runs[-1][0], runs[-1][-1], index))
            follows = 0 < this.span.start_s - last.span.end_s < LONGEST_GAP_S and this.antenna == last.antenna
            if follows and this.span.end_s - first.span.start_s < _LONGEST_JOINED_S:
                runs[-1].append(index)
            else:
                runs.append([index])
        yield from (run for run in runs if len(run) > 1)


def _around_best(group: Sequence[Outcome]) -> SearchWindow | None:
    """Three sigma about the most precise height from the carrier, if there is one."""
    known = [each.accepted for each in group if each.accepted and each.accepted.method != "code"]
    if not (best := min(known, key=lambda each: each.sigma_m, default=None)):
        return None
    return SearchWindow(best.surface_height_m, max(3 * best.sigma_m, _LEAST_SEARCH_M), _CONFIRMED_FALSE_ALARM_RATE)


def _joint_peak(group: Sequence[Outcome], near: SearchWindow | None) -> SearchWindow | None:
    """Where the weak events' periodograms add up to more than noise would, whose sum has a gamma distribution."""
    from scipy.special import gammainccinv

    curves = [each.evidence for each in group if each.evidence and len(each.evidence.powers)]
    if len(curves) < 2:
        return None
    finest = min(curves, key=lambda curve: curve.cell_m)
    total = np.sum([np.interp(finest.heights_m, each.heights_m, each.powers, 0, 0) for each in curves], axis=0)
    chance = FALSE_ALARM_RATE / finest.trials * finest.guesses
    if near:
        total *= abs(finest.heights_m - near.height_m) <= near.half_width_m + finest.cell_m / 8
        chance = near.false_alarm_rate / (1 + 8 * near.half_width_m / finest.cell_m)
    if total.max() < _THRESHOLD_MARGIN * gammainccinv(len(curves), chance / math.prod(each.guesses for each in curves)):
        return None
    height_m = float(finest.heights_m[total.argmax()])
    return SearchWindow(height_m, max(finest.cell_m / 4, _LEAST_SEARCH_M), _JOINT_FALSE_ALARM_RATE)


def aided_searches(outcomes: Sequence[Outcome]) -> Iterator[AidedSearch]:
    """A narrow search for each peak that was too weak, where simultaneous events show where to look."""
    middles = sorted((each.span.middle_s, index) for index, each in enumerate(outcomes) if each.antenna)
    for middle_s, index in middles:
        if not outcomes[index].evidence:
            continue
        first, end = (bisect.bisect(middles, (middle_s + sign * SIMULTANEOUS_S, 0)) for sign in (-1, 1))
        group = [outcomes[other] for _, other in middles[first:end] if _same_antenna(outcomes[other], outcomes[index])]
        near = _around_best(group)
        if window := _joint_peak(group, near) or near:
            yield AidedSearch(index, window)
