"""From stored values to the engine's small integers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Conditioning works on frames counted from the start of the stream, so the size of a read changes nothing.
FRAME_SAMPLES = 1 << 16

# The engine takes -31 to 31. At this level rounding and clipping together cost 0.01 dB.
_TARGET_RMS = 8.0
_LIMIT = 31
_LARGEST_FLOAT = 1e15


def condition(values: NDArray[Any], values_per_sample: int) -> NDArray[np.int8]:
    """One frame with its DC offset removed and its level set. NaN, infinity and a constant become zeros."""
    if values.dtype == np.int8 and values_per_sample == 1 and (values.min(), values.max()) == (-3, 3):
        return values  # already 2-bit, for which the engine has a quicker path
    frame = values.astype(np.float32)
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            frame[~(np.abs(frame) < _LARGEST_FLOAT)] = 0
    samples = frame.view(np.complex64) if values_per_sample == 2 else frame
    samples -= samples.mean()
    rms = float(np.sqrt(np.square(frame).mean(dtype=np.float64)))
    frame *= np.float32(_TARGET_RMS / rms if rms > 1 / _LARGEST_FLOAT else 0)
    return np.rint(frame, out=frame).clip(-_LIMIT, _LIMIT, out=frame).astype(np.int8)
