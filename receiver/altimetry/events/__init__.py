"""A record's sums with their geometry, ready for a retrieval. Begin at event.py."""
