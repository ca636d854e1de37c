"""From records to heights, maps and level series. Begin at heights/retrieve.py, or at level_from_files.py.

records -> events -> methods -> heights -> series            SNR or RINEX files -> snr -> series
"""

from receiver.altimetry.heights.error_budget import Budget
from receiver.altimetry.heights.results import EventHeight, Heights, OtherSurface
from receiver.altimetry.heights.retrieve import retrieve_heights
from receiver.altimetry.level_from_files import water_level
from receiver.altimetry.maps.doppler_map import DopplerMap
from receiver.altimetry.maps.make import Maps, make_maps
from receiver.altimetry.series.level import Alarm, Level, LevelSettings
from receiver.altimetry.site import Site
from receiver.altimetry.surfaces.choice import SiteSurface
from receiver.altimetry.tides.analysis import (
    Constituent,
    DatumStep,
    TidalAnalysis,
    TidePrediction,
    TideResidual,
    find_tides,
    predict_tide,
)

__all__ = [
    "Alarm",
    "Budget",
    "Constituent",
    "DatumStep",
    "DopplerMap",
    "EventHeight",
    "Heights",
    "Level",
    "LevelSettings",
    "Maps",
    "OtherSurface",
    "Site",
    "SiteSurface",
    "TidalAnalysis",
    "TidePrediction",
    "TideResidual",
    "find_tides",
    "make_maps",
    "predict_tide",
    "retrieve_heights",
    "water_level",
]
