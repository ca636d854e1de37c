"""The retrievals, each from one event to a height. Begin at selection.py."""
