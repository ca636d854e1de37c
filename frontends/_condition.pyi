from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
TURN_PERIOD: int
ENGINE_LIMIT: int
TAPS: int

class Frame:
    values: NDArray[Any]
    width: int
    power: float
    power_share: float
    is_coarse: bool
    may_be_wild: bool
    def __init__(
        self,
        values: NDArray[Any],
        width: int,
        *,
        is_coarse: bool = False,
        may_be_wild: bool = False,
        power_share: float = 1,
    ) -> None: ...
    def cell_powers(self, size: int) -> Floats: ...
    def centred(self, part: slice = ...) -> Floats: ...
    def levelled(self, turn: Floats) -> NDArray[np.int8]: ...
    def decimated(self, turn: Floats, factor: int, carry: Floats) -> Floats: ...

def spans_two_bits(values: NDArray[np.int8]) -> bool: ...
def resampled(values: NDArray[np.int8], width: int, weights: Floats, turn: Floats) -> NDArray[np.int8]: ...
