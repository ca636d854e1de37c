"""A second reflector and a second antenna, in the samples."""

from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.errors import InputError
from receiver.geometry import Mask, Surface
from receiver.simulation import Oscillator, Reflector, simulate
from receiver.simulation.rays import rays_from
from tests.events import ORBIT
from tests.scenes import ANTENNA, DRY

RATE_HZ = 2.048e6
LOUD = replace(DRY, prns=[12], cn0_dbhz=100, duration_s=0.1, samples=SampleSpec.of("cf32", RATE_HZ), noise_counts=1)


def samples(scenario):
    return np.frombuffer(b"".join(simulate(scenario)), np.complex64)


def likeness(first, second):
    return np.vdot(first, second) / np.linalg.norm(first) / np.linalg.norm(second)


def test_a_quay_s_path_is_twice_its_depth_times_the_sine_and_knows_no_tide():
    seconds = np.arange(0.0, 600)
    quay = Reflector(ANTENNA.height_m - 2.5, 0.35, Mask((0, 12)))
    pier = replace(DRY, surface_height_m=ANTENNA.height_m - 6, surface=Surface.PLANE, atmosphere=None)
    direct, water, ray = rays_from(ORBIT, replace(pier, reflectors=[quay], tide_m=lambda at: at / 600), seconds)
    elevation_deg = ANTENNA.look_at(ORBIT.position_m(DRY.start_gps_s + seconds))[0]
    for each, depth_m in ((ray, 2.5), (water, 6 - seconds / 600)):
        path_m = 299_792_458 * (each.code_delay_s - direct.code_delay_s)
        assert path_m == pytest.approx(2 * depth_m * np.sin(np.radians(elevation_deg)), abs=1e-3)
    assert 0.2 < np.mean(elevation_deg < 12) < 0.8
    assert ray.cn0_hz / direct.cn0_hz == pytest.approx(0.35**2 * (elevation_deg < 12))


def test_a_reflector_gives_the_samples_of_calm_water_at_its_height():
    with_quay = samples(replace(LOUD, reflectors=[Reflector(850, 0.4)]))
    assert np.array_equal(with_quay, samples(replace(LOUD, surface_height_m=850.0)))
    assert abs(likeness(with_quay, samples(LOUD))) < 0.97


def test_a_reflector_above_the_antenna_is_refused():
    with pytest.raises(InputError, match="not beneath"):
        replace(DRY, reflectors=[Reflector(1700, 0.4)])


def test_a_second_tuner_has_its_own_phase_drift_and_delay_on_the_same_crystal():
    first = replace(LOUD, duration_s=0.5, oscillator=Oscillator(3e-9))
    second = samples(replace(first, seed=1, tuner_phase_deg=40, tuner_miss_hz=0.5, delay_s=1 / RATE_HZ))[1:]
    turn = np.exp(-2j * np.pi * (40 / 360 + 0.5 * np.arange(len(second)) / RATE_HZ))
    assert likeness(samples(first)[:-1] * turn, second) == pytest.approx(1, abs=0.01)
