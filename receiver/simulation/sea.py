"""What waves do to a reflection."""

import numpy as np

from receiver.arrays import Complexes, Floats
from receiver.gnss.coordinates import SPEED_OF_LIGHT_M_S
from receiver.gnss.ephemeris import Ephemeris, seen_from
from receiver.simulation.scenario import Scenario

_FEWEST_SCATTERERS, _MOST_SCATTERERS = 64, 4096
_STRETCH = 128


def _scattered(seconds: Floats, dopplers_hz: Floats, phases: Floats) -> Complexes:
    """The sum of the scatterers' waves. The times are evenly spaced, so that is a matrix product."""
    rows = -(-len(seconds) // _STRETCH)
    step_s = (seconds[-1] - seconds[0]) / max(len(seconds) - 1, 1)
    starts = np.exp(2j * np.pi * (np.outer(seconds[::_STRETCH], dopplers_hz) + phases))
    within = np.exp(2j * np.pi * np.outer(dopplers_hz, step_s * np.arange(_STRETCH)))
    return (starts @ within).reshape(rows * _STRETCH)[: len(seconds)]


def sea_field(scenario: Scenario, orbit: Ephemeris, seconds: Floats, elevation_deg: Floats) -> Complexes:
    """Relative to calm water. The coherent part is that of normally distributed heights; the rest of the power comes
    from scatterers with random phases, whose Dopplers spread as the waves' up-and-down speeds do."""
    if not scenario.roughness_m:
        return np.ones(len(seconds), complex)
    antenna, scale = scenario.antenna, 4 * np.pi * scenario.roughness_m * scenario.frequency_hz / SPEED_OF_LIGHT_M_S
    coherent = np.exp(-((scale * np.sin(np.radians(elevation_deg))) ** 2) / 2)
    first_deg = antenna.look_at(seen_from(orbit, antenna.ecef_m, scenario.start_gps_s))[0]
    spread_hz = max(1.0, scale * float(np.sin(np.radians(first_deg)))) / scenario.wave_period_s
    # So many that the scenario is too short to tell their Dopplers apart.
    count = int(np.clip(10 * spread_hz * scenario.duration_s, _FEWEST_SCATTERERS, _MOST_SCATTERERS))
    random = np.random.default_rng([scenario.seed, orbit.prn])
    dopplers_hz, phases = spread_hz * random.standard_normal(count), random.random(count)
    return coherent + np.sqrt((1 - coherent**2) / count) * _scattered(seconds, dopplers_hz, phases)
