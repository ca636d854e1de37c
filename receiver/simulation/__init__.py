"""Simulated samples with a known truth. Begin at scenario.py, which describes a scene; signal.py makes its bytes."""

from receiver.simulation.faults import Fault
from receiver.simulation.oscillator import Oscillator
from receiver.simulation.scenario import Reflector, Scenario
from receiver.simulation.signal import simulate

__all__ = ["Fault", "Oscillator", "Reflector", "Scenario", "simulate"]
