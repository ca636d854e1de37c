"""The files that the receiver writes."""

from receiver.records.record import Record, read_record

__all__ = ["Record", "read_record"]
