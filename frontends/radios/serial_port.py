"""A stream of samples over a serial or USB-CDC port."""

import errno
from typing import Any

from frontends.description import Piece, Stream
from frontends.errors import DeviceError, SampleError
from frontends.formats import format_named
from frontends.radios.device import READ_TIMEOUT_S, Address, Device

_ADVICE = {
    errno.ENOENT: "glintrx devices lists the ports",
    errno.EACCES: "Join the group dialout, and log in again",
    errno.EAGAIN: "Another program has it",
    errno.EBUSY: "Another program has it, perhaps ModemManager or gpsd",
}


def open_port(address: Address, baud: int, timeout_s: float = READ_TIMEOUT_S) -> Any:
    import serial

    if not address.target:
        raise SampleError(f"{address.url} names no port: write serial:/dev/ttyACM0, for example.")
    try:
        return serial.Serial(address.target, round(address.number("baud", 300, 1e8, baud)), timeout=timeout_s)
    except (OSError, ValueError) as error:
        advice = _ADVICE.get(getattr(error, "errno", None) or 0, "Check that it is a serial port, and its baud rate")
        cause = getattr(error, "strerror", None) or error
        raise DeviceError(f"Cannot open {address.target}: {cause}. {advice}") from error


class SerialSampler(Device):
    """A sampler behind USB-CDC, which ignores the baud rate. A real UART would need 14.3 Mbaud for gp2015."""

    patience_s = 20.0  # USB-CDC has flow control

    def __init__(self, address: Address) -> None:
        address.allow("baud")
        self.streams = [Stream("1", format_named(address.options.format or "gp2015"))]
        self._port = open_port(address, 921_600, 0.05)

    def read(self) -> Piece:
        try:
            return self._port.read(1 << 16)
        except OSError as error:
            raise DeviceError(f"{self._port.port} has been unplugged") from error

    def close(self) -> None:
        self._port.close()
