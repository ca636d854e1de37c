"""The search of every row on simulated samples: faults, false satellites, and wrong settings."""

import math
from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleFile, SampleSpec, SampleStream
from receiver.errors import InputError
from receiver.gnss.signals import ALL_SIGNALS, B1C, E1, E5A, G1, L1_CA, L2C, L5, QZSS_L1_CA, SBAS_L1, signals_in_band
from receiver.simulation import simulate
from receiver.tracking import Detection, acquire
from receiver.tracking.acquisition.detect import find_satellites, is_cross_correlation, sky_window
from receiver.tracking.acquisition.fft_search import DopplerWindow
from tests.receiver.tracking.acquisition.test_contrast import JAMMERS, SPEC, jammed
from tests.scenes import DRY, direct_ray, write

RTL = replace(DRY, duration_s=0.2, samples=SampleSpec.of("cu8", 2.4e6))
WIDE = replace(RTL, samples=SampleSpec.of("ci8", 12e6), bandwidth_hz=11e6)
GLONASS = replace(WIDE, signal="g1", samples=SampleSpec.of("ci8", 10e6), bandwidth_hz=9e6)


def scene(signal, count=2, **changes):
    """Of the signal's lowest satellites above 8 degrees; for want of those, of any."""
    band = RTL if signal.bandwidth_hz < 5e6 and signal is not G1 else WIDE
    whole = replace(band, signal=signal.name, systems=signal.system, **changes)
    angles = {each.satellite: elevation_deg(whole, each) for each in whole.constellation}
    lowest = sorted(angles, key=lambda name: (angles[name] < 8, abs(angles[name])))
    return replace(whole, satellites=tuple(lowest[:count]))


def elevation_deg(scenario, orbit):
    return float(scenario.antenna.look_at(orbit.position_m(scenario.start_gps_s))[0])


def truth(scenario):
    """The Doppler and the code's start in seconds, by the link that a search knows."""
    ratio = 1 + 1e-6 * scenario.clock_error_ppm
    links = {}
    for name in scenario.satellites:
        link = scenario.link(scenario.orbit(name))
        ray = direct_ray(scenario, name, [0, 0.2])
        doppler_hz = link.carrier_hz * ((1 - np.diff(ray.carrier_delay_s)[0] / 0.2) / ratio - 1)
        searched = link.signal.link(0, link.fdma_channel) if link.signal is G1 else link
        links[searched] = doppler_hz, ray.code_delay_s[0] % link.signal.period_s * ratio
    return links


def assert_true(found, scenario, rate_hz, hz=1.0, chips=0.06):
    expected = truth(scenario)
    assert {each.link for each in found} == set(expected)
    for each in found:
        doppler_hz, start_s = expected[each.link]
        signal = each.link.signal
        assert each.doppler_hz == pytest.approx(doppler_hz, abs=hz)
        assert (
            abs(math.remainder(each.code_start_sample / rate_hz - start_s, signal.period_s))
            < chips / signal.chip_rate_hz
        )


def search(scenario, windows, **how):
    stream = SampleStream.retuned(simulate(scenario), scenario.samples)
    return find_satellites(stream.take(round(0.2 * stream.spec.rate_hz)), stream.spec, windows, **how)


def near_truth(scenario, off_hz=130):
    return {link: DopplerWindow.around(hz + off_hz, 250) for link, (hz, _) in truth(scenario).items()}


def acquired(folder, scenario, read_as=None):
    with SampleFile(write(folder / "a.bin", scenario), read_as or scenario.samples) as source:
        return acquire(source, scenario.signal, scenario.systems)


@pytest.mark.parametrize("signal", [each for each in ALL_SIGNALS if each is not L2C], ids=lambda s: s.system + s.name)
@pytest.mark.parametrize(("seconds", "cn0_dbhz", "hz"), [(0.2, 40.0, 1), (0.02, 46.0, 8)])
def test_every_signal_is_measured_in_a_dwell_and_in_a_snapshot(signal, seconds, cn0_dbhz, hz):
    scenario = scene(signal, duration_s=seconds, cn0_dbhz=cn0_dbhz, clock_error_ppm=2)
    found = search(scenario, near_truth(scenario), aided=True)
    assert_true(found, scenario, scenario.samples.rate_hz, hz, chips=0.12)


