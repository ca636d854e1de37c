"""Where a signal reflects, its excess path, and what ground and air do to it. Begin at model.py."""

from typing import TYPE_CHECKING

from receiver.geometry.atmosphere import Atmosphere, ChapmanLayer
from receiver.geometry.geoid import Geoid
from receiver.geometry.mask import Mask
from receiver.geometry.model import LEAST_REFLECTOR_HEIGHT_M, ReflectionModel
from receiver.geometry.platform import NO_LEVER, Lever, Trajectory, read_trajectory, slave_path_m
from receiver.geometry.specular import Reflection, Surface, specular_reflection
from receiver.geometry.tide import Tide, read_tide
from receiver.geometry.weather import Weather, read_weather
from receiver.late import late_names

if TYPE_CHECKING:
    from receiver.geometry.facets import FacetFinder, Facets
    from receiver.geometry.fresnel import (
        MATERIALS,
        Material,
        circular_coefficients,
        fraunhofer_limit_deg,
        fresnel_zone,
        rayleigh_limit_deg,
    )
    from receiver.geometry.inverse import first_guess, reflection_from_path
    from receiver.geometry.slope import Slope
    from receiver.geometry.terrain import Terrain
    from receiver.geometry.wind_up import wind_up_m
else:
    __getattr__, __dir__ = late_names(__name__)

__all__ = [
    "MATERIALS",
    "Atmosphere",
    "ChapmanLayer",
    "FacetFinder",
    "Facets",
    "Geoid",
    "Mask",
    "Material",
    "Reflection",
    "ReflectionModel",
    "Slope",
    "Surface",
    "Terrain",
    "Trajectory",
    "circular_coefficients",
    "first_guess",
    "fraunhofer_limit_deg",
    "fresnel_zone",
    "rayleigh_limit_deg",
    "read_trajectory",
    "read_weather",
    "reflection_from_path",
    "specular_reflection",
    "wind_up_m",
]
