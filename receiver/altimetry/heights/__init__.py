"""A height or a refusal for each event, with its errors. Begin at one_event.py."""
