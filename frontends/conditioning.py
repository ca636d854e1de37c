"""Conditioning: stored bytes to the engine's small integers, by DC removal, AGC, frequency shift and decimation."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontends._condition import TURN_PERIOD, decimated, levelled, levelled_bytes, spans_two_bits
from frontends.description import Missing, Piece
from frontends.formats import FORMATS
from frontends.spec import SampleSpec

log = logging.getLogger(__name__)

FRAME_SAMPLES = 1 << 16  # the most that the C code takes. Frames count from the start, whatever the size of a read
# The engine's mixer has eight phases. At zero IF it would rest on one of them for a satellite without Doppler, and be
# up to 22 degrees wrong. This share of the rate is far from every multiple of an eighth, so all are visited evenly.
_ENGINE_IF = 0.191
_DECIMATED_RATE_HZ = 10e6  # a band this wide holds all but 0.1 dB of the code
_ENGINE_LIMIT = 31  # the engine's MAX_SAMPLE


def _shift(spec: SampleSpec, target_hz: float) -> tuple[NDArray[np.float32], float]:
    """The oscillator that moves the IF nearest to the target and repeats within TURN_PERIOD, and the IF that results.

    Its cosines and sines are rounded, so that no library's last bit matters.
    """
    cycles = round((target_hz - spec.sampled_if_hz) / spec.rate_hz * TURN_PERIOD)
    phase_rad = 2 * np.pi / TURN_PERIOD * (cycles * np.arange(TURN_PERIOD) % TURN_PERIOD)
    turn = np.rint(4096 * np.array([np.cos(phase_rad), np.sin(phase_rad)])) / 4096
    return turn.astype(np.float32), spec.sampled_if_hz + cycles * spec.rate_hz / TURN_PERIOD


class Conditioner:
    """Removes DC and sets the level. If `retuned`, it also decimates high rates and moves complex samples off zero IF.

    `spec` is that of its output. NaN, infinity and a constant become zeros.
    """

    def __init__(self, stored: SampleSpec, retuned: bool) -> None:
        self.spec = self._stored = stored
        self._carry = np.zeros(2, np.float32)  # the decimator's state
        self._factor = int(stored.rate_hz / _DECIMATED_RATE_HZ) if retuned else 1
        if self._factor * stored.values_per_sample < 4:  # then the engine is quicker than the filter
            self._factor = 1
        self._to_engine_if, _ = _shift(stored, stored.sampled_if_hz)  # none, unless it is set below
        if self._factor > 1:
            self._to_zero_if, if_hz = _shift(stored, 0)
            self.spec = SampleSpec(FORMATS["ci8"], stored.rate_hz / self._factor, if_hz, stored.inverted, stored)
        if retuned and self.spec.format.is_complex:
            self._to_engine_if, if_hz = _shift(self.spec, _ENGINE_IF * self.spec.rate_hz)
            self.spec = SampleSpec(FORMATS["ci8"], self.spec.rate_hz, if_hz, stored.inverted, stored)

    def _frame(self, values: NDArray[Any]) -> NDArray[np.int8]:
        width = self._stored.values_per_sample
        kind = values.dtype.kind
        if self._factor == 1 and width == 1 and values.dtype == np.int8 and spans_two_bits(values):
            return values  # already 2-bit, for which the engine has a quicker path
        if self._factor == 1 and width == 2 and values.itemsize == 1:
            return levelled_bytes(values.view(np.uint8), kind == "u", self._to_engine_if)
        if kind == "u" and values.itemsize == 4:  # a float cannot hold the offset and the signal
            values = values.astype(np.int64) - (1 << 31)
        with np.errstate(over="ignore", invalid="ignore"):
            frame = values.astype(np.float32)
        if self._factor > 1:
            frame = decimated(frame, width, kind == "f", self._to_zero_if, self._factor, self._carry)
            width = 2
        return levelled(frame, width, kind == "f", self._to_engine_if) if len(frame) else np.empty(0, np.int8)

    def blocks(self, pieces: Iterable[Piece]) -> Iterator[NDArray[np.int8] | Missing]:
        """Conditioned samples from pieces of any size. Values are copied only where a frame spans two pieces."""
        stored = self._stored.format
        levels = stored.packing.levels if stored.packing else ()
        is_ready = bool(levels) and max(map(abs, levels)) <= _ENGINE_LIMIT and self.spec is self._stored
        size = FRAME_SAMPLES * self._factor * self._stored.values_per_sample
        word_bytes = stored.word_bytes
        part_word = b""
        part_frame = np.empty(0, np.int8)
        for piece in pieces:
            if isinstance(piece, Missing):
                if len(part_frame):
                    yield self._frame(part_frame)
                part_word = b""
                part_frame = part_frame[:0]
                yield piece
                continue
            data = part_word + piece
            count = len(data) - len(data) % word_bytes
            part_word = data[count:]
            if count and is_ready:
                yield stored.decode(data[:count])
            elif count:
                fresh = stored.decode(data[:count])
                while len(fresh):
                    wanted = size - len(part_frame)
                    part_frame = np.concatenate([part_frame, fresh[:wanted]]) if len(part_frame) else fresh[:wanted]
                    fresh = fresh[wanted:]
                    if len(part_frame) == size:
                        yield self._frame(part_frame)
                        part_frame = part_frame[:0]
        if len(part_frame):
            yield self._frame(part_frame)
        if part_word:
            message = "The samples end %d bytes into a %d-byte %s sample: the file is cut short or in another format."
            log.warning(message, len(part_word), word_bytes, stored.name)


def sample_blocks(pieces: Iterable[Piece], spec: SampleSpec) -> Iterator[NDArray[np.int8]]:
    """Conditioned samples at the stored rate and IF, without the marks of what is missing."""
    return (block for block in Conditioner(spec, retuned=False).blocks(pieces) if not isinstance(block, Missing))
