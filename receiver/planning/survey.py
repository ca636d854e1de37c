"""For any direction of the sky: where its reflection falls, and whether it can be used."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from receiver.arrays import Flags, Floats, Integers
from receiver.geometry import Reflection, ReflectionModel, Terrain, specular_reflection
from receiver.geometry.fresnel import FresnelZone, fresnel_zone, rayleigh_limit_deg
from receiver.geometry.shore import water_near
from receiver.geometry.terrain import STANDARD_RAY_CURVATURE
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S, dot, length, local_axes, to_geodetic, unit
from receiver.planning.outline import Outline

_SKYLINE_DEG = np.arange(0, 360.1, 0.25)


class Verdict(IntEnum):
    """Whether a reflection can be used, or why not. Where several faults apply, the last in this list is given."""

    USABLE = 0
    TOO_ROUGH = 1
    REFLECTED_RAY_SHADOWED = 2
    INCIDENT_RAY_SHADOWED = 3
    ON_LAND = 4  # any part of the first Fresnel zone
    BEYOND_THE_DEM = 5
    DIRECT_RAY_SHADOWED = 6
    NO_REFLECTION = 7

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", " ").replace("dem", "DEM")


@dataclass(frozen=True)
class Footprints:
    reflection: Reflection
    zone: FresnelZone
    along: Floats  # ECEF unit vectors of the zone's axes
    across: Floats

    def rim_ecef_m(self, angles_rad: Floats, index: slice | list[int] = slice(None)) -> Floats:
        """Points on each first Fresnel zone's edge, as [footprint, angle, 3]."""
        zone = self.zone
        along_m = zone.beyond_m[index, None] + zone.along_m[index, None] * np.cos(angles_rad)
        across_m = zone.across_m[index, None] * np.sin(angles_rad)
        offsets = along_m[..., None] * self.along[index, None] + across_m[..., None] * self.across[index, None]
        return self.reflection.point_ecef_m[index, None] + offsets


def water_on(terrain: Terrain, surface_height_m: float, outline: Outline | None) -> Flags:
    """Which of the terrain's nodes are water."""
    if not outline:
        return water_near(terrain, surface_height_m)
    wet = np.zeros(terrain.up_m.shape, bool)
    wet[~np.isnan(terrain.up_m)] = outline.contains(*to_geodetic(terrain.points_ecef_m())[:2])
    return wet


@dataclass(frozen=True)
class Survey:
    """A site's water and ground. `terrain` has its water, the nodes marked `wet`, already levelled."""

    model: ReflectionModel
    terrain: Terrain | None = None
    wet: Flags | None = None
    outline: Outline | None = None
    roughness_m: float = 0.0

    @property
    def ray_curvature(self) -> float:
        return STANDARD_RAY_CURVATURE if self.model.atmosphere else 0.0

    @cached_property
    def skyline(self) -> tuple[Floats, Floats] | None:
        """Azimuths, and the apparent elevation of the ground."""
        return (_SKYLINE_DEG, self.terrain.horizon_deg(_SKYLINE_DEG, self.ray_curvature)) if self.terrain else None

    def model_for(self, wavelength_m: float) -> ReflectionModel:
        """Only an ionosphere makes a difference, and each new frequency costs a tracing of rays."""
        air = self.model.atmosphere
        return (
            replace(self.model, frequency_hz=SPEED_OF_LIGHT_M_S / wavelength_m)
            if air and air.ionosphere
            else self.model
        )

    def footprints(self, transmitters: Floats, wavelength_m: float, tide_m: ArrayLike = 0.0) -> Footprints:
        antenna = self.model.antenna.ecef_m
        reflection = self.model_for(wavelength_m).reflection(transmitters, tide_m)
        points = np.where(reflection.exists[:, None], reflection.point_ecef_m, antenna)
        up = local_axes(*to_geodetic(points)[:2])[2]
        along = unit(transmitters - points - dot(transmitters - points, up)[:, None] * up)
        grazing_deg = np.where(reflection.exists, reflection.grazing_deg, 90)
        # The height over the tangent plane there, which the Earth's curvature makes less than the reflector height.
        zone = fresnel_zone(length(antenna - points) * np.sin(np.radians(grazing_deg)), grazing_deg, wavelength_m)
        return Footprints(reflection, zone, along, np.cross(up, along))

    def _water_faults(self, footprints: Footprints) -> dict[Verdict, Flags]:
        centres = footprints.reflection.point_ecef_m[:, None]
        points = np.concatenate([centres, footprints.rim_ecef_m(np.arange(4) * np.pi / 2)], axis=1)
        if self.outline:
            return {Verdict.ON_LAND: np.any(~self.outline.contains(*to_geodetic(points)[:2]), axis=1)}
        if not self.terrain or self.wet is None:
            return {}
        wet = np.where(np.isnan(self.terrain.up_m), np.nan, self.wet)
        wetness = self.terrain.sample(wet, self.terrain.local(points))
        return {Verdict.ON_LAND: np.any(wetness < 0.5, axis=1), Verdict.BEYOND_THE_DEM: np.isnan(wetness.sum(axis=1))}

    def verdicts(self, transmitters: Floats, footprints: Footprints, wavelength_m: float) -> Integers:
        """A Verdict for each transmitter. The rays' visibility is that of Roussel et al. (2014), section 3.4."""
        model = self.model_for(wavelength_m)
        faults = self._water_faults(footprints)
        faults[Verdict.NO_REFLECTION] = ~footprints.reflection.exists
        if self.terrain and self.skyline:
            elevation_deg, azimuth_deg = model.antenna.look_at(transmitters)
            if model.atmosphere:
                vacuum = specular_reflection(model.antenna.ecef_m, transmitters, model.surface_height_m)
                elevation_deg = elevation_deg + model.rays(vacuum.grazing_deg, transmitters).bending_deg
            faults[Verdict.DIRECT_RAY_SHADOWED] = elevation_deg < np.interp(azimuth_deg, *self.skyline)
            # The faults so far outrank a shadow, so rays are followed only where there is none.
            faults |= self._shadows(self.terrain, footprints, ~np.any(list(faults.values()), axis=0))
        limit_deg = rayleigh_limit_deg(self.roughness_m, wavelength_m)
        faults[Verdict.TOO_ROUGH] = footprints.reflection.grazing_deg > limit_deg
        verdicts = np.zeros(len(transmitters), np.int64)
        for verdict in sorted(faults):
            verdicts[faults[verdict]] = verdict
        return verdicts

    def _shadows(self, terrain: Terrain, footprints: Footprints, chosen: Flags) -> dict[Verdict, Flags]:
        points = terrain.local(footprints.reflection.point_ecef_m[chosen])
        points[:, 2] = np.fmax(points[:, 2], terrain.sample(terrain.up_m, points))  # at low tide, not beneath the DEM
        along = footprints.along[chosen]
        grazing = np.radians(footprints.reflection.grazing_deg[chosen])[:, None]
        up = np.cross(along, footprints.across[chosen])
        skyward = (np.cos(grazing) * along + np.sin(grazing) * up) @ terrain.antenna.axes.T
        incident, reflected = np.zeros((2, len(chosen)), bool)
        incident[chosen] = terrain.hides_sky(points, skyward, self.ray_curvature)
        reflected[chosen] = terrain.hides_antenna(points, self.ray_curvature)
        return {Verdict.INCIDENT_RAY_SHADOWED: incident, Verdict.REFLECTED_RAY_SHADOWED: reflected}