@pytest.mark.parametrize("signal", [E1, B1C], ids=lambda signal: signal.name)
@pytest.mark.parametrize(("rate_hz", "bandwidth_hz"), [(2.048e6, 2e6), (4e6, 3.6e6)])
def test_a_strong_reflection_half_a_chip_late_never_gives_a_side_peak(signal, rate_hz, bandwidth_hz):
    dry = scene(signal, 1, samples=SampleSpec.of("ci8", rate_hz), bandwidth_hz=bandwidth_hz, reflection_amplitude=0.8)
    sine = math.sin(math.radians(elevation_deg(dry, dry.orbit(dry.satellites[0]))))
    for turn in (0, 0.25, 0.5, 0.75):
        depth_m = (signal.chip_m / 2 + turn * signal.wavelength_m) / (2 * sine)
        scenario = replace(dry, surface_height_m=dry.antenna.height_m - depth_m)
        assert_true(search(scenario, near_truth(scenario)), scenario, rate_hz, chips=0.15)


@pytest.mark.parametrize("off_hz", [-350, -260, 260, 350])
def test_a_pilot_of_one_millisecond_is_found_from_either_neighbouring_step(off_hz):
    scenario = scene(E5A, 1, duration_s=0.07)
    windows = {link: DopplerWindow.around(hz + off_hz) for link, (hz, _) in truth(scenario).items()}
    assert_true(search(scenario, windows), scenario, scenario.samples.rate_hz, hz=2, chips=0.1)


