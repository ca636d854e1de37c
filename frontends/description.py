"""What a recording or a radio says of its streams, and the user's options, which choose one and complete it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from frontends.carriers import CARRIERS_HZ
from frontends.errors import SampleError
from frontends.formats import SampleFormat
from frontends.spec import SampleSpec

DEFAULT_BLOCK_BYTES = 1 << 17  # one frame of conditioning, in complex 8-bit samples
_BANDS = ("l1ca", "l5", "g1", "l2c")  # each by one of its signals, in the order in which they are preferred


@dataclass(frozen=True)
class Missing:
    """Stands in a stream where its source knows that samples were lost. `seconds` is None if it cannot count them."""

    seconds: float | None = None


Piece = bytes | Missing  # what a source delivers


@dataclass(frozen=True)
class Part:
    """A run of a file's bytes; "-" is standard input. With `blocks`, each block's header and footer are skipped."""

    path: Path
    offset: int = 0
    length: int | None = None
    blocks: tuple[int, int, int] | None = None  # bytes of header, samples and footer
    missing: Missing | None = None  # what was lost just before it


@dataclass(frozen=True)
class Stream:
    """One antenna on one band. The radio frequency `tuned_hz`, or else the signal, lies at `if_hz` in the samples."""

    name: str
    format: SampleFormat
    rate_hz: float | None = None
    tuned_hz: float | None = None
    if_hz: float | None = None
    inverted: bool | None = None
    parts: tuple[Part, ...] = ()

    def holds(self, signal: str) -> bool:
        reach_hz = (self.rate_hz or 0) * (0.5 if self.format.is_complex else 1)
        return not self.tuned_hz or not reach_hz or abs(CARRIERS_HZ[signal] - self.tuned_hz) < reach_hz

    def if_of(self, signal: str) -> float | None:
        if not self.tuned_hz:
            return self.if_hz
        return (self.if_hz or 0) + (-1 if self.inverted else 1) * (CARRIERS_HZ[signal] - self.tuned_hz)


def _likeliest_signal(streams: Sequence[Stream]) -> str:
    return next((signal for signal in _BANDS if any(each.holds(signal) for each in streams)), _BANDS[0])


@dataclass(frozen=True)
class Description:
    streams: tuple[Stream, ...]
    start: datetime | None = None  # by the recording computer's clock


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """What the user says. It wins over what a file says of itself. Times are in seconds."""

    format: str | None = None
    rate_hz: float | None = None
    if_hz: float | None = None
    inverted: bool | None = None
    signal: str | None = "l1ca"  # None is whichever band the tuning has
    stream: str | None = None  # a name, or a number from 1; by default the first that holds the signal
    start_s: float = 0.0
    duration_s: float | None = None
    block_bytes: int = DEFAULT_BLOCK_BYTES
    radio: dict[str, str] = field(default_factory=dict)  # settings as in a URL, which wins over them
    bandwidth_hz: float = 0.0  # of the signals: a radio that is given no rate takes one that holds it, if it can

    def __post_init__(self) -> None:
        if self.signal is not None and self.signal not in CARRIERS_HZ:
            raise SampleError(f"--signal is one of {', '.join(CARRIERS_HZ)}, not {self.signal!r}.")
        if not (0 <= self.start_s < 1e9 and (self.duration_s is None or 0 < self.duration_s < 1e9)):
            raise SampleError("--start is 0 or more seconds, and --duration more than 0.")

    def choose(self, streams: Sequence[Stream], source: str) -> Stream:
        listing = ", ".join(f"{number} ({each.name})" for number, each in enumerate(streams, 1))
        if self.stream is not None:
            wanted = self.stream.strip().lower()
            named = [each for number, each in enumerate(streams, 1) if wanted in (str(number), each.name.lower())]
            if not named:
                raise SampleError(f"{source} has no stream {self.stream!r}. It has {listing}.")
            streams = named[:1]
        signal = self.signal or _likeliest_signal(streams)
        fitting = [each for each in streams if self.if_hz is not None or each.holds(signal)]
        if not fitting:
            tunings = ", ".join(dict.fromkeys(f"{(each.tuned_hz or 0) / 1e6:.7g}" for each in streams))
            cause = f"{source} is tuned to {tunings} MHz, and {signal} is at {CARRIERS_HZ[signal] / 1e6:g}."
            raise SampleError(f"{cause} Check --signal and --stream, or give --if.")
        return next((each for each in fitting if all(part.path.exists() for part in each.parts)), fitting[0])

    def signal_in(self, stream: Stream) -> str | None:
        """The signal that `spec` puts at the IF. None if neither the tuning nor these options tell the band."""
        if stream.tuned_hz and self.if_hz is None:
            return self.signal or _likeliest_signal([stream])
        return None if self.signal == _BANDS[0] else self.signal

    def spec(self, stream: Stream) -> SampleSpec:
        return SampleSpec.of(
            self.format or stream.format,
            stream.rate_hz if self.rate_hz is None else self.rate_hz,
            stream.if_of(self.signal_in(stream) or _BANDS[0]) if self.if_hz is None else self.if_hz,
            stream.inverted if self.inverted is None else self.inverted,
        )
