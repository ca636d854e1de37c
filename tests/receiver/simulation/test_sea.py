from dataclasses import replace

import numpy as np
import pytest

from receiver.simulation.rays import rays_from
from tests.events import ORBIT, WAVELENGTH_M
from tests.scenes import LAKE

SECONDS = np.arange(0, 60, 0.02)
SINE = np.sin(np.radians(10.75))


def reflection(scenario):
    ray = list(rays_from(ORBIT, scenario, SECONDS))[1]
    return np.sqrt(ray.cn0_hz), ray.carrier_delay_s * 299_792_458


def test_a_tide_shortens_the_path_by_twice_its_height_times_the_sine():
    change_m = reflection(replace(LAKE, tide_m=lambda seconds: seconds / 30))[1] - reflection(LAKE)[1]
    elevation_deg = LAKE.antenna.look_at(ORBIT.position_m(LAKE.start_gps_s + SECONDS))[0]
    assert change_m == pytest.approx(-2 * np.sin(np.radians(elevation_deg)) * SECONDS / 30, abs=0.01)


def test_waves_keep_the_power_and_leave_rayleigh_s_share_coherent():
    calm, calm_m = reflection(LAKE)
    fields = []
    for seed in range(8):
        rough, rough_m = reflection(replace(LAKE, roughness_m=0.08, wave_period_s=2, seed=seed))
        fields.append(rough / calm * np.exp(2j * np.pi * (rough_m - calm_m) / WAVELENGTH_M))
    assert np.mean(np.abs(fields) ** 2) == pytest.approx(1, abs=0.1)
    assert np.mean(fields) == pytest.approx(np.exp(-((4 * np.pi * 0.08 * SINE / WAVELENGTH_M) ** 2) / 2), abs=0.05)
