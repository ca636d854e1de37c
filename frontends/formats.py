"""How samples are stored, and where the signal lies in them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from frontends._unpack import look_up_fours

GP2015_RATE_HZ = 40e6 / 7
GP2015_IF_HZ = GP2015_RATE_HZ - (175.42e6 - 140e6 - 280e6 / 9)

# The C/A code's main lobe must fit; the upper limit is far beyond any front end's.
LOWEST_COMPLEX_RATE_HZ = 2.0e6
LOWEST_REAL_RATE_HZ = 4.0e6
HIGHEST_RATE_HZ = 100e6
# Nearer than this to 0 or half the rate, a real signal lies on top of its own mirror image.
_MIRROR_CLEARANCE_HZ = 250e3

_GP2015_LEVELS = np.array([1, 3, -1, -3], np.int8)
_GP2015_SHIFTS = np.array([6, 4, 2, 0], np.uint8)
_GP2015_BYTES = _GP2015_LEVELS[np.arange(256)[:, None] >> _GP2015_SHIFTS & 3].tobytes()
# Each of a byte's bits moved to twice its place, so that two bytes can be interleaved.
_SPREAD_BITS = np.array([int(f"{value:b}", 4) for value in range(256)], np.uint16)


class SampleError(ValueError):
    """The samples, or their description, cannot be used. The message says why."""


@dataclass(frozen=True)
class SampleFormat:
    name: str
    dtype: str
    is_complex: bool
    samples_per_word: int = 1

    @property
    def word_bytes(self) -> int:
        """The fewest bytes that hold whole samples."""
        return np.dtype(self.dtype).itemsize * (2 if self.is_complex else 1)

    def decode(self, data: bytes) -> NDArray[Any]:
        """Stored values in time order, I before Q. `data` is whole words."""
        if self.samples_per_word == 1:
            return np.frombuffer(data, self.dtype)
        return np.frombuffer(look_up_fours(data, _GP2015_BYTES), np.int8)


FORMATS = {
    entry.name: entry
    for entry in (
        SampleFormat("gp2015", "u1", is_complex=False, samples_per_word=4),
        SampleFormat("ri8", "i1", is_complex=False),
        SampleFormat("ci8", "i1", is_complex=True),
        SampleFormat("cu8", "u1", is_complex=True),
        SampleFormat("ci16", "<i2", is_complex=True),
        SampleFormat("cf32", "<f4", is_complex=True),
    )
}


def pack_gp2015(negative: NDArray[np.bool_], large: NDArray[np.bool_]) -> bytes:
    """SIGN and MAG bits as gp2015 bytes: four samples to a byte, the first in the top bits."""
    words = _SPREAD_BITS.take(np.packbits(negative)) << 1 | _SPREAD_BITS.take(np.packbits(large))
    return words.astype(">u2").tobytes()[: (len(negative) + 3) // 4]


@dataclass(frozen=True)
class SampleSpec:
    """A stream of samples. A satellite appears at `if_hz` plus its Doppler, or minus it if `inverted`."""

    format: SampleFormat
    rate_hz: float
    if_hz: float = 0.0
    inverted: bool = False

    @classmethod
    def of(
        cls, format_name: str, rate_hz: float | None = None, if_hz: float | None = None, inverted: bool | None = None
    ) -> Self:
        """Fill in what a format implies: all of the rest for gp2015, zero IF for complex samples."""
        name = format_name.strip().lower().removesuffix("_le")
        if name not in FORMATS:
            raise SampleError(f"Unknown sample format {format_name!r}: --format takes {', '.join(FORMATS)}.")
        if name == "gp2015":
            rate_hz = GP2015_RATE_HZ if rate_hz is None else rate_hz
            if_hz = GP2015_IF_HZ if if_hz is None else if_hz
            inverted = inverted is not False
        if rate_hz is None:
            raise SampleError(f"{name} samples do not state their rate: add --rate HZ.")
        if if_hz is None and not FORMATS[name].is_complex:
            raise SampleError(f"{name} samples are real, so the signal is not at 0 Hz: add --if HZ.")
        return cls(FORMATS[name], rate_hz, if_hz or 0.0, bool(inverted))

    def __post_init__(self) -> None:
        lowest_hz = LOWEST_COMPLEX_RATE_HZ if self.format.is_complex else LOWEST_REAL_RATE_HZ
        if not lowest_hz <= self.rate_hz <= HIGHEST_RATE_HZ:
            raise SampleError(
                f"--rate {self.rate_hz:g} is outside {lowest_hz / 1e6:g} to {HIGHEST_RATE_HZ / 1e6:g} MHz, "
                f"the range for {self.format.name}. It is given in Hz, as in 4e6."
            )
        if not abs(self.if_hz) < 2e9:
            raise SampleError(f"--if {self.if_hz:g} is not an intermediate frequency in Hz.")
        from_mirror_hz = abs(math.remainder(self.if_hz, self.rate_hz / 2))
        if not self.format.is_complex and from_mirror_hz < _MIRROR_CLEARANCE_HZ:
            raise SampleError(
                f"In real samples at {self.rate_hz / 1e6:g} MHz, a signal at --if {self.if_hz:g} Hz would overlap its "
                "own mirror image. Check --if, or give a complex --format."
            )

    @property
    def sense(self) -> int:
        """+1 if Doppler raises the sampled frequency, -1 if it lowers it."""
        return -1 if self.inverted else 1

    @cached_property
    def sampled_if_hz(self) -> float:
        """The IF after aliasing, within half the rate of zero."""
        return math.remainder(self.if_hz, self.rate_hz)

    @property
    def values_per_sample(self) -> int:
        return 2 if self.format.is_complex else 1

    def __str__(self) -> str:
        place = f", IF {self.if_hz / 1e6:.7g} MHz" if self.if_hz else ""
        return f"{self.format.name} at {self.rate_hz / 1e6:.7g} MHz{place}"
