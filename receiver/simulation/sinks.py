"""Where simulated samples go, and how fast."""

import logging
import socket
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from frontends import SampleSpec
from frontends.conditioning import Missing
from frontends.files import bytes_in
from frontends.radios import rtl
from receiver.errors import InputError
from receiver.sockets import listening

log = logging.getLogger(__name__)

_PIECE_S = 0.02
_LATEST_S = 3.0  # a radio has no more memory than this
_R820T, _GAINS = 5, 29


class Sink(Protocol):
    def write(self, data: bytes, /) -> object: ...

    def flush(self) -> None: ...


class RtlTcpServer:
    """Looks like an RTL-SDR behind rtl_tcp. `told` has the latest client's commands. `is_wanted` may raise, to give
    up."""

    def __init__(self, endpoint: tuple[str, int], spec: SampleSpec, is_wanted: Callable[[], object] = bool) -> None:
        if spec.format.name != "cu8":
            raise InputError(f"rtl_tcp carries cu8, and the scenario is {spec.format.name}: set its format and rate.")
        self._server, self._spec, self._check = listening(endpoint), spec, is_wanted
        self._server.settimeout(0.2)
        self._client: socket.socket | None = None
        self.url = "rtl_tcp://{}:{}".format(*self._server.getsockname())
        self.told: dict[int, int] = {}

    def connect(self) -> None:
        """Waits for a client, if there is none."""
        while not self._client:
            self._check()
            with suppress(TimeoutError, ConnectionError):
                client = self._server.accept()[0]
                client.sendall(rtl.GREETING.pack(b"RTL0", _R820T, _GAINS))
                self._client, self._heard, self.told = client, b"", {}

    def _hear(self, client: socket.socket) -> None:
        with suppress(BlockingIOError):
            self._heard += client.recv(1024, socket.MSG_DONTWAIT)
        while len(self._heard) >= rtl.COMMAND.size:
            (code, value), self._heard = rtl.COMMAND.unpack_from(self._heard), self._heard[rtl.COMMAND.size :]
            self.told[code] = value
            if code == rtl.RATE and abs(value - self._spec.rate_hz) > 1:
                log.warning(
                    "The client asks for %d samples a second, and gets the scenario's %.0f.", value, self._spec.rate_hz
                )

    def write(self, data: bytes) -> None:
        self.connect()
        assert self._client
        try:
            self._hear(self._client)
            self._client.sendall(data)
        except OSError:
            self.unplug()

    def flush(self) -> None:
        pass

    def unplug(self) -> None:
        """What was sent still arrives, for which all that the client said must have been read."""
        if client := self._client:
            with suppress(OSError):
                self._hear(client)
            client.close()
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
    """At `speed` times real time; or with 0, as fast as the sink takes them."""
    size, bytes_per_s, server = (
        bytes_in(spec, _PIECE_S),
        spec.bytes_per_s,
        sink if isinstance(sink, RtlTcpServer) else None,
    )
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
        for first in range(0, len(piece), size if speed else len(piece)):
            part = piece[first : first + size] if speed else piece
            began_s = time.monotonic() - seconds / (speed or 1) if began_s is None else began_s
            seconds += len(part) / bytes_per_s
            late_s = time.monotonic() - began_s - seconds / speed if speed else 0
            if late_s > _LATEST_S:
                dropped_s += len(part) / bytes_per_s
                continue
            time.sleep(max(-late_s, 0))
            sink.write(part)
            sink.flush()
        progress(seconds)
    if dropped_s:
        log.warning("%.1f s of samples were dropped, for they could not be made or taken in time.", dropped_s)
    return Played(round(seconds, 6), round(dropped_s, 6))
