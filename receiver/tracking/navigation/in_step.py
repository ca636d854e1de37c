"""Whether channels that the fix does not check are in step with its clock: further bands', and SBAS's."""

import logging
from collections import Counter
from collections.abc import Sequence

from receiver.gnss import Position, Signal
from receiver.gnss.position import Ranges
from receiver.tracking.navigation.clock import Clock
from receiver.tracking.navigation.first_time import lead_s
from receiver.tracking.navigation.given_time import Sighted, expected_ms, lateness_ms
from receiver.tracking.navigation.observables import is_for_ranging

log = logging.getLogger(__name__)

_WITHIN_MS = 0.03  # by which two bands' filters may differ
_POINTING_WITHIN_MS = 0.25  # of an orbit that may be only the middle of a geostationary satellite's station
_FEWEST_FOR_LEAD = 3  # one more than the unknowns
_WARNED_FAILURES = 3  # solutions in a row


class StepCheck:
    def __init__(self) -> None:
        self._failures = Counter[Signal]()

    def in_step(self, band: Sequence[Sighted], clock: Clock, antenna: Position, air: Ranges) -> list[Sighted]:
        """Of one band's channels. Samples that are whole cycles apart show only in how the ranges have moved."""
        can_tell = len(band) >= _FEWEST_FOR_LEAD and all(is_for_ranging(each.orbit) for each in band)
        band_ms = -1000 * lead_s(band, antenna, air) if can_tell else 0.0
        expected = expected_ms(band, clock, antenna).tolist()
        late_ms = [band_ms or lateness_ms(each, clock, ms) for each, ms in zip(band, expected, strict=True)]
        limits_ms = [_WITHIN_MS if is_for_ranging(each.orbit) else _POINTING_WITHIN_MS for each in band]
        passed = [each for each, ms, limit_ms in zip(band, late_ms, limits_ms, strict=True) if abs(ms) < limit_ms]
        signal = band[0].channel.link.signal
        if self._failures[signal] < _WARNED_FAILURES:
            self._failures[signal] = 0 if passed else self._failures[signal] + 1
            if self._failures[signal] == _WARNED_FAILURES:
                message = "%s's %s is %.4g ms out of step with the clock. Check --nav, and when each band starts."
                log.warning(message, band[0].orbit.satellite, signal.name.upper(), late_ms[0])
        return passed
