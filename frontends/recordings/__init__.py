"""Recordings that describe themselves: in a header, in their name, or in a file beside them. Begin at finding.py."""
