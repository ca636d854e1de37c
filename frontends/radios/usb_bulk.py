"""What the USB samplers share: finding one with pyusb, and keeping its bulk endpoint read."""

import errno
import logging
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import usb.backend.libusb1
import usb.core
import usb.util

from frontends.description import Piece
from frontends.errors import DeviceError, SampleError
from frontends.radios.device import ABSENCE_ADVICE, PERMISSION_ADVICE, QUEUED_S, Address, Device
from frontends.radios.usb_queue import TransferQueue

log = logging.getLogger(__name__)

_VENDOR_OUT = 0x40  # USB's bmRequestType
_VENDOR_IN = 0xC0  # likewise
_TIMEOUT_MS = 1000  # far longer than a working device takes
_TRANSFER_S = 0.02  # of samples in one read: half of what wakes the receiver
_FIFO_BYTES = 1 << 16  # an FX3's, and more than an FX2's. A read is a multiple, so one read flushes it
_LARGEST_TRANSFER_BYTES = 1 << 20  # as Pocket SDR's own driver has them
_FEWEST_QUEUED_S = 1.0  # less than this is warned of
_ADVICE = {errno.EACCES: PERMISSION_ADVICE, errno.EBUSY: "Another program or a kernel driver has it."}
_MEMORY_ADVICE = "As root: echo 1000 > /sys/module/usbcore/parameters/usbfs_memory_mb"


def attached() -> list[Any]:
    if not (backend := usb.backend.libusb1.get_backend()):
        raise SampleError("usb: needs libusb and a USB bus. On Debian: sudo apt install libusb-1.0-0.")
    return list(usb.core.find(find_all=True, backend=backend))


class BulkSampler(Device):
    """A subclass sets `streams`, and calls queue_reads() before it starts the sampler, which has next to no memory."""

    stop_request: int | None = None  # the command that stops it, if it needs one

    def __init__(self, address: Address, identities: Collection[tuple[int, int]], interface: int) -> None:
        self._url = address.url
        self._reads: TransferQueue | None = None
        found = [each for each in attached() if (each.idVendor, each.idProduct) in identities]
        index = round(address.number("index", 0, 100, 0))
        if index >= len(found):
            raise DeviceError(f"There is no device for {address.url}. {ABSENCE_ADVICE}")
        self.device = found[index]
        with self.guarded():
            self.device.set_configuration()
            usb.util.claim_interface(self.device, interface)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """For the steps that open the device: on any error it is released."""
        try:
            yield
        except (SampleError, DeviceError):
            self._release()
            raise
        except OSError as error:
            self._release()
            advice = _ADVICE.get(error.errno or 0, "Plug it in again.")
            raise DeviceError(f"Cannot use {self._url}: {error.strerror or error}. {advice}") from error

    def command(self, request: int, value: int = 0) -> None:
        self.device.ctrl_transfer(_VENDOR_OUT, request, value, 0, None, _TIMEOUT_MS)

    def ask(self, request: int, count: int, value: int = 0, index: int = 0) -> bytes:
        answer = bytes(self.device.ctrl_transfer(_VENDOR_IN, request, value, index, count, _TIMEOUT_MS))
        if len(answer) < count:
            raise DeviceError(f"{self._url} gives a short answer to request {request:#04x}: it may be another device")
        return answer

    def queue_reads(self, endpoint: int, rate_hz: float) -> None:
        stored = self.streams[0].format
        bytes_per_s = rate_hz * stored.word_bytes / stored.samples_per_word
        size = min(_FIFO_BYTES * max(1, round(_TRANSFER_S * bytes_per_s / _FIFO_BYTES)), _LARGEST_TRANSFER_BYTES)
        self._reads = TransferQueue(self.device, endpoint, size, math.ceil(QUEUED_S * bytes_per_s / size))
        self._reads.fill()
        if (queued_s := self._reads.count * size / bytes_per_s) < _FEWEST_QUEUED_S:
            cause = f"The kernel has room for only {queued_s:.2f} s of samples from {self._url}"
            log.warning("%s, so a longer stall will be a gap. %s", cause, _MEMORY_ADVICE)

    def next_piece(self, reads: TransferQueue) -> Piece:
        return reads.take()

    def read(self) -> Piece:
        assert self._reads
        try:
            return self.next_piece(self._reads)
        except OSError as error:
            raise DeviceError(f"{self._url} has been unplugged: {error.strerror or error}") from error

    def close(self) -> None:
        if self.stop_request is not None:
            with suppress(OSError):
                self.command(self.stop_request)
        self._release()

    def _release(self) -> None:
        with suppress(OSError):
            if self._reads:
                self._reads.close()
            usb.util.dispose_resources(self.device)
