"""Codes, GPS time, the navigation message, orbits and the position solution."""

from receiver.gnss.coordinates import Position
from receiver.gnss.rinex import read_navigation

__all__ = ["Position", "read_navigation"]
