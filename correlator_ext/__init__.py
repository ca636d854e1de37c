"""The correlator engine: samples and oscillators in, sums out. See docs/engine.md."""

from correlator_ext._engine import CHIP, CYCLE, GP2021_TIC_SAMPLES, MAX_SAMPLE, PERIOD, Engine, available_kernels
from correlator_ext.gp2021 import Gp2021

__all__ = ["CHIP", "CYCLE", "GP2021_TIC_SAMPLES", "MAX_SAMPLE", "PERIOD", "Engine", "Gp2021", "available_kernels"]
