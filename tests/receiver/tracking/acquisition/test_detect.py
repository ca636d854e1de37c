from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma

from frontends import SampleSpec
from receiver.gnss.signals import L1_CA, L2C
from receiver.simulation import simulate
from receiver.tracking import Detection
from receiver.tracking.acquisition import verification
from receiver.tracking.acquisition.detect import cold_search, crystal_search, find_satellites, is_cross_correlation
from receiver.tracking.acquisition.fft_search import DopplerWindow
from receiver.tracking.nco import Replica
from tests.scenes import DRY, LAKE, direct_ray, first_samples, stream_of, true_start

PRNS = [8, 9, 12, 13, 17, 18]
SPECS = [
    SampleSpec.of("gp2015"),
    SampleSpec.of("ri8", 16.368e6, 4.092e6),
    SampleSpec.of("ri8", 40e6 / 7, 4_308_888.889),  # the GP2015's analogue IF, sampled below it
    SampleSpec.of("cu8", 2.048e6),
    SampleSpec.of("ci16", 2_500_000.1076, -48_750, inverted=True),
    SampleSpec.of("cf32", 10e6, 2e6),
]


@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_a_cold_search_measures_doppler_code_phase_and_strength(spec):
    scenario = replace(DRY, samples=spec, prns=PRNS, cn0_dbhz=39.0)
    found = cold_search(first_samples(scenario), spec, L1_CA)
    assert sorted(each.prn for each in found) == PRNS
    for each in found:
        doppler_hz, start = true_start(scenario, each.prn)
        assert each.doppler_hz == pytest.approx(doppler_hz, abs=2)
        assert each.code_start_sample == pytest.approx(start, abs=0.08 * spec.rate_hz / 1.023e6)
        assert each.cn0_dbhz == pytest.approx(38, abs=1.5)


def test_an_aided_search_reaches_31_dbhz():
    scenario = replace(DRY, prns=PRNS, cn0_dbhz=32.0)  # the filter and the quantiser take 1 dB
    windows = {L1_CA.link(prn): DopplerWindow.around(true_start(scenario, prn)[0] + 50, 250) for prn in PRNS}
    found = find_satellites(first_samples(scenario), scenario.samples, windows, aided=True)
    assert sorted(each.prn for each in found) == PRNS


@pytest.mark.parametrize("seed", range(3))
def test_noise_holds_no_satellite(seed):
    scenario = replace(DRY, prns=[], seed=seed, samples=SPECS[seed])
    assert cold_search(first_samples(scenario), scenario.samples, L1_CA) == []


def test_the_stated_false_alarm_rate_is_an_upper_bound(monkeypatch):
    """Raised until it can be counted. One confirmation is allowed a third of a satellite's rate."""
    monkeypatch.setattr(verification, "FALSE_ALARM_RATE", 0.3)
    scenario = replace(DRY, prns=[], samples=SPECS[3])
    samples = first_samples(scenario, 0.06)
    trials = [Replica(L1_CA.link(prn), 700.0 * k, 130.0 * k) for prn in range(1, 33) for k in range(15)]
    alarms = sum(verification.verify(samples, scenario.samples, each, 0.016) is not None for each in trials)
    assert alarms <= 0.1 * len(trials)


@pytest.mark.parametrize("sums", [1, 4, 45])
def test_the_threshold_is_the_gamma_distribution_s(sums):
    assert verification.power_threshold(sums, 1e-9) == pytest.approx(gamma.isf(1e-9, sums), rel=1e-5)


@pytest.mark.parametrize("cn0_dbhz", [55.0, 62.0])
def test_a_very_strong_satellite_makes_no_false_one(cn0_dbhz):
    scenario = replace(DRY, prns=[13], cn0_dbhz=cn0_dbhz)
    (found,) = cold_search(first_samples(scenario), scenario.samples, L1_CA)
    assert (found.prn, found.doppler_hz) == (13, pytest.approx(true_start(scenario, 13)[0], abs=2))


