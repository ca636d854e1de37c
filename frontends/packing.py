"""Packing: where one stream's values lie among the bits of a frame, which may hold other streams too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from frontends._unpack import look_up
from frontends.errors import SampleError

LARGEST_FRAME_BYTES = 4096  # bounds the work that a file's metadata can ask for
_LARGEST_LEVEL = 1 << 16  # a value has at most 16 bits


@dataclass(frozen=True)
class Packing:
    """A frame's layout. `places` has an entry for each value, in order of time and I before Q.

    With `levels`, an entry lists the value's bits from the highest, each as 8 times its byte plus its number in that,
    and the code that they spell is an index. Without, it lists the bytes of a plain number.
    """

    frame_bytes: int
    places: tuple[tuple[int, ...], ...]
    levels: tuple[int, ...] = ()
    negated: tuple[bool, ...] = (False,)  # repeated over the values

    def __post_init__(self) -> None:
        size = len(self.places[0]) if self.places else 0
        end = self.frame_bytes * (8 if self.levels else 1)
        if not (
            1 <= self.frame_bytes <= LARGEST_FRAME_BYTES
            and 1 <= size <= 16
            and size * len(self.places) <= 2 * end
            and all(len(each) == size and all(0 <= index < end for index in each) for each in self.places)
            and len(self.levels) in (0, 1 << size)
            and all(abs(level) <= _LARGEST_LEVEL for level in self.levels)
            and self.negated
        ):
            raise SampleError("The packing of the samples is impossible: its values do not fit its frame.")

    @cached_property
    def _signs(self) -> NDArray[np.int8]:
        return np.resize(np.where(self.negated, -1, 1), len(self.places)).astype(np.int8)

    def _by_bits(self, frames: NDArray[np.uint8], values: Sequence[int], first_byte: int = 0) -> NDArray[Any]:
        codes = np.zeros((len(frames), len(values)), np.uint16)
        for bits in np.array([self.places[value] for value in values]).T:
            codes = codes << 1 | frames[:, bits // 8 - first_byte] >> (bits % 8).astype(np.uint8) & 1
        levels: NDArray[Any] = np.array(self.levels, np.int8 if max(map(abs, self.levels)) < 128 else np.int32)
        return levels[codes] * self._signs[list(values)]

    @cached_property
    def _table(self) -> tuple[list[int], bytes] | None:
        """The bytes that matter and one look-up table for them, if they all hold their values alike."""
        if max(map(abs, self.levels)) > 127 or any(len({bit // 8 for bit in each}) > 1 for each in self.places):
            return None
        runs = [(byte, list(run)) for byte, run in groupby(range(len(self.places)), lambda k: self.places[k][0] // 8)]
        if max(len(values) for _, values in runs) > 8:
            return None
        every_byte = np.arange(256, dtype=np.uint8)[:, None]
        tables = {self._by_bits(every_byte, values, byte).tobytes() for byte, values in runs}
        return ([byte for byte, _ in runs], tables.pop()) if len(tables) == 1 else None

    def unpack(self, data: bytes, dtype: str) -> NDArray[Any]:
        """The values in `data`, which is whole frames. `dtype` is that of a plain number."""
        frames = np.frombuffer(data, np.uint8).reshape(-1, self.frame_bytes)
        if not self.levels:
            values = np.ascontiguousarray(frames[:, np.ravel(self.places)]).view(dtype)
            return (values.astype(np.float32) * self._signs if any(self.negated) else values).ravel()
        if not self._table:
            return self._by_bits(frames, range(len(self.places))).ravel()
        used, table = self._table
        packed = data if used == list(range(self.frame_bytes)) else frames[:, used].tobytes()
        return np.frombuffer(look_up(packed, table), np.int8)


def field(low: int, bits: int) -> tuple[int, ...]:
    """So many bits from this one upwards, the highest first."""
    return tuple(range(low + bits - 1, low - 1, -1))


def evenly(bits: int, levels: Sequence[int], highest_first: bool, byte_order: Sequence[int] = (0,)) -> Packing:
    """Values of 1, 2 or 4 bits that fill their bytes."""
    lows = list(range(0, 8, bits))[:: -1 if highest_first else 1]
    places = tuple(field(8 * byte + low, bits) for byte in byte_order for low in lows)
    return Packing(len(byte_order), places, tuple(levels))


def q_first(packing: Packing) -> Packing:
    return replace(packing, places=tuple(packing.places[k ^ 1] for k in range(len(packing.places))))
