"""Making coarse samples, such as 2-bit ones, whole again after cleaning. No AGC follows, so they keep their level."""

from functools import cache

import numpy as np

from frontends._condition import ENGINE_LIMIT, Floats, Frame


@cache
def _dither(count: int) -> Floats:
    return np.random.default_rng(0).integers(256, size=count, dtype=np.uint8) * np.float32(1 / 256)


def requantised(values: Floats, width: int) -> Frame:
    """Whole numbers stay as they are. Without dither, rounding would undo a small change, and put a weak tone back."""
    dither = _dither(1 << (len(values) - 1).bit_length())[: len(values)]
    return Frame(np.floor(values + dither).clip(-ENGINE_LIMIT, ENGINE_LIMIT).astype(np.int8), width, is_coarse=True)
