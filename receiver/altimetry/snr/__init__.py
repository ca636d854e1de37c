"""GNSS-IR: a level from other receivers' SNR. Begin at arcs.py."""
