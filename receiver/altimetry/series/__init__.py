"""From many heights to a level over time, and its tides. Begin at level.py."""
