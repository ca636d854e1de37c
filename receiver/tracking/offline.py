"""The receiver on a recording."""

import logging
from collections.abc import Callable
from dataclasses import replace

from frontends import SampleFile
from frontends.stream import SampleStream
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.gnss.signals import CARRIERS
from receiver.tracking.confirmation import Detection
from receiver.tracking.diagnosis import first_samples, first_search
from receiver.tracking.inputs import MoreInputs
from receiver.tracking.l2_search import SHORTEST_S, search_l2c
from receiver.tracking.receiver import Receiver
from receiver.tracking.results import Status, Summary
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)

_NOTHING = "No satellites in %s read as %s. Check --rate and --if, the antenna and its power."


def acquire(source: SampleFile, signal: str = "l1ca") -> list[Detection]:
    """The satellites in the first 0.2 s, by PRN, on l1ca or l2c. Raises InputError if a setting is evidently wrong."""
    if signal not in CARRIERS:
        raise InputError(f"--signal is {' or '.join(CARRIERS)}, not {signal!r}.")
    stream = SampleStream(source, source.spec)
    if signal == "l2c":
        found = search_l2c(first_samples(source, stream, SHORTEST_S), source.spec)
    else:
        found = first_search(source, stream)[1]
    if not found:
        log.warning(_NOTHING, source.name, source.spec)
    return sorted(found, key=lambda detection: detection.prn)


def _check_inputs(source: SampleFile, settings: ReceiverSettings, others: list[SampleFile | None]) -> None:
    second, l2, l2_second = others
    if l2 and settings.mode != Mode.GORS:
        raise InputError("--l2 needs --mode gors.")
    if bool(l2_second) != bool(second and l2):
        raise InputError("--l2-second is the second antenna on L2: it goes with --second and --l2 together.")
    if any(settings.lever_m) and not second:
        raise InputError("--lever is the way to a second antenna, and needs its samples: give --second.")
    for other, like in ((second, source), (l2, source), (l2_second, l2)):
        if other and like and other.spec != (replace(like.spec, if_hz=other.spec.if_hz) if other is l2 else like.spec):
            raise InputError(f"{other.name} is read as {other.spec} and {like.name} as {like.spec}: they must agree.")


def replay(
    source: SampleFile,
    folder: PathLike,
    settings: ReceiverSettings,
    watch: Callable[[Status], None] | None = None,
    *,
    second: SampleFile | None = None,
    l2: SampleFile | None = None,
    l2_second: SampleFile | None = None,
) -> Summary:
    """Track the whole recording, and write a record of each reflection into `folder`.

    `second` is the slaves' antenna; `l2` and `l2_second` are the two antennas on L2. All start on the same sample.
    """
    _check_inputs(source, settings, others := [second, l2, l2_second])
    stream = SampleStream(source, source.spec)
    spec, found = first_search(source, stream)
    second_stream, l2_stream, l2_second_stream = (SampleStream(each, each.spec) if each else None for each in others)
    l2_spec = replace(l2.spec, inverted=spec.inverted) if l2 else None
    more = MoreInputs(second_stream, l2_stream, l2_second_stream, l2_spec) if any(others) else None
    if settings.mode == Mode.MULTI and not settings.records_reflections:
        log.warning("Without --surface-height no reflections are recorded.")
    if settings.navigation and not settings.navigation.ephemerides:
        log.warning("A warm start needs RINEX navigation: with SP3 or an almanac the orbits are read from the signal.")
    summary = Receiver(spec, settings, folder, source.duration_s, more).run(stream, found, watch)
    if not summary.prns and not found:
        raise InputError(_NOTHING % (source.name, spec))
    if not summary.fixes:
        log.warning(
            "%s ends after %.1f s without a fix. That takes four satellites, and up to 37 s, or 8 s with --nav.",
            source.name,
            summary.signal_seconds,
        )
    elif settings.records_reflections and not summary.records:
        log.warning(
            "No tracked satellite%s was inside --elevation and --azimuth, so there are no records.",
            " of --prn" * bool(settings.prns),
        )
    elif l2 and not any("l2c" in path.name for path in summary.records):
        log.warning("No L2C was found in %s. Check --l2-if, and that it starts on the same sample as L1.", l2.name)
    return summary
