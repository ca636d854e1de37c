"""From stored bytes to the engine's small integers."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontends._condition import TURN_PERIOD, decimated, levelled, levelled_bytes, spans_two_bits
from frontends.formats import FORMATS
from frontends.spec import SampleSpec

log = logging.getLogger(__name__)

# Conditioning works on frames counted from the start of the stream, so the size of a read changes nothing.
FRAME_SAMPLES = 1 << 16

# The engine's mixer has eight phases. At zero IF it would rest on one of them for a satellite without Doppler, and be
# up to 22 degrees wrong. This share of the rate is far from every multiple of an eighth, so all are visited evenly.
_ENGINE_IF = 0.191
# A band this wide holds all but 0.1 dB of the code.
_DECIMATED_RATE_HZ = 10e6
_ENGINE_LIMIT = 31


@dataclass(frozen=True)
class Missing:
    """Stands in a stream where its source knows that samples were lost. `seconds` is None if it cannot count them."""

    seconds: float | None = None


def _steps(spec: SampleSpec, target_hz: float) -> int:
    """The shift nearest to the target that repeats within the tables."""
    return round((target_hz - spec.sampled_if_hz) / spec.rate_hz * TURN_PERIOD)


def _turn(steps: int) -> NDArray[np.float32]:
    """Rounded, so that no library's last bit matters."""
    phase_rad = 2 * np.pi / TURN_PERIOD * (steps * np.arange(TURN_PERIOD) % TURN_PERIOD)
    return (np.rint(4096 * np.array([np.cos(phase_rad), np.sin(phase_rad)])) / 4096).astype(np.float32)


class Conditioner:
    """Removes DC and sets the level. If `retuned`, it also decimates high rates and moves complex samples off zero IF.

    `spec` is that of its output. NaN, infinity and a constant become zeros.
    """

    def __init__(self, stored: SampleSpec, retuned: bool) -> None:
        self._stored, self._carry, self.spec = stored, np.zeros(2, np.float32), stored
        self._factor = int(stored.rate_hz / _DECIMATED_RATE_HZ) if retuned else 1
        if self._factor * stored.values_per_sample < 4:  # then the engine is quicker than the filter
            self._factor = 1
        first = last = 0
        if self._factor > 1:
            first = _steps(stored, 0)
            left_hz = stored.sampled_if_hz + first * stored.rate_hz / TURN_PERIOD
            self.spec = SampleSpec(FORMATS["ci8"], stored.rate_hz / self._factor, left_hz, stored.inverted, stored)
        if retuned and self.spec.format.is_complex:
            rate_hz, last = self.spec.rate_hz, _steps(self.spec, _ENGINE_IF * self.spec.rate_hz)
            if_hz = self.spec.sampled_if_hz + last * rate_hz / TURN_PERIOD
            self.spec = SampleSpec(FORMATS["ci8"], rate_hz, if_hz, stored.inverted, stored)
        self._turns, self._is_changed = (_turn(first), _turn(last)), self.spec is not stored

    def _frame(self, values: NDArray[Any]) -> NDArray[np.int8]:
        width, is_float = self._stored.values_per_sample, values.dtype.kind == "f"
        if values.dtype == np.int8 and width == 1 == self._factor and spans_two_bits(values):
            return values  # already 2-bit, for which the engine has a quicker path
        if values.itemsize == 1 == self._factor and width == 2:
            return levelled_bytes(values.view(np.uint8), values.dtype.kind == "u", self._turns[1])
        if values.dtype.kind == "u" and values.itemsize == 4:  # a float cannot hold the offset and the signal
            values = values.astype(np.int64) - (1 << 31)
        with np.errstate(over="ignore", invalid="ignore"):
            frame = values.astype(np.float32)
        if self._factor > 1:
            frame, width = decimated(frame, width, is_float, self._turns[0], self._factor, self._carry), 2
        return levelled(frame, width, is_float, self._turns[1]) if len(frame) else np.empty(0, np.int8)

    def blocks(self, pieces: Iterable[bytes | Missing]) -> Iterator[NDArray[np.int8] | Missing]:
        """From bytes that arrive in pieces of any size."""
        stored = self._stored.format
        levels = stored.packing.levels if stored.packing else ()
        is_ready = bool(levels) and max(map(abs, levels)) <= _ENGINE_LIMIT and not self._is_changed
        size = FRAME_SAMPLES * self._factor * self._stored.values_per_sample
        word_bytes, waiting, values = stored.word_bytes, b"", np.empty(0, np.int8)

        def framed(fresh: NDArray[Any]) -> Iterator[NDArray[np.int8]]:
            """Values are copied only where a frame spans two pieces."""
            nonlocal values
            if len(values):
                values, fresh = np.concatenate([values, fresh[: size - len(values)]]), fresh[size - len(values) :]
                if len(values) < size:
                    return
                yield self._frame(values)
            whole = len(fresh) - len(fresh) % size
            yield from (self._frame(fresh[first : first + size]) for first in range(0, whole, size))
            values = fresh[whole:]

        def rest() -> Iterator[NDArray[np.int8]]:
            nonlocal values
            if len(last := values):
                values = values[:0]
                yield self._frame(last)

        for piece in pieces:
            if isinstance(piece, Missing):
                yield from rest()
                waiting = b""
                yield piece
                continue
            data = waiting + piece
            count = len(data) - len(data) % word_bytes
            waiting = data[count:]
            if count:
                fresh = stored.decode(data[:count])
                yield from [fresh] if is_ready else framed(fresh)
        yield from rest()
        if waiting:
            log.warning(
                "The samples end %d bytes into a %d-byte %s sample: the file is cut short or in another format.",
                len(waiting),
                stored.word_bytes,
                stored.name,
            )


def sample_blocks(pieces: Iterable[bytes | Missing], spec: SampleSpec) -> Iterator[NDArray[np.int8]]:
    """At the stored rate and IF, and without the marks of what is missing."""
    return (block for block in Conditioner(spec, False).blocks(pieces) if not isinstance(block, Missing))
