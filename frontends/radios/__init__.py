"""Drivers for live front ends. None has met hardware: each is tested down to a stand-in written from its protocol."""
