"""The retrievals, each from one event to a height. Begin at selection.py; verdict.py lists why there may be none."""
