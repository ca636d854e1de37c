"""The control socket, which only the daemon's owner can open: a line of JSON each way."""

import json
import os
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from receiver.config.parsers import Pair
from receiver.errors import InputError
from receiver.station.folder import OWN_NAME, identity

Message = dict[str, Any]

COASTING = "coasting"  # in a status, the state of a faded satellite that the others carry
SOCKET = Path(OWN_NAME, "control")
_LONGEST_REQUEST_BYTES = 4096  # a whole request takes under 200
_LONGEST_NAME_BYTES = 100  # sun_path holds 108 on Linux, and 104 on macOS
_PATIENCE_S = 5.0  # so that neither side waits for ever on the other


@dataclass(frozen=True)
class ControlRequest:
    """What a daemon shall change. None leaves a thing as it is, and every request is answered with the status."""

    stop: bool | None = None
    elevation_deg: Pair | None = None
    azimuth_deg: Pair | None = None
    offset_chips: float | None = None
    follow: bool = False  # the modelled reflection, in place of an offset; it is sent as a null offset

    def message(self) -> Message:
        message = {name: value for name, value in vars(self).items() if value is not None and name != "follow"}
        return message | {"offset_chips": None} if self.follow else message

    @classmethod
    def of(cls, message: Message) -> Self:
        def pair(name: str) -> Pair | None:
            return (float(message[name][0]), float(message[name][1])) if name in message else None

        offset = message.get("offset_chips")
        follow = offset is None and "offset_chips" in message
        offset_chips = None if offset is None else float(offset)
        return cls(message.get("stop") is True, pair("elevation_deg"), pair("azimuth_deg"), offset_chips, follow)


def json_line(message: object) -> bytes:
    """`message` may hold dataclasses."""
    text = json.dumps(message, default=lambda value: {each.name: getattr(value, each.name) for each in fields(value)})
    return text.encode() + b"\n"


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's name must be short, so a deep folder is reached through a descriptor."""
    path = folder / SOCKET
    if len(os.fsencode(path)) <= _LONGEST_NAME_BYTES:
        yield str(path)
        return
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{path.name}"
    finally:
        os.close(descriptor)


def ask(folder: Path, request: Message) -> Message:
    try:
        with socket.socket(socket.AF_UNIX) as client, _address(folder) as address:
            client.settimeout(_PATIENCE_S)
            client.connect(address)
            client.sendall(json_line(request))
            answer = json.loads(client.makefile("rb").readline())
    except PermissionError as error:
        raise OSError(f"Only the user who runs the daemon in {folder} may ask it: try sudo -u") from error
    except (OSError, ValueError) as error:
        raise OSError(f"No glintrx run answers in {folder}") from error
    if "error" in answer:
        raise InputError(answer["error"])
    return answer


@contextmanager
def answering(folder: Path, answer: Callable[[ControlRequest], object]) -> Iterator[None]:
    """Serves the socket. `answer` runs in other threads, and may raise InputError. The caller must hold the folder."""

    class Handler(socketserver.StreamRequestHandler):
        timeout = _PATIENCE_S

        def handle(self) -> None:
            with suppress(OSError):
                line = self.rfile.readline(_LONGEST_REQUEST_BYTES)
                try:
                    reply = answer(ControlRequest.of(dict(json.loads(line))))
                except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
                    reply = {"error": str(error)}
                self.wfile.write(json_line(reply))

    path = folder / SOCKET
    path.unlink(missing_ok=True)
    with _address(folder) as address:
        server = socketserver.ThreadingUnixStreamServer(address, Handler)
    path.chmod(0o600)
    own = identity(path)
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.2,), daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        with suppress(OSError):  # the folder may have become read-only
            if identity(path) == own:  # or else it is another daemon's
                path.unlink()
        server.server_close()
