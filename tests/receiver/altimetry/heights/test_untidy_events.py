"""Events that show the water for only a part of their time, hidden reflectors, and options that do not fit."""

import math
from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry import Site, make_maps, retrieve_heights
from receiver.altimetry.heights.one_event import Job, fit_event
from receiver.altimetry.methods import Refusal, Refused, RefusedError
from receiver.geometry import Mask
from receiver.simulation.sums import write_event
from tests.receiver.altimetry.methods.test_surfaces import ANTENNA, seen
from tools.campaigns import Lake


def sigmas_off(event, depth_m, method=None):
    """None if the event is refused."""
    try:
        found = fit_event(event, Job(method=method))
    except RefusedError:
        return None
    if isinstance(found.water, Refused):
        return None
    name, fit = found.every[found.water]
    assert method in (None, name)
    return abs(ANTENNA.height_m - fit.surface_height_m - depth_m) / math.hypot(fit.sigma_m, 0.002)


@pytest.mark.parametrize("method", [None, "unwrap", "tracking", "spectral"])
@pytest.mark.parametrize(("depth_m", "blank"), [(19, (0.17, 1)), (25, (0.1, 0.9)), (300, (0.02, 0.98))])
def test_mostly_blank_sums_give_no_wrong_height(method, depth_m, blank):
    event, _ = seen(depth_m, 300, elevation_deg=10.0, roughness_m=0.03)
    along = np.linspace(0, 1, len(event.master))
    there = (along < blank[0]) | (along > blank[1])
    event = replace(event, master=event.master * there, slave=event.slave * there)
    assert (sigmas_off(event, depth_m, method) or 0) < 4


@pytest.mark.parametrize("start", [0.5, 0.8])
def test_under_three_fringes_amid_blank_sums_are_refused(start):
    event, _ = seen(19, 300, elevation_deg=10.0)
    there = abs(np.linspace(0, 1, len(event.master)) - start - 0.06) < 0.06
    assert sigmas_off(replace(event, master=event.master * there, slave=event.slave * there), 19) is None


def test_the_sigma_covers_water_that_ends_within_the_event():
    scene = {"roughness_m": 0.07, "cn0_dbhz": 42.0, "reflection_amplitude": 0.3, "water": Mask((0, 11))}
    events = (seen(100, 400, elevation_deg=10.0, seed=seed, **scene)[0] for seed in range(12))
    assert max(sigmas_off(each, 100) for each in events) < 3


def test_the_frequency_s_sigma_covers_a_satellite_that_goes_behind_trees():
    event, _ = seen(80, 400, elevation_deg=10.0, hidden=[Mask((10.5, 60))])
    assert sigmas_off(event, 80, "frequency") < 3


@pytest.mark.parametrize("seed", range(3))
def test_the_spectral_retrieval_keeps_to_rough_water_beneath_a_low_antenna(seed):
    event, _ = seen(12, 900, quay=(2.5, 0.3), elevation_deg=6.0, roughness_m=0.08, reflection_amplitude=0.7, seed=seed)
    assert sigmas_off(event, 12, "spectral") < 3
    assert (sigmas_off(event, 12, "tracking") or 0) < 3


def test_a_neighbour_that_pulls_all_events_alike_does_not_average_out(tmp_path):
    for seed in range(4):
        event, orbit = seen(6, 700, quay=(5, 0.25), elevation_deg=8.0, roughness_m=0.03, seed=seed)
        (folder := tmp_path / str(seed)).mkdir()
        write_event(folder, event, orbit)
    events = [retrieve_heights(folder).events[0] for folder in tmp_path.iterdir()]
    error_m = np.mean([each.reflector_height_m - 6 for each in events])
    assert 0.05 < abs(error_m) < 4 * np.mean([each.model_sigma_m for each in events])


@pytest.mark.parametrize(
    ("changes", "is_warned"),
    [({"lon_deg": -13.66}, True), ({"lat_deg": 54.34}, True), ({"lat_deg": 54.571, "height_m": 1130.0}, False)],
)
def test_a_position_far_from_the_recorded_one_gets_a_warning(tmp_path, caplog, changes, is_warned):
    record = write_event(tmp_path, *seen(40, 200, elevation_deg=10.0))
    retrieve_heights([record], Site(position=replace(ANTENNA, **changes), reflector_height_m=40))
    assert ("check LAT,LON" in caplog.text) == is_warned


def test_a_refusal_names_the_surface_that_is_outside_the_search(tmp_path):
    lake = Lake(mean_m=3284.0, event_s=1200, elevation_deg=9.0)  # 6 m beneath the antenna
    record = lake.write(tmp_path, *next(lake.passes(1)))
    (event,) = retrieve_heights([record], Site(reflector_height_m=12), search_m=3).events
    assert event.refusal is Refusal.NO_PEAK and "6.0 m beneath the antenna" in event.reason


def test_no_overtone_is_mapped_as_the_water_or_as_a_reflector(tmp_path):
    for depth_m, guess_m, seconds, amplitude, first in (40, 80, 300, 0.4, "unknown"), (6, 6, 1200, 0.95, "water"):
        (folder := tmp_path / str(depth_m)).mkdir()
        write_event(folder, *seen(depth_m, seconds, guess_m, reflection_amplitude=amplitude))
        strongest, *others = make_maps(folder).maps[0].lines
        assert (strongest.source, {each.source for each in others}) == (first, {"overtone"})
