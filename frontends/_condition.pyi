import numpy as np
from numpy.typing import NDArray

TURN_PERIOD: int

def levelled(
    values: NDArray[np.float32], width: int, may_be_wild: bool, turn: NDArray[np.float32]
) -> NDArray[np.int8]: ...
def decimated(
    values: NDArray[np.float32],
    width: int,
    may_be_wild: bool,
    turn: NDArray[np.float32],
    factor: int,
    carry: NDArray[np.float32],
) -> NDArray[np.float32]: ...
def levelled_bytes(values: NDArray[np.uint8], is_unsigned: bool, turn: NDArray[np.float32]) -> NDArray[np.int8]: ...
def spans_two_bits(values: NDArray[np.int8]) -> bool: ...
