"""Interference, gain and clipping, measured in the samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram
from scipy.stats import norm

from correlator_ext.synthesis import TURN_SAMPLES, add_tone, to_cu8, turn
from frontends import SampleSpec
from receiver.simulation import Fault, simulate
from receiver.simulation.scenario import Tone
from tests.scenes import DRY

RATE_HZ = 2.048e6
NOISE = replace(DRY, prns=[], duration_s=0.25, samples=SampleSpec.of("cf32", RATE_HZ), noise_counts=0.5**0.5)
RTL = replace(NOISE, samples=SampleSpec.of("cu8", RATE_HZ), noise_counts=20)


def values(scenario, *faults):
    return np.frombuffer(b"".join(simulate(replace(scenario, faults=faults))), scenario.samples.format.dtype)


def added(*faults, scenario=NOISE):
    """What the faults add to noise of unit power."""
    return (values(scenario, *faults) - values(scenario)).view(np.complex64)


def power_by_ms(samples):
    return np.mean(abs(samples.reshape(-1, 2048)) ** 2, axis=1)


def test_tones_have_their_frequencies_and_levels_whatever_else_is_there():
    found = added(Fault("interference", 0, db=30, offset_hz=3e5), Fault("interference", 0, db=-10, offset_hz=-1e5))
    frequencies_hz, power = periodogram(found, RATE_HZ, return_onesided=False, scaling="spectrum")
    assert power[np.isin(frequencies_hz, [3e5, -1e5])] == pytest.approx([1000, 0.1], rel=0.001)
    assert np.sort(power)[:-2].sum() < 1e-6


def test_a_tone_in_real_samples_of_a_mirrored_band():
    scenario = replace(NOISE, samples=SampleSpec.of("rf32", 8e6, 2e6, True), noise_counts=1, duration_s=0.05)
    found = values(scenario, Fault("interference", 0, db=10, offset_hz=3e5)) - values(scenario)
    frequencies_hz, power = periodogram(found, 8e6, scaling="spectrum")
    assert (frequencies_hz[power.argmax()], power.max()) == pytest.approx((1.7e6, 10), rel=0.001)


def test_a_tone_is_the_fault_of_that_kind():
    fault = Fault("interference", 0.1, 0.1, 5, offset_hz=1e5)
    assert np.array_equal(values(replace(RTL, interference=[Tone(0.1, 0.2, 1e5, 5)])), values(RTL, fault))


def test_bursts_recur_and_are_noise():
    found = added(Fault("burst", 0.02, 0.05, db=5, every_s=0.1))
    is_on = (np.arange(250) - 20) % 100 < 50
    assert np.array_equal(power_by_ms(found) > 0, is_on)
    assert power_by_ms(found)[is_on].mean() == pytest.approx(10**0.5, rel=0.02)
    assert np.mean(abs(found[found != 0]) ** 4) / 10 == pytest.approx(2, rel=0.05)


def test_a_sweep_rises_through_its_span():
    found = added(Fault("sweep", 0.01, db=10, offset_hz=1e5, span_hz=8e5, period_s=0.1))[20480:]
    frequencies_hz = np.angle((found[1:] * found[:-1].conj())[1024::2048]) * RATE_HZ / (2 * np.pi)
    assert frequencies_hz == pytest.approx(-3e5 + 8e3 * (np.arange(240) % 100 + 0.5), abs=10)
    assert power_by_ms(found) == pytest.approx(10, rel=0.02)


def test_of_a_wide_sweep_only_the_band_s_share_arrives():
    found = added(Fault("sweep", 0, db=10, span_hz=12e6, period_s=9.7e-6), scenario=replace(NOISE, bandwidth_hz=1.5e6))
    assert np.mean(abs(found) ** 2) == pytest.approx(10 * 1.5 / 12, rel=0.12)  # the skirts take a little


def test_a_gain_step_raises_noise_and_interference_alike():
    tone = Fault("interference", 0, db=0)
    stepped = values(NOISE, tone, Fault("gain-step", 0, 0.1, db=6, every_s=0.2)).view(np.complex64)
    ratios = power_by_ms(stepped) / power_by_ms(values(NOISE, tone).view(np.complex64))
    assert ratios == pytest.approx(np.where(np.arange(250) % 200 < 100, 10**0.6, 1), rel=1e-4)


@pytest.mark.parametrize(("counts", "step_db"), [(20, 0), (100, 0), (20, 14)])
def test_a_fixed_gain_clips_as_a_normal_distribution_would(counts, step_db):
    found = values(replace(RTL, noise_counts=counts), Fault("gain-step", 0, db=step_db))
    rms = counts * 10 ** (step_db / 20)
    assert np.isin(found, (0, 255)).mean() == pytest.approx(2 * norm.sf(127 / rms), abs=0.003)
    assert np.percentile(found, 84.13) - 127.5 == pytest.approx(rms, abs=1.5)


def test_a_fixed_gain_does_not_give_way_to_a_tone():
    assert np.isin(values(RTL, Fault("interference", 0, db=30, offset_hz=3.1e5)), (0, 255)).mean() > 0.85


@pytest.mark.parametrize("length", [1, 63, 1025, 5000])
def test_the_kernels_are_numpy_s(length):
    i, q = planes = 60 * np.random.default_rng(length).standard_normal((2, length), np.float32)
    assert to_cu8(i, q, 1.5) == np.rint(planes * 1.5 + 127.5).clip(0, 255).astype(np.uint8).T.tobytes()
    expected = i + 1j * q + 3 * np.exp(2j * np.pi * (1e6 + 0.3 - 0.123 * np.arange(length)))
    add_tone(planes, 3, 1e6 + 0.3, -0.123)
    assert i + 1j * q == pytest.approx(expected, abs=1e-4)


def test_the_turning_kernel_is_numpy_s():
    i, q = planes = np.random.default_rng(0).standard_normal((2, 3 * TURN_SAMPLES), np.float32)
    cycles = np.array([-5e5, -5e5 + 0.2, -5e5 - 40, -5e5])
    expected = (i + 1j * q) * np.exp(2j * np.pi * np.interp(np.arange(len(i)) / TURN_SAMPLES, range(4), cycles))
    turn(planes, cycles)
    assert i + 1j * q == pytest.approx(expected, abs=1e-5)
    with pytest.raises(ValueError, match="two rows"):
        turn(planes, cycles[:3])
