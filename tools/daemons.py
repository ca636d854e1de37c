"""Daemons in processes of their own, for the tests and for tools/soak.py."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from frontends import SampleSpec
from frontends.description import Missing
from receiver.records import read_record
from receiver.records.names import records_in
from receiver.simulation.sinks import RtlTcpServer, play
from receiver.station.control import ask

GLINTRX = [sys.executable, "-m", "receiver.cli"]


def wait_for(condition: Callable[[], Any], seconds: float = 90) -> Any:
    end_s = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > end_s:
            raise TimeoutError(condition)
        time.sleep(0.05)
    return found


@dataclass
class Station:
    process: subprocess.Popen[bytes]
    folder: Path
    log: Path

    def status(self) -> dict[str, Any]:
        """Empty while it starts."""
        with suppress(OSError):
            return ask(self.folder, {})
        if self.process.poll() is not None:
            raise ChildProcessError(self.log.read_text())
        return {}

    def until(self, condition: Callable[[dict[str, Any]], Any], seconds: float = 90) -> dict[str, Any]:
        return wait_for(lambda: (status := self.status()) and condition(status) and status, seconds)

    def workers(self, module: str = "") -> list[int]:
        """The ids of its own child processes, or of those that run this module."""
        found = []
        for children in Path(f"/proc/{self.process.pid}").glob("task/*/children"):
            with suppress(OSError):  # a thread or a child has just ended
                ids = children.read_text().split()
                found += [int(each) for each in ids if module in Path("/proc", each, "cmdline").read_text()]
        return found

    def cpu_s(self) -> float:
        """CPU time so far, with its workers'."""
        ids = (self.process.pid, *self.workers())
        rows = [Path(f"/proc/{each}/stat").read_text().rpartition(")")[2].split() for each in ids]
        return sum(int(each) for row in rows for each in row[11:15]) / os.sysconf("SC_CLK_TCK")


@contextmanager
def running(command: list[str], folder: Path, **more: Any) -> Iterator[Station]:
    log = folder.with_name(f"{folder.name}.log")
    with log.open("ab") as errors, log.with_suffix(".out").open("wb") as output:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=errors, start_new_session=True, **more
        )
    try:
        yield Station(process, folder, log)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        with suppress(OSError):
            process.stdin.close()


@contextmanager
def radio(pieces: Iterable[bytes | Missing], spec: SampleSpec, speed: float = 0) -> Iterator[RtlTcpServer]:
    """An rtl_tcp server that plays the pieces. Its `played` is set when they have ended."""
    done = threading.Event()

    def check() -> None:
        if done.is_set():
            raise InterruptedError

    def serve() -> None:
        with suppress(OSError):
            server.played = play(pieces, spec, server, speed, lambda _: check())

    with closing(RtlTcpServer(("127.0.0.1", 0), spec, check)) as server:
        server.played = None
        threading.Thread(target=serve, daemon=True).start()
        try:
            yield server
        finally:
            done.set()


def lost_in_a_kill_s(
    command: list[str], folder: Path, samples: bytes, bytes_per_s: float, start_gps_s: float, at_s: float
) -> float:
    """The signal that the records lack after a kill at `at_s`. The last two seconds are piped in real time."""
    with running(command, folder) as station:
        pipe = station.process.stdin
        step = int(bytes_per_s / 100) // 4 * 4
        sent = int((at_s - 2) * bytes_per_s) // step * step
        pipe.write(samples[:sent])
        pipe.flush()
        station.until(lambda status: status["signal_seconds"] > at_s - 2.5 and status["traces"])
        began_s = time.monotonic()
        first = sent
        while sent < at_s * bytes_per_s:
            time.sleep(max(began_s + (sent - first) / bytes_per_s - time.monotonic(), 0))
            sent += pipe.write(samples[sent : sent + step])
            pipe.flush()
    records = [read_record(path) for path in records_in(folder)]
    assert records
    assert all(record.sidecar for record in records)
    return max(start_gps_s + sent / bytes_per_s - record.block_ends_gps_s()[-1] for record in records)
