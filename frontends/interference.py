"""What intrudes on the band, as it is reported."""

from dataclasses import dataclass
from enum import StrEnum


class InterferenceKind(StrEnum):
    TONE = "tone"
    SWEEP = "sweep"
    BURST = "burst"
    CLIPPING = "clipping"


@dataclass(frozen=True)
class Interference:
    """`offset_hz` is from the signal's carrier, if it has one place. `level_db` is over all the noise in the band."""

    kind: InterferenceKind
    offset_hz: float | None
    level_db: float

    def __str__(self) -> str:
        where = "" if self.offset_hz is None else f" at {self.offset_hz / 1e3:+.1f} kHz"
        return f"{self.kind}{where}, {self.level_db:+.0f} dB over the noise"
