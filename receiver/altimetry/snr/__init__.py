"""GNSS-IR: a level from other receivers' SNR. Begin at arcs.py, which cuts arcs and accepts or refuses each."""
