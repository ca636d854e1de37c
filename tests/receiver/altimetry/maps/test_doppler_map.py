import numpy as np
import pytest
import xarray

from receiver.altimetry import make_maps
from receiver.altimetry.maps.doppler_map import day_maps
from receiver.altimetry.maps.wavelet import scalogram
from receiver.simulation.sums import write_event
from tests.events import event_of, write_record
from tests.ground import write_dem
from tools.experiments import Kongsfjorden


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
