"""Which satellites are searched for, tracked and recorded, in which band, and when. Begin at scheduler.py."""
