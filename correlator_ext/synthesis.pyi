from typing import Any

import numpy as np
from numpy.typing import NDArray

WAVEFORM_MARGIN: int
TURN_SAMPLES: int

def add_ray(
    out: NDArray[np.float32],
    segment: int,
    code: NDArray[np.int8],
    period_samples: float,
    signs: NDArray[np.int8],
    amplitudes: NDArray[np.floating[Any]],
    periods: NDArray[np.floating[Any]],
    cycles: NDArray[np.floating[Any]],
) -> None: ...
def add_chips(
    out: NDArray[np.float32],
    chips: NDArray[np.int8],
    amplitude: float,
    first_chip: float,
    last_chip: float,
    first_cycle: float,
    last_cycle: float,
) -> None: ...
def add_tone(out: NDArray[np.float32], amplitude: float, first_cycle: float, cycles_per_sample: float) -> None: ...
def turn(values: NDArray[np.float32], cycles: NDArray[np.floating[Any]]) -> None: ...
def to_cu8(i: NDArray[np.float32], q: NDArray[np.float32], gain: float) -> bytes: ...
def add_filtered(out: NDArray[np.float32], values: NDArray[np.float32], taps: NDArray[np.float32]) -> None: ...
def look_up(out: NDArray[np.float32], draws: NDArray[np.uint16], table: NDArray[np.float32]) -> None: ...
