"""Samples from recordings and radios, conditioned to blocks of int8 that are ready for the engine.

Begin at opening.py. A Source (files.py or live.py) passes stored bytes through formats.py and conditioning.py.
"""

from frontends.description import SourceOptions
from frontends.errors import DeviceError, SampleError
from frontends.files import SampleFile
from frontends.formats import FORMATS
from frontends.interference import Interference, InterferenceKind
from frontends.opening import open_source
from frontends.saving import save_samples
from frontends.source import Source
from frontends.spec import SampleSpec
from frontends.stream import SampleStream

__all__ = [
    "FORMATS",
    "DeviceError",
    "Interference",
    "InterferenceKind",
    "SampleError",
    "SampleFile",
    "SampleSpec",
    "Source",
    "SourceOptions",
    "open_source",
    "save_samples",
]
