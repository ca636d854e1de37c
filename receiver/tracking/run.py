"""The ways in: `acquire` a source's satellites, `replay` it to its end, or open a receiver on it for the daemon."""

import logging
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from frontends import Source
from receiver.errors import InputError, check_types
from receiver.files import PathLike
from receiver.geometry.datums import first_guess_warning
from receiver.gnss import L1_CA
from receiver.logs import warn_of_no_effect
from receiver.tracking.acquisition.first_search import first_search
from receiver.tracking.acquisition.snapshot import acquire_snapshot, why_nothing
from receiver.tracking.acquisition.verification import Detection
from receiver.tracking.bands import band_of, with_flags_of
from receiver.tracking.inputs import Antenna, Inputs, OtherSources, open_inputs
from receiver.tracking.receiver import Receiver
from receiver.tracking.recording.rinex_nmea import NmeaOut
from receiver.tracking.recording.storage import Storage
from receiver.tracking.settings import Mode, ReceiverSettings
from receiver.tracking.status import Status, Summary

log = logging.getLogger(__name__)


def acquire(source: Source, signal: str = "l1ca", systems: str | None = None) -> list[Detection]:
    """The satellites in the first 0.2 s, by name. Raises InputError if a setting is evidently wrong.

    Each of the `systems`, such as "GEC", is searched for on its own signal in the band of `signal`.
    """
    return acquire_snapshot(source, signal, systems=systems).satellites


def _completed(settings: ReceiverSettings, source: Source) -> ReceiverSettings:
    """With what the source says of its band and its start."""
    settings = replace(settings, signal=band_of(source, settings.signal))
    given = settings.time if settings.is_whole_sky else None
    time = given or (source.start and source.start + timedelta(seconds=source.skipped_s))
    date = settings.date or (time.date() if time and not settings.navigation else None)
    return replace(settings, date=date, time=time if settings.is_whole_sky else None)


def _first_search(inputs: Inputs, settings: ReceiverSettings) -> list[Detection]:
    """In each band that has satellites of its own. One that is handed over to is mirrored if the main band is."""
    found = []
    was_inverted = inputs.main.spec.inverted
    for band in inputs.bands:
        if band.is_handed_over:
            if inputs.main.spec.inverted != was_inverted:
                band.mirror()
            continue
        spec = band.stream.spec
        try:
            found += first_search(band.source, band.stream, band.signals, settings.crystal_hz, hurried=True)
        except InputError as error:
            if band.flag:
                raise InputError(with_flags_of(band.flag, str(error))) from error
            raise
        if band.stream.spec.inverted != spec.inverted:
            band.mirror(Antenna.SECOND)
    return found


def open_receiver(
    source: Source, storage: Storage, settings: ReceiverSettings, others: OtherSources, send_nmea: NmeaOut = None
) -> Receiver:
    """The receiver that both `replay` and the daemon run, after its first search."""
    given_time = settings.time
    settings = _completed(settings, source)
    warn_of_no_effect("on GPS C/A alone, which reads the time", {"time": given_time and not settings.is_whole_sky})
    inputs = open_inputs(source, settings, others)
    found = _first_search(inputs, settings)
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
    l5: Source | None = None,
    l5_second: Source | None = None,
    g1: Source | None = None,
    g1_second: Source | None = None,
) -> Summary:
    """Track the whole recording, and write a record of each reflection into `folder`.

    `second` is the slaves' antenna; `l2` and `l2_second` are the two antennas on L2, and so for the L5 band and for
    GLONASS's L1. All start at the same moment and share one crystal, but each band may have its own rate.
    """
    check_types(locals(), source=Source, settings=ReceiverSettings)
    others = {"second": second, "l2": l2, "l2_second": l2_second}
    others |= {"l5": l5, "l5_second": l5_second, "g1": g1, "g1_second": g1_second}
    receiver = open_receiver(source, Storage(folder, source.duration_s), settings, others)
    if settings.navigation and not settings.navigation.broadcast():
        log.warning("A warm start needs RINEX navigation: with SP3 or an almanac the orbits are read from the signal.")
    summary = receiver.run(watch, lambda: source.is_behind)
    if not summary.satellites and not receiver.first_found:
        raise InputError(why_nothing(source, summary.interference))
    if not summary.fixes:
        takes = "a message of up to 40 s, or else --nav, --position and --time for the L5 band and GLONASS"
        if L1_CA in receiver.signals:
            takes = "up to 37 s, or 8 s with --nav"
        message = "%s ends after %.1f s without a fix. That takes four satellites, and %s."
        log.warning(message, source.name, summary.signal_seconds, takes)
    elif settings.records_reflections and not summary.records:
        which = "satellite of --prn" if settings.prns else "satellite"
        log.warning("No tracked %s was inside --elevation and --azimuth, so there are no records.", which)
    for band in receiver.silent_bands():
        names = " or ".join(each.name.upper() for each in band.signals)
        message = "No %s was found in %s. Check --%s-if and --%s-rate, and that it starts at the same moment as L1."
        log.warning(message, names, band.source.name, band.flag, band.flag)
    return summary
