"""What the USB samplers share: finding one with pyusb, and keeping its bulk endpoint read."""

import errno
import threading
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from frontends.conditioning import Missing
from frontends.description import Stream
from frontends.errors import DeviceError, SampleError
from frontends.radios.device import PERMISSION_ADVICE, Address
from frontends.source import Piece

_VENDOR_OUT, _VENDOR_IN = 0x40, 0xC0
_TRANSFER_S, _TIMEOUT_MS, _PACKET_BYTES = 0.05, 1000, 16_384


def attached() -> list[Any]:
    import usb.core

    try:
        return list(usb.core.find(find_all=True))
    except usb.core.NoBackendError as error:
        raise SampleError("usb: needs libusb and a USB bus. On Debian: sudo apt install libusb-1.0-0.") from error


class BulkSampler:
    """A subclass sets `streams` and calls start(). Two reads are kept queued, as these samplers have little memory."""

    patience_s = 0.0
    streams: Sequence[Stream]

    def __init__(self, address: Address, identities: Collection[tuple[int, int]], interface: int) -> None:
        import usb.util

        self._url, self._reads = address.url, deque[Future[Any]]()
        found = [each for each in attached() if (each.idVendor, each.idProduct) in identities]
        if len(found) <= (index := round(address.number("index", 0, 100, 0))):
            raise DeviceError(
                f"There is no device for {address.url}. Check its cable; glintrx devices lists what there is"
            )
        self.device, self._pool = found[index], ThreadPoolExecutor(2)
        with self.guarded():
            self.device.set_configuration()
            usb.util.claim_interface(self.device, interface)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """While it is being opened: on any error it is let go."""
        import usb.core

        try:
            yield
        except usb.core.USBError as error:
            BulkSampler.close(self)
            advice = {errno.EACCES: PERMISSION_ADVICE, errno.EBUSY: "Another program or a kernel driver has it."}
            raise DeviceError(
                f"Cannot use {self._url}: {error.strerror}. {advice.get(error.errno, 'Plug it in again.')}"
            ) from error
        except (SampleError, DeviceError):
            BulkSampler.close(self)
            raise

    def command(self, request: int, value: int = 0) -> None:
        self.device.ctrl_transfer(_VENDOR_OUT, request, value, 0, None, _TIMEOUT_MS)

    def ask(self, request: int, count: int, value: int = 0, index: int = 0) -> bytes:
        if (
            len(answer := bytes(self.device.ctrl_transfer(_VENDOR_IN, request, value, index, count, _TIMEOUT_MS)))
            < count
        ):
            raise DeviceError(f"{self._url} gives a short answer to request {request:#04x}: it may be another device")
        return answer

    def start(self, endpoint: int, rate_hz: float) -> None:
        stored = self.streams[0].format
        wanted = _TRANSFER_S * rate_hz * stored.word_bytes / stored.samples_per_word
        self._endpoint, self._size = endpoint, _PACKET_BYTES * max(1, round(wanted / _PACKET_BYTES))

    def _queue_read(self) -> None:
        """Returns when the read is on its way, so that two can never change places."""
        begun = threading.Event()

        def transfer() -> Any:
            begun.set()
            return self.device.read(self._endpoint, self._size, _TIMEOUT_MS)

        self._reads.append(self._pool.submit(transfer))
        begun.wait()
        with suppress(TimeoutError):
            self._reads[-1].exception(0.002)

    def read(self) -> Piece:
        import usb.core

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
        import usb.util

        self._pool.shutdown()
        with suppress(OSError):
            usb.util.dispose_resources(self.device)
