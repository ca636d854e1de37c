"""Reflected power against elevation and Doppler. Begin at doppler_map.py."""
