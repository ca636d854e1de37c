"""The simulator against closed formulas, with none of the receiver's code."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from correlator_ext.synthesis import WAVEFORM_MARGIN, add_filtered, add_ray
from frontends import SampleSpec
from receiver.geometry import Mask, Surface
from receiver.gnss import read_navigation
from receiver.gnss.delays import Ionosphere
from receiver.gnss.signals import L1_CA, SIGNALS
from receiver.gnss.signals.gps import ca_code
from receiver.simulation import components, simulate
from receiver.simulation import scenario as scenario_module
from tests.scenes import DRY, LAKE, direct_ray, first_samples

RATE_HZ = 40e6 / 7


def test_the_agc_sets_30_percent_of_the_magnitude_bits():
    samples = first_samples(replace(LAKE, cn0_dbhz=lambda prn, seconds: 40 + 100 * np.minimum(seconds, 0.2)), 0.5)
    assert (np.mean(abs(samples[-500_000:]) == 3), np.mean(samples > 0)) == pytest.approx((0.3, 0.5), abs=0.005)


def test_noise_is_gaussian_and_fills_the_band_alone():
    scenario = replace(DRY, prns=[], duration_s=0.1, samples=SampleSpec.of("cf32", 8e6, 1e6))
    values = np.frombuffer(b"".join(simulate(scenario)), np.complex64)
    frequencies_hz, density = welch(values, 8e6, return_onesided=False)
    inside, outside = density[abs(frequencies_hz - 1e6) < 0.7e6], density[abs(frequencies_hz - 1e6) > 1.5e6]
    assert inside.max() < 1.2 * inside.min()
    assert outside.max() < 1e-3 * inside.min()
    assert np.mean(values.real**4) / np.mean(values.real**2) ** 2 == pytest.approx(3, abs=0.05)


def test_the_same_scenario_gives_the_same_bytes():
    short = replace(LAKE, duration_s=0.1)
    assert b"".join(simulate(short)) == b"".join(simulate(short)) != b"".join(simulate(replace(short, seed=1)))


def waveform_of(samples, prn, code_chips, doppler_hz, delays_chips):
    """Plain floating-point correlation of gp2015 samples, in 1 ms sums: [period, delay]."""
    seconds = np.arange(len(samples)) / RATE_HZ
    baseband = samples * np.exp(2j * np.pi * (1_405_396.825 - doppler_hz) * seconds)
    chips = code_chips + (1.023e6 + doppler_hz / 1540) * seconds
    starts = np.flatnonzero(np.diff(chips // 1023)) + 1
    replicas = (ca_code(prn)[np.floor(chips - delay).astype(int) % 1023] for delay in delays_chips)
    return np.stack([np.add.reduceat(baseband * replica, starts)[:-1] for replica in replicas], axis=1)


def test_the_same_scene_as_gps_sdr_sim_s_gives_the_same_waveform(shared_data):
    truth, lake = json.loads((shared_data / "lake/truth.json").read_text()), shared_data / "lake"
    start_gps_s, navigation = 2190 * 604_800 + 591_862, read_navigation(lake / "brdc0010.22n")
    orbits = [navigation.ephemeris(int(prn), start_gps_s) for prn in truth["satellites"]]
    scene = {"surface_height_m": 847.63, "surface": Surface.PLANE, "atmosphere": None, "water": Mask((0, 90))}
    ours = first_samples(replace(LAKE, start_gps_s=start_gps_s, orbits=orbits, cn0_dbhz=47.5, **scene))
    packed = np.fromfile(lake / "gp2015_2bit.bin", np.uint8, len(ours) // 4 + 1)
    theirs = np.array([1, 3, -1, -3])[packed[:, None] >> [6, 4, 2, 0] & 3].ravel()[: len(ours)]
    for prn in (5, 16, 29):
        seen = truth["satellites"][str(prn)]
        delays = np.r_[np.arange(-1, 1.1, 0.25), seen["excess_path_chips"] + np.arange(-0.5, 0.6, 0.5)]
        shapes = []
        for samples in (ours, theirs):
            sums = waveform_of(samples, prn, seen["code_phase_chips"], seen["doppler_hz"], delays)
            shapes.append(np.mean(sums * np.exp(-1j * np.angle(sums[:, 4:5])), axis=0))
        assert abs(shapes[0]) == pytest.approx(abs(shapes[1]), abs=0.09 * abs(shapes[1][4]))
        # Ours alone reverses the field on reflection.
        assert np.angle(-shapes[0][-2] / shapes[1][-2]) == pytest.approx(0, abs=0.15)


def test_the_ionosphere_delays_the_code_and_advances_the_carrier():
    plain = direct_ray(DRY, 13, [0.0])
    charged = direct_ray(replace(DRY, ionosphere=Ionosphere((2e-8, 0, 0, 0), (1e5, 0, 0, 0))), 13, [0.0])
    later_s = charged.code_delay_s - plain.code_delay_s
    assert later_s > 5e-9
    assert plain.carrier_delay_s - charged.carrier_delay_s == pytest.approx(later_s, abs=1e-15)


@pytest.mark.parametrize("length", [1, 63, 64, 1000])
def test_the_filter_kernel_is_numpy_s_correlate(length):
    values, taps = (np.random.default_rng(n).standard_normal(n, np.float32) for n in (length + 8, 9))
    out = np.ones(length, np.float32)
    add_filtered(out, values, taps)
    assert out == pytest.approx(1 + np.correlate(values, taps), abs=1e-5)


@pytest.mark.parametrize("periods", [[-1, 1], [1, 1], [0, 40], [0, np.nan]])
def test_the_ray_kernel_refuses_to_leave_its_tables(periods):
    code, out = np.zeros((2, 100 + WAVEFORM_MARGIN), np.int8), np.zeros((1, 10), np.float32)
    with pytest.raises(ValueError, match="periods must rise"):
        add_ray(out, 10, code, 100, np.ones(40, np.int8), np.ones(1), np.array(periods, float), np.zeros(2))


def with_row(monkeypatch, row):
    monkeypatch.setitem(SIGNALS, row.name, row)
    monkeypatch.setattr(scenario_module, "signals_in_band", lambda name: [SIGNALS[name]])


@pytest.mark.parametrize("signal", SIGNALS.values(), ids=SIGNALS)
def test_a_signal_is_simulated_from_its_row_whatever_its_name(monkeypatch, signal):
    spec = SampleSpec.of("ci8", max(signal.min_bandwidth_hz, 2.4e6))
    short = replace(LAKE, duration_s=0.01, signal=signal.name, prns=[24], samples=spec, bandwidth_hz=spec.rate_hz)
    if not signal.decoder:  # the name seeds its random symbols
        monkeypatch.setattr(components, "symbols", lambda link, orbit, first, count, *_: np.ones(count, np.int8))
    named = b"".join(simulate(short))
    with_row(monkeypatch, replace(signal, name="other"))
    assert b"".join(simulate(replace(short, signal="other"))) == named


def test_chip_by_chip_gives_the_same_signal_as_the_filtered_waveform(monkeypatch):
    with_row(monkeypatch, replace(L1_CA, name="silent pilot", pilot_code=lambda prn: np.zeros(2046, np.int8)))
    loud = replace(DRY, prns=[12], cn0_dbhz=100, duration_s=0.1, samples=SampleSpec.of("cf32", 8e6))
    scenes = loud, replace(loud, signal="silent pilot")
    fast, slow = (np.frombuffer(b"".join(simulate(each)), "c8") for each in scenes)
    assert np.vdot(fast, slow) / np.vdot(fast, fast) == pytest.approx(1, abs=0.01)


def test_nothing_arrives_from_hidden_sky():
    short = replace(LAKE, duration_s=0.05)
    seen = {
        each.prn: short.antenna.look_at(each.position_m(np.array(short.start_gps_s))) for each in short.constellation
    }
    left = [prn for prn, (elevation, azimuth) in seen.items() if elevation > (25 if azimuth < 200 else 0)]
    assert 4 < len(left) < 10
    hidden = replace(short, hidden=[Mask((0, 25), (0, 200))])
    assert b"".join(simulate(hidden)) == b"".join(simulate(replace(short, prns=left)))
