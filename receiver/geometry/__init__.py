"""Where a signal reflects, and how much further it travels."""

from receiver.geometry.atmosphere import Atmosphere
from receiver.geometry.mask import Mask
from receiver.geometry.model import ReflectionModel
from receiver.geometry.specular import Reflection, Surface, specular_reflection

__all__ = ["Atmosphere", "Mask", "Reflection", "ReflectionModel", "Surface", "specular_reflection"]
