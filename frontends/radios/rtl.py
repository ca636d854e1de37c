"""RTL-SDR sticks, through librtlsdr or over rtl_tcp. The numbers of both protocols are from osmocom/rtl-sdr."""

import ctypes
import ctypes.util
import math
import queue
import socket
import struct
import threading
from functools import cache
from typing import Any
from urllib.parse import urlsplit

from frontends.description import Missing, Piece, Stream
from frontends.errors import DeviceError, SampleError
from frontends.formats import FORMATS
from frontends.radios.device import ABSENCE_ADVICE, PERMISSION_ADVICE, QUEUED_S, READ_TIMEOUT_S, Address, Device

DEFAULT_PORT = 1234  # rtl_tcp's
GREETING = struct.Struct(">4sII")  # RTL0, the tuner's type, and its number of gains
COMMAND = struct.Struct(">Bi")  # one of these codes, and a value
FREQUENCY, RATE, GAIN_MODE, GAIN, PPM = range(1, 6)
BIAS_TEE = 14
STALE_BYTES = 1 << 21  # thrown away, as rtl_tcp streams before it has obeyed: eight of its buffers, or half a second

_KEYS = ("rate", "gain", "ppm", "bias-tee")
_CRYSTAL = 28_800_000 << 22  # in the resampler's fixed point
_USUAL_RATE_HZ = 2.048e6  # holds the C/A code's main lobe
_HIGHEST_SAFE_RATE_HZ = 2.4e6  # above it a stick loses samples
_TRANSFER_BYTES = 1 << 17  # 32 ms at the usual rate
_QUEUED = 80  # finished transfers that may wait for the radio's thread: more than are in flight at any rate
_E4000 = 1  # the tuner's type
_E4000_GAINS = (-10, 15, 40, 65, 90, 115, 140, 165, 190, 215, 240, 290, 340, 420)  # in tenths of a dB
_ADVICE = {-3: PERMISSION_ADVICE, -6: "Another program has it, or the kernel's dvb_usb_rtl28xxu does."}  # by libusb
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_void_p)


def true_rate_hz(asked_hz: int) -> float:
    """The rate that the stick gives, whose resampler's ratio is rounded."""
    ratio = _CRYSTAL // asked_hz & 0x0FFFFFFC
    return _CRYSTAL / (ratio | (ratio & 0x08000000) << 1)


def _tuning(address: Address) -> tuple[list[Stream], dict[int, int]]:
    """The stick's one stream, and the commands that set it up, in order. What the user has not given is left alone."""
    usual_hz = _USUAL_RATE_HZ if address.options.bandwidth_hz <= _USUAL_RATE_HZ else _HIGHEST_SAFE_RATE_HZ
    rate_hz = round(address.rate_hz(usual_hz))
    if not 2e6 <= rate_hz <= 3.2e6:
        raise SampleError(f"An RTL-SDR gives GPS at 2 to 3.2 MHz, and loses samples above 2.4: not at {rate_hz} Hz.")
    commands = {} if address.text("ppm") is None else {PPM: round(address.number("ppm", -200, 200, 0))}
    commands |= {RATE: rate_hz, FREQUENCY: round(address.tuned_hz)}
    if address.text("gain"):
        commands |= {GAIN_MODE: 0} if address.gain_db is None else {GAIN_MODE: 1, GAIN: round(10 * address.gain_db)}
    if address.bias_tee is not None:
        commands[BIAS_TEE] = int(address.bias_tee)
    return [Stream("1", FORMATS["cu8"], true_rate_hz(rate_hz), commands[FREQUENCY])], commands


def _for_tuner(tuner: int, commands: dict[int, int]) -> dict[int, int]:
    """An E4000 refuses any gain but its own steps, where an R820T picks one itself."""
    if tuner != _E4000 or GAIN not in commands:
        return commands
    return commands | {GAIN: min(_E4000_GAINS, key=lambda step: abs(step - commands[GAIN]))}


class RtlTcp(Device):
    patience_s = 20.0  # the server keeps about 500 buffers

    def __init__(self, address: Address) -> None:
        address.allow(*_KEYS)
        self._url = address.url
        self.streams, commands = _tuning(address)
        try:
            server = urlsplit(f"//{address.target}")
            host = server.hostname or "localhost"
            port = server.port or DEFAULT_PORT
            host.encode("idna")
        except ValueError as error:
            raise SampleError(f"{address.url} is not rtl_tcp://HOST:PORT.") from error
        try:
            self._socket = socket.create_connection((host, port), timeout=5)
        except OSError as error:
            cause = error.strerror or error
            raise DeviceError(f"Cannot reach {host}, port {port}: {cause}. Check that rtl_tcp runs there") from error
        try:
            greeting = b""
            while len(greeting) < GREETING.size and (more := self._socket.recv(GREETING.size - len(greeting))):
                greeting += more
            if len(greeting) < GREETING.size or not greeting.startswith(b"RTL0"):
                raise OSError("it does not greet as rtl_tcp does")
            commands = _for_tuner(GREETING.unpack(greeting)[1], commands)
            self._socket.sendall(b"".join(COMMAND.pack(code, value) for code, value in commands.items()))
        except OSError as error:
            self._socket.close()
            raise DeviceError(f"{address.url} is of no use: {error.strerror or error}") from error
        self._socket.settimeout(READ_TIMEOUT_S)
        self._stale_bytes = STALE_BYTES

    def read(self) -> Piece:
        try:
            if data := self._socket.recv(1 << 18):
                fresh = data[self._stale_bytes :]
                self._stale_bytes -= len(data) - len(fresh)
                return fresh
        except TimeoutError:
            return b""
        except OSError as error:
            raise DeviceError(f"The connection to {self._url} broke: {error.strerror}") from error
        raise DeviceError(f"{self._url} closed the connection")

    def close(self) -> None:
        self._socket.close()


