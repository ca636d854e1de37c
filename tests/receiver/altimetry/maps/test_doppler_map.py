from dataclasses import replace

import numpy as np
import pytest
import xarray

from receiver.altimetry import make_maps
from receiver.altimetry.maps.doppler_map import day_maps
from receiver.altimetry.maps.wavelet import scalogram
from receiver.simulation.scenario import Reflector
from receiver.simulation.sums import simulate_event, write_event
from tests.events import WAVELENGTH_M, event_of, write_record
from tests.ground import write_dem
from tools.experiments import Kongsfjorden, scenario_at


@pytest.fixture(scope="module")
def fjord(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fjord")
    for day in (0, 1, 3):
        scenario, prn = Kongsfjorden(day).scenario
        write_event(folder, Kongsfjorden(day).event(), scenario.constellation[prn - 1])
    write_dem(folder / "dem.tif", Kongsfjorden.antenna, Kongsfjorden().ground_m, 200, 261)
    return folder


def test_kongsfjorden_shows_its_water_and_its_glacier(glintrx, fjord):
    options = "--dem", fjord / "dem.tif", "--geoid", 0, "--radius", 25_000, "--json", "--out", fjord / "maps"
    result = glintrx("map", *sorted(fjord.glob("*.dat"))[::2], *options).result
    water, *others = result["maps"][0]["lines"]
    assert water["source"] == "water" and 0.5 < water["doppler_hz"] < 0.6
    assert [0.8 < line["doppler_hz"] < 1.1 for line in others if line["source"] == "facet"] == [True]
    assert 0.5 < result["maps"][0]["water_doppler_hz"][0] < 0.6
    with xarray.open_dataset(result["files"][1]) as dataset:
        assert dataset.i_db.dims == ("time", "doppler") and dataset.i_db.max() > dataset.q_db.max() + 25
    assert result["files"][-1].endswith("days.html")
    assert "exists already" in glintrx("map", fjord, "--out", fjord / "maps").err


def test_the_days_of_one_elevation_bin(fjord):
    (days,) = day_maps([one for each in make_maps([fjord]).maps for one in each.passes(4)])
    assert days.first.rising and np.diff(days.gps_s) == pytest.approx([86_154, 2 * 86_154], abs=40)
    assert days.doppler_hz[days.i_db.argmax(axis=1)] == pytest.approx(0.55, abs=0.05)


def test_densities_add_up_to_the_power(tmp_path):
    (found,) = make_maps([write_record(tmp_path, event_of(120, 1200)[0])], of_slave=True).maps
    assert np.sum(10 ** (found.spectra_db()[1] / 10)) * found.doppler_hz[1] == pytest.approx(0.4**2 / 2, rel=0.1)


def test_a_short_record_is_skipped_with_the_reason(tmp_path):
    assert "too short" in make_maps([write_record(tmp_path, event_of(6)[0])]).skipped[0].reason


def test_a_wavelet_follows_a_chirp():
    seconds = 0.1 * np.arange(6000)
    view = scalogram(0.3 * np.cos(2 * np.pi * (0.2 * seconds + 0.0005 * seconds**2)), 0.1)
    inner = slice(30, -30)
    assert view.doppler_hz[view.amplitude.argmax(axis=0)][inner] == pytest.approx(
        0.2 + 0.001 * view.seconds[inner], rel=0.04
    )
    assert view.amplitude.max(axis=0)[inner] == pytest.approx(0.3, rel=0.1)


def test_water_beyond_the_master_s_reach_is_mapped_in_the_slave(glintrx, tmp_path):
    result = glintrx(
        "map", write_record(tmp_path, event_of(40, 1200)[0]), "--json", "--bin=80", "--out", tmp_path / "maps"
    )
    assert (result.result["maps"][0]["arm"], result.result["maps"][0]["lines"][0]["source"]) == ("slave", "water")
    assert "no days.html" in result.err


def write_sea(folder, height_m, seconds, day=0, **changes):
    """Its first guess is a quarter too deep, or 20 m. The result is the Doppler of a surface 1 m down."""
    scenario, prn = scenario_at("Potsdam", seconds, surface_height_m=133.0 - height_m, horizon_loss_db=10, **changes)
    scenario = replace(scenario, start_gps_s=scenario.start_gps_s + 86_154 * day)
    event = simulate_event(scenario, prn, 133 - height_m - min(height_m / 4, 20))
    write_event(folder, event, scenario.constellation[prn - 1])
    return 2 * np.ptp(np.sin(np.radians(event.elevation_deg()))) / (WAVELENGTH_M * seconds)


def reflectors(folder):
    (found,) = make_maps(folder).maps
    return [(each.source, each.doppler_hz) for each in found.lines if each.source not in ("overtone", "mixture")]


@pytest.mark.parametrize("roughness_m", [0, 0.06])
@pytest.mark.parametrize(("height_m", "seconds"), [(2, 2000), (6, 1200), (60, 400), (1000, 150)])
def test_the_water_is_the_only_reflector_at_any_height(tmp_path, height_m, seconds, roughness_m):
    hz_m = write_sea(tmp_path, height_m, seconds, roughness_m=roughness_m)
    assert reflectors(tmp_path) == [("water", pytest.approx(height_m * hz_m, rel=0.06))]


@pytest.mark.parametrize("changes", [{"roughness_m": 0.5}, {"reflection_amplitude": 0}])
def test_neither_a_rough_sea_nor_the_antenna_s_gain_makes_a_line(tmp_path, changes):
    write_sea(tmp_path, 6, 1200, **changes)
    assert reflectors(tmp_path) == []


def test_a_quay_is_one_unknown_reflector_beside_the_water(tmp_path):
    hz_m = write_sea(tmp_path, 15, 900, reflectors=[Reflector(133 - 6, 0.25)])
    assert reflectors(tmp_path) == [
        ("water", pytest.approx(15 * hz_m, rel=0.06)),
        ("unknown", pytest.approx(6 * hz_m, rel=0.15)),
    ]


def test_an_event_too_short_for_the_water_s_fringes_says_so(glintrx, tmp_path):
    write_sea(tmp_path, 6, 200, roughness_m=0.06)
    printed = glintrx("map", tmp_path).out
    assert "too slow to resolve" in printed and "unknown" not in printed


def test_events_of_one_window_still_give_a_map_by_day(tmp_path):
    hz_m = write_sea(tmp_path, 6, 900)
    write_sea(tmp_path, 6, 1000, day=1)
    (days,) = day_maps([one for each in make_maps(tmp_path).maps for one in each.passes(8)])
    assert days.first.rising
    assert days.doppler_hz[days.i_db.argmax(axis=1)] == pytest.approx([6 * hz_m] * 2, rel=0.1)
