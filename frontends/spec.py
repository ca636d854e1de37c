"""SampleSpec: the samples' format, their rate, and where the signal lies in them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from frontends.carriers import CARRIERS_HZ
from frontends.errors import SampleError
from frontends.formats import SampleFormat, format_named

# The GP2015 mixes down with 1400, 140 and 280/9 MHz, and sampling aliases what is left (GP2000 designer's guide).
GP2015_RATE_HZ = 40e6 / 7
GP2015_IF_HZ = GP2015_RATE_HZ - (CARRIERS_HZ["l1ca"] - 1400e6 - 140e6 - 280e6 / 9)

LOWEST_COMPLEX_RATE_HZ = 2.0e6  # the C/A code's main lobe, of 2.046 MHz, must all but fit
LOWEST_REAL_RATE_HZ = 4.0e6  # and so must its mirror image
HIGHEST_RATE_HZ = 100e6  # five times the 20 MHz that a GPS band is wide
_MIRROR_CLEARANCE_HZ = 250e3  # nearer to 0 or half the rate, a real signal lies on top of its own mirror image

# Rate, IF and inversion of the formats that belong to one front end.
IMPLIED = {
    "gp2015": (GP2015_RATE_HZ, GP2015_IF_HZ, True),
    "gn3s-v2": (8_183_800.0, 38_400.0, False),
    "gn3s-v3-real": (16_368_000.0, 4_092_000.0, False),
    "gps-sdr-sim-1bit": (2.6e6, 0.0, False),
}


@dataclass(frozen=True)
class SampleSpec:
    """A stream of samples. A satellite appears at `if_hz` plus its Doppler, or minus it if `inverted`."""

    format: SampleFormat
    rate_hz: float
    if_hz: float = 0.0
    inverted: bool = False
    stored: "SampleSpec | None" = field(default=None, compare=False, repr=False)  # if these were converted from it

    @classmethod
    def of(
        cls,
        format_name: str | SampleFormat,
        rate_hz: float | None = None,
        if_hz: float | None = None,
        inverted: bool | None = None,
    ) -> Self:
        """Fill in what a format implies: all of the rest for gp2015, zero IF for complex samples."""
        stored = format_named(format_name) if isinstance(format_name, str) else format_name
        implied_rate_hz, implied_if_hz, implied_inverted = IMPLIED.get(stored.name, (None, None, None))
        rate_hz = implied_rate_hz if rate_hz is None else rate_hz
        if_hz = implied_if_hz if if_hz is None else if_hz
        inverted = implied_inverted if inverted is None else inverted
        if rate_hz is None:
            raise SampleError(f"{stored.name} samples do not state their rate: add --rate HZ.")
        if if_hz is None and not stored.is_complex:
            raise SampleError(f"{stored.name} samples are real, so the signal is not at 0 Hz: add --if HZ.")
        return cls(stored, rate_hz, if_hz or 0.0, bool(inverted))

    def __post_init__(self) -> None:
        lowest_hz = LOWEST_COMPLEX_RATE_HZ if self.format.is_complex else LOWEST_REAL_RATE_HZ
        if not lowest_hz <= self.rate_hz <= HIGHEST_RATE_HZ:
            limits = f"{lowest_hz / 1e6:g} to {HIGHEST_RATE_HZ / 1e6:g} MHz, the range for {self.format.name}"
            raise SampleError(f"--rate {self.rate_hz:g} is outside {limits}. It is given in Hz, as in 4e6.")
        if not abs(self.if_hz) < 2e9:
            raise SampleError(f"--if {self.if_hz:g} is not an intermediate frequency in Hz.")
        from_mirror_hz = abs(math.remainder(self.if_hz, self.rate_hz / 2))
        if not self.format.is_complex and from_mirror_hz < _MIRROR_CLEARANCE_HZ:
            signal = f"In real samples at {self.rate_hz / 1e6:g} MHz, a signal at --if {self.if_hz:g} Hz"
            raise SampleError(f"{signal} would overlap its own mirror image. Check --if, or give a complex --format.")

    @property
    def bytes_per_s(self) -> float:
        return self.rate_hz * self.format.word_bytes / self.format.samples_per_word

    def bytes_in(self, seconds: float) -> int:
        return round(seconds * self.rate_hz / self.format.samples_per_word) * self.format.word_bytes

    def as_json(self) -> dict[str, object]:
        return {"format": self.format.name, "rate_hz": self.rate_hz, "if_hz": self.if_hz, "inverted": self.inverted}

    def mirrored(self) -> Self:
        return replace(self, inverted=not self.inverted, stored=self.stored and self.stored.mirrored())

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
        if self.stored:
            return str(self.stored)
        at_if = f", IF {self.if_hz / 1e6:.7g} MHz" if self.if_hz else ""
        return f"{self.format.name} at {self.rate_hz / 1e6:.7g} MHz{at_if}"
