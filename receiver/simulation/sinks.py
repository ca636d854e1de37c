"""Playing simulated samples at a set pace, into a file, a pipe or a stand-in for rtl_tcp."""

import logging
import socket
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from frontends import SampleSpec
from frontends.description import Missing
from frontends.radios import rtl
from receiver.errors import InputError
from receiver.sockets import listening

log = logging.getLogger(__name__)

_PIECE_S = 0.02  # written at a time when paced, so that samples come about as evenly as a radio's
_LATEST_S = 3.0  # samples later than this are dropped, as by a radio whose buffer is full
_GREETING = rtl.GREETING.pack(b"RTL0", 5, 29)  # rtl_tcp's number for an R820T tuner, and how many gains that has


class Sink(Protocol):
    def write(self, data: bytes, /) -> object: ...

    def flush(self) -> None: ...


class RtlTcpServer:
    """An RTL-SDR behind rtl_tcp. `commands` are the latest client's. `is_wanted` may raise, to stop waiting."""

    def __init__(self, endpoint: tuple[str, int], spec: SampleSpec, is_wanted: Callable[[], object] = bool) -> None:
        if spec.format.name != "cu8":
            raise InputError(f"rtl_tcp carries cu8, and the scenario is {spec.format.name}: set its format and rate.")
        self._rate_hz = spec.rate_hz
        self._is_wanted = is_wanted
        self._server = listening(endpoint)
        self._server.settimeout(0.2)
        self._client: socket.socket | None = None
        self.url = "rtl_tcp://{}:{}".format(*self._server.getsockname())
        self.commands: dict[int, int] = {}

    def connect(self) -> socket.socket:
        """The client, which is waited for if there is none."""
        while not self._client:
            self._is_wanted()
            with suppress(TimeoutError, ConnectionError):
                client, _ = self._server.accept()
                client.sendall(_GREETING + bytes(rtl.STALE_BYTES))  # as the real one streams before it is tuned
                self._client = client
                self._received = b""
                self.commands = {}
        return self._client

    def _read_commands(self, client: socket.socket) -> None:
        with suppress(BlockingIOError):
            self._received += client.recv(1024, socket.MSG_DONTWAIT)
        while len(self._received) >= rtl.COMMAND.size:
            code, value = rtl.COMMAND.unpack_from(self._received)
            self._received = self._received[rtl.COMMAND.size :]
            self.commands[code] = value
            if code == rtl.RATE and abs(value - self._rate_hz) > 1:
                log.warning("The client asks for %d samples/s, and gets the scenario's %.0f.", value, self._rate_hz)

    def write(self, data: bytes) -> None:
        client = self.connect()
        try:
            self._read_commands(client)
            client.sendall(data)
        except OSError:
            self.unplug()

    def flush(self) -> None:
        pass

    def unplug(self) -> None:
        """Drops the client. Its commands are read first, or else samples that were sent might not arrive."""
        if self._client:
            with suppress(OSError):
                self._read_commands(self._client)
            self._client.close()
        self._client = None

    def close(self) -> None:
        self.unplug()
        self._server.close()


@dataclass(frozen=True)
class Played:
    seconds: float
    dropped_s: float  # because the sink, or this computer, could not keep up


def play(
    pieces: Iterable[bytes | Missing], spec: SampleSpec, sink: Sink, speed: float, progress: Callable[[float], None]
) -> Played:
    """Writes the pieces at `speed` times real time; or with 0, as fast as the sink takes them."""
    server = sink if isinstance(sink, RtlTcpServer) else None
    seconds = dropped_s = 0.0
    began_s = None
    for piece in pieces:
        if isinstance(piece, Missing):
            seconds += piece.seconds or 0
            if server and getattr(piece, "is_unplugged", False):
                server.unplug()
                began_s = None  # the pause lasts as long as the client takes to come back
                time.sleep((piece.seconds or 0) / speed if speed else 0)
            continue
        if server:
            server.connect()
        size = spec.bytes_in(_PIECE_S) if speed else len(piece)
        for first in range(0, len(piece), size):
            part = piece[first : first + size]
            began_s = time.monotonic() - seconds / (speed or 1) if began_s is None else began_s
            seconds += len(part) / spec.bytes_per_s
            late_s = time.monotonic() - began_s - seconds / speed if speed else 0
            if late_s > _LATEST_S:
                dropped_s += len(part) / spec.bytes_per_s
                continue
            time.sleep(max(-late_s, 0))
            sink.write(part)
            sink.flush()
        progress(seconds)
    if dropped_s:
        log.warning("%.1f s of samples were dropped, for they could not be made or taken in time.", dropped_s)
    return Played(round(seconds, 6), round(dropped_s, 6))
