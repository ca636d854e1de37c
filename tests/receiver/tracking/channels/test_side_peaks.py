"""BOC's side peaks, with and without a reflection that looks like one."""

from dataclasses import replace

import numpy as np
import pytest

from correlator_ext import CHIP
from receiver.gnss.signals import E1
from receiver.simulation import simulate
from receiver.simulation.faults import Fault
from receiver.tracking.channels.side_peaks import COMB_CHIPS, fit_peak
from tests import rig

BOC = {"E": 2, "C": 2}
PULL_CHIPS = 0.25  # a reflection of 0.8 moves the DLL by up to 0.2


@pytest.mark.parametrize("bandwidth_hz", [2.0e6, 2.6e6, 5e6, None])
@pytest.mark.parametrize("reflection", [0, 0.4, -0.4, 0.8, -0.8, 0.8j])
@pytest.mark.parametrize("direct_chips", [0, 0.55, -0.55])
def test_the_fit_finds_the_direct_ray_whatever_the_filter(bandwidth_hz, reflection, direct_chips):
    lags_chips = COMB_CHIPS - direct_chips
    comb = E1.correlation(lags_chips, bandwidth_hz) + reflection * E1.correlation(lags_chips - 0.5, bandwidth_hz)
    fit = fit_peak(np.outer([1, 1j], comb), E1.modulation, 12, 0)
    if direct_chips:
        assert fit.leads.max() < -0.01
        assert fit.elsewhere_chips == pytest.approx(direct_chips, abs=0.15)
    else:
        assert fit.leads.min() > 0.01


@pytest.mark.parametrize("rate_hz", [2.4e6, 4e6])
@pytest.mark.parametrize("amplitude", [0.01, 0.4, 0.8])
def test_a_channel_that_starts_on_a_side_peak_is_never_steady_there(monkeypatch, rate_hz, amplitude):
    scenario = rig.scene("l1ca", BOC, rate_hz, duration_s=2.05)
    rig.reflect(monkeypatch, scenario, amplitude, delay_chips=0.5)
    pieces = list(simulate(scenario))
    for late in (-0.55, 0, 0.55):
        run = rig.run(scenario, pieces, late)
        assert (run.failures, run.broken) == ({}, None)
        for checks in run.checks.values():
            assert checks[-1].is_steady
            assert all(abs(each.late_chips) < PULL_CHIPS for each in checks if each.is_steady)


def test_a_channel_stays_on_the_main_peak_through_whole_fringes(monkeypatch):
    scenario = rig.scene("l1ca", BOC, duration_s=7, cn0_dbhz=42)
    rig.reflect(monkeypatch, scenario, 0.8, delay_chips=0.5, fringe_hz=0.2)
    for checks in rig.run(scenario).checks.values():
        assert all(each.is_steady and abs(each.late_chips) < PULL_CHIPS for each in checks[5:])


@pytest.mark.parametrize("fade_db", [17, 90])
def test_noise_does_not_move_a_faded_channel(fade_db):
    """It is left with 23 dB-Hz, or nothing."""
    scenario = rig.scene("l1ca", BOC, duration_s=14)
    faded = tuple(scenario.satellites[1::2])
    run = rig.run(replace(scenario, faults=[Fault("fade", 2, db=fade_db, satellites=faded)]))
    assert (run.failures, run.broken) == ({}, None)
    assert all(abs(each.late_chips) < 0.15 for name in faded for each in run.checks[name])


def test_a_channel_that_is_pushed_onto_a_side_peak_is_marked_and_brought_back():
    def push(tracker):
        if round(tracker.seconds, 1) == 2:
            tracker.engine.shift(0, round(0.6 * CHIP))

    run = rig.run(rig.scene("l1ca", BOC, duration_s=7), at_check=push)
    pushed = next(iter(run.checks.values()))
    assert pushed[10].late_chips > 0.5
    assert any(each.is_marked for each in pushed[10:])
    assert (pushed[-1].is_steady, pushed[-1].is_marked) == (True, False)
    assert abs(pushed[-1].late_chips) < 0.03
