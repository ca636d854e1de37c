"""Drivers for live front ends. Begin at device.py. None has met hardware: each is tested down to a stand-in."""
