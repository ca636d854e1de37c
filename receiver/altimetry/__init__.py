"""From records to heights."""

from receiver.altimetry.event import Site
from receiver.altimetry.heights import EventHeight, Heights, retrieve_heights

__all__ = ["EventHeight", "Heights", "Site", "retrieve_heights"]
