"""The table of signals. A new one is a row in its system's file, such as gps.py, and a name in frontends.carriers."""

from receiver.gnss.signals.gps import L1_CA, L2C
from receiver.gnss.signals.link import Link, Signal

SIGNALS = {signal.name: signal for signal in (L1_CA, L2C)}

__all__ = ["L1_CA", "L2C", "SIGNALS", "Link", "Signal"]
