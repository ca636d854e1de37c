"""The time of week that most satellites agree on. A header alone can be chance, and one satellite can be wrong."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from receiver.gnss import System
from receiver.tracking.channels.channel import Channel
from receiver.tracking.channels.transmit_time import WEEK_MS

_AGREEMENT_MS = 50  # GPS's travel times differ by up to 25 ms, and each channel's latest bit ended within 20 ms
_WIDE_AGREEMENT_MS = 120  # from a geostationary orbit the travel takes up to 75 ms longer


class TimeVote(NamedTuple):
    tow_ms: int
    channels: list[Channel]  # those that agree with it


def vote(channels: Iterable[Channel]) -> TimeVote:
    tows_ms = {each: each.time.tow_ms(each.sync.end_period) for each in channels if each.time.is_known}
    within_ms = _AGREEMENT_MS if all(each.link.signal.system == System.GPS for each in tows_ms) else _WIDE_AGREEMENT_MS
    best = TimeVote(0, [])
    for tow_ms in tows_ms.values():
        agreeing = [each for each in tows_ms if abs(math.remainder(tow_ms - tows_ms[each], WEEK_MS)) < within_ms]
        if len(agreeing) > len(best.channels):
            best = TimeVote(tow_ms, agreeing)
        if len(agreeing) == len(tows_ms):
            break
    return best
