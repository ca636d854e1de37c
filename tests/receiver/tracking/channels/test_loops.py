"""The loops on simulated IF samples, against the textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest

from correlator_ext import CYCLE, PERIOD
from frontends import SampleSpec
from receiver.gnss.signals import L1_CA
from receiver.simulation import simulate
from receiver.tracking import LoopDesign
from receiver.tracking.channels.channel import State
from receiver.tracking.channels.loops import PlainLoops, first_order_gain, second_order_gains
from receiver.tracking.channels.tracker import CHECK_STEPS, STEP_S, Tracker
from receiver.tracking.nco import Replica
from tests.scenes import DRY, direct_ray, stream_of, true_start

PRNS = [8, 9, 12, 13, 18]
TWO_BIT_LOSS = 10 ** (-0.55 / 10)


def track(scenario, doppler_error_hz=0.0, code_error_samples=0.0, design=LoopDesign.PLAIN):
    """The tracker, and by PRN its carrier error in radians and code error in chips after each step."""
    spec = scenario.samples
    tracker, stream = Tracker(spec, L1_CA, len(scenario.prns), design=design), stream_of(simulate(scenario), spec)
    for index, prn in enumerate(scenario.prns):
        doppler_hz, start = true_start(scenario, prn)
        tracker.start(index, Replica(L1_CA.link(prn), doppler_hz + doppler_error_hz, start + code_error_samples), 0)
    history = []
    for step in range(1, int(scenario.duration_s / STEP_S) - 1):
        tracker.step(stream.take(tracker.step_samples))
        history.append([tracker.engine.counters(index) for index in range(len(scenario.prns))])
        if step % CHECK_STEPS == 0:
            assert tracker.check_locks().failed == []
    errors = {}
    for prn, counters in zip(scenario.prns, np.array(history).T, strict=True):
        seconds = counters["sample"] / spec.rate_hz
        ray = direct_ray(scenario, prn, seconds)
        cycles = spec.sense * (counters["carrier_cycles"] + counters["carrier_phase"] / CYCLE - spec.if_hz * seconds)
        periods = counters["code_phase"] / PERIOD - 1e3 * (seconds - ray.code_delay_s)
        errors[prn] = 2 * np.pi * (cycles + 1575.42e6 * ray.carrier_delay_s), 1023 * ((periods + 0.5) % 1 - 0.5)
    return tracker, errors


def theory(cn0_dbhz, bandwidth_hz):
    """Received C/N0, and the jitter of a 25 Hz Costas loop and of a 2 Hz DLL with arms half a chip apart.

    The DLL's is Betz and Kolodziejski's formula for a band-limited signal, with the usual squaring loss.
    """
    f = np.linspace(-0.5, 0.5, 2001) * bandwidth_hz / 1.023e6
    spectrum, sine = np.sinc(f) ** 2, np.sin(np.pi * f / 2)
    cn0_hz = 10 ** (cn0_dbhz / 10) * TWO_BIT_LOSS
    cn0_hz /= 1 + (len(PRNS) - 1) * cn0_hz * 2 / 3 / 1.023e6  # the other satellites are noise too
    received_hz = cn0_hz * np.trapezoid(spectrum, f)
    pll_rad = np.sqrt(25 / received_hz * (1 + 1 / (2 * STEP_S * received_hz)))
    shape = np.trapezoid(spectrum * sine**2, f) / (2 * np.pi * np.trapezoid(f * spectrum * sine, f)) ** 2
    return 10 * np.log10(received_hz), pll_rad, np.sqrt(2 / cn0_hz * shape * (1 + 2 / (1.5 * STEP_S * received_hz)))


@pytest.mark.parametrize("cn0_dbhz", [30.0, 33.0, 36.0, 40.0, 44.0, 48.0])
def test_jitter_agrees_with_theory(cn0_dbhz):
    """At 30 dB-Hz ahead of the filter and the quantiser, the loops see 29."""
    scenario = replace(DRY, prns=PRNS, cn0_dbhz=cn0_dbhz, duration_s=14)
    tracker, errors = track(scenario)
    received_dbhz, pll_rad, dll_chips = theory(cn0_dbhz, scenario.bandwidth_hz)
    # Not wrapped, so that a cycle slip would show.
    carrier_rad = np.sqrt(np.mean([np.var(carrier[200:]) for carrier, _ in errors.values()]))
    code_chips = np.sqrt(np.mean([code[200:] ** 2 for _, code in errors.values()]))
    print(f"{cn0_dbhz} dB-Hz: PLL {carrier_rad:.4f} / {pll_rad:.4f} rad, DLL {code_chips:.4f} / {dll_chips:.4f} chip")
    assert carrier_rad == pytest.approx(pll_rad, rel=0.1)
    assert code_chips == pytest.approx(dll_chips, rel=0.12)
    assert np.mean([channel.lock.cn0_dbhz for channel in tracker.channels.values()]) == pytest.approx(
        received_dbhz, abs=1
    )
    assert all(channel.state is State.TRACKING and channel.time.is_confirmed for channel in tracker.channels.values())


@pytest.mark.parametrize("doppler_error_hz", [-40, 25, 40])
@pytest.mark.parametrize("spec", [SampleSpec.of("gp2015"), SampleSpec.of("ci8", 4e6)], ids=str)
def test_pull_in_from_a_poor_start(spec, doppler_error_hz):
    scenario = replace(DRY, prns=PRNS, cn0_dbhz=38.0, duration_s=2.5, samples=spec)
    tracker, errors = track(scenario, doppler_error_hz, 0.4 * spec.rate_hz / 1.023e6)
    for link, channel in tracker.channels.items():
        prn = link.satellite.number
        assert (channel.state, channel.lock.is_locked) == (State.TRACKING, True)
        assert channel.lock.doppler_hz == pytest.approx(true_start(scenario, prn)[0], abs=5)
        assert abs(errors[prn][1][-50:].mean()) < 0.06


def test_with_short_steps_the_gains_are_the_textbook_s():
    natural_rad_s = 25 / 0.53
    assert second_order_gains(25, 2e-4) == pytest.approx(
        (1.414 * natural_rad_s * 2e-4, (natural_rad_s * 2e-4) ** 2), rel=0.04
    )
    assert first_order_gain(2, 2e-3) == pytest.approx(4 * 2 * 2e-3, rel=0.02)


def test_zeros_steer_nothing():
    loops = PlainLoops(2, STEP_S, SampleSpec.of("gp2015"), L1_CA)
    loops.close_pll(0)
    carrier_steps, code_steps = loops.update(np.zeros((2, 4), complex))
    assert (round(carrier_steps[0]), round(code_steps[0])) == (0x01F7B1B9, 0x016EA4A8 + 1)


def test_the_pll_s_noise_bandwidth_is_25_hz():
    """From its response to one step of phase error, with an oscillator that is written out here."""
    spec = SampleSpec.of("ci8", 4e6)
    loops = PlainLoops(1, STEP_S, spec, L1_CA)
    loops.close_pll(0)
    phase_rad = turn_rad = 0.0
    response = []
    for step in range(400):
        response.append(phase_rad)
        mean_rad = phase_rad + turn_rad / 2  # the oscillator's, over this step
        sums = np.full((1, 3), np.exp(1j * (0.01 * (step == 0) - mean_rad)))
        phase_rad += turn_rad
        turn_rad = 2 * np.pi * loops.update(sums)[0][0] / CYCLE * spec.rate_hz * STEP_S
    assert np.sum((np.array(response) / 0.01) ** 2) / (2 * STEP_S) == pytest.approx(25, rel=0.01)
