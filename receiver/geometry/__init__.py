"""Where a signal reflects, how much further it travels, and what the ground and the air do to it."""

from typing import TYPE_CHECKING

from receiver.geometry.atmosphere import Atmosphere, ChapmanLayer
from receiver.geometry.geoid import Geoid
from receiver.geometry.mask import Mask
from receiver.geometry.model import ReflectionModel
from receiver.geometry.platform import Trajectory, read_trajectory
from receiver.geometry.specular import Reflection, Surface, specular_reflection
from receiver.geometry.weather import read_weather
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
    __getattr__ = late_names(
        __name__,
        {
            "facets": "FacetFinder Facets",
            "fresnel": "MATERIALS Material circular_coefficients fraunhofer_limit_deg fresnel_zone rayleigh_limit_deg",
            "inverse": "first_guess reflection_from_path",
            "slope": "Slope",
            "terrain": "Terrain",
            "wind_up": "wind_up_m",
        },
    )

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