@pytest.mark.parametrize("ppm", [-30, 100])
def test_a_bad_crystal_is_found(ppm):
    scenario = replace(DRY, prns=PRNS, samples=SPECS[3], clock_error_ppm=ppm)
    found = crystal_search(first_samples(scenario), scenario.samples, L1_CA)
    expected = {prn: (true_start(scenario, prn)[0] - 1575.42 * ppm) / (1 + 1e-6 * ppm) for prn in PRNS}
    assert {each.prn: each.doppler_hz for each in found} == pytest.approx(expected, abs=3)


@pytest.mark.parametrize(("rms", "offset"), [(1.5, 0), (45, 0), (10, 40)])
def test_neither_gain_nor_dc_matters(rms, offset):
    scenario = replace(DRY, prns=PRNS, duration_s=0.2, samples=SampleSpec.of("cf32", 4e6))
    values = np.frombuffer(b"".join(simulate(scenario)), "<f4")
    stored = np.rint(values * rms / values.std() + offset).clip(-128, 127).astype(np.int8)
    spec = SampleSpec.of("ci8", 4e6)
    assert (
        sorted(each.prn for each in cold_search(stream_of([stored.tobytes()], spec).take(800_000), spec, L1_CA)) == PRNS
    )


def test_the_same_search_finds_l2c_and_its_pilot_s_segment():
    scenario = replace(DRY, prns=[9, 18], signal="l2c", samples=SPECS[3])
    truth = {prn: direct_ray(scenario, prn, [0, 1]) for prn in (9, 18)}
    dopplers_hz = {prn: -1227.6e6 * np.diff(ray.carrier_delay_s)[0] for prn, ray in truth.items()}
    windows = {L2C.link(prn): DopplerWindow.around(dopplers_hz.get(prn, 0) + 90, 200) for prn in (8, 9, 18)}
    found = find_satellites(first_samples(scenario), scenario.samples, windows)
    assert sorted((each.satellite, each.signal) for each in found) == [("G09", "l2c"), ("G18", "l2c")]
    for each in found:
        sent_s = scenario.start_gps_s % 1.5 - truth[each.prn].code_delay_s[0]
        assert each.doppler_hz == pytest.approx(dopplers_hz[each.prn], abs=2)
        assert each.code_start_sample == pytest.approx(-sent_s % 0.02 * 2.048e6, abs=0.3)
        assert each.cl_segment == np.ceil(sent_s / 0.02) % 75


def test_a_weak_l2c_satellite_on_a_strong_one_s_spectral_line_is_kept():
    """CM's lines are 50 Hz apart, and these two Dopplers differ by a multiple of that."""
    cn0_dbhz = {9: 62.0, 17: 39.0}
    scenario = replace(DRY, prns=[9, 17], signal="l2c", samples=SPECS[3], cn0_dbhz=lambda prn, _: cn0_dbhz[prn])
    dopplers_hz = {prn: true_start(scenario, prn)[0] * L2C.carrier_hz / L1_CA.carrier_hz for prn in cn0_dbhz}
    windows = {L2C.link(prn): DopplerWindow.around(hz, 50) for prn, hz in dopplers_hz.items()}
    strong, weak = find_satellites(first_samples(scenario), scenario.samples, windows)
    assert (strong.prn, weak.prn) == (9, 17) and is_cross_correlation(L2C, weak, [strong])


def test_a_detection_s_satellite_follows_its_prn():
    found = Detection(5, 0, 0, 40)
    assert (found.satellite, found.signal, replace(found, prn=12).satellite) == ("G05", "l1ca", "G12")


@pytest.mark.parametrize("seconds", [0.01, 0.2])
@pytest.mark.parametrize("seed", range(2))
def test_the_direct_signal_is_found_and_not_a_reflection_as_strong(seconds, seed):
    prns = [8, 9, 18]  # whose reflections are 1.6 to 2.8 chips late
    scenario = replace(LAKE, prns=prns, samples=SPECS[3], reflection_amplitude=1.0, seed=seed)
    found = cold_search(first_samples(scenario, seconds), scenario.samples, L1_CA)
    starts = {prn: true_start(scenario, prn)[1] for prn in prns}
    assert {each.prn: each.code_start_sample for each in found} == pytest.approx(starts, abs=0.5)
