"""From records to heights and maps."""

from receiver.altimetry.budget import Budget
from receiver.altimetry.heights import retrieve_heights
from receiver.altimetry.mapping import Maps, make_maps
from receiver.altimetry.maps import DopplerMap
from receiver.altimetry.results import EventHeight, Heights
from receiver.altimetry.site import Site

__all__ = ["Budget", "DopplerMap", "EventHeight", "Heights", "Maps", "Site", "make_maps", "retrieve_heights"]
