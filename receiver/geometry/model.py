"""The one excess-path model behind the open-loop delay, the heights and the simulator."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.geometry.atmosphere import Atmosphere
from receiver.geometry.refraction import Rays, refraction_table
from receiver.geometry.specular import Reflection, Surface, specular_reflection
from receiver.gnss import L1_CA
from receiver.gnss.coordinates import Position, dot, length, local_axes, radii_of_curvature_m, to_ecef, to_geodetic

LEAST_REFLECTOR_HEIGHT_M = 0.1  # the rays are traced through shells no thinner than this
LOWEST_SURFACE_M = -1e3  # as for a Position; the Dead Sea is at about -400 m

_DEEPEST_M = 3e6  # beneath any receiver


def check_first_guess(surface_height_m: float | None, reflector_height_m: float | None) -> None:
    if reflector_height_m is None:
        return
    if surface_height_m is not None:
        raise InputError("--surface-height and --reflector-height are both the water's first guess: give one.")
    if not LEAST_REFLECTOR_HEIGHT_M <= reflector_height_m <= _DEEPEST_M:
        raise InputError(
            f"--reflector-height is the water's depth beneath the antenna, from {LEAST_REFLECTOR_HEIGHT_M:g} m."
        )


@dataclass(frozen=True)
class ReflectionModel:
    """A fixed antenna above water. `atmosphere` None is a vacuum."""

    antenna: Position
    surface_height_m: float
    surface: Surface = Surface.ELLIPSOID
    atmosphere: Atmosphere | None = field(default_factory=Atmosphere.standard)
    frequency_hz: float = L1_CA.carrier_hz  # matters only with an ionosphere

    def __post_init__(self) -> None:
        if not LOWEST_SURFACE_M <= self.surface_height_m <= self.antenna.height_m - LEAST_REFLECTOR_HEIGHT_M:
            raise InputError(
                f"--surface-height {self.surface_height_m:g} is not between {LOWEST_SURFACE_M:.0f} m and the antenna, "
                f"at {self.antenna.height_m:.1f} m. Both are heights above the WGS-84 ellipsoid; "
                "--reflector-height is their difference."
            )

    @property
    def reflector_height_m(self) -> float:
        return self.antenna.height_m - self.surface_height_m

    def with_surface_at(self, surface_height_m: float) -> Self:
        return replace(self, surface_height_m=surface_height_m)

    def rays(self, vacuum_grazing_deg: Floats, transmitter_ecef_m: ArrayLike) -> Rays:
        """What the atmosphere does, between its effects with the Earth's curvature along the meridian and across it."""
        assert self.atmosphere
        heights_m = self.antenna.height_m, self.surface_height_m
        radii_m = map(float, radii_of_curvature_m(self.antenna.lat_deg))
        tables = (refraction_table(self.atmosphere, radius_m, *heights_m, self.frequency_hz) for radius_m in radii_m)
        # Beneath the lowest ray that was traced, its values hold.
        meridian, across = (table(np.maximum(vacuum_grazing_deg, table.knots[0])) for table in tables)
        eastness = np.sin(np.radians(self.antenna.look_at(np.asarray(transmitter_ecef_m))[1])) ** 2
        return Rays(*(meridian + eastness * (across - meridian)))

    def excess_path_m(self, transmitter_ecef_m: ArrayLike) -> Floats:
        """How much longer the reflected phase path is than the direct one; 0 where there is no reflection."""
        vacuum = specular_reflection(self.antenna.ecef_m, transmitter_ecef_m, self.surface_height_m, self.surface)
        if not self.atmosphere:
            return vacuum.excess_path_m
        return vacuum.excess_path_m + vacuum.exists * self.rays(vacuum.grazing_deg, transmitter_ecef_m).added_path_m

    def reflection(self, transmitter_ecef_m: ArrayLike, tide_m: ArrayLike = 0.0) -> Reflection:
        """The specular point, excess path and grazing angle of the bent ray. `tide_m` raises the surface, for each."""
        antenna = self.antenna
        heights_m = self.surface_height_m + np.asarray(tide_m, float)
        vacuum = specular_reflection(antenna.ecef_m, transmitter_ecef_m, heights_m, self.surface)
        if not self.atmosphere:
            return vacuum
        rays = self.rays(vacuum.grazing_deg, transmitter_ecef_m)
        # What refraction changes is in proportion to the reflector height, over the range of a tide.
        scale = (antenna.height_m - heights_m) / self.reflector_height_m
        points = np.where(vacuum.exists[..., None], vacuum.point_ecef_m, antenna.ecef_m)
        lat_deg, lon_deg, old_m = to_geodetic(points)
        up = antenna.axes[2] if self.surface == Surface.PLANE else local_axes(lat_deg, lon_deg)[2]
        back = antenna.ecef_m - points
        back -= dot(back, up)[..., None] * up
        points = points + back * (scale * rays.nearer_m / np.maximum(length(back), 1e-9))[..., None]
        if self.surface != Surface.PLANE:
            points = to_ecef(*to_geodetic(points)[:2], old_m)
        grazing_deg = vacuum.grazing_deg + rays.grazing_deg - rays.vacuum_grazing_deg
        excess_m = vacuum.excess_path_m + scale * rays.added_path_m
        return Reflection(vacuum.exists, points, excess_m, grazing_deg).only(vacuum.exists)
