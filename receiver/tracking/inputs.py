"""The sample streams of one receiver: one for each band and antenna, all beginning on the same tick of one clock."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from frontends import SampleStream, Source, SourceOptions
from frontends.description import Missing
from receiver.arrays import Bytes
from receiver.errors import InputError
from receiver.gnss import L1_CA, Signal
from receiver.gnss.signals import signals_in_band
from receiver.tracking.bands import FURTHER_BANDS, check_rate, has_long_pilot, holds_band, stream_of
from receiver.tracking.settings import Mode, ReceiverSettings

log = logging.getLogger(__name__)


class Antenna(IntEnum):
    FIRST = 0
    SECOND = 1  # the slaves', if there is one


OtherSources = Mapping[str, Source | None]  # by replay()'s keywords
Input = tuple[Signal, Antenna]


@dataclass(frozen=True, eq=False)
class BandInput:
    flag: str | None  # the option that gives a further band, without its dashes
    source: Source  # the first antenna's
    signals: tuple[Signal, ...]
    streams: Sequence[SampleStream]  # by antenna
    is_handed_over: bool  # its satellites are those of the main band, and are not searched for

    @property
    def stream(self) -> SampleStream:
        return self.streams[Antenna.FIRST]

    def take_losses(self, before_sample: int) -> list[tuple[int, Missing]]:
        """Those that its source has announced, each with the sample at which it came."""
        losses = []
        while self.stream.breaks and self.stream.breaks[0][0] < before_sample:
            losses.append(self.stream.breaks.popleft())
        return losses

    def mirror(self, first: Antenna = Antenna.FIRST) -> None:
        for stream in self.streams[first:]:
            stream.spec = stream.spec.mirrored()


class Inputs:
    """The first band gives the time and the position. The others keep in step with it, each at its own rate."""

    def __init__(self, bands: Sequence[BandInput]) -> None:
        self.bands = bands
        self.main = bands[0].stream
        self.antennas = len(bands[0].streams)
        self.streams: Mapping[Input, SampleStream] = {
            (signal, Antenna(antenna)): stream
            for band in bands
            for signal in band.signals
            for antenna, stream in enumerate(band.streams)
        }
        self.left_over = 0  # samples at the main stream's end, too few for a step
        self._taken = 0  # of the main stream

    def take(self, count: int) -> list[list[Bytes]] | None:
        """So many samples of the main stream, and the same time of the others, as [band][antenna]. None at an end."""
        blocks: list[list[Bytes]] = []
        for band in self.bands:
            ratio = band.stream.spec.rate_hz / self.main.spec.rate_hz
            wanted = round((self._taken + count) * ratio) - round(self._taken * ratio)
            blocks.append([])
            for stream in band.streams:
                blocks[-1].append(block := stream.take(wanted))
                if (samples := len(block) // stream.spec.values_per_sample) == wanted:
                    continue
                if stream is self.main:
                    self.left_over = samples
                else:
                    flag = "-".join(filter(None, (band.flag, None if stream is band.stream else "second")))
                    log.warning("--%s ends before the first recording does, so the replay stops.", flag)
                return None
        self._taken += count
        return blocks


def _is_on_main(signals: Sequence[Signal], settings: ReceiverSettings) -> bool:
    return {each.system for each in signals} <= {each.system for each in settings.signals}


def _open_band(
    flag: str | None, signals: Sequence[Signal], first: Source, second: Source | None, settings: ReceiverSettings
) -> BandInput:
    check_rate(first.spec, signals, first.name, f"--{flag}-rate" if flag else "--rate")
    streams = [stream_of(each, signals) for each in (first, second) if each]
    specs = (each.spec for each in streams)
    if (
        second
        and len({(each.rate_hz, each.format.is_complex, each.sampled_if_hz, each.inverted) for each in specs}) > 1
    ):
        raise InputError(f"{second.name} is read as {second.spec} and {first.name} as {first.spec}: they must agree.")
    return BandInput(flag, first, tuple(signals), streams, flag is not None and _is_on_main(signals, settings))


def _within(source: Source, flag: str, signals: Sequence[Signal]) -> Source:
    """A band that was not given, and that the systems need. It must be among the main source's own bytes."""
    band = signals[0]
    if not holds_band(source.spec, signals) and any(each.tuned_hz and each.holds(band.name) for each in source.streams):
        return source.beside(SourceOptions(signal=band.name))
    if not holds_band(source.spec, signals):
        cause = f"--systems {band.system} is at {band.carrier_hz / 1e6:g} MHz, outside {source.name} ({source.spec})"
        raise InputError(f"{cause}. Give that band's samples with --{flag}, or leave {band.system} out.")
    return source.on_band(band.name)


def _check_further(flag: str, signals: Sequence[Signal], settings: ReceiverSettings) -> None:
    band = FURTHER_BANDS[flag]
    if settings.signals[0].carrier_hz != L1_CA.carrier_hz:
        raise InputError(f"--{flag} goes beside samples of L1, and these are of {settings.signals[0].name}.")
    if not signals:
        raise InputError(f"--{flag} holds no signal of --systems {settings.letters}: add {band.system}.")
    if not _is_on_main(signals, settings):
        return
    if settings.mode != Mode.GORS and (has_long_pilot(band) or not settings.has_own_slaves):
        raise InputError(f"--{flag} needs --mode gors.")
    if not settings.records_reflections:
        raise InputError(f"--{flag} serves only reflections, and no reflections are recorded: give --reflector-height.")


def open_inputs(source: Source, settings: ReceiverSettings, others: OtherSources) -> Inputs:
    second = others.get("second")
    if any(settings.lever_m) and not second:
        raise InputError("--lever is the way to a second antenna, and needs its samples: give --second.")
    given: list[tuple[str | None, Sequence[Signal], Source, Source | None]] = [(None, settings.signals, source, second)]
    for flag, band in FURTHER_BANDS.items():
        signals = signals_in_band(band.name, settings.letters)
        first, other = others.get(flag), others.get(f"{flag}_second")
        if not first and not _is_on_main(signals, settings):
            first = _within(source, flag, signals)
            other = other or (second and _within(second, flag, signals))
        if first:
            _check_further(flag, signals, settings)
            given.append((flag, signals, first, other))
        if bool(other) != bool(second and first):
            rule = f"is the second antenna on {flag.upper()}: it goes with --second and --{flag} together"
            raise InputError(f"--{flag}-second {rule}.")
    return Inputs([_open_band(*each, settings) for each in given])
