"""The sample streams of one receiver: one for each signal and antenna, all beginning on the same tick of one clock."""

import logging
from collections.abc import Mapping
from enum import IntEnum

from frontends import SampleStream, Source
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import L1_CA, L2C, Signal
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)


class Antenna(IntEnum):
    FIRST = 0
    SECOND = 1  # the slaves', if there is one


OtherSources = Mapping[str, Source | None]  # by replay()'s keywords
Input = tuple[Signal, Antenna]
MAIN = (L1_CA, Antenna.FIRST)  # gives the time and the position


class Inputs:
    def __init__(self, streams: Mapping[Input, SampleStream]) -> None:
        self.streams = streams  # signal by signal, each from every antenna
        self.antennas = len({antenna for _, antenna in streams})
        self._width = streams[MAIN].spec.values_per_sample
        self.main = streams[MAIN]
        self.left_over = 0  # samples at the main stream's end, too few for a step

    def take(self, count: int) -> list[Bytes] | None:
        """So many samples of each stream, in order; None if one of them has ended."""
        blocks = []
        for stream in self.streams.values():
            blocks.append(block := stream.take(count))
            if len(block) == count * self._width:
                continue
            if stream is self.main:
                self.left_over = len(block) // self._width
            else:
                log.warning("--second, --l2 or --l2-second ends before the first recording does, so the replay stops.")
            return None
        return blocks


def open_inputs(source: Source, settings: ReceiverSettings, others: OtherSources) -> Inputs:
    second, l2, l2_second = map(others.get, ("second", "l2", "l2_second"))
    if l2 and settings.mode != Mode.GORS:
        raise InputError("--l2 needs --mode gors.")
    if bool(l2_second) != bool(second and l2):
        raise InputError("--l2-second is the second antenna on L2: it goes with --second and --l2 together.")
    if any(settings.lever_m) and not second:
        raise InputError("--lever is the way to a second antenna, and needs its samples: give --second.")
    given = {MAIN: source, (L1_CA, Antenna.SECOND): second, (L2C, Antenna.FIRST): l2, (L2C, Antenna.SECOND): l2_second}
    sources = {key: each for key, each in given.items() if each}
    streams = {key: each.retuned() for key, each in sources.items()}
    for (signal, antenna), stream in streams.items():
        # Every band has the same rate, and a second antenna the first one's IF too.
        model = (signal, Antenna.FIRST) if antenna is Antenna.SECOND else MAIN
        spec = streams[model].spec
        agrees = (spec.rate_hz, spec.format.is_complex) == (stream.spec.rate_hz, stream.spec.format.is_complex)
        if antenna is Antenna.SECOND:
            agrees &= (spec.sampled_if_hz, spec.inverted) == (stream.spec.sampled_if_hz, stream.spec.inverted)
        if not agrees:
            other = sources[signal, antenna]
            like = sources[model]
            raise InputError(f"{other.name} is read as {other.spec} and {like.name} as {like.spec}: they must agree.")
    return Inputs(streams)
