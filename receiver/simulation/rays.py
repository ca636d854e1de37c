"""The delay and C/N0 of each ray that reaches the antenna."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from frontends.carriers import BANDS
from receiver.arrays import Complexes, Flags, Floats
from receiver.geometry import ReflectionModel
from receiver.geometry.platform import excess_path_from
from receiver.gnss import SPEED_OF_LIGHT_M_S, Orbit, length, satellite_state, seen_from
from receiver.gnss.delays import troposphere_delay_m
from receiver.simulation.scenario import Scenario
from receiver.simulation.sea import sea_field


@dataclass(frozen=True)
class Ray:
    """Delays are the time of arrival minus the satellite clock's time of sending."""

    code_delay_s: Floats
    carrier_delay_s: Floats
    cn0_hz: Floats
    is_from_water: bool = False


def rays_from(orbit: Orbit, scenario: Scenario, seconds: Floats) -> Iterator[Ray]:
    """The direct ray, the water's and the other reflectors', at these seconds from the start. Any may be absent."""
    antenna = scenario.antenna
    carrier_hz = scenario.link(orbit).carrier_hz
    wander_s = scenario.wander_s(seconds)
    gps_s = scenario.start_gps_s + seconds - wander_s - scenario.delay_s
    first_ecef_m = scenario.trajectory.at(gps_s) if scenario.trajectory else antenna.ecef_m
    antenna_ecef_m = first_ecef_m + np.array(scenario.lever_m) @ antenna.axes
    satellite_ecef_m = seen_from(orbit, antenna_ecef_m, gps_s)
    elevation_deg, azimuth_deg = antenna.look_at(satellite_ecef_m)
    chosen = scenario.chosen
    visible = (elevation_deg > 0) if chosen is None else np.full(len(seconds), orbit.satellite in chosen)
    visible &= ~scenario.is_hidden(elevation_deg, azimuth_deg)
    if not visible.any():
        return
    path_m = length(satellite_ecef_m - antenna_ecef_m)
    clock_s = satellite_state(orbit, gps_s - path_m / SPEED_OF_LIGHT_M_S, carrier_hz)[1] - wander_s
    clock_s += scenario.system_offsets_s.get(orbit.system, 0)
    if scenario.clock_step_s:
        clock_s = clock_s - np.asarray(scenario.clock_step_s(seconds))
    if steps := scenario.faults_of_kind("clock-step"):
        clock_s = clock_s - np.sum([step.step_s * step.under_way(seconds) for step in steps], axis=0)
    if scenario.atmosphere:
        path_m += troposphere_delay_m(antenna.height_m, elevation_deg)
    ionosphere_m = np.zeros(len(seconds))
    if scenario.ionosphere:
        ionosphere_m += scenario.ionosphere.delay_m(antenna, elevation_deg, azimuth_deg, gps_s)
        ionosphere_m *= (BANDS["G1"].frequency_hz / carrier_hz) ** 2  # Klobuchar's model gives the delay on L1
    code_s, carrier_s = ((path_m + sign * ionosphere_m) / SPEED_OF_LIGHT_M_S - clock_s for sign in (1, -1))
    cn0_dbhz = scenario.cn0_dbhz(orbit.prn, seconds) if callable(scenario.cn0_dbhz) else scenario.cn0_dbhz
    loss_db = scenario.loss_db(orbit.satellite, seconds, elevation_deg)
    cn0_hz = visible * 10 ** ((np.asarray(cn0_dbhz, float) - loss_db) / 10)
    code_s = code_s + scenario.delay_s
    yield Ray(code_s, carrier_s, cn0_hz * scenario.direct_amplitude**2)

    def reflected(model: ReflectionModel, rise_m: ArrayLike, field: Complexes, amplitude: float, seen: Flags) -> Ray:
        excess_s = excess_path_from(model, antenna_ecef_m, satellite_ecef_m, rise_m) / SPEED_OF_LIGHT_M_S
        cycles = 0.5 + np.unwrap(np.angle(field)) / (2 * np.pi)  # a grazing reflection reverses the field
        reflected_cn0_hz = cn0_hz * (seen & (excess_s > 0)) * abs(amplitude * field) ** 2
        return Ray(
            code_s + excess_s, carrier_s + excess_s + cycles / carrier_hz, reflected_cn0_hz, model is scenario.model
        )

    on_water = scenario.water.contains(elevation_deg, azimuth_deg)
    if scenario.model and on_water.any():
        tide_m = scenario.tide_m(seconds) if scenario.tide_m else 0.0
        field = sea_field(scenario, orbit, seconds, elevation_deg)
        yield reflected(scenario.model, tide_m, field, scenario.reflection_amplitude, on_water)
    for reflector in scenario.reflectors:
        if (seen := reflector.mask.contains(elevation_deg, azimuth_deg)).any():
            model = scenario.model_at(reflector.surface_height_m)
            yield reflected(model, 0.0, np.ones(len(seconds), complex), reflector.amplitude, seen)
