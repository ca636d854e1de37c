"""Tracing the direct and reflected rays through concentric shells (cf. Semmling 2012, sections 3.1.6 and 3.1.7).

Within a shell n r is taken as a power k of r. A ray keeps a = n r cos(elevation), and with w = sqrt(n²r² - a²)
it crosses the shell in a phase path of Δw / k while covering Δatan(w / a) / k at the Earth's centre.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from receiver.arrays import Floats
from receiver.geometry.atmosphere import TOP_M, Atmosphere
from receiver.geometry.interpolation import Spline
from receiver.geometry.sphere import sphere_geometry

_ORBIT_RADIUS_M = 26_560e3  # GPS's; at a given grazing angle, refraction hardly depends on it
_LOWEST_GRAZING_DEG = 1.0  # nearer the horizon, ducts and diffraction take over
_TABLE_GRAZING_RAD = np.radians(np.geomspace(_LOWEST_GRAZING_DEG + 3, 93, 56) - 3)  # densest where rays bend most
_SHELL_TOPS_M = np.geomspace(300, TOP_M + 2000, 220) - 300  # thinnest where the air is densest
_DUCT_MARGIN_M = 50  # of n r: a ray that a duct all but holds is left out too


class Rays(NamedTuple):
    """A refracted reflection, beside the same one in a vacuum."""

    elevation_deg: Floats  # geometric, at the antenna
    vacuum_grazing_deg: Floats
    bending_deg: Floats  # how much higher the direct signal appears
    grazing_deg: Floats  # of the bent ray on the water
    arc_m: Floats  # along the surface, from beneath the antenna to the specular point
    nearer_m: Floats  # how much shorter that is than in a vacuum
    excess_path_m: Floats
    added_path_m: Floats  # over the vacuum's excess path


class _Shells:
    def __init__(self, radii_m: Floats, indices: Floats) -> None:
        self.reach_m = radii_m * indices
        powers = np.diff(np.log(self.reach_m / self.reach_m[0])) / np.diff(np.log(radii_m / radii_m[0]))
        self._weights = 1 / np.where(np.abs(powers) < 1e-6, 1e-6, powers)

    def cross(self, impact_m: Floats) -> tuple[Floats, Floats]:
        """Angle and phase path through all the shells, or from the ray's lowest point if that lies within them."""
        impact = impact_m[:, None]
        rise = np.sqrt(np.maximum((self.reach_m - impact) * (self.reach_m + impact), 0))
        return np.diff(np.arctan2(rise, impact)) @ self._weights, np.diff(rise) @ self._weights


def _direct_ray(below: _Shells, above: _Shells, separation: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """Apparent elevation and phase path of the ray that covers an angle at the centre, by the secant method."""
    antenna_m = above.reach_m[0]

    def shoot(elevation: Floats) -> tuple[Floats, Floats]:
        impact_m = antenna_m * np.cos(elevation)
        angle, path_m = above.cross(impact_m)
        dips = elevation < 0
        if dips.any():
            dip_angle, dip_path_m = below.cross(impact_m)
            angle += 2 * dips * dip_angle
            path_m += 2 * dips * dip_path_m
        # Fermat's principle: what the shot misses by changes the path only through this first-order term.
        return angle - separation, path_m - impact_m * (angle - separation)

    horizon = -np.arccos(min(1.0, below.reach_m[0] / antenna_m))
    elevation = np.maximum(guess, horizon)
    slope = -np.ones_like(guess)
    residual, path_m = shoot(elevation)
    for _ in range(30):
        if np.abs(residual).max() < 1e-9:  # 3 cm along the orbit, which the first-order term takes out
            break
        step = np.maximum(elevation - residual / slope, (elevation + horizon) / 2) - elevation
        elevation += step
        earlier = residual
        residual, path_m = shoot(elevation)
        moved = np.abs(step) > 1e-11  # over a shorter step, the secant is rounding noise
        slope = np.where(moved, np.minimum((residual - earlier) / np.where(moved, step, 1), -0.05), slope)
    return elevation, path_m


@lru_cache(maxsize=64)
def refraction_table(
    atmosphere: Atmosphere, radius_m: float, antenna_m: float, surface_m: float, frequency_hz: float
) -> Spline:
    """The fields of Rays against vacuum_grazing_deg, for an antenna and a surface at these heights above a sphere."""
    levels = np.unique(np.round(np.r_[surface_m + _SHELL_TOPS_M, atmosphere.levels_m()], 1))

    def shells(low_m: float, high_m: float) -> _Shells:
        heights_m = np.r_[low_m, levels[(levels > low_m + 0.1) & (levels < high_m - 0.1)], high_m]
        return _Shells(radius_m + heights_m, 1 + 1e-6 * atmosphere.refractivity_at(heights_m, frequency_hz))

    below = shells(surface_m, antenna_m)
    above = shells(antenna_m, _ORBIT_RADIUS_M - radius_m)
    impact_m = below.reach_m[0] * np.cos(_TABLE_GRAZING_RAD)
    escapes = impact_m < min(below.reach_m.min(), above.reach_m.min()) - _DUCT_MARGIN_M
    impact_m = impact_m[escapes]
    arc, lower_m = below.cross(impact_m)
    upper_angle, upper_m = above.cross(impact_m)
    separation = 2 * arc + upper_angle
    apparent, direct_m = _direct_ray(below, above, separation, np.arccos(impact_m / above.reach_m[0]) - 2 * arc)
    excess_m = 2 * lower_m + upper_m - direct_m

    water = radius_m + surface_m
    antenna = radius_m + antenna_m
    visible, vacuum_grazing, vacuum_arc = sphere_geometry(water, (antenna - water, _ORBIT_RADIUS_M - water), separation)
    vacuum_m = _chord_m(water, antenna, vacuum_arc) + _chord_m(water, _ORBIT_RADIUS_M, separation - vacuum_arc)
    vacuum_m -= _chord_m(antenna, _ORBIT_RADIUS_M, separation)
    elevation = np.arctan2(_ORBIT_RADIUS_M * np.cos(separation) - antenna, _ORBIT_RADIUS_M * np.sin(separation))
    angles_deg = np.degrees([elevation, vacuum_grazing, apparent - elevation, _TABLE_GRAZING_RAD[escapes]])
    columns = np.vstack([angles_deg, arc * water, (vacuum_arc - arc) * water, excess_m, excess_m - vacuum_m])
    # Near a duct several rays reach the same satellite. Only those above the last such fold are kept.
    unfolded = np.r_[np.diff(elevation) > 0, True] & visible
    traced = Rays(*columns[:, np.logical_and.accumulate(unfolded[::-1])[::-1]])
    return Spline(traced.vacuum_grazing_deg, np.stack(traced))


def _chord_m(radius_m: float, other_radius_m: float, angle: Floats) -> Floats:
    return np.sqrt((radius_m - other_radius_m) ** 2 + 4 * radius_m * other_radius_m * np.sin(angle / 2) ** 2)
