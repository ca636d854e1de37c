"""What the USB samplers share: finding one with pyusb, and keeping its bulk endpoint read."""

import errno
import threading
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import usb.core
import usb.util

from frontends.description import Missing, Piece
from frontends.errors import DeviceError, SampleError
from frontends.radios.device import ABSENCE_ADVICE, PERMISSION_ADVICE, Address, Device

_VENDOR_OUT = 0x40  # USB's bmRequestType
_VENDOR_IN = 0xC0  # likewise
_TRANSFER_S = 0.05  # of samples in one read, and so the time that Python has to queue the next
_TIMEOUT_MS = 1000  # far longer than a working device takes
_PACKET_BYTES = 16_384  # the GN3S's drivers read in such blocks
_ADVICE = {errno.EACCES: PERMISSION_ADVICE, errno.EBUSY: "Another program or a kernel driver has it."}


def attached() -> list[Any]:
    try:
        return list(usb.core.find(find_all=True))
    except usb.core.NoBackendError as error:
        raise SampleError("usb: needs libusb and a USB bus. On Debian: sudo apt install libusb-1.0-0.") from error


class BulkSampler(Device):
    """A subclass sets `streams` and calls start(). Two reads are kept queued, as these samplers have little memory."""

    stop_request: int | None = None  # the command that stops it, if it needs one

    def __init__(self, address: Address, identities: Collection[tuple[int, int]], interface: int) -> None:
        self._url = address.url
        self._reads: deque[Future[Any]] = deque()
        found = [each for each in attached() if (each.idVendor, each.idProduct) in identities]
        index = round(address.number("index", 0, 100, 0))
        if index >= len(found):
            raise DeviceError(f"There is no device for {address.url}. {ABSENCE_ADVICE}")
        self.device = found[index]
        self._pool = ThreadPoolExecutor(2)
        with self.guarded():
            self.device.set_configuration()
            usb.util.claim_interface(self.device, interface)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """For the steps that open the device: on any error it is released."""
        try:
            yield
        except usb.core.USBError as error:
            self._release()
            advice = _ADVICE.get(error.errno, "Plug it in again.")
            raise DeviceError(f"Cannot use {self._url}: {error.strerror}. {advice}") from error
        except (SampleError, DeviceError):
            self._release()
            raise

    def command(self, request: int, value: int = 0) -> None:
        self.device.ctrl_transfer(_VENDOR_OUT, request, value, 0, None, _TIMEOUT_MS)

    def ask(self, request: int, count: int, value: int = 0, index: int = 0) -> bytes:
        answer = bytes(self.device.ctrl_transfer(_VENDOR_IN, request, value, index, count, _TIMEOUT_MS))
        if len(answer) < count:
            raise DeviceError(f"{self._url} gives a short answer to request {request:#04x}: it may be another device")
        return answer

    def start(self, endpoint: int, rate_hz: float) -> None:
        stored = self.streams[0].format
        wanted = _TRANSFER_S * rate_hz * stored.word_bytes / stored.samples_per_word
        self._endpoint = endpoint
        self._size = _PACKET_BYTES * max(1, round(wanted / _PACKET_BYTES))

    def _queue_read(self) -> None:
        """Start a read, and return when it is on its way, so that two can never change order."""
        begun = threading.Event()

        def transfer() -> Any:
            begun.set()
            return self.device.read(self._endpoint, self._size, _TIMEOUT_MS)

        self._reads.append(self._pool.submit(transfer))
        begun.wait()
        with suppress(TimeoutError):
            self._reads[-1].exception(0.002)  # time for its thread to get into libusb

    def read(self) -> Piece:
        while len(self._reads) < 2:
            self._queue_read()
        try:
            return bytes(self._reads.popleft().result())
        except usb.core.USBTimeoutError:
            return b""
        except usb.core.USBError as error:
            if error.errno == errno.EOVERFLOW:
                return Missing()
            raise DeviceError(f"{self._url} has been unplugged: {error.strerror}") from error

    def close(self) -> None:
        if self.stop_request is not None:
            with suppress(OSError):
                self.command(self.stop_request)
        self._release()

    def _release(self) -> None:
        self._pool.shutdown()
        with suppress(OSError):
            usb.util.dispose_resources(self.device)
