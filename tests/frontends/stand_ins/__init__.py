"""Radios written from their protocols. Each gives its bytes in reads of changing length, and is then unplugged."""

import array
import errno
import itertools
import os
import pty
import socket
import struct
import threading
import time
import tty
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import usb.backend
import usb.core


class _Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        return [] if name == "extra_descriptors" else 0


class UsbBus(usb.backend.IBackend):
    """One device. `answers` maps (request, value) to the bytes of a control read; `requests` lists its writes."""

    def __init__(self, identity, data, answers=(), interface=0, start=None, fault=None):
        self.identity = identity
        self.data = data
        self.answers = dict(answers)
        self.interface = interface
        self.start = start
        self.fault = fault
        self.requests = []
        self.cursor = 0
        self._shortfalls = itertools.cycle((0, 777, 3))
        self._lock = threading.Lock()

    def enumerate_devices(self):
        return [self]

    def get_device_descriptor(self, dev):
        return _Descriptor(idVendor=self.identity[0], idProduct=self.identity[1], bNumConfigurations=1)

    def get_configuration_descriptor(self, dev, config):
        return _Descriptor(bConfigurationValue=1, bNumInterfaces=1)

    def get_interface_descriptor(self, dev, intf, alt, config):
        if alt:
            raise IndexError
        return _Descriptor(bInterfaceNumber=self.interface, bNumEndpoints=1)

    def get_endpoint_descriptor(self, dev, ep, intf, alt, config):
        return _Descriptor(bEndpointAddress=0x86, bmAttributes=2)

    def open_device(self, dev):
        if self.fault:
            raise usb.core.USBError(os.strerror(self.fault), errno=self.fault)
        return self

    def claim_interface(self, handle, intf):
        assert intf == self.interface

    def set_configuration(self, *_):
        pass

    close_device = release_interface = set_configuration

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        if kind == 0x40:
            self.requests.append((request, value))
            return 0
        answer = self.answers.get((request, value), bytes(len(data)))
        data[:] = array.array("B", answer(self) if callable(answer) else answer)
        return len(data)

    def bulk_read(self, handle, endpoint, intf, buffer, timeout):
        with self._lock:
            assert self.start is None or self.start in self.requests
            if not (piece := self.data[self.cursor : self.cursor + len(buffer) - next(self._shortfalls)]):
                raise usb.core.USBError("No such device", errno=errno.ENODEV)
            memoryview(buffer)[: len(piece)] = piece
            self.cursor += len(piece)
            return len(piece)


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
def rtl_tcp(*sessions):
    """The URL, and for each connection the commands that it gave. Each is served one of the byte strings."""
    requests = []

    def serve():
        for data in sessions:
            with suppress(OSError), server.accept()[0] as client:
                client.sendall(b"RTL0" + struct.pack(">II", 5, 29))
                requests.append(commands := {})
                while 14 not in commands:
                    commands.update([struct.unpack(">Bi", client.recv(5, socket.MSG_WAITALL))])
                _send(client.send, data)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"rtl_tcp://127.0.0.1:{server.getsockname()[1]}", requests