def test_sbas_that_sends_alternating_symbols_is_not_found_500_hz_off():
    """Such symbols split its spectrum into lines 250 Hz either side of the carrier."""
    spec = SampleSpec.of("ci8", 4e6, 700e3)
    link = SBAS_L1.link(44)
    times_s = np.arange(800_000) / 4e6
    chips = np.floor(times_s * 1.023e6 - 100).astype(int)
    sent = link.primary_code[chips % 1023] * (-1.0) ** (chips // 2046) * np.exp(2j * np.pi * 700e3 * times_s)
    values = 0.1 * sent + np.random.default_rng(0).normal(size=(len(sent), 2)) @ [1, 1j]
    samples = np.rint(2 * values.view(float)).clip(-7, 7).astype(np.int8)
    for off_hz in (-310, 190, 310):
        (found,) = find_satellites(samples, spec, {link: DopplerWindow.around(off_hz)})
        assert (found.doppler_hz, found.cn0_dbhz) == (pytest.approx(0, abs=1), pytest.approx(42.5, abs=1))


@pytest.mark.parametrize("gps_dbhz", [None, 54.0])
@pytest.mark.parametrize("seconds", [0.2, pytest.param(0.04, marks=pytest.mark.slow)])
def test_noise_alone_and_gps_alone_give_no_satellite_of_another_system(gps_dbhz, seconds):
    """The search is not told of the GPS satellites."""
    scenario = replace(RTL, duration_s=seconds, **{"cn0_dbhz": gps_dbhz} if gps_dbhz else {"prns": []})
    others = [each for each in ALL_SIGNALS if each.carrier_hz == L1_CA.carrier_hz and each is not L1_CA]
    windows = {link: DopplerWindow.around(0, 4000) for signal in others for link in signal.links}
    assert search(scenario, windows, hurried=True) == []


@pytest.mark.parametrize("gps_dbhz", [46.0, pytest.param(52.0, marks=pytest.mark.slow)])
def test_gps_leaks_no_satellite_into_an_aided_search_of_its_code_family(gps_dbhz):
    """That accepts 5 dB less than a cold one."""
    windows = dict.fromkeys(SBAS_L1.links + QZSS_L1_CA.links, DopplerWindow.around(0, 500))
    assert search(replace(RTL, cn0_dbhz=gps_dbhz), windows, aided=True) == []


@pytest.mark.slow
@pytest.mark.parametrize(("band", "changes"), [("l5", {"cn0_dbhz": 56.0}), ("l5", {"prns": []}), ("g1", {"prns": []})])
def test_noise_alone_and_gps_alone_give_none_in_the_other_bands(band, changes):
    others = [each for each in signals_in_band(band) if each.system != "G"]
    windows = {link: DopplerWindow.around(0, 3000) for signal in others for link in signal.links}
    assert search(replace(WIDE, signal=band, **changes), windows) == []


@pytest.mark.slow
@pytest.mark.parametrize("jammer", JAMMERS)
@pytest.mark.parametrize(("seconds", "aided"), [(0.02, False), (0.2, False), (0.2, True)])
def test_no_jammer_makes_a_satellite_of_another_system(jammer, seconds, aided):
    windows = {link: DopplerWindow.around(0, 1000) for signal in (E1, B1C, SBAS_L1) for link in signal.links[:12]}
    for seed, level_db in enumerate((0, 10, 20)):
        assert find_satellites(jammed(jammer, level_db, seed, seconds), SPEC, windows, aided=aided) == []


def test_cross_correlation_reaches_across_systems_and_channels_but_not_from_another_code_length():
    sbas = Detection.of(SBAS_L1.link(23), 1200, 0, 32)
    assert is_cross_correlation(SBAS_L1, sbas, [Detection.of(L1_CA.link(5), -1802, 0, 52)])
    assert not is_cross_correlation(SBAS_L1, sbas, [Detection.of(E1.link(5), -1802, 0, 52)])
    weak = Detection.of(G1.link(0, 1), 1200, 0, 32)  # 562.5 kHz up, which is half a line more than a multiple
    assert is_cross_correlation(G1, weak, [Detection.of(G1.link(0, 0), 700, 0, 56)])
    assert not is_cross_correlation(G1, weak, [Detection.of(G1.link(0, 0), 200, 0, 56)])


def test_those_that_are_found_bound_the_crystal_s_error_for_the_others():
    gps = [Detection(1, 47_000 + hz, 0, 45) for hz in (-3500, 4000)]
    assert sky_window(B1C, gps) == (47_000 - 4700, 47_000 + 5200)


@pytest.mark.slow
def test_all_systems_are_found_with_a_bad_crystal(tmp_path):
    scenario = replace(RTL, systems="GECS", satellites=("G08", "G13", "G17", "S23"), clock_error_ppm=-30)
    scenario = replace(scenario, satellites=scenario.satellites + scene(E1).satellites + scene(B1C).satellites)
    assert_true(acquired(tmp_path, scenario), scenario, 2.4e6)


@pytest.mark.parametrize(
    "signal", [G1, *(pytest.param(each, marks=pytest.mark.slow) for each in (E5A, E1))], ids=lambda signal: signal.name
)
def test_a_mirrored_spectrum_is_put_right_in_a_band_without_c_a(tmp_path, caplog, signal):
    scenario = scene(signal, 5)
    assert_true(acquired(tmp_path, scenario, scenario.samples.mirrored()), scenario, scenario.samples.rate_hz)
    assert "mirrored" in caplog.text


@pytest.mark.slow
def test_a_lone_slow_satellite_of_the_first_system_hides_no_mirror(tmp_path, caplog):
    galileo = scene(E5A, 5)
    gps = truth(scene(L5, 10))
    slowest = min(gps, key=lambda link: abs(gps[link][0])).satellite
    ppm = gps[L5.link(slowest.number)][0] / L5.carrier_hz * 1e6  # which leaves it no Doppler at all
    scenario = replace(galileo, systems="GE", satellites=(slowest, *galileo.satellites), clock_error_ppm=ppm)
    assert_true(acquired(tmp_path, scenario, scenario.samples.mirrored()), scenario, scenario.samples.rate_hz)
    assert "mirrored" in caplog.text


def test_a_crystal_that_moves_glonass_s_images_onto_the_next_channel(tmp_path):
    scenario = scene(G1, 4, clock_error_ppm=32, cn0_dbhz=52.0)
    assert_true(acquired(tmp_path, scenario), scenario, scenario.samples.rate_hz)


@pytest.mark.parametrize("rate_hz", [5e6, 20e6, pytest.param(12e6, marks=pytest.mark.slow)])
def test_glonass_at_a_wrong_rate_is_refused_though_its_code_shows(tmp_path, rate_hz):
    with pytest.raises(InputError, match=r"try --format ci8 --rate 10000000\.$"):
        acquired(tmp_path, replace(GLONASS, systems="R"), SampleSpec.of("ci8", rate_hz))


def test_a_signal_for_which_the_recording_is_too_short_is_named(tmp_path, caplog):
    scenario = replace(scene(E1, duration_s=0.01, cn0_dbhz=50.0), systems="EC")
    assert_true(acquired(tmp_path, scenario), scenario, 2.4e6, hz=15)
    assert "too short for b1c" in caplog.text
