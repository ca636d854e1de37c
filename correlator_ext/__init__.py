"""The inner loops in C: the correlator engine, the search's FFT (spectra) and the simulator's kernel (synthesis).

Begin at src/engine.h, with docs/engine.md. Gp2021 puts that chip's registers in front of the engine.
"""

from correlator_ext._engine import CHIP, CYCLE, GP2021_TIC_SAMPLES, MAX_SAMPLE, PERIOD, Engine, available_kernels
from correlator_ext.gp2021 import Gp2021

__all__ = ["CHIP", "CYCLE", "GP2021_TIC_SAMPLES", "MAX_SAMPLE", "PERIOD", "Engine", "Gp2021", "available_kernels"]
