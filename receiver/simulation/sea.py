"""What waves do to a reflection."""

import numpy as np

from receiver.arrays import Complexes, Floats
from receiver.gnss import SPEED_OF_LIGHT_M_S, Orbit, seen_from
from receiver.simulation.scenario import Scenario, seed_of

_FEWEST_SCATTERERS = 64  # for their sum to be nearly Gaussian
_MOST_SCATTERERS = 4096  # bounds the work
_STRETCH = 128  # times in each row of the matrix product


def _scattered(seconds: Floats, dopplers_hz: Floats, phases: Floats) -> Complexes:
    """The sum of the scatterers' waves. The times are evenly spaced, so that is a matrix product."""
    step_s = (seconds[-1] - seconds[0]) / max(len(seconds) - 1, 1)
    starts = np.exp(2j * np.pi * (np.outer(seconds[::_STRETCH], dopplers_hz) + phases))
    within = np.exp(2j * np.pi * np.outer(dopplers_hz, step_s * np.arange(_STRETCH)))
    return (starts @ within).ravel()[: len(seconds)]


def sea_field(scenario: Scenario, orbit: Orbit, seconds: Floats, elevation_deg: Floats) -> Complexes:
    """The reflected field over calm water's. The coherent part is that of normally distributed heights; the rest
    comes from scatterers with random phases, whose Dopplers spread as the waves' vertical speeds do."""
    if not scenario.roughness_m:
        return np.ones(len(seconds), complex)
    scale = 4 * np.pi * scenario.roughness_m * scenario.link(orbit).carrier_hz / SPEED_OF_LIGHT_M_S
    coherent = np.exp(-((scale * np.sin(np.radians(elevation_deg))) ** 2) / 2)
    first_deg, _ = scenario.antenna.look_at(seen_from(orbit, scenario.antenna.ecef_m, scenario.start_gps_s))
    # A satellite that starts outside the water's mask reflects only later, and from within it.
    first_deg = np.clip(first_deg, *scenario.water.elevation_deg)
    spread_hz = max(1.0, scale * float(np.sin(np.radians(first_deg)))) / scenario.wave_period_s
    # So many that the scenario is too short to tell their Dopplers apart.
    count = int(np.clip(10 * spread_hz * scenario.duration_s, _FEWEST_SCATTERERS, _MOST_SCATTERERS))
    random = np.random.default_rng([scenario.seed, seed_of(orbit.satellite)])
    dopplers_hz = spread_hz * random.standard_normal(count)
    phases = random.random(count)
    return coherent + np.sqrt((1 - coherent**2) / count) * _scattered(seconds, dopplers_hz, phases)
