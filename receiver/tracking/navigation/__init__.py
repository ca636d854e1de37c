"""From tracked channels to time, orbits and position. Begin at navigator.py."""
