"""Which satellites are searched for, tracked and recorded, and when. Begin at scheduler.py."""
