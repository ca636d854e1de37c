"""Every retrieval, on the papers' sites and experiments."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.altimetry import retrieve_heights
from receiver.altimetry.events.interferogram import decouple
from receiver.altimetry.heights.one_event import waves_of
from receiver.altimetry.methods.residual_doppler import coherent_cycles
from receiver.altimetry.methods.selection import METHODS, best_fit
from receiver.altimetry.methods.verdict import RefusedError
from receiver.records import read_record
from receiver.simulation.sums import simulate_event
from tests.events import event_of
from tools.accuracy import through_the_receiver
from tools.experiments import SITES, scenario_at, seeded_event, semmling_event

TAPS = np.arange(-8, 9) / 8


@pytest.mark.parametrize(
    ("site", "minutes", "guess_error_m"), list(zip(SITES, (10, 25, 20, 15, 10), (20, -20, 20, -20, 20), strict=True))
)
def test_calm_water_at_the_papers_sites(site, minutes, guess_error_m):
    scenario, prn = scenario_at(site, 60 * minutes)
    event = simulate_event(scenario, prn, scenario.surface_height_m + guess_error_m)
    assert best_fit(event, 30)[1].surface_height_m == pytest.approx(scenario.surface_height_m, abs=0.02)


@pytest.mark.parametrize("method", ["unwrap", "tracking", "spectral", "frequency"])
@pytest.mark.parametrize(("site", "signal"), [("Walchensee", "l1ca"), ("Königsstuhl", "l1ca"), ("Kochelsee", "l2c")])
def test_the_papers_own_methods(method, site, signal):
    scenario, prn = scenario_at(site, 600, signal=signal, cn0_dbhz=48)
    fit = METHODS[method](simulate_event(scenario, prn, scenario.surface_height_m + 15), 30)
    assert fit.surface_height_m == pytest.approx(scenario.surface_height_m, abs=0.02)
    assert fit.sigma_m < 0.02


@pytest.mark.parametrize("method", METHODS)
def test_no_method_finds_what_is_not_there(method):
    for seed in range(5):
        with pytest.raises(RefusedError):
            METHODS[method](event_of(60, 300, amplitude=0, seed=seed, taps=TAPS)[0], 30)
    with pytest.raises(RefusedError):
        METHODS[method](event_of(60, 300, guess_error_m=-150, taps=TAPS)[0], 30)


def test_semmling_s_roughness_experiment():
    def error_m(method, roughness_m):
        return abs(METHODS[method](semmling_event(roughness_m, 0), 30).surface_height_m)

    assert error_m("tracking", 0.05) < 0.03
    with pytest.raises(RefusedError, match="no continuous tracks"):
        error_m("tracking", 0.08)
    assert error_m("spectral", 0.25) < 0.53
    with pytest.raises(RefusedError, match="no coherent reflection"):
        error_m("spectral", 0.5)


@pytest.mark.parametrize(("roughness_m", "scatter_m", "fewest"), [(0.25, 0.1, 8), (0.4, 1.0, 5)])
def test_the_default_on_a_rough_sea(roughness_m, scatter_m, fewest):
    errors_m = []
    for seed in range(8):
        try:
            errors_m.append(best_fit(semmling_event(roughness_m, seed), 30)[1].surface_height_m)
        except RefusedError as refusal:
            assert "no coherent reflection" in str(refusal)
    assert len(errors_m) >= fewest and np.sqrt(np.mean(np.square(errors_m))) < scatter_m


@pytest.mark.slow
def test_two_sigma_holds_nineteen_errors_in_twenty():
    within = []
    for seed in range(200):
        event, true_m = seeded_event(seed, longest_s=200)
        with suppress(RefusedError):
            fit = best_fit(event, 30)[1]
            within.append(abs(fit.surface_height_m - true_m) < 2 * fit.sigma_m)
    assert len(within) >= 195 and 0.9 <= np.mean(within) <= 0.99


@pytest.mark.slow
def test_of_200_events_without_a_reflection_none_is_accepted():
    for seed in range(200):
        with pytest.raises(RefusedError, match=r"no coherent reflection|changes too little"):
            best_fit(seeded_event(seed, amplitude=0, longest_s=120)[0], 30)


def test_decoupling_gives_back_the_reflection_whatever_the_pll_and_the_bits_do():
    random = np.random.default_rng(0)
    reflected, overlap = 0.6 * np.exp(1j * np.linspace(0, 30, 500)), np.linspace(0, 0.99, 500)
    common = 1e4 * random.choice([-1, 1], 500) * np.exp(1j * random.uniform(-1, 1, 500))
    found = decouple(common * (1 + overlap * reflected), common * (overlap + reflected), overlap)
    assert np.angle(found / reflected) == pytest.approx(0, abs=1e-9)
    assert found[:250] == pytest.approx(reflected[:250])


@pytest.mark.parametrize("fringe_hz", [0.7, -0.1])
def test_the_coherence_filter_passes_cycles_and_stops_a_fade(fringe_hz):
    seconds, noise = 0.02 * np.arange(30_000), np.random.default_rng(0).standard_normal((30_000, 2)) @ [1, 1j]
    coherent = coherent_cycles(np.exp(2j * np.pi * fringe_hz * seconds) * (seconds < 300) + 0.05 * noise, fringe_hz)
    assert coherent[:14_000].all() and not coherent[16_000:].any()


@pytest.mark.parametrize(("amplitude_m", "method"), [(0.04, "phase"), (0.25, "unwrap")])
def test_a_swell_is_measured_and_does_not_spoil_the_level(amplitude_m, method):
    sine = np.sin(np.radians(event_of(400)[0].elevation_deg()))
    event, true_m = event_of(400, extra_path_m=lambda seconds: 2 * sine * amplitude_m * np.sin(2 * np.pi * seconds / 9))
    name, fit = best_fit(event, 30)
    waves = waves_of(event, fit)
    assert (name, fit.surface_height_m) == (method, pytest.approx(true_m, abs=0.05))
    assert (waves.height_m, waves.period_s) == pytest.approx((np.sqrt(8) * amplitude_m, 9), rel=0.06)


@pytest.mark.parametrize("reflector_m", [820, 60])
def test_calm_water_has_no_waves(reflector_m):
    event, _ = event_of(300, reflector_m)
    assert waves_of(event, best_fit(event, 30)[1]).height_m is None


def diffuse(seconds):
    """No phase is left after a tenth of a second."""
    noise = np.random.default_rng(5).standard_normal((len(seconds) + 7, 2)) @ [1, 1j]
    return 0.1 * np.convolve(noise, np.ones(8), "valid")


@pytest.mark.parametrize("reflector_m", [1026, 600])
def test_where_no_phase_is_left_the_code_gives_a_height(reflector_m):
    event, true_m = event_of(120, reflector_m, 20, diffuse, taps=TAPS)
    name, fit = best_fit(event, 30)
    assert (name, fit.surface_height_m) == ("code", pytest.approx(true_m, abs=3))
    assert 0.1 < fit.sigma_m < 3
    with pytest.raises(RefusedError, match="no coherent reflection"):
        best_fit(replace(event, arms=None), 30)


def test_the_code_is_not_fooled_by_a_slope_at_the_water_s_distance():
    event, _ = event_of(60, extra_path_m=lambda seconds: 0.1 * (seconds - 30), taps=TAPS)
    with pytest.raises(RefusedError, match="Doppler"):
        METHODS["code"](event, 30)


@pytest.mark.slow
def test_the_shortcut_agrees_with_the_receiver_where_the_reflection_disturbs_the_loops(tmp_path):
    scenario, prn = scenario_at("Königsstuhl", 70, samples=SampleSpec.of("ci8", 3e6))
    paths = through_the_receiver(scenario, prn, tmp_path).values()
    assert all(read_record(path).arms.delays_chips.max() < 0.1 for path in paths)
    for method in ("phase", "amplitude"):
        real, short = (retrieve_heights([path], method=method).events[0] for path in paths)
        assert real.surface_height_m == pytest.approx(
            short.surface_height_m, abs=3 * np.hypot(real.sigma_m, short.sigma_m)
        )
        assert real.sigma_m < 3 * short.sigma_m
    assert real.amplitude == pytest.approx(short.amplitude, rel=0.1)
