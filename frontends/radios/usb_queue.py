"""TransferQueue: bulk reads that the kernel fills while Python is busy, through libusb's asynchronous calls.

pyusb has only blocking reads, so these calls go straight to the library that it has loaded. The numbers are libusb.h's.
"""

import ctypes
import time
from collections import deque
from typing import Any

from frontends.description import Missing, Piece

_BULK = 2
_COMPLETED = 0
_OVERFLOW = 6
_NO_MEMORY = -11
_SPARED = 2  # transfers given back when the kernel's memory for USB runs out, since commands need some too
_WAIT_S = 1  # far longer than a working device takes to fill a transfer, or the kernel to cancel one
_AT_ONCE = bytes(16)  # a struct timeval of any width
_WAITING = (ctypes.c_long * 4)(_WAIT_S)  # likewise, whereas the place of a fraction would depend on that width
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_abandoned: list[object] = []  # queues that libusb may still write to, and so must never be freed


class Transfer(ctypes.Structure):
    _fields_ = (
        ("dev_handle", ctypes.c_void_p),
        ("flags", ctypes.c_uint8),
        ("endpoint", ctypes.c_uint8),
        ("type", ctypes.c_uint8),
        ("timeout", ctypes.c_uint),
        ("status", ctypes.c_int),
        ("length", ctypes.c_int),
        ("actual_length", ctypes.c_int),
        ("callback", _CALLBACK),
        ("user_data", ctypes.c_void_p),
        ("buffer", ctypes.c_void_p),
    )


class TransferQueue:
    """`count` reads of `size` bytes from an open pyusb device. A transfer is known by its address."""

    def __init__(self, device: Any, endpoint: int, size: int, count: int) -> None:
        library = device.backend.lib
        allocate = library["libusb_alloc_transfer"]
        allocate.restype = ctypes.c_void_p
        self._free = library["libusb_free_transfer"]
        self._submit = library["libusb_submit_transfer"]
        self._cancel = library["libusb_cancel_transfer"]
        self._handle_events = library["libusb_handle_events_timeout"]
        self._context = device.backend.ctx
        self._endpoint = endpoint
        self.count = count  # fewer after fill(), if the kernel allows no more
        self._queued: deque[int] = deque()
        self._finished: set[int] = set()
        self._after_pause: set[int] = set()  # those before which the device had nowhere to send
        self._callback = _CALLBACK(self._finished.add)
        self._buffers = {allocate(0): ctypes.create_string_buffer(size) for _ in range(count)}
        for address, buffer in self._buffers.items():
            transfer = Transfer.from_address(address)
            transfer.dev_handle = device._ctx.managed_open().handle
            transfer.endpoint = endpoint
            transfer.type = _BULK
            transfer.length = size
            transfer.callback = self._callback
            transfer.buffer = ctypes.addressof(buffer)

    def _collect(self) -> None:
        """Learn of every transfer that has finished. libusb hands over only so many in a call."""
        known = None
        while known != len(self._finished):
            known = len(self._finished)
            self._handle_events(self._context, _AT_ONCE)

    def _wait_for(self, address: int) -> bool:
        until = time.monotonic() + _WAIT_S
        while address not in self._finished and time.monotonic() < until:
            self._handle_events(self._context, _WAITING)
        return address in self._finished

    def _queue(self, address: int) -> int:
        """Submit a transfer, and return libusb's error or 0."""
        self._finished.discard(address)
        self._after_pause.discard(address)
        if error := self._submit(ctypes.c_void_p(address)):
            return error
        self._collect()
        if not self._queued or self._queued[-1] in self._finished:
            self._after_pause.add(address)
        self._queued.append(address)
        return 0

    def fill(self) -> None:
        """Queue all the transfers afresh."""
        self._empty()
        if _NO_MEMORY in map(self._queue, list(self._buffers)[: self.count]):
            self.count = max(len(self._queued) - _SPARED, 0)
            self.fill()
        if not self._queued:
            raise OSError(f"endpoint {self._endpoint:#04x} takes no read")

    def take(self) -> Piece:
        """The oldest transfer's bytes, or none yet. OSError if the device has gone.

        The one after a pause begins with what the device's FIFO had kept, so all of it counts as missing.
        """
        if not self._queued:
            raise OSError("no read can be queued")
        if not self._wait_for(self._queued[0]):
            return b""
        address = self._queued.popleft()
        transfer = Transfer.from_address(address)
        if transfer.status not in (_COMPLETED, _OVERFLOW):
            raise OSError(f"libusb's transfer status is {transfer.status}")
        is_whole = transfer.status == _COMPLETED and address not in self._after_pause
        piece = ctypes.string_at(transfer.buffer, transfer.actual_length) if is_whole else Missing()
        self._queue(address)  # if that fails, those that are still queued are read first
        return piece

    def _empty(self) -> None:
        for address in reversed(self._queued):
            self._cancel(ctypes.c_void_p(address))
        while self._queued:
            if not self._wait_for(self._queued[0]):
                _abandoned.append(self)
                raise OSError("a read cannot be cancelled")
            self._queued.popleft()

    def close(self) -> None:
        self._empty()
        while self._buffers:
            self._free(ctypes.c_void_p(self._buffers.popitem()[0]))
