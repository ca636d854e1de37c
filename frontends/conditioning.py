"""Conditioning: stored bytes to the engine's small integers, by cleaning, decimation, AGC and a frequency shift."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from frontends._condition import ENGINE_LIMIT, TURN_PERIOD, Frame, spans_two_bits
from frontends.description import DEFAULT_BLOCK_BYTES, Missing, Piece
from frontends.formats import FORMATS
from frontends.interference import Sightings
from frontends.mitigation import without_interference
from frontends.resampling import CA_CHIP_RATE_HZ, RATIO, is_in_step, resample
from frontends.spec import SampleSpec

log = logging.getLogger(__name__)

FRAME_SAMPLES = 1 << 16  # the most that the C code takes. Frames count from the start, whatever the size of a read
# The engine's mixer has eight phases. At zero IF it would rest on one of them for a satellite without Doppler, and be
# up to 22 degrees wrong. This share of the rate is far from every multiple of an eighth, so all are visited evenly.
_ENGINE_IF = 0.191
_READY_FRAME_VALUES = 4 * DEFAULT_BLOCK_BYTES  # of samples that need no levelling: a whole read of 2-bit ones, uncopied


class Needs(NamedTuple):
    """What the signals of a band ask of conditioning. The defaults are those of the C/A code."""

    rate_hz: float = 10e6  # samples are not decimated to less; a band this wide holds all but 0.1 dB of that code
    chip_rate_hz: float = CA_CHIP_RATE_HZ


CA_NEEDS = Needs()


def _shift(spec: SampleSpec, target_hz: float) -> tuple[NDArray[np.float32], float]:
    """The oscillator that moves the IF nearest to the target and repeats within TURN_PERIOD, and the IF that results.

    Its cosines and sines are rounded, so that no library's last bit matters.
    """
    cycles = round((target_hz - spec.sampled_if_hz) / spec.rate_hz * TURN_PERIOD)
    phase_rad = 2 * np.pi / TURN_PERIOD * (cycles * np.arange(TURN_PERIOD) % TURN_PERIOD)
    turn = np.rint(4096 * np.array([np.cos(phase_rad), np.sin(phase_rad)])) / 4096
    return turn.astype(np.float32), spec.sampled_if_hz + cycles * spec.rate_hz / TURN_PERIOD


class Conditioner:
    """Removes DC and sets the level. `spec` is that of its output. NaN, infinity and a constant become zeros.

    If `retuned`, it also decimates high rates, resamples those in step with the chips, and moves complex samples off
    zero IF. If `cleaned`, it first removes interference, and names it in `sightings`.
    """

    def __init__(self, stored: SampleSpec, retuned: bool, cleaned: bool, needs: Needs = CA_NEEDS) -> None:
        self.spec = self._stored = stored
        self._width = stored.values_per_sample
        self.sightings = Sightings(stored.rate_hz)
        self._is_cleaned = cleaned
        self._carry = np.zeros(2, np.float32)  # the decimator's state
        self._factor = int(stored.rate_hz / needs.rate_hz) if retuned else 1
        if self._factor * self._width < 4:  # then the engine is quicker than the filter
            self._factor = 1
        self._unturned, _ = _shift(stored, stored.sampled_if_hz)
        self._to_engine_if = self._unturned
        if self._factor > 1:
            self._to_zero_if, if_hz = _shift(stored, 0)
            self._retune("ci8", stored.rate_hz / self._factor, if_hz)
        self._is_resampled = retuned and is_in_step(self.spec.rate_hz, needs.chip_rate_hz)
        if self._is_resampled:
            name = "ci8" if self.spec.format.is_complex else "ri8"
            self._retune(name, self.spec.rate_hz * RATIO, self.spec.sampled_if_hz)
        if retuned and self.spec.format.is_complex:
            self._to_engine_if, if_hz = _shift(self.spec, _ENGINE_IF * self.spec.rate_hz)
            self._retune("ci8", self.spec.rate_hz, if_hz)
        levels = stored.format.packing.levels if stored.format.packing else ()
        self._is_ready = bool(levels) and max(map(abs, levels)) <= ENGINE_LIMIT and self.spec is stored

    def _retune(self, format_name: str, rate_hz: float, if_hz: float) -> None:
        self.spec = SampleSpec(FORMATS[format_name], rate_hz, if_hz, self._stored.inverted, self._stored)

    def _frame(self, parts: list[NDArray[Any]]) -> Frame:
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        width = self._width
        if self._is_ready:
            return Frame(values, width, is_coarse=True)
        if self.spec is self._stored and width == 1 and values.dtype == np.int8 and spans_two_bits(values):
            return Frame(values, 1, is_coarse=True)  # already 2-bit, for which the engine has a quicker path
        if self._factor == 1 and width == 2 and values.itemsize == 1:
            return Frame(values, 2)
        kind = values.dtype.kind
        if kind == "u" and values.itemsize == 4:  # a float cannot hold the offset and the signal
            values = values.astype(np.int64) - (1 << 31)
        with np.errstate(over="ignore", invalid="ignore"):
            return Frame(values.astype(np.float32), width, may_be_wild=kind == "f")

    def _frames(self, pieces: Iterable[Piece]) -> Iterator[Frame | Missing]:
        """From pieces of any size. Values are copied only where a frame spans two pieces."""
        stored = self._stored.format
        size = _READY_FRAME_VALUES if self._is_ready else FRAME_SAMPLES * self._factor * self._width
        word_bytes = stored.word_bytes
        part_word = b""
        parts: list[NDArray[Any]] = []
        wanted = size
        for piece in pieces:
            if isinstance(piece, Missing):
                if parts:
                    yield self._frame(parts)
                part_word = b""
                parts = []
                wanted = size
                yield piece
                continue
            data = part_word + piece
            count = len(data) - len(data) % word_bytes
            part_word = data[count:]
            fresh = stored.decode(data[:count])
            while len(fresh):
                parts.append(fresh[:wanted])
                fresh = fresh[wanted:]
                wanted -= len(parts[-1])
                if not wanted:
                    yield self._frame(parts)
                    parts = []
                    wanted = size
        if parts:
            yield self._frame(parts)
        if part_word:
            message = "The samples end %d bytes into a %d-byte %s sample: the file is cut short or in another format."
            log.warning(message, len(part_word), word_bytes, stored.name)

    def _levelled(self, frame: Frame) -> NDArray[np.int8]:
        if self._factor > 1:
            values = frame.decimated(self._to_zero_if, self._factor, self._carry)
            if not len(values):
                return np.empty(0, np.int8)
            frame = Frame(values, 2, may_be_wild=frame.may_be_wild, power_share=frame.power_share)
        return frame.levelled(self._unturned if self._is_resampled else self._to_engine_if)

    def blocks(self, pieces: Iterable[Piece]) -> Iterator[NDArray[np.int8] | Missing]:
        frames = self._frames(pieces)
        if self._is_cleaned:
            frames = without_interference(frames, self._stored, self.sightings)
        blocks = (each if isinstance(each, Missing) else self._levelled(each) for each in frames)
        return resample(blocks, self.spec.values_per_sample, self._to_engine_if) if self._is_resampled else blocks


def sample_blocks(pieces: Iterable[Piece], spec: SampleSpec, cleaned: bool = False) -> Iterator[NDArray[np.int8]]:
    """Conditioned samples at the stored rate and IF, without the marks of what is missing."""
    blocks = Conditioner(spec, retuned=False, cleaned=cleaned).blocks(pieces)
    return (block for block in blocks if not isinstance(block, Missing))
