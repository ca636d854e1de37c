"""What the GNSS define: signals, time, coordinates, the navigation message, orbits and the position solution.

Begin at signals/ for what a satellite sends, and at navigation.py for where it is.
"""

from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S, Position, direction, dot, length, to_ecef, to_geodetic, unit
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import (
    TYPICAL_RANGE_M,
    TYPICAL_TRAVEL_S,
    Ephemeris,
    Orbit,
    StateVector,
    light_time,
    orbit_from_json,
    orbit_to_json,
    satellite_state,
    seen_from,
)
from receiver.gnss.gpstime import WEEK_S, from_calendar, from_utc, from_utc_text, to_calendar, utc_text, week_and_tow
from receiver.gnss.navigation import Navigation
from receiver.gnss.orbit_files import read_navigation
from receiver.gnss.satellite import GPS_PRNS, Satellite, System, name_satellite
from receiver.gnss.signals import ALL_SIGNALS, L1_CA, L2C, SIGNALS, Link, Signal, link_of, signal_of, signals_in_band

__all__ = ["Navigation", "Position", "read_navigation"]
