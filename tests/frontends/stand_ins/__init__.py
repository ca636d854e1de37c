"""Radios that behave as their makers' sources do. Each gives its bytes, and is then unplugged."""

import itertools
import os
import pty
import shutil
import socket
import struct
import subprocess
import threading
import time
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.conftest import unavailable

STALE = bytes(3 * 262_144)  # of rtl_tcp's buffers, filled before it has obeyed


def built(folder, compiler, source, *flags):
    product = folder / "libstandin.so"
    command = [compiler, "-shared", "-fPIC", "-o", product, Path(__file__).with_name(source), *flags]
    if not shutil.which(compiler) or subprocess.run(command, capture_output=True).returncode:
        unavailable(f"cannot build {source}: needs Debian's g++, libusb-1.0-0-dev, librtlsdr0 and libsoapysdr-dev")
    return product


def _send(write, data):
    cursor = 0
    sizes = itertools.cycle((4001, 1, 30_000))
    with suppress(OSError):
        while cursor < len(data):
            cursor += write(data[cursor : cursor + next(sizes)])


@contextmanager
def serial_port(data):
    """A pseudo-terminal's name."""
    near, far = pty.openpty()
    tty.setraw(far)
    name = os.ttyname(far)
    done = threading.Event()

    def serve():
        time.sleep(0.5)  # opening a port empties it
        _send(lambda piece: os.write(near, piece), data)
        done.wait(0.5)
        os.close(near)

    threading.Thread(target=serve, daemon=True).start()
    try:
        yield name
    finally:
        done.set()
        os.close(far)


@contextmanager
def rtl_tcp(*sessions, tuner=5):
    """The URL, and for each connection the commands that it gave. Each is served one of the byte strings.

    As the real server does, it streams before it has read any command. Tuner 5 is an R820T, and 1 an E4000.
    """
    requests = []

    def serve():
        for data in sessions:
            with suppress(OSError), server.accept()[0] as client:
                client.sendall(b"RTL0" + struct.pack(">II", tuner, 29) + STALE)
                requests.append(dict(struct.iter_unpack(">Bi", client.recv(1000))))
                _send(client.send, data)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"rtl_tcp://127.0.0.1:{server.getsockname()[1]}", requests
