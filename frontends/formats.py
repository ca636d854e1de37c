"""The table of sample formats: how samples are stored, by the names that --format takes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from frontends.errors import SampleError
from frontends.packing import Packing, evenly, q_first

_SIGN_MAGNITUDE = (1, 3, -1, -3)  # the levels of the 2-bit codes 0 to 3
_TWOS_COMPLEMENT = (1, 3, -3, -1)  # likewise
# Each of a byte's bits moved to twice its index, so that two bytes can be interleaved.
_SPREAD_BITS = np.array([int(f"{value:b}", 4) for value in range(256)], np.uint16)
POCKET_BYTES = {"RAW8": 1, "RAW16": 2, "RAW32": 4}  # in a frame of Pocket SDR's raw formats
_PACKED_FORM = "packed:TYPE:ORDER:LEVELS, such as packed:real:msb:1/3/-1/-3"


@dataclass(frozen=True)
class SampleFormat:
    name: str
    dtype: str
    is_complex: bool
    samples_per_word: int = 1
    packing: Packing | None = None  # None if the values simply follow each other

    @classmethod
    def packed(cls, name: str, packing: Packing, is_complex: bool, dtype: str = "u1") -> Self:
        samples, odd_values = divmod(len(packing.places), 2 if is_complex else 1)
        if odd_values or (not packing.levels and len(packing.places[0]) != np.dtype(dtype).itemsize):
            raise SampleError(f"The packing of {name} does not hold whole samples.")
        return cls(name, dtype, is_complex, samples, packing)

    @property
    def word_bytes(self) -> int:
        """The fewest bytes that hold whole samples."""
        return self.packing.frame_bytes if self.packing else np.dtype(self.dtype).itemsize * (1 + self.is_complex)

    def decode(self, data: bytes) -> NDArray[Any]:
        """Stored values in time order, I before Q. `data` is whole words."""
        return self.packing.unpack(data, self.dtype) if self.packing else np.frombuffer(data, self.dtype)

    def channel(self, number: int, count: int) -> Self:
        """One of several plain streams that take turns, a sample each. They are numbered from 0."""
        if count == 1:
            return self
        width = 1 + self.is_complex
        size = np.dtype(self.dtype).itemsize
        places = tuple(tuple(range(k * size, (k + 1) * size)) for k in range(number * width, (number + 1) * width))
        return replace(self, packing=Packing(count * width * size, places))


def _plain_formats() -> Iterator[SampleFormat]:
    """SigMF's types. Without _be they are little-endian."""
    for letter, kind in product("rc", ("i8", "i16", "i32", "u8", "u16", "u32", "f32", "f64")):
        size = int(kind[1:]) // 8
        for ending, order in (("", "<"), ("_be", ">")) if size > 1 else (("", ""),):
            yield SampleFormat(f"{letter}{kind}{ending}", f"{order}{kind[0]}{size}", letter == "c")


_GNSS_SDR = evenly(2, _TWOS_COMPLEMENT, highest_first=False)
_PACKED_FORMATS = [
    SampleFormat.packed("gp2015", evenly(2, _SIGN_MAGNITUDE, True), False),
    SampleFormat.packed("gnss-sdr-real", _GNSS_SDR, False),
    SampleFormat.packed("gnss-sdr-iq", _GNSS_SDR, True),
    SampleFormat.packed("gnss-sdr-qi", q_first(_GNSS_SDR), True),
    SampleFormat.packed("gnss-sdr-cpx", evenly(2, _TWOS_COMPLEMENT, True), True),
    SampleFormat.packed("gnss-sdr-nsr", evenly(2, (0, 1, -2, -1), False), False),
    SampleFormat.packed("gps-sdr-sim-1bit", evenly(1, (-1, 1), True), True),
    SampleFormat.packed("gn3s-v2", Packing(2, ((0,), (8,)), (1, -1)), True),
    SampleFormat.packed("gn3s-v3-real", Packing(1, ((0, 1),), _SIGN_MAGNITUDE), False),
    SampleFormat.packed("gn3s-v3-iq", Packing(1, ((0, 2), (1, 3)), _SIGN_MAGNITUDE), True),
]
FORMATS = {entry.name: entry for entry in (*_PACKED_FORMATS, *_plain_formats())}


def _spelt_out(name: str) -> SampleFormat:
    match = re.fullmatch(r"packed:(real|iq|qi):(msb|lsb)(-swapped)?:((?:[-+]?[0-9]{1,2}/)+[-+]?[0-9]{1,2})", name)
    levels = [int(each) for each in match[4].split("/")] if match else []
    if not match or len(levels) not in (2, 4, 16):
        choices = "TYPE is real, iq or qi; ORDER is msb or lsb, with -swapped for bytes swapped in pairs"
        raise SampleError(f"--format {name} is not {_PACKED_FORM}. {choices}; and there are 2, 4 or 16 levels.")
    kind, order, swapped, _ = match.groups()
    packing = evenly(len(levels).bit_length() - 1, levels, order == "msb", (1, 0) if swapped else (0,))
    return SampleFormat.packed(name, q_first(packing) if kind == "qi" else packing, kind != "real")


def format_named(text: str) -> SampleFormat:
    name = text.strip().lower().removesuffix("_le")
    if name.startswith("packed"):
        return _spelt_out(name)
    if name not in FORMATS:
        named = ", ".join(name for name, entry in FORMATS.items() if entry.packing)
        choices = f"a SigMF type such as ri8, ci8, cu8, ci16 or cf32; {named}; or {_PACKED_FORM}"
        raise SampleError(f"Unknown sample format {text!r}: --format takes {choices}.")
    return FORMATS[name]


def pocket_format(kind: str, channel: int, is_complex: bool, bits: int) -> SampleFormat:
    """One channel of a Pocket SDR: a nibble of each frame. The MAX2771's Q is negated, or the spectrum would mirror."""
    low = 4 * channel
    name = f"pocket-{kind.lower()}"
    if bits == 3 and not is_complex:
        levels = tuple(sign * size for sign in (1, -1) for size in (1, 3, 5, 7))
        return SampleFormat.packed(name, Packing(POCKET_BYTES[kind], ((low + 1, low, low + 3),), levels), False)
    places = ((low + 1, low), (low + 3, low + 2))[: 1 + is_complex]
    return SampleFormat.packed(name, Packing(POCKET_BYTES[kind], places, _SIGN_MAGNITUDE, (False, True)), is_complex)


def pack_gp2015(negative: NDArray[np.bool_], large: NDArray[np.bool_]) -> bytes:
    """SIGN and MAG bits as gp2015 bytes: four samples to a byte, the first in the top bits."""
    words = _SPREAD_BITS.take(np.packbits(negative)) << 1 | _SPREAD_BITS.take(np.packbits(large))
    return words.astype(">u2").tobytes()[: (len(negative) + 3) // 4]
