"""Steering the slaves, and writing their sums, RINEX and NMEA. Begin at recorder.py."""
