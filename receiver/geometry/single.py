"""One reflection on GPS L1, as `glintrx specular` prints it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from receiver.errors import InputError
from receiver.geometry.atmosphere import Atmosphere
from receiver.geometry.fresnel import fresnel_zone
from receiver.geometry.inverse import reflection_from_path
from receiver.geometry.model import LEAST_REFLECTOR_HEIGHT_M, ReflectionModel
from receiver.geometry.specular import Surface
from receiver.gnss import L1_CA, Position, length, to_geodetic


@dataclass(frozen=True)
class SingleReflection:
    """A reflection; if it does not exist, the rest is None. Elevation and azimuth are geometric, at the receiver."""

    exists: bool
    lat_deg: float | None = None
    lon_deg: float | None = None
    height_m: float | None = None
    excess_path_m: float | None = None
    grazing_deg: float | None = None
    elevation_deg: float | None = None
    azimuth_deg: float | None = None
    zone_length_m: float | None = None
    zone_width_m: float | None = None


def receiver_position(ecef_m: ArrayLike) -> Position:
    try:
        return Position.from_ecef(np.clip(np.asarray(ecef_m, float), -1e9, 1e9))
    except InputError as error:
        message = "--receiver X,Y,Z takes Earth-centred metres, of a point from the ground to 3000 km up."
        raise InputError(message) from error


def _surface_for_path(model: ReflectionModel, transmitter: ArrayLike, excess_path_m: float) -> ReflectionModel | None:
    """The vacuum's answer, corrected for the model's surface and air. None if no surface on Earth gives this path."""
    vacuum_m = excess_path_m
    for _ in range(20):
        found, height_m = reflection_from_path(model.antenna.ecef_m, transmitter, vacuum_m)
        try:
            model = model.with_surface_at(float(height_m))
        except InputError:
            return None
        residual_m = float(model.excess_path_m(transmitter)) - excess_path_m
        if not found.exists or abs(residual_m) < 1e-6:
            return model if found.exists else None
        vacuum_m -= residual_m * vacuum_m / (excess_path_m + residual_m + 1e-9)
    return None


def describe_reflection(
    receiver: Position,
    transmitter_ecef_m: ArrayLike,
    surface_height_m: float = 0.0,
    surface: Surface = Surface.ELLIPSOID,
    atmosphere: Atmosphere | None = None,
    excess_path_m: float | None = None,
) -> SingleReflection:
    """The reflection off the surface at `surface_height_m`; or, given `excess_path_m`, off the one with that path."""
    transmitter = np.asarray(transmitter_ecef_m, float)
    if not (np.abs(transmitter).max() < 1e10 and length(transmitter) > 6.3e6):
        raise InputError(
            "--transmitter X,Y,Z takes Earth-centred metres, of a point above the ground. SP3 files give kilometres."
        )
    if atmosphere and length(transmitter) < 1e7:
        raise InputError(
            "Refraction is traced for a transmitter in a navigation orbit. For a lower one give --atmosphere none."
        )
    highest_m = receiver.height_m - LEAST_REFLECTOR_HEIGHT_M
    start_m = surface_height_m if excess_path_m is None else highest_m
    if not start_m <= highest_m:
        return SingleReflection(False)
    start = ReflectionModel(receiver, start_m, surface, atmosphere, L1_CA.carrier_hz)
    model = start if excess_path_m is None else _surface_for_path(start, transmitter, excess_path_m)
    if not model or not (found := model.reflection(transmitter)).exists:
        return SingleReflection(False)
    # With both ends at a finite distance, the zone is that of one at their harmonic sum.
    reach_m = 1 / (1 / length(receiver.ecef_m - found.point_ecef_m) + 1 / length(transmitter - found.point_ecef_m))
    zone = fresnel_zone(reach_m * np.sin(np.radians(found.grazing_deg)), found.grazing_deg, L1_CA.wavelength_m)
    values = *to_geodetic(found.point_ecef_m), found.excess_path_m, found.grazing_deg, *receiver.look_at(transmitter)
    return SingleReflection(True, *map(float, (*values, 2 * zone.along_m, 2 * zone.across_m)))
