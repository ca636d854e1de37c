import numpy as np
from numpy.typing import NDArray

CODE_PHASES: int
SPARE_STEPS: int

def correlation_power(
    spectra: NDArray[np.float32], code: NDArray[np.complex64], first: int, count: int
) -> NDArray[np.float32]: ...
