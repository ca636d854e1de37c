"""The radio's traits in the sums, against closed formulas and against the receiver's own sums."""

from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.altimetry import Site
from receiver.altimetry.events.interferogram import bin_means
from receiver.altimetry.heights.one_event import event_of
from receiver.records import read_record
from receiver.simulation import Fault, Oscillator
from receiver.simulation.message import current_issue
from receiver.simulation.reception import reception
from receiver.simulation.sums import simulate_event
from tests.scenes import DRY, receive, warm
from tools.field import field_script

RTL = replace(DRY, samples=SampleSpec.of("cu8", 2.048e6), bandwidth_hz=1.8e6)


def received(*faults, blocks=100, **traits):
    return reception(replace(RTL, faults=faults, **traits), 0.01, blocks, np.random.default_rng(0))


@pytest.mark.parametrize(("db", "weight"), [(5, 1 / (1 + 10**0.5)), (18, 0)])
def test_a_burst_is_weighted_by_the_inverse_of_its_power_or_blanked(db, weight):
    found = received(Fault("burst", 1, 0.05, db))
    expected = np.r_[np.ones(50), weight, weight, (1 + weight) / 2, np.ones(47)]
    assert found.signal == pytest.approx(expected, abs=1e-3)
    assert found.noise**2 == pytest.approx(expected, abs=1e-3)


def test_the_agc_takes_out_a_gain_step_but_for_its_own_frame():
    changed = np.flatnonzero(abs(received(Fault("gain-step", 1.01, db=-6)).signal - 1) > 1e-6)
    assert 1 <= len(changed) <= 3
    assert set(changed) <= {49, 50, 51, 52}


def test_a_sweep_weakens_the_signal_by_its_share_in_the_band():
    found = received(Fault("sweep", 0, db=12, span_hz=12e6, period_s=1e-5))
    assert found.signal[5:] == pytest.approx((1 + 10**1.2 * 1.7 / 12) ** -0.5, rel=0.03)
    assert found.noise[5:] == pytest.approx(1)


def test_the_loop_takes_up_a_step_in_phase_or_frequency():
    for fault in (Fault("phase-step", 1, step_deg=70), Fault("frequency-step", 1, offset_hz=20)):
        error_rad = np.angle(received(fault).signal)
        assert abs(error_rad[50:53]).max() > 0.3
        assert abs(np.r_[error_rad[:49], error_rad[60:]]).max() < 0.01


def test_white_frequency_noise_leaves_the_loop_error_of_the_closed_formula():
    """Its variance is pi² f² h0 / (sqrt(2) omega), with h0 twice the Allan variance at 1 s."""
    variance_rad2 = (np.pi * 1575.42e6) ** 2 * 2 * 3.2e-10**2 / (np.sqrt(2) * 25 / 0.53)
    signal = received(blocks=20_000, oscillator=Oscillator(3.2e-10)).signal
    assert -2 * np.log(signal.real.mean()) == pytest.approx(variance_rad2, rel=0.15)


def test_the_sums_of_a_pier_are_like_the_receiver_s(tmp_path):
    """Waves take the direct signal and its reflection through deep fades, and a burst comes every 4 s."""
    scenario = field_script(30).with_faults
    scenario = replace(scenario, faults=[*scenario.faults, Fault("burst", 2, 0.05, 5, every_s=4)])
    orbits = [current_issue(each, scenario.start_gps_s) for each in scenario.constellation]
    settings = warm(replace(scenario, orbits=orbits), mask=scenario.water, prns=[3])
    (path,) = receive(scenario, settings, tmp_path).records
    theirs = event_of([read_record(path)], Site())
    first_s = theirs.gps_s[0] - scenario.start_gps_s
    ours = simulate_event(scenario, 3, settings.surface_height_m, span_s=(first_s, first_s + theirs.duration_s))
    assert theirs.duration_s > 15
    sizes = [abs(each.master) / abs(each.master).mean() for each in (ours, theirs)]
    assert np.corrcoef([bin_means(each, 5) for each in sizes])[0, 1] > 0.98
    assert sizes[0].std() == pytest.approx(sizes[1].std(), rel=0.1)
    for noise in (
        lambda event: np.diff(abs(event.master), 2) / abs(event.master).mean(),
        lambda event: np.diff(event.slave / event.master),
    ):
        assert np.median(abs(noise(ours))) == pytest.approx(np.median(abs(noise(theirs))), rel=0.2)
