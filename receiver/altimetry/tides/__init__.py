"""Tidal constituents of a level series, the prediction, and the surge that is left. Begin at analysis.py."""
