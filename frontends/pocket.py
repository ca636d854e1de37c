"""The sample formats of Pocket SDR's front ends, on the wire and in files."""

from frontends.formats import SIGN_MAGNITUDE, SampleFormat
from frontends.packing import Packing

RAW_BYTES = {"RAW8": 1, "RAW16": 2, "RAW32": 4}


def raw_format(kind: str, channel: int, is_complex: bool, bits: int) -> SampleFormat:
    """The format of one channel: a nibble of each frame. The MAX2771's Q is negated, or the spectrum would mirror."""
    low = 4 * channel
    name = f"pocket-{kind.lower()}"
    if bits == 3 and not is_complex:
        levels = tuple(sign * size for sign in (1, -1) for size in (1, 3, 5, 7))
        return SampleFormat.packed(name, Packing(RAW_BYTES[kind], ((low + 1, low, low + 3),), levels), False)
    places = ((low + 1, low), (low + 3, low + 2))[: 1 + is_complex]
    return SampleFormat.packed(name, Packing(RAW_BYTES[kind], places, SIGN_MAGNITUDE, (False, True)), is_complex)
