"""Made-up signals with a known truth."""

from receiver.simulation.scenario import Scenario
from receiver.simulation.signal import simulate

__all__ = ["Scenario", "simulate"]