@cache
def library() -> Any:
    """librtlsdr, called directly, for pyrtlsdr cannot load the build that Linux distributions ship."""
    try:
        found = ctypes.CDLL(ctypes.util.find_library("rtlsdr") or "librtlsdr.so.0")
    except OSError as error:
        raise SampleError("rtlsdr: needs librtlsdr. On Debian: sudo apt install rtl-sdr.") from error
    found.rtlsdr_get_device_name.restype = ctypes.c_char_p
    return found


class RtlSdr(Device):
    def __init__(self, address: Address) -> None:
        address.allow(*_KEYS, "serial")
        self.streams, commands = _tuning(address)
        self._library = library()
        self._handle = ctypes.c_void_p()
        if not (address.target or "0").isdecimal() or len(address.target) > 3:
            raise SampleError(f"{address.url} is not rtlsdr:, rtlsdr:INDEX or rtlsdr:serial=NUMBER.")
        serial = address.text("serial")
        index = self._library.rtlsdr_get_index_by_serial(serial.encode()) if serial else int(address.target or 0)
        if not 0 <= index < self._library.rtlsdr_get_device_count():
            raise DeviceError(f"There is no RTL-SDR for {address.url}. {ABSENCE_ADVICE}")
        if status := self._library.rtlsdr_open(ctypes.byref(self._handle), index):
            advice = _ADVICE.get(status, "Plug it in again.")
            raise DeviceError(f"Cannot open {address.url} (libusb error {status}). {advice}")
        names = {PPM: "freq_correction", RATE: "sample_rate", FREQUENCY: "center_freq"}
        names |= {GAIN_MODE: "tuner_gain_mode", GAIN: "tuner_gain", BIAS_TEE: "bias_tee"}
        if commands.get(PPM) == 0:  # a correction that is in force already counts as an error
            del commands[PPM]
        commands.setdefault(GAIN_MODE, 0)
        commands = _for_tuner(self._library.rtlsdr_get_tuner_type(self._handle), commands)
        self._powers_antenna = address.bias_tee
        for code, value in commands.items():
            if getattr(self._library, f"rtlsdr_set_{names[code]}")(self._handle, value):
                self._library.rtlsdr_close(self._handle)
                advice = "Only R820T, R828D and E4000 tuners reach GPS" if code == FREQUENCY else "Plug it in again"
                raise DeviceError(f"{address.url} refuses {names[code]} {value}. {advice}")
        self._library.rtlsdr_reset_buffer(self._handle)
        self._queue: queue.Queue[Piece] = queue.Queue(_QUEUED)
        self._lost_bytes = 0
        transfers = math.ceil(QUEUED_S * 2 * commands[RATE] / _TRANSFER_BYTES)  # the stick itself can bridge no pause
        arguments = self._handle, _CALLBACK(self._arrive), None, transfers, _TRANSFER_BYTES
        self._thread = threading.Thread(target=self._library.rtlsdr_read_async, args=arguments, daemon=True)
        self._thread.start()

    def _arrive(self, buffer: int, count: int, _: object) -> None:
        if self._queue.qsize() > _QUEUED - 2:
            self._lost_bytes += count
            return
        if self._lost_bytes:
            self._queue.put(Missing(self._lost_bytes / 2 / (self.streams[0].rate_hz or 1)))
        self._lost_bytes = 0
        self._queue.put(ctypes.string_at(buffer, count))

    def read(self) -> Piece:
        try:
            return self._queue.get(timeout=READ_TIMEOUT_S)
        except queue.Empty:
            if self._thread.is_alive():
                return b""
            raise DeviceError("The RTL-SDR has been unplugged") from None

    def close(self) -> None:
        for _ in range(50):  # it can be cancelled only once it has begun
            self._library.rtlsdr_cancel_async(self._handle)
            self._thread.join(0.1)
            if not self._thread.is_alive():
                if self._powers_antenna:
                    self._library.rtlsdr_set_bias_tee(self._handle, 0)
                self._library.rtlsdr_close(self._handle)
                return
