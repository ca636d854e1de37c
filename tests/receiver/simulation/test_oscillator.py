"""The crystal and the tuner, measured in the samples and compared with closed formulas."""

from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.errors import InputError
from receiver.simulation import Fault, Oscillator, simulate
from tests.scenes import DRY

RATE_HZ = 2.048e6
CARRIER_HZ = 1575.42e6
LOUD = replace(DRY, prns=[12], cn0_dbhz=100, duration_s=1, samples=SampleSpec.of("cf32", RATE_HZ))


def lead_cycles(scenario, **traits):
    """How far these traits take the tuner ahead, in each millisecond."""
    sums = []
    for plain, spoilt in zip(simulate(scenario), simulate(replace(scenario, **traits)), strict=True):
        products = np.frombuffer(plain, np.complex64) * np.frombuffer(spoilt, np.complex64).conj()
        sums.append(products.reshape(-1, 2048).sum(axis=1))
    return np.unwrap(np.angle(np.concatenate(sums))) / (2 * np.pi)


def allan_deviation(lead_s, step_s, tau_s):
    lag = round(tau_s / step_s)
    return np.sqrt(np.mean((lead_s[2 * lag :] - 2 * lead_s[lag:-lag] + lead_s[: -2 * lag]) ** 2) / 2) / tau_s


@pytest.mark.parametrize(("white", "walk"), [(3.2e-10, 0), (0, 3.6e-10), (3.2e-10, 3.6e-10)])
def test_the_allan_deviation_is_the_closed_formula_s(white, walk):
    oscillator = Oscillator(white, walk)
    for tau_s in (2**-8, 2**-4, 0.5, 1, 4):
        lead_s = oscillator.lead_s(np.arange(0, min(2000 * tau_s, 1500), tau_s / 4))
        expected = np.sqrt(white**2 / tau_s + walk**2 * tau_s)
        assert allan_deviation(lead_s, tau_s / 4, tau_s) / expected == pytest.approx(1, abs=0.08), tau_s


def test_the_samples_carrier_has_that_allan_deviation():
    lead_s = lead_cycles(replace(LOUD, duration_s=12), oscillator=Oscillator(3.2e-10, 3e-9)) / CARRIER_HZ
    for tau_s, tolerance in ((0.01, 0.06), (0.03, 0.1), (0.3, 0.3)):  # three standard errors
        expected = np.sqrt(3.2e-10**2 / tau_s + 3e-9**2 * tau_s)
        assert allan_deviation(lead_s, 1e-3, tau_s) / expected == pytest.approx(1, abs=tolerance), tau_s


def test_a_time_s_lead_does_not_depend_on_what_else_is_asked():
    oscillator = Oscillator(3e-10, 3e-10)
    seconds = np.arange(2040, 2056, 0.37)
    assert [oscillator.lead_s(seconds[k : k + 1])[0] for k in range(len(seconds))] == list(oscillator.lead_s(seconds))
    assert abs(np.diff(oscillator.lead_s(np.arange(2047.9, 2048.1, 1e-4)))).max() < 3e-11
    assert replace(oscillator, seed=1).lead_s(seconds)[0] != oscillator.lead_s(seconds)[0]


def test_a_frequency_step_is_sharp():
    seconds = (np.arange(1000) + 0.5) / 1000
    found = lead_cycles(LOUD, faults=[Fault("frequency-step", 0.21, 0.1, offset_hz=50, every_s=0.5)])
    assert found == pytest.approx(50 * ((seconds - 0.21).clip(0, 0.1) + (seconds - 0.71).clip(0, 0.1)), abs=0.004)


@pytest.mark.parametrize("spec", [("cf32", RATE_HZ), ("cf32", 4e6, 5e5, True), ("rf32", 8e6, 2e6)])
def test_a_frequency_step_moves_code_and_carrier_as_the_crystal_s_error_does(spec):
    scenario = replace(LOUD, samples=SampleSpec.of(*spec))
    stepped = replace(scenario, faults=[Fault("frequency-step", 0, offset_hz=3000)])
    ppm = 3000 / (CARRIER_HZ - 3000) * 1e6  # the step is counted in the crystal's own seconds
    first, second = (
        np.frombuffer(b"".join(simulate(each)), np.float32)[3_000_000:4_000_000]
        for each in (stepped, replace(scenario, clock_error_ppm=ppm))
    )
    assert np.corrcoef(first, second)[0, 1] > 0.995


def test_the_tuner_s_miss_and_phase_leave_the_code_alone():
    seconds = (np.arange(1000) + 0.5) / 1000
    found = lead_cycles(LOUD, tuner_miss_hz=120, tuner_phase_deg=45, faults=[Fault("phase-step", 0.5, step_deg=-90)])
    away = abs(seconds - 0.5) > 0.001
    assert found[away] == pytest.approx((120 * seconds + 0.125 - 0.25 * (seconds > 0.5))[away], abs=0.002)


@pytest.mark.parametrize("adev", [-1e-10, 1e-6, np.nan])
def test_an_absurd_oscillator_is_refused(adev):
    with pytest.raises(InputError, match="Allan deviation"):
        Oscillator(adev)
