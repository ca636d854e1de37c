"""Following each satellite's code and carrier, from pull-in to data bits. Begin at tracker.py."""
