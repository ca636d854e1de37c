"""A height or a refusal for each event, with its errors. Begin at retrieve.py, then one_event.py."""
