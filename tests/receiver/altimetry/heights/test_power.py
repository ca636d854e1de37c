"""Against closed formulas: a sea keeps exp(-(4 pi sigma sin e / wavelength)²) of its power coherent."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry import retrieve_heights
from receiver.altimetry.heights.power import ReflectedPower, reflected_power
from receiver.gnss.nominal import nominal_constellation
from receiver.simulation.sums import simulate_event, write_event
from tests.events import CHIP_M, WAVELENGTH_M, event_of
from tools.experiments import scenario_at

MINUS_8_DB = 20 * np.log10(0.4)
SECONDS = {2: 1500, 6: 900, 20: 400, 100: 200, 250: 200, 500: 200, 1000: 200}  # by the antenna's height


def sea_event(height_m, roughness_m, **changes):
    """With the true surface and the true coherent share. The antenna's gain changes, and the DLL swings."""
    surface_m = 1672.0 - height_m
    more = {"roughness_m": roughness_m, "horizon_loss_db": 10, "cn0_dbhz": 48, "seed": 1} | changes
    scenario, prn = scenario_at("Walchensee", SECONDS[height_m], surface_height_m=surface_m, **more)
    event = simulate_event(scenario, prn, surface_m - 0.01 * height_m)
    sine = np.sin(np.radians(event.elevation_deg()))
    return event, surface_m, np.mean(np.exp(-((4 * np.pi * roughness_m * sine / WAVELENGTH_M) ** 2)))


@pytest.mark.parametrize("roughness_m", [0, 0.06, 0.4])
@pytest.mark.parametrize("height_m", SECONDS)
def test_power_and_share_at_any_height_on_any_sea(height_m, roughness_m):
    event, surface_m, share = sea_event(height_m, roughness_m)
    found = reflected_power(event, surface_m)
    assert found.reflected_power_db == pytest.approx(MINUS_8_DB, abs=1.2)
    assert found.coherent_share == pytest.approx(share, abs=0.1)
    assert reflected_power(event) == (pytest.approx(found.reflected_power_db, abs=0.1), None)


@pytest.mark.parametrize("roughness_m", [0, 0.06, 0.4])
def test_the_results_of_an_antenna_6_m_up(tmp_path, roughness_m):
    event, _, share = sea_event(6, roughness_m)
    write_event(tmp_path, event, nominal_constellation(event.gps_s.mean())[event.link.satellite.number - 1])
    (found,) = retrieve_heights(tmp_path).events
    assert found.accepted == (roughness_m < 0.4)
    assert found.reflected_power_db == pytest.approx(MINUS_8_DB, abs=0.7)
    assert found.coherent_share == pytest.approx(share, abs=0.1)


@pytest.mark.parametrize("height_m", [6, 250, 1000])
def test_noise_alone_has_no_power(height_m):
    event, surface_m, _ = sea_event(height_m, 0, reflection_amplitude=0)
    assert reflected_power(event, surface_m) == ReflectedPower(None, None)


def test_a_single_fringe_cannot_be_told_from_the_direct_signal():
    assert reflected_power(*event_of(120, 6, 0)) == ReflectedPower(None, None)


def test_a_tide_and_a_gap_take_nothing_from_the_share():
    event, surface_m, _ = sea_event(6, 0, tide_m=lambda seconds: 2 * seconds / 3600)
    sine = np.sin(np.radians(event.elevation_deg()))
    surface_m += np.polyfit(sine, sine * 2 * (event.gps_s - event.gps_s[0]) / 3600, 1)[0]  # as the fringes show it
    kept = abs(event.gps_s - event.gps_s.mean()) > 60
    found = reflected_power(replace(event, master=event.master * kept, slave=event.slave * kept), surface_m)
    assert found == (pytest.approx(MINUS_8_DB, abs=0.5), pytest.approx(1, abs=0.1))


@pytest.mark.parametrize("share", [1, 0.4])
@pytest.mark.parametrize(("direct", "in_first"), [(0.1, 0.05), (0.6, 0.3), (1, 0.4)])
@pytest.mark.parametrize("height_m", [6, 100, 1000])
def test_a_second_antenna_with_gains_and_a_phase_of_its_own(height_m, direct, in_first, share):
    event, surface_m = event_of(SECONDS[height_m], height_m, 0)
    path_m = event.excess_path_m(surface_m)
    overlap = np.maximum(1 - path_m / CHIP_M, 0)
    noises = np.random.default_rng(0).normal(0, 0.5**0.5, (3, len(path_m), 2)).view(complex)[..., 0]
    scatter = np.convolve(noises[2], np.hanning(51) / np.linalg.norm(np.hanning(51)), "same")
    field = (share**0.5 + (1 - share) ** 0.5 * scatter) * np.exp(2j * np.pi * path_m / WAVELENGTH_M)
    master = 1 + in_first * overlap * field + 0.05 * noises[0]
    slave = (direct * overlap + 0.4 * field) * np.exp(2j) + 0.05 * noises[1]
    loop = 1e4 * master.conj() / abs(master)
    found = reflected_power(replace(event, master=master * loop, slave=slave * loop, second_antenna=True), surface_m)
    assert found == (pytest.approx(MINUS_8_DB, abs=0.7), pytest.approx(share, abs=0.1))
