"""The one excess-path model behind the open-loop delay, the heights and the simulator."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.geometry.atmosphere import Atmosphere
from receiver.geometry.refraction import refraction_table
from receiver.geometry.specular import Surface, specular_reflection
from receiver.gnss.coordinates import Position, radii_of_curvature_m

LEAST_REFLECTOR_HEIGHT_M = 0.1
_LOWEST_SURFACE_M = -1e3


@dataclass(frozen=True)
class ReflectionModel:
    """A fixed antenna above water. `atmosphere` None is a vacuum."""

    antenna: Position
    surface_height_m: float
    surface: Surface = Surface.ELLIPSOID
    atmosphere: Atmosphere | None = field(default_factory=Atmosphere.standard)

    def __post_init__(self) -> None:
        if not _LOWEST_SURFACE_M <= self.surface_height_m <= self.antenna.height_m - LEAST_REFLECTOR_HEIGHT_M:
            raise InputError(
                f"--surface-height {self.surface_height_m:g} is not between {_LOWEST_SURFACE_M:.0f} m and the antenna, "
                f"at {self.antenna.height_m:.1f} m. Both are heights above the WGS-84 ellipsoid."
            )

    @property
    def reflector_height_m(self) -> float:
        return self.antenna.height_m - self.surface_height_m

    def with_surface_at(self, surface_height_m: float) -> Self:
        return replace(self, surface_height_m=surface_height_m)

    def excess_path_m(self, transmitter_ecef_m: ArrayLike) -> Floats:
        """How much longer the reflected phase path is than the direct one; 0 where there is no reflection."""
        transmitter = np.asarray(transmitter_ecef_m, float)
        vacuum = specular_reflection(self.antenna.ecef_m, transmitter, self.surface_height_m, self.surface)
        if not self.atmosphere:
            return vacuum.excess_path_m
        radius_m = math.sqrt(math.prod(map(float, radii_of_curvature_m(self.antenna.lat_deg))))
        table = refraction_table(self.atmosphere, radius_m, self.antenna.height_m, self.surface_height_m)
        return vacuum.excess_path_m + vacuum.exists * table.at(self.antenna.look_at(transmitter)[0]).added_path_m
