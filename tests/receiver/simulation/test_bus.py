"""The register bus, and the golden vectors."""

import os
import socket
import subprocess

import numpy as np
import pytest

from frontends.formats import pack_gp2015
from receiver.simulation.bus import FRAME
from receiver.simulation.vectors import g2_load, write_vectors
from tools.daemons import GLINTRX


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    paths = write_vectors(folder := tmp_path_factory.mktemp("vectors"))
    codes = np.loadtxt(paths[0], int, comments="//")
    (folder / "samples.bin").write_bytes(
        pack_gp2015(codes[: len(codes) // 4 * 4] >= 2, codes[: len(codes) // 4 * 4] % 2 == 1)
    )
    rows = [line.split() for line in paths[1].read_text().splitlines() if not line.startswith("//")]
    return folder / "samples.bin", [
        (kind.encode(), int(address, 16), int(word, 16), int(pin)) for kind, address, word, pin in rows
    ]


def test_the_preloads_are_the_data_sheet_s():
    assert [g2_load(prn) for prn in (1, 2, 3, 32)] == [0x3F6, 0x3EC, 0x3D8, 0x158]


def test_every_channel_of_the_vectors_holds_its_satellite(vectors):
    """The prompt arm of a 50 dB-Hz signal stands far above the noise of 5714 samples of 2 bits, which is 300."""
    for channel in range(10):
        i, q = (
            np.array(
                [word for kind, address, word, _ in vectors[1] if (kind, address) == (b"R", 0x86 + 4 * channel + arm)],
                np.uint16,
            ).view(np.int16)
            for arm in (0, 1)
        )
        assert len(i) > 100
        assert np.median(np.hypot(i, q, dtype=float)) > 1500


def drive(rows, send, receive):
    requests = b"".join(FRAME.pack(kind, address, word * (kind == b"W")) for kind, address, word, _ in rows)
    answers = b""
    for first in range(0, len(requests), 999):  # which cuts frames
        send(requests[first : first + 999])
        answers += receive(min(first + 999, len(requests)) // 4 * 4 - len(answers))
    assert list(FRAME.iter_unpack(answers)) == [(b"K", pin, word) for _, _, word, pin in rows]


def test_firmware_over_tcp_sees_the_vectors(vectors):
    command = [*GLINTRX, "bus", vectors[0], "--format=gp2015", "--listen=tcp://127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        with (
            socket.create_connection(("127.0.0.1", int(server.stderr.readline().rpartition(":")[2])), 60) as link,
            link.makefile("rb") as stream,
        ):
            drive(vectors[1], link.sendall, stream.read)
            link.sendall(FRAME.pack(b"X", 0, 0) + FRAME.pack(b"S", 0, 60_000))
            assert stream.read(8)[::4] == b"?E"
    assert server.returncode == 0


def test_firmware_on_a_serial_port_sees_them_too(vectors):
    master, slave = os.openpty()
    command = [*GLINTRX, "bus", vectors[0], "--format=gp2015", f"--listen=serial:{os.ttyname(slave)}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server, os.fdopen(master, "rb") as stream:
        assert "Listening" in server.stderr.readline()
        drive(vectors[1][:2000], lambda data: os.write(master, data), stream.read)
        server.terminate()
