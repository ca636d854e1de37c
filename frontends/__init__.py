"""Sample sources and formats. A source yields blocks of int8 that are ready for the engine."""

from frontends.files import SampleFile
from frontends.formats import FORMATS, SampleError, SampleSpec

__all__ = ["FORMATS", "SampleError", "SampleFile", "SampleSpec"]
