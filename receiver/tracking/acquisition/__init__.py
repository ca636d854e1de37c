"""Finding satellites in samples: an FFT search, then a dwell that verifies each peak. Begin at detect.py."""
