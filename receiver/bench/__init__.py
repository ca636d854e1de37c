"""Playing scenarios to a device under test, and judging it. Begin at hil.py."""
