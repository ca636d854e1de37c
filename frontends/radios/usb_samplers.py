"""Drivers for a plain USB bulk sampler, the SiGe GN3S, and the Pocket SDR FE."""

import logging
import re

from frontends.carriers import CARRIERS_HZ
from frontends.description import Missing, Piece, Stream
from frontends.errors import DeviceError, SampleError
from frontends.formats import FORMATS, POCKET_BYTES, format_named, pocket_format
from frontends.radios.device import Address, Device
from frontends.radios.usb_bulk import BulkSampler
from frontends.radios.usb_queue import TransferQueue
from frontends.spec import HIGHEST_RATE_HZ, IMPLIED

log = logging.getLogger(__name__)

# USB identities, endpoint and requests are from gnss-sdr/gr-gn3s, taroz/GNSS-SDRLIB and tomojitakasu/PocketSDR.
_GN3S_V2_AS_SOLD = (0x1781, 0x0B39)
GN3S_V2 = {_GN3S_V2_AS_SOLD, (0x16C0, 0x072F)}
GN3S_V3 = {(0x1781, 0x0B3A), (0x1781, 0x0B3F)}
POCKET = {(0x04B4, 0x1004), (0x04B4, 0x00F1)}
_ENDPOINT = 0x86
_TIME_LIMIT = (
    "This GN3S has its first firmware, which stops every 41 s: too soon for a height. gr-gn3s has one that does not."
)


class PlainSampler(BulkSampler):
    """A sampler that streams as soon as it is read, such as a GP2015 behind an FX2."""

    def __init__(self, address: Address, identity: tuple[int, int]) -> None:
        address.allow("index", "interface", "alternate", "endpoint")
        self.streams = [Stream("1", format_named(address.options.format or "gp2015"))]
        rate_hz = address.options.spec(self.streams[0]).rate_hz
        interface, alternate = (round(address.number(key, 0, 255, 0)) for key in ("interface", "alternate"))
        endpoint = round(address.number("endpoint", 0x81, 0x8F, _ENDPOINT))
        super().__init__(address, [identity], interface)
        with self.guarded():
            if alternate:
                self.device.set_interface_altsetting(interface, alternate)
            self.queue_reads(endpoint, rate_hz)


class Gn3s(BulkSampler):
    """It halts once its FIFO is full, which takes a v2 125 microseconds, and stays so until it is started anew."""

    _TRANSFER = stop_request = 0x01  # with the value 1 it starts
    _AGC = 0x08
    _MODE = 0x0F
    _STATUS = 0x80
    _FLAGS = 0x90

    def __init__(self, address: Address) -> None:
        address.allow("index", "mode")
        modes = {32: (16.368e6, 4.092e6), 36: (8.184e6, 0.0), 38: (5.456e6, 4.092e6), 42: (4.092e6, 0.0)}  # rate, IF
        mode = round(address.number("mode", 32, 142, 42))
        if mode % 100 not in modes:
            raise SampleError(f"{address.url}: mode is 32, 36, 38 or 42, or 100 more for the wide filter.")
        super().__init__(address, GN3S_V2 | GN3S_V3, 2)
        identity = self.device.idVendor, self.device.idProduct
        self._is_v2 = self._unaligned = identity in GN3S_V2
        if identity == _GN3S_V2_AS_SOLD:
            log.warning(_TIME_LIMIT)
        rate_hz, if_hz, *_ = IMPLIED["gn3s-v2"] if self._is_v2 else modes[mode % 100]
        name = "gn3s-v2" if self._is_v2 else "gn3s-v3-real" if if_hz else "gn3s-v3-iq"
        self.streams = [Stream("1", FORMATS[name], rate_hz, CARRIERS_HZ["l1ca"], if_hz, False)]
        with self.guarded():
            if not self._is_v2:
                for step in ((self._AGC, 0), (self._MODE, 132), (self._TRANSFER, 0), (self._TRANSFER, 1)):
                    self.command(*step)
                self.ask(self._FLAGS, 5)
                self.command(self._TRANSFER, 0)
                self.command(self._MODE, mode)
            self.queue_reads(_ENDPOINT, rate_hz)
            self.command(self._TRANSFER, 1)

    def next_piece(self, reads: TransferQueue) -> Piece:
        piece = reads.take()
        if not piece and any(self.ask(self._STATUS, 1, index=1)):  # it has halted
            self.command(self._TRANSFER, 0)
            reads.fill()
            self.command(self._TRANSFER, 1)
            piece = Missing()
        if isinstance(piece, Missing):
            self._unaligned = self._is_v2
        elif piece and self._unaligned:
            piece = piece if piece[0] & 2 else piece[1:]  # bit 1 marks an I
            self._unaligned = False
        return piece


