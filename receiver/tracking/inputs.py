"""The sample streams of one receiver, which all begin on the same tick of one clock."""

import logging
from dataclasses import dataclass

from frontends import SampleSpec, Source
from frontends.stream import SampleStream
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MoreInputs:
    """Beside the master antenna's L1: the slaves' antenna, and both antennas on L2."""

    second: SampleStream | None = None
    l2: SampleStream | None = None
    l2_second: SampleStream | None = None
    l2_spec: SampleSpec | None = None

    def take(self, samples: int, width: int) -> list[Bytes | None] | None:
        """None if one of them has ended."""
        parts = [each.take(samples) if each else None for each in (self.second, self.l2, self.l2_second)]
        if any(each is not None and len(each) < samples * width for each in parts):
            log.warning("--second, --l2 or --l2-second ends before the first recording does, so the replay stops.")
            return None
        return parts


def _agree(one: SampleSpec, other: SampleSpec, on_one_band: bool) -> bool:
    alike = (one.rate_hz, one.format.is_complex) == (other.rate_hz, other.format.is_complex)
    return alike and (not on_one_band or (one.sampled_if_hz, one.inverted) == (other.sampled_if_hz, other.inverted))


def more_inputs(
    source: Source, spec: SampleSpec, others: list[Source | None], settings: ReceiverSettings
) -> MoreInputs | None:
    """`spec` is that of the first source's stream. `others` are the second antenna, and both on L2."""
    second, l2, l2_second = others
    if l2 and settings.mode != Mode.GORS:
        raise InputError("--l2 needs --mode gors.")
    if bool(l2_second) != bool(second and l2):
        raise InputError("--l2-second is the second antenna on L2: it goes with --second and --l2 together.")
    if any(settings.lever_m) and not second:
        raise InputError("--lever is the way to a second antenna, and needs its samples: give --second.")
    streams = {each: each.retuned() for each in others if each}
    specs = {source: spec} | {each: stream.spec for each, stream in streams.items()}
    for other, like in ((second, source), (l2, source), (l2_second, l2)):
        if other and like and not _agree(specs[other], specs[like], other is not l2):
            raise InputError(f"{other.name} is read as {other.spec} and {like.name} as {like.spec}: they must agree.")
    second_stream, l2_stream, l2_second_stream = (streams[each] if each else None for each in others)
    return MoreInputs(second_stream, l2_stream, l2_second_stream, specs[l2] if l2 else None) if streams else None
