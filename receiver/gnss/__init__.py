"""Codes, GPS time, the navigation message, orbits and the position solution."""

from receiver.gnss.coordinates import Position
from receiver.gnss.navigation import Navigation
from receiver.gnss.orbit_files import read_navigation

__all__ = ["Navigation", "Position", "read_navigation"]
