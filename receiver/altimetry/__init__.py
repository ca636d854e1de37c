"""From records to heights, maps and level series."""

from receiver.altimetry.budget import Budget
from receiver.altimetry.heights import retrieve_heights
from receiver.altimetry.level import Alarm, Level, LevelSettings
from receiver.altimetry.levels import water_level
from receiver.altimetry.mapping import Maps, make_maps
from receiver.altimetry.maps import DopplerMap
from receiver.altimetry.results import EventHeight, Heights
from receiver.altimetry.site import Site

__all__ = [
    "Alarm",
    "Budget",
    "DopplerMap",
    "EventHeight",
    "Heights",
    "Level",
    "LevelSettings",
    "Maps",
    "Site",
    "make_maps",
    "retrieve_heights",
    "water_level",
]
