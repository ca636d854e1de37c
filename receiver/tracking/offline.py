"""The receiver on a recording."""

import logging
from collections.abc import Callable

from frontends import SampleFile
from frontends.stream import SampleStream
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.tracking.confirmation import Detection
from receiver.tracking.diagnosis import first_search
from receiver.tracking.receiver import Receiver
from receiver.tracking.results import Status, Summary
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)

_NOTHING = "No satellites in %s read as %s. Check --rate and --if, the antenna and its power."


def acquire(source: SampleFile) -> list[Detection]:
    """The GPS L1 C/A satellites in the first 0.2 s, by PRN. Raises InputError if a setting is evidently wrong."""
    found = first_search(source, SampleStream(source, source.spec))[1]
    if not found:
        log.warning(_NOTHING, source.name, source.spec)
    return sorted(found, key=lambda detection: detection.prn)


def replay(
    source: SampleFile, folder: PathLike, settings: ReceiverSettings, watch: Callable[[Status], None] | None = None
) -> Summary:
    """Track the whole recording, and write a record of each reflection into `folder`."""
    stream = SampleStream(source, source.spec)
    spec, found = first_search(source, stream)
    if settings.mode == Mode.MULTI and not settings.records_reflections:
        log.warning("Without --surface-height no reflections are recorded.")
    if settings.navigation and not settings.navigation.ephemerides:
        log.warning("A warm start needs RINEX navigation: with SP3 or an almanac the orbits are read from the signal.")
    summary = Receiver(spec, settings, folder, source.duration_s).run(stream, found, watch)
    if not summary.prns and not found:
        raise InputError(_NOTHING % (source.name, spec))
    if not summary.fixes:
        log.warning(
            "%s ends after %.1f s without a fix. That takes four satellites, and up to 37 s, or 8 s with --nav.",
            source.name,
            summary.signal_seconds,
        )
    elif settings.records_reflections and not summary.records:
        log.warning("No tracked satellite was inside --elevation and --azimuth, so there are no records.")
    return summary
