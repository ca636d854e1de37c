"""The ways in: `acquire` a source's satellites, `replay` it to its end, or open a receiver on it for the daemon."""

import logging
from collections.abc import Callable
from dataclasses import replace

from frontends import Source
from receiver.errors import InputError, check_types
from receiver.files import PathLike
from receiver.geometry.datums import first_guess_warning
from receiver.gnss import L1_CA
from receiver.logs import warn_of_no_effect
from receiver.tracking.acquisition.first_search import first_search
from receiver.tracking.acquisition.snapshot import acquire_snapshot, why_nothing
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.inputs import OtherSources, open_inputs
from receiver.tracking.receiver import Receiver
from receiver.tracking.recording.rinex_nmea import NmeaOut
from receiver.tracking.recording.storage import Storage
from receiver.tracking.settings import Mode, ReceiverSettings
from receiver.tracking.status import Status, Summary

log = logging.getLogger(__name__)


def acquire(source: Source, signal: str = "l1ca") -> list[Detection]:
    """A signal's satellites in the first 0.2 s, by number. Raises InputError if a setting is evidently wrong."""
    return acquire_snapshot(source, signal).satellites


def open_receiver(
    source: Source, storage: Storage, settings: ReceiverSettings, others: OtherSources, send_nmea: NmeaOut = None
) -> Receiver:
    """The receiver that both `replay` and the daemon run, after its first search."""
    if source.start and not settings.date and not settings.navigation:
        settings = replace(settings, date=source.start.date())
    inputs = open_inputs(source, settings, others)
    was_inverted = inputs.main.spec.inverted
    found = first_search(source, inputs.main, L1_CA, settings.crystal_hz)
    for stream in inputs.streams.values():
        if stream is not inputs.main and inputs.main.spec.inverted != was_inverted:
            stream.spec = stream.spec.mirrored()
    if settings.mode == Mode.MULTI and not settings.records_reflections:
        log.warning("Without --surface-height or --reflector-height no reflections are recorded.")
    settings.warn_of_idle()
    if not settings.records_reflections:
        warn_of_no_effect("while no reflections are recorded", {"second": others.get("second")})
    elif warning := first_guess_warning(settings.position, settings.surface_height_m):
        log.warning("%s", warning)
    return Receiver(inputs, found, settings, storage, send_nmea)


def replay(
    source: Source,
    folder: PathLike,
    settings: ReceiverSettings,
    watch: Callable[[Status], None] | None = None,
    *,
    second: Source | None = None,
    l2: Source | None = None,
    l2_second: Source | None = None,
) -> Summary:
    """Track the whole recording, and write a record of each reflection into `folder`.

    `second` is the slaves' antenna; `l2` and `l2_second` are the two antennas on L2. All start on the same sample.
    """
    check_types(locals(), source=Source, settings=ReceiverSettings)
    others = {"second": second, "l2": l2, "l2_second": l2_second}
    receiver = open_receiver(source, Storage(folder, source.duration_s), settings, others)
    if settings.navigation and not settings.navigation.ephemerides:
        log.warning("A warm start needs RINEX navigation: with SP3 or an almanac the orbits are read from the signal.")
    summary = receiver.run(watch, lambda: source.is_behind)
    if not summary.satellites and not receiver.first_found:
        raise InputError(why_nothing(source, summary.interference))
    if not summary.fixes:
        message = "%s ends after %.1f s without a fix. That takes four satellites, and up to 37 s, or 8 s with --nav."
        log.warning(message, source.name, summary.signal_seconds)
    elif settings.records_reflections and not summary.records:
        which = "satellite of --prn" if settings.prns else "satellite"
        log.warning("No tracked %s was inside --elevation and --azimuth, so there are no records.", which)
    elif l2 and not any("l2c" in path.name for path in summary.records):
        log.warning("No L2C was found in %s. Check --l2-if, and that it starts on the same sample as L1.", l2.name)
    return summary
