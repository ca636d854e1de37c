"""LiveSource, a radio as a source: a thread reads it into a ring, marks what is lost, and reconnects."""

import logging
import pkgutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from frontends.description import Missing, Piece, SourceOptions
from frontends.errors import DeviceError, SampleError, warn_of_no_effect
from frontends.files import cut
from frontends.formats import format_named
from frontends.radios import DRIVERS
from frontends.radios.device import READ_TIMEOUT_S, Address, Device
from frontends.radios.pace import Pace
from frontends.ring import Ring
from frontends.source import Source
from frontends.spec import SampleSpec

log = logging.getLogger(__name__)

_BUFFER_S = 6.0  # the receiver may fall this far behind, as in a search, and lose nothing
_LARGEST_BUFFER_BYTES = 1 << 28  # bounds the memory at high rates
_BATCH_S = 0.04  # the receiver is woken this often
_SILENCE_S = 5.0  # after this, any radio counts as gone
_FIRST_WAIT_S = 0.5  # before reconnecting; it doubles at each failure
_LONGEST_WAIT_S = 30.0  # so that a radio which returns is not left waiting
_STEADY_S = 10.0  # a connection must last this long to reset the wait, so that a flapping one backs off
_BEHIND_S = 1.0  # of waiting samples, far more than batching explains
_RATE_TOLERANCE = 0.01  # a radio's own rounding of the rate that it is asked for
_IF_TOLERANCE_HZ = 10e3  # and of its tuning


def _overruled(options: SourceOptions, spec: SampleSpec) -> Iterator[str]:
    """The options that a radio with settings of its own has not followed."""
    if options.format and format_named(options.format).name != spec.format.name:
        yield "format"
    if options.rate_hz and abs(spec.rate_hz / options.rate_hz - 1) > _RATE_TOLERANCE:
        yield "rate"
    if options.if_hz is not None and abs(spec.if_hz - options.if_hz) > _IF_TOLERANCE_HZ:
        yield "if"


