"""What the GNSS define: signals, time, coordinates, the navigation message, orbits and the position solution.

Begin at signals/ for what a satellite sends, and at navigation.py for where it is.
"""

from receiver.gnss.coordinates import Position
from receiver.gnss.navigation import Navigation
from receiver.gnss.orbit_files import read_navigation

__all__ = ["Navigation", "Position", "read_navigation"]
