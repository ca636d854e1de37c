"""The fields of a navigation message. A word or subframe is held as one integer, its first bit highest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from receiver.arrays import Bytes


def bits_of(value: int, count: int) -> Bytes:
    octets = np.frombuffer(value.to_bytes((count + 7) // 8), np.uint8)
    return np.unpackbits(octets)[-count:].astype(np.int8)


def value_of(bits: Bytes) -> int:
    return int.from_bytes(np.packbits(bits).tobytes()) >> -len(bits) % 8


@dataclass(frozen=True)
class Field:
    """One or two runs of (first bit, length) in a word of `size` bits, and the value of the lowest bit."""

    size: int
    runs: tuple[tuple[int, int], ...]
    scale: float = 1
    signed: bool = False  # in two's complement,
    has_sign_bit: bool = False  # or as a sign and a magnitude

    @property
    def bits(self) -> int:
        return sum(count for _, count in self.runs)

    def read(self, word: int) -> Any:
        raw = 0
        for first, count in self.runs:
            raw = raw << count | word >> (self.size - first - count) & ((1 << count) - 1)
        top = 1 << self.bits - 1
        if raw & top and self.signed:
            raw -= 2 * top
        elif raw & top and self.has_sign_bit:
            raw = top - raw
        return raw * self.scale

    def write(self, value: float) -> int:
        """A word that holds nothing else. What is too large wraps, as an angle should."""
        raw = round(value if self.scale == 1 else value / self.scale)  # a float could not hold a long integer
        if raw < 0 and self.has_sign_bit:
            raw = 1 << self.bits - 1 | -raw
        word = 0
        for first, count in reversed(self.runs):
            word |= (raw & ((1 << count) - 1)) << (self.size - first - count)
            raw >>= count
        return word


Layout = Mapping[str, Field]


def unsigned(count: int, scale: float = 1) -> Field:
    return Field(count, ((0, count),), scale)


def signed(count: int, exponent: int = 0) -> Field:
    return replace(unsigned(count, 2**exponent), signed=True)


def semicircles(count: int, exponent: int) -> Field:
    """Read as radians."""
    return replace(unsigned(count, math.pi * 2**exponent), signed=True)


def sign_and_magnitude(count: int, scale: float) -> Field:
    return replace(unsigned(count, scale), has_sign_bit=True)


def placed(field: Field, size: int, first: int) -> Field:
    return replace(field, size=size, runs=((first, field.bits),))


def in_turn(size: int, first: int, **fields: Field) -> dict[str, Field]:
    """The layout of fields that follow each other, from this bit on."""
    layout = {}
    for name, field in fields.items():
        layout[name] = placed(field, size, first)
        first += field.bits
    return layout


def read_fields(word: int, layout: Layout) -> dict[str, Any]:
    return {name: field.read(word) for name, field in layout.items()}


def write_fields(values: Mapping[str, Any], layout: Layout) -> int:
    return sum(field.write(values[name]) for name, field in layout.items())
