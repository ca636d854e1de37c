import numpy as np
from numpy.typing import NDArray

CODE_PHASES: int
SPARE_STEPS: int
LONG_POINTS: tuple[int, ...]

def correlation_power(
    spectra: NDArray[np.float32], code: NDArray[np.complex64], first: int, count: int
) -> NDArray[np.float32]: ...
def highest_power(
    spectra: NDArray[np.float32],
    code: NDArray[np.float32],
    period: int,
    firsts: NDArray[np.intp],
    delays: NDArray[np.intp],
) -> tuple[NDArray[np.float32], NDArray[np.intc]]: ...
