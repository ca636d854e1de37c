"""What a daemon tells of itself, as JSON."""

import resource
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from frontends import Source
from frontends.live import LiveSource
from receiver.gnss.gpstime import utc_text
from receiver.tracking.receiver import Receiver
from receiver.tracking.status import Trace

FORMAT_VERSION = 1
_SHOWN_GAPS = 20
_LOAD_MEMORY_S = 10.0


class LoadMeter:
    """The process's share of one core, over about ten seconds."""

    def __init__(self) -> None:
        self._last, self._load = (time.monotonic(), time.process_time()), 0.0

    def read(self) -> float:
        (wall_s, cpu_s), self._last = self._last, (time.monotonic(), time.process_time())
        elapsed_s = self._last[0] - wall_s
        self._load += (self._last[1] - cpu_s - self._load * elapsed_s) / max(_LOAD_MEMORY_S, elapsed_s)
        return round(self._load, 3)


def memory_bytes() -> int:
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _trace(trace: Trace) -> dict[str, Any]:
    columns = {
        "i": trace.phasor.real,
        "q": trace.phasor.imag,
        "delay_chips": trace.delay_chips,
        "amplitude": trace.amplitude,
    }
    return {"prn": trace.link.satellite.number, "satellite": trace.link.satellite, "signal": trace.link.signal.name} | {
        name: np.round(each, 3).tolist() for name, each in columns.items()
    }


def of_source(name: str, source: Source | None) -> dict[str, Any]:
    live = source if isinstance(source, LiveSource) else None
    return {
        "name": name,
        "samples": str(source.spec) if source else None,
        "problem": live.problem if live else None if source else f"Waiting for {name}",
        "reconnections": live.reconnections if live else 0,
        "dropped_s": round(live.ring.dropped_s, 3) if live else 0.0,
        "waiting_s": round(live.ring.waiting_s, 3) if live else 0.0,
    }


def of_receiver(receiver: Receiver | None) -> dict[str, Any]:
    if not receiver:
        empty: dict[str, Any] = {name: [] for name in ("satellites", "traces", "gaps")}
        unknown = dict.fromkeys(("time_utc", "position", "first_fix_s", "crystal_error_ppm"))
        return empty | unknown | {"signal_seconds": 0.0, "fixes": 0, "gap_count": 0}
    summary, now_s = receiver.summary(), receiver.warm_start().gps_s
    return {
        "time_utc": utc_text(now_s) if now_s else None,
        "position": asdict(summary.position) if summary.position else None,
        **{name: getattr(summary, name) for name in ("signal_seconds", "fixes", "first_fix_s", "crystal_error_ppm")},
        "satellites": [vars(each) for each in receiver.status().satellites],
        "traces": [_trace(each) for each in receiver.traces()],
        "gaps": [vars(each) for each in summary.gaps[-_SHOWN_GAPS:]],
        "gap_count": receiver.gap_count,
    }