def _bits(word: int, high: int, low: int) -> int:
    return word >> low & (1 << high - low + 1) - 1


def _pocket_rate_hz(crystal_hz: float, registers: dict[int, int]) -> float:
    """The sample rate, from a MAX2771's clock dividers."""

    def fraction(word: int) -> float:
        return _bits(word, 27, 16) / max(4096 - _bits(word, 15, 4) + _bits(word, 27, 16), 1)

    divided = fraction(registers[7]) if registers[10] & 8 else 1
    multiplied = 1 if registers[7] & 4 else (2, 1 / 4, 1 / 2, 1, 4, 0, 0, 0)[_bits(registers[3], 31, 29)]
    return crystal_hz * divided * multiplied * (fraction(registers[10]) if registers[7] & 8 else 1)


class Pocket(BulkSampler):
    """A Pocket SDR FE as pocket_conf or its EEPROM has set its MAX2771s. All its channels share one clock."""

    _STATUS = 0x40
    _READ = 0x41
    _START = 0x44
    _STOP = stop_request = 0x45

    def __init__(self, address: Address) -> None:
        address.allow("index")
        super().__init__(address, POCKET, 0)
        with self.guarded():
            self.command(self._STOP)
            status = self.ask(self._STATUS, 6)
            if not (kind := {1: "RAW8", 2: "RAW8", 3: "RAW16", 4: "RAW32"}.get(status[0] >> 4)):
                raise DeviceError(f"{address.url} has firmware {status[0]:#04x}, which is no Pocket SDR FE's")
            crystal_hz = 1e3 * int.from_bytes(status[1:3])
            chips = [self._registers(channel) for channel in range(2 * POCKET_BYTES[kind])]
            rate_hz = _pocket_rate_hz(crystal_hz, chips[0])
            if not 0 < rate_hz <= HIGHEST_RATE_HZ:
                raise DeviceError(f"{address.url} is set to sample at {rate_hz:g} Hz. Set it up with pocket_conf")
            self.streams = []
            for channel, words in enumerate(chips):
                ratio = _bits(words[4], 27, 13) + (0 if words[3] & 8 else _bits(words[5], 27, 8) / (1 << 20))
                tuned_hz = crystal_hz * ratio / max(_bits(words[4], 12, 3), 1)  # NDIV and FDIV, over RDIV
                bits = _bits(words[1], 8, 6) // 2 + 1
                is_complex = bool(_bits(words[1], 27, 27)) and bits != 3  # IQEN, which a third bit needs for its pin
                stored = pocket_format(kind, channel, is_complex, bits)
                self.streams.append(Stream(f"ch{channel + 1}", stored, rate_hz, tuned_hz))
            self.queue_reads(_ENDPOINT, rate_hz)
            self.command(self._START)

    def _registers(self, channel: int) -> dict[int, int]:
        return {k: int.from_bytes(self.ask(self._READ, 4, 256 * channel + k)) for k in (1, 3, 4, 5, 7, 10)}


def open_usb(address: Address) -> Device:
    target = address.target.lower()
    if identity := re.fullmatch(r"(?:0x)?([0-9a-f]{4}):(?:0x)?([0-9a-f]{4})", target):
        return PlainSampler(address, (int(identity[1], 16), int(identity[2], 16)))
    if target not in ("gn3s", "pocket"):
        raise SampleError(f"{address.url} is not usb:gn3s, usb:pocket or usb:VID:PID, such as usb:04b4:8613.")
    return Gn3s(address) if target == "gn3s" else Pocket(address)
