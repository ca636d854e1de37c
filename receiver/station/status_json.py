"""A daemon's status: what `status --json`, the page and the metrics show."""

import resource
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from frontends import Interference, Source
from frontends.live import LiveSource
from receiver import __version__
from receiver.geometry import Mask
from receiver.gnss import Position, utc_text
from receiver.station.control import COASTING, Message
from receiver.tracking.navigation.sample_gaps import Gap
from receiver.tracking.receiver import Receiver
from receiver.tracking.status import SatelliteStatus, Status, Trace

FORMAT_VERSION = 1
_SHOWN_GAPS = 20  # so that the status stays small in a run of months
_LOAD_MEMORY_S = 10.0  # long enough to average over the searches


@dataclass(frozen=True)
class SourceStatus:
    name: str
    samples: str | None
    problem: str | None = None
    reconnections: int = 0
    dropped_s: float = 0.0
    waiting_s: float = 0.0


@dataclass(frozen=True, kw_only=True)
class StationStatus:
    """The fields are the JSON's keys. The defaults hold until the receiver has begun."""

    format_version: int = FORMAT_VERSION
    software: str = f"glintrx {__version__}"
    name: str
    mode: str
    page: str | None
    problems: tuple[str, ...] = ()
    source: SourceStatus
    load: float
    memory_bytes: int
    disk: dict[str, int | None]
    time_utc: str | None = None
    datum: str = "ellipsoid"  # of the position, the events and the level
    position: Position | None = None
    signal_seconds: float = 0.0
    fixes: int = 0
    first_fix_s: float | None = None
    crystal_error_ppm: float | None = None
    satellites: tuple[SatelliteStatus, ...] = ()
    interference: tuple[Interference, ...] = ()
    traces: tuple[Message, ...] = ()
    gaps: tuple[Gap, ...] = ()
    gap_count: int = 0
    mask: Mask
    offset_chips: float | None
    events: list[Message]  # these two are as the height worker reported them
    level: Message | None

    @property
    def tracked(self) -> list[SatelliteStatus]:
        return [each for each in self.satellites if each.state != COASTING]

    def with_receiver(self, receiver: Receiver) -> "StationStatus":
        summary = receiver.summary()
        now_s = receiver.navigator.now_gps_s()
        heard = Status(summary.signal_seconds, ()) if self.source.problem else receiver.status()
        return replace(
            self,
            time_utc=utc_text(now_s) if now_s else None,
            position=summary.position,
            signal_seconds=summary.signal_seconds,
            fixes=summary.fixes,
            first_fix_s=summary.first_fix_s,
            crystal_error_ppm=summary.crystal_error_ppm,
            satellites=heard.satellites,
            interference=heard.interference,
            traces=tuple(_trace(trace) for each in receiver.recorder.open if (trace := each.trace())),
            gaps=summary.gaps[-_SHOWN_GAPS:],
            gap_count=receiver.navigator.gap_finder.count,
        )


def _trace(trace: Trace) -> Message:
    satellite = trace.link.satellite
    phasor = trace.phasor
    columns = {"i": phasor.real, "q": phasor.imag, "delay_chips": trace.delay_chips, "amplitude": trace.amplitude}
    rounded = {name: np.round(each, 3).tolist() for name, each in columns.items()}
    return {"prn": satellite.prn, "satellite": satellite, "signal": trace.link.signal.name, **rounded}


def source_status(name: str, source: Source | None) -> SourceStatus:
    if not source:
        return SourceStatus(name, None, f"Waiting for {name}")
    if not isinstance(source, LiveSource):
        return SourceStatus(name, str(source.spec))
    dropped_s = round(source.ring.dropped_s, 3)
    waiting_s = round(source.ring.waiting_s, 3)
    return SourceStatus(name, str(source.spec), source.problem, source.reconnections, dropped_s, waiting_s)


class LoadMeter:
    """The process's share of one core, over about ten seconds."""

    def __init__(self) -> None:
        self._wall_s = time.monotonic()
        self._cpu_s = time.process_time()
        self._load = 0.0

    def read(self) -> float:
        elapsed_s = time.monotonic() - self._wall_s
        used_s = time.process_time() - self._cpu_s
        self._wall_s += elapsed_s
        self._cpu_s += used_s
        self._load += (used_s - self._load * elapsed_s) / max(_LOAD_MEMORY_S, elapsed_s)
        return round(self._load, 3)


def memory_bytes() -> int:
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
