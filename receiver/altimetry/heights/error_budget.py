"""What the model's own errors may add to a height (Semmling 2012, 4.3). Each share is one standard deviation."""

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from receiver.altimetry.events.event import Event
from receiver.altimetry.events.interferogram import bin_means
from receiver.altimetry.methods import Retrieval
from receiver.arrays import Floats
from receiver.geometry import ChapmanLayer, Reflection, Surface, specular_reflection
from receiver.gnss import System, length
from receiver.records import BLOCK_S

SURVEYED_M = 0.02  # the antenna's height, where the user gives it
OWN_FIX_M = 5.0  # and where it is the receiver's single-frequency code fix
_ORBIT_M = 2.0  # of a broadcast ephemeris
_ORBIT_DRIFTS_M_S = {System.SBAS: 0.1}  # some hundred metres in an hour. Others' are a thousand times slower
_USUAL_IONOSPHERE = ChapmanLayer(15)  # the whole error, where none is modelled
_LEFT_SHARE = 0.3  # of the ionosphere's error or the geoid's, assumed to remain after a correction
_GEOID_SLOPE = 3e-5  # six arc seconds, usual outside high mountains
_BINS_PER_FRINGE = 8  # they keep a fringe's amplitude, and average its noise
_STRIDE = 8  # in nodes: the errors are smooth, and tracing is slow


@dataclass(frozen=True)
class Budget:
    refractivity_m: float
    antenna_height_m: float
    orbit_m: float
    ionosphere_m: float
    geoid_slope_m: float
    unresolved_m: float = 0.0  # events at one elevation are pulled alike

    @property
    def total_m(self) -> float:
        return math.hypot(*astuple(self))


def error_budget(event: Event, fit: Retrieval, antenna_sigma_m: float) -> Budget:
    """Each error is a change of the path, and the retrieval's influence turns that into a height."""
    model = event.model
    nodes = np.unique(np.r_[: len(event.node_gps_s) : _STRIDE, len(event.node_gps_s) - 1])
    satellite = event.satellite_ecef_m[nodes]
    antenna = event.antenna_ecef_m[nodes] if event.site.trajectory else event.antenna_ecef_m

    def as_height_m(path_m: Floats) -> float:
        phase_rad = event.wavenumber_rad_m * np.interp(event.gps_s, event.node_gps_s[nodes], path_m)
        return abs(float(fit.influence_m_rad @ phase_rad))

    def vacuum(transmitter: Floats) -> Reflection:
        return specular_reflection(antenna, transmitter, fit.surface_height_m, model.surface)

    straight = vacuum(satellite)
    orbit_m = as_height_m(vacuum(satellite + _ORBIT_M * model.antenna.axes[2]).excess_path_m - straight.excess_path_m)
    refractivity_m = ionosphere_m = geoid_m = 0.0
    # Traced for the first guess, which has been done already, and in proportion to the reflector height.
    scale = (event.antenna_height_m - fit.surface_height_m) / model.reflector_height_m
    if air := model.atmosphere:
        added_m = model.rays(straight.grazing_deg, satellite).added_path_m
        other = replace(model, atmosphere=replace(air, ionosphere=() if air.ionosphere else (_USUAL_IONOSPHERE,)))
        ionosphere_m = scale * as_height_m(other.rays(straight.grazing_deg, satellite).added_path_m - added_m)
        ionosphere_m *= _LEFT_SHARE if air.ionosphere else 1
        refractivity_m = scale * air.refractivity_sigma * as_height_m(added_m)
    if model.surface != Surface.PLANE:
        # The slope's direction is unknown, so each of two is tried. Along the ray it tilts the mirror.
        offsets_m = (straight.point_ecef_m - model.antenna.ecef_m) @ model.antenna.axes[:2].T
        paths_m = 2 * _GEOID_SLOPE / math.sqrt(2) * np.sin(np.radians(straight.grazing_deg)) * offsets_m.T
        geoid_m = float(length(np.array([*map(as_height_m, paths_m), 0])))
        geoid_m *= _LEFT_SHARE if event.site.geoid or event.site.slope_m_km else 1
    return Budget(float(refractivity_m), antenna_sigma_m, orbit_m, float(ionosphere_m), geoid_m, fit.unresolved_m)


def orbit_drift_sigma_m(event: Event, fit: Retrieval) -> float:
    """What an orbit that is good only for pointing may do. A geostationary satellite moves little more than it errs."""
    if not (drift_m_s := _ORBIT_DRIFTS_M_S.get(event.link.satellite.system)):
        return 0.0
    range_m = float(length(event.satellite_ecef_m - event.antenna_ecef_m).mean())
    turned_rad = drift_m_s * (event.gps_s - event.gps_s.mean()) / range_m
    path_m = (
        2 * (event.antenna_height_m - fit.surface_height_m) * np.cos(np.radians(event.elevation_deg())) * turned_rad
    )
    return abs(float(fit.influence_m_rad @ path_m)) * event.wavenumber_rad_m


def blanking_sigma_m(event: Event, fit: Retrieval) -> float:
    """What blanking may do to a height, by moving the sums' mean times and so the fringe's phase in them.

    A share s at one end of a sum of length T moves its time by s T / 2. Bursts that recur at nearly a multiple of
    50 Hz drift slowly through the sums, so that error lasts, and the residuals do not show the part that is a slope.
    The worst course of it counts as one sigma, since bursts may crowd into the ends of an event, which weigh most.
    """
    if not event.blanked_share:
        return 0.0
    fringe_rad_s = np.gradient(event.fringes().at(fit.surface_height_m).phase_rad, BLOCK_S)
    return event.blanked_share * BLOCK_S / 2 * float(abs(fit.influence_m_rad * fringe_rad_s).sum())


def crosstalk_sigma_m(event: Event) -> float:
    """What the first antenna's own reflection may do to a height from the carrier of a second, higher or lower one.

    It modulates the direct signal's leak in slave over master. That makes a second fringe, of a height that differs by
    the lever's, which pulls the first by its share of the amplitude unless the event resolves the two.
    """
    if not event.lever_m[2]:
        return 0.0
    guess = event.fringes()
    signal = event.interferogram(guess.count)
    leak = np.average(abs(signal.ratio - signal.turning), weights=signal.weights)
    sizes = abs(event.master[event.master != 0])
    sizes = bin_means(sizes, max(1, int(len(sizes) / (_BINS_PER_FRINGE * max(guess.count, 1)))))
    total, thermal = event.powers
    share = leak * sizes.std() / sizes.mean() / math.sqrt(max(total - thermal, thermal))
    return float(share * min(abs(event.lever_m[2]), guess.resolution_m / math.pi))
