"""The excess path for an antenna that moves, and for a second antenna beside the first."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Floats
from receiver.errors import InputError
from receiver.files import PathLike
from receiver.geometry.model import ReflectionModel
from receiver.geometry.specular import specular_reflection
from receiver.gnss import Position, length, to_geodetic

Lever = tuple[float, float, float]  # east, north and up, in metres
NO_LEVER: Lever = (0.0, 0.0, 0.0)

_STEP_M = 100.0  # between the two heights at which rays are traced for a moving antenna


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Two or more positions in order of time, joined by a cubic spline. Beyond its ends it goes straight on."""

    gps_s: Floats
    ecef_m: Floats

    def __post_init__(self) -> None:
        if self.ecef_m.shape != (len(self.gps_s), 3) or len(self.gps_s) < 2 or not (np.diff(self.gps_s) > 0).all():
            raise InputError("A trajectory needs two or more rising times, and X, Y and Z for each.")

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.gps_s, self.ecef_m)

    def covers(self, gps_s: float) -> bool:
        return bool(self.gps_s[0] <= gps_s <= self.gps_s[-1])

    def at(self, gps_s: ArrayLike) -> Floats:
        within_s = np.clip(np.asarray(gps_s, float), self.gps_s[0], self.gps_s[-1])
        return self._spline(within_s) + self._spline(within_s, 1) * np.asarray(gps_s - within_s)[..., None]


def read_trajectory(path: PathLike) -> Trajectory:
    """A trajectory from a table of times, latitudes, longitudes and heights above the ellipsoid."""
    from receiver.tables.positions import read_positions

    return Trajectory(*read_positions(path))


def excess_path_from(
    model: ReflectionModel, antenna_ecef_m: Floats, satellite_ecef_m: Floats, tide_m: ArrayLike = 0.0
) -> Floats:
    """The excess path at one antenna position, or at one for each moment: then refraction is interpolated in height."""
    if antenna_ecef_m.ndim == 1:
        if not np.array_equal(antenna_ecef_m, model.antenna.ecef_m):
            model = replace(model, antenna=Position.from_ecef(antenna_ecef_m))
        if np.any(tide_m):
            return model.reflection(satellite_ecef_m, tide_m).excess_path_m
        return model.excess_path_m(satellite_ecef_m)
    surface_m = model.surface_height_m + np.asarray(tide_m, float)
    vacuum = specular_reflection(antenna_ecef_m, satellite_ecef_m, surface_m, model.surface)
    if not model.atmosphere:
        return vacuum.excess_path_m
    # The air thins upwards, so the added path for each metre of height changes a little with that height.
    above_m = to_geodetic(antenna_ecef_m)[2] - surface_m
    higher = replace(model, antenna=replace(model.antenna, height_m=model.antenna.height_m + _STEP_M))
    low = model.rays(vacuum.grazing_deg, satellite_ecef_m).added_path_m / model.reflector_height_m
    high = higher.rays(vacuum.grazing_deg, satellite_ecef_m).added_path_m / higher.reflector_height_m
    per_m = low + (high - low) * (above_m - model.reflector_height_m) / _STEP_M
    return vacuum.excess_path_m + vacuum.exists * above_m * per_m


def slave_path_m(
    model: ReflectionModel, satellite_ecef_m: Floats, lever_m: Lever, master_ecef_m: Floats | None = None
) -> Floats:
    """How much longer the reflected path to the slave's antenna is than the direct one to the master's; 0 if none."""
    master = model.antenna.ecef_m if master_ecef_m is None else master_ecef_m
    slave = master + np.array(lever_m) @ model.antenna.axes
    excess_m = excess_path_from(model, slave, satellite_ecef_m)
    return excess_m + (excess_m > 0) * (length(satellite_ecef_m - slave) - length(satellite_ecef_m - master))