class LiveSource(Source):
    """A radio's samples. With `reconnect` it never gives up on its radio.

    While no samples come, `on_idle` is called a few times a second in the receiver's thread, and may raise.
    """

    def __init__(
        self, url: str, options: SourceOptions, reconnect: bool = False, on_idle: Callable[[], None] = lambda: None
    ) -> None:
        self._address = Address(url, options)
        self._reconnect = reconnect
        self._on_idle = on_idle
        self._wait_s = _FIRST_WAIT_S
        self._closed = threading.Event()
        self.problem: str | None = None  # why the radio is away, while it is
        self.reconnections = 0
        buffer_s = self._address.number("buffer", 0.1, 600, _BUFFER_S)
        device = self._connect(on_idle)
        assert device
        try:
            # A radio that can be tuned has been, as the options ask, and knows best what came of it.
            chosen = options.choose(device.streams, url)
            self.options = replace(options, format=None, rate_hz=None, if_hz=None) if chosen.rate_hz else options
            spec = self.options.spec(chosen)
        except SampleError:
            device.close()
            raise
        warn_of_no_effect(_overruled(options, spec), f"on {url}, which gives {spec}")
        self.ring = Ring(min(spec.bytes_in(buffer_s), _LARGEST_BUFFER_BYTES), spec.bytes_per_s)
        count = None if options.duration_s is None else spec.bytes_in(options.duration_s)
        name = "standard input" if url == "-" else url
        super().__init__(name, spec, cut(self._from_ring(), spec.bytes_in(options.start_s), count))
        self.streams = device.streams
        self.signal = self.options.signal_in(chosen)
        self.skipped_s = options.start_s
        self.duration_s = options.duration_s
        self.start = None if url == "-" else datetime.now(UTC).replace(tzinfo=None)
        self._thread = threading.Thread(target=self._serve, args=(device,), name="radio", daemon=True)
        self._thread.start()
        self._closing.callback(self._close)

    def _back_off(self, error: Exception, on_idle: Callable[[], None] = lambda: None) -> None:
        """Wait before the next try, or raise the error if there is to be none."""
        if not self._reconnect:
            raise error
        problem = str(error).rstrip(".")
        if problem != self.problem:
            log.warning("%s. Trying again, and at least every %.0f s.", problem, _LONGEST_WAIT_S)
        self.problem = problem
        until = time.monotonic() + self._wait_s
        while not self._closed.is_set() and time.monotonic() < until:
            on_idle()
            self._closed.wait(0.1)
        self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S)

    def _connect(self, on_idle: Callable[[], None] = lambda: None) -> Device | None:
        while not self._closed.is_set():
            try:
                device = pkgutil.resolve_name(f"frontends.radios.{DRIVERS[self._address.scheme]}")(self._address)
                self.problem = None
                return device
            except DeviceError as error:
                self._back_off(error, on_idle)
        return None

    def _whole_words(self, device: Device) -> Iterator[Piece]:
        """The radio's pieces from its first samples on, cut so that no loss swaps I and Q. Empty in a silence."""
        rest = b""
        heard = began = time.monotonic()
        has_begun = False
        while not self._closed.is_set():
            piece = device.read()
            if piece and isinstance(piece, bytes):
                heard = time.monotonic()
                has_begun = True
                self._wait_s = _FIRST_WAIT_S if heard - began > _STEADY_S else self._wait_s
                data = rest + piece
                count = len(data) - len(data) % self.spec.format.word_bytes
                piece = data[:count]
                rest = data[count:]
            elif time.monotonic() - heard > _SILENCE_S and device.patience_s is not None:
                raise DeviceError(f"{self.name} has sent nothing for {_SILENCE_S:.0f} s")
            elif isinstance(piece, Missing):
                rest = b""
            if has_begun:
                yield piece

    def _pump(self, device: Device) -> None:
        """Read the radio into the ring, and close it at the end."""
        pace = Pace(self.name, self.spec.bytes_per_s)
        batch_bytes = _BATCH_S * self.spec.bytes_per_s
        waiting = bytearray()

        def flush() -> None:
            if waiting:
                self.ring.put(bytes(waiting), device.patience_s)
                waiting.clear()

        def add(pieces: Iterable[Piece]) -> None:
            for piece in pieces:
                if isinstance(piece, Missing):
                    flush()
                    self.ring.put(piece)
                else:
                    waiting.extend(piece)
                    if len(waiting) >= batch_bytes:
                        flush()

        try:
            for piece in self._whole_words(device):
                if not piece:
                    flush()
                elif isinstance(piece, bytes) and device.patience_s == 0 and not device.has_time_stamps:
                    add(pace.passed(piece))
                else:
                    add([*pace.released(), piece])
        finally:
            add(pace.released())
            flush()
            with suppress(OSError):
                device.close()

    def _serve(self, device: Device | None) -> None:
        try:
            while device:
                try:
                    self._pump(device)
                except DeviceError as error:
                    self.ring.put(Missing())
                    self._back_off(error)
                if device := self._connect():
                    if list(device.streams) != list(self.streams):
                        device.close()
                        raise DeviceError(f"{self.name} has come back with other settings")
                    self.reconnections += 1
                    log.info("%s is back.", self.name)
        except EOFError:
            pass
        except BaseException as error:  # noqa: BLE001 - it is raised again in the receiver's thread
            self.ring.end(error)
        self.ring.end()

    def _from_ring(self) -> Iterator[Piece]:
        while (piece := self.ring.get(READ_TIMEOUT_S)) is not None:
            if piece:
                yield piece
            else:
                self._on_idle()

    @property
    def is_behind(self) -> bool:
        return self._address.scheme != "-" and (self.ring.waiting_s > _BEHIND_S or self.ring.fill > 0.5)

    def _close(self) -> None:
        self._closed.set()
        self.ring.end()
        self._thread.join(5)
