"""Asking a daemon, over a Unix socket that only its owner can open: a line of JSON each way."""

import json
import os
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from receiver.errors import InputError
from receiver.station.folder import own_folder

Message = dict[str, Any]

_LONGEST_REQUEST_BYTES = 4096
_LONGEST_NAME_BYTES = 100
_PATIENCE_S = 5.0


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """A socket's name must be short, so a deep folder is reached through a descriptor."""
    if len(os.fsencode(path := own_folder(folder) / "control")) <= _LONGEST_NAME_BYTES:
        yield str(path)
        return
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{path.name}"
    finally:
        os.close(descriptor)


def ask(folder: Path, request: Message) -> Message:
    try:
        with socket.socket(socket.AF_UNIX) as link, _address(folder) as address:
            link.settimeout(_PATIENCE_S)
            link.connect(address)
            link.sendall(json.dumps(request).encode() + b"\n")
            answer = json.loads(link.makefile("rb").readline())
    except PermissionError as error:
        raise OSError(f"Only the user who runs the daemon in {folder} may ask it: try sudo -u") from error
    except (OSError, ValueError) as error:
        raise OSError(f"No glintrx run answers in {folder}") from error
    if "error" in answer:
        raise InputError(answer["error"])
    return answer


@contextmanager
def answering(folder: Path, answer: Callable[[Message], Message]) -> Iterator[None]:
    """`answer` is called in other threads, and may raise InputError. The caller must hold the folder."""

    class Handler(socketserver.StreamRequestHandler):
        timeout = _PATIENCE_S

        def handle(self) -> None:
            with suppress(OSError):
                line = self.rfile.readline(_LONGEST_REQUEST_BYTES)
                try:
                    reply = answer(dict(json.loads(line)))
                except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
                    reply = {"error": str(error)}
                self.wfile.write(json.dumps(reply).encode() + b"\n")

    (path := own_folder(folder) / "control").unlink(missing_ok=True)
    with _address(folder) as address:
        server = socketserver.ThreadingUnixStreamServer(address, Handler)
    path.chmod(0o600)
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.2,), daemon=True).start()
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
        path.unlink(missing_ok=True)
