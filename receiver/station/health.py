"""Whether a station that runs without an error also delivers: fixes, unbroken records, and heights."""

from collections.abc import Iterator

from receiver.station.status_json import StationStatus
from receiver.tracking import ReceiverSettings

_PATIENCE_S = 120.0  # of signal: a cold start takes up to 37 s, and a passing jammer is gone sooner
_MANY_GAPS = 5  # which leave pieces of two minutes, too short for the fringes of a low antenna
_GAPS_WITHIN_S = 600.0
_MANY_REFUSALS = 12  # in a row: about three hours of events, and all that the status lists


class Health:
    """Is shown every status in turn."""

    def __init__(self, settings: ReceiverSettings) -> None:
        self._settings = settings
        self._fixes = 0
        self._fixed_s = 0.0  # when there was last a fix, or a reflection could be followed without one
        self._served_s = 0.0  # when something was last recorded, or nothing could be

    def _is_in_want(self, status: StationStatus) -> bool:
        """Whether nothing is recorded, although a satellite that is asked for is tracked inside the mask."""
        if status.traces or not self._settings.records_reflections:
            return False
        return any(
            status.mask.contains(each.elevation_deg, each.azimuth_deg)
            for each in status.tracked
            if each.elevation_deg is not None and each.azimuth_deg is not None
            if self._settings.records(str(each.satellite))
        )

    def problems(self, status: StationStatus, may_record: bool) -> Iterator[str]:
        now_s = status.signal_seconds
        if status.fixes > self._fixes or any(each.recording for each in status.tracked):
            self._fixes = status.fixes
            self._fixed_s = now_s
        if not (may_record and self._is_in_want(status)):
            self._served_s = now_s

        if now_s - self._fixed_s > _PATIENCE_S:
            heard = "; ".join(map(str, status.interference))
            yield (
                f"There is no fix, and there is interference: {heard}"
                if heard
                else "There is no fix: check the antenna"
            )
        elif now_s - self._served_s > _PATIENCE_S:
            yield "A satellite is inside the mask, but nothing is recorded: see the log"
        if (gaps := sum(gap.after_s > now_s - _GAPS_WITHIN_S for gap in status.gaps)) >= _MANY_GAPS:
            yield f"Samples were lost at least {gaps} times in {_GAPS_WITHIN_S / 60:g} minutes"
        refused = [each for each in status.events if each["reason"] and not each["joined_to"]]
        if len(refused) == len(status.events) >= _MANY_REFUSALS:
            yield f"None of the last {len(refused)} events gave a height. The latest: {refused[-1]['reason']}"
