"""The choice of the water among sightings, and among the surfaces of our own records."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry import retrieve_heights, water_level
from receiver.altimetry.methods import Refusal
from receiver.altimetry.surfaces.choice import Expected, find_surfaces
from receiver.altimetry.surfaces.sightings import Sighting, Sightings
from receiver.errors import InputError
from tools.campaigns import Lake

ANYWHERE = Expected((0, 60))


def sightings(hours, depths_m, waves_m=None, azimuths_deg=None):
    """One for each event, good to 3 cm."""
    azimuths_deg = 137.0 * np.arange(len(hours)) % 360 if azimuths_deg is None else azimuths_deg
    rows = [
        Sighting(index, 0, index, 3600 * hour, 0, azimuth_deg, depth_m, 0.03, 0.001 / 60)
        for index, (hour, depth_m, azimuth_deg) in enumerate(zip(hours, depths_m, azimuths_deg, strict=True))
    ]
    if waves_m:
        rows = [row._replace(waves_m2=each**2, waves_sigma_m2=1e-6) for row, each in zip(rows, waves_m, strict=True)]
    return Sightings.of(rows)


@pytest.mark.parametrize("hours", [0.1, 1, 6, 20])
def test_one_event_on_a_quay_and_one_on_the_water_are_no_flood(hours):
    in_doubt = find_surfaces(sightings([0, hours], [4, 15]), 100, ANYWHERE)
    assert not len(in_doubt.water)
    assert "4.00 m" in in_doubt.doubt
    assert "15.00 m" in in_doubt.doubt
    found = find_surfaces(sightings([0, hours], [4, 15], [0, 0.05]), 100, ANYWHERE)
    assert [(each.kind, each.surface_height_m) for each in found.listed] == [("water", 85), ("still", 96)]


def test_a_vague_height_that_differs_by_less_than_its_sigma_is_no_sign_of_land():
    seen = sightings(np.zeros(8), [30, 30, 30, 30, 30, 30, 30, 32])
    assert find_surfaces(replace(seen, sigma_m=np.r_[seen.sigma_m[:-1], 3]), 100, ANYWHERE).warning is None


def test_a_great_tide_is_one_surface_with_no_warning():
    hours = np.arange(0, 24, 0.7)
    found = find_surfaces(sightings(hours, 20 + 4 * np.sin(hours / 2)), 100, ANYWHERE)
    assert (len(found.water), len(found.listed), found.warning) == (len(hours), 1, None)


def test_a_low_bank_between_few_events_is_told_by_its_lack_of_waves():
    seen = sightings([0, 3, 6, 9], [20, 19, 20.4, 20.1], [0.03, 0, 0.03, 0.04])
    found = find_surfaces(seen, 100, ANYWHERE)
    assert (found.water.tolist(), found.others.tolist(), found.warning) == ([0, 2, 3], [1], None)
    unknown = replace(seen, waves_m2=np.zeros(4), waves_sigma_m2=np.full(4, np.inf))
    assert "land" in find_surfaces(unknown, 100, ANYWHERE).warning


def test_water_that_freezes_stays_the_water():
    found = find_surfaces(sightings(np.arange(20.0), np.full(20, 20.0), [0.05] * 10 + [0] * 10), 100, ANYWHERE)
    assert (len(found.water), found.warning) == (20, None)


def test_a_smooth_surface_is_not_the_water_while_that_is_too_rough():
    found = find_surfaces(sightings([0, 1, 2], [4, 4, 4], [0, 0, 0]), 100, ANYWHERE, [5000.0])
    assert not len(found.water)
    assert "too rough" in found.doubt


def test_one_shore_without_waves_is_warned_of():
    assert (
        "No event shows any waves" in find_surfaces(sightings([0, 1], [9, 9], [0, 0], [350, 20]), 100, ANYWHERE).warning
    )
    assert not find_surfaces(sightings([0, 1], [9, 9], [0, 0], [350, 120]), 100, ANYWHERE).warning


class RoughLake(Lake):
    def roughness_m(self, gps_s):
        return 0.05


@pytest.mark.parametrize("kind", [Lake, RoughLake])
def test_records_of_a_quay_and_of_the_water_give_the_water_or_a_refusal(tmp_path, kind):
    first, second = list(Lake().passes(0.2))[1:3]
    water = kind(mean_m=3255.0, event_s=400)
    quay = Lake(mean_m=3266.0, event_s=400)
    paths = [quay.write(tmp_path, *first), water.write(tmp_path, *second)]
    site = {"reflector_range_m": (15, 45)}
    if kind is Lake:
        with pytest.raises(InputError, match=r"(?=.*2[34]\.\d\d m)(?=.*3[45]\.\d\d m)"):
            water_level(paths, **site)
        return
    level = water_level(paths, **site)
    assert level.surface_height_m == pytest.approx(3255, abs=0.1)
    assert level.surfaces[1].surface_height_m == pytest.approx(3266, abs=0.1)
    heights = retrieve_heights(paths)
    assert heights.surface_height_m == pytest.approx(3255, abs=0.1)
    assert [each.refusal for each in heights.events] == [Refusal.NOT_WATER, None]


def test_records_of_two_lakes_are_not_averaged_in_silence(tmp_path, caplog):
    first, second = list(Lake().passes(0.2))[1:3]
    other = Lake(antenna=replace(Lake().antenna, lat_deg=42.23))
    assert retrieve_heights([Lake().write(tmp_path, *first), other.write(tmp_path, *second)]).surface_height_m
    assert "2 antennas over a kilometre apart" in caplog.text


def test_water_that_leaves_the_range_of_records_is_warned_of(tmp_path, caplog):
    lakes = [RoughLake(mean_m=height_m) for height_m in (3247, 3247, 3243)]
    paths = [lake.write(tmp_path, *each) for lake, each in zip(lakes, Lake().passes(0.2), strict=False)]
    assert water_level(paths, reflector_range_m=(42, 44)).surface_height_m == pytest.approx(3247, abs=0.1)
    assert "beyond --reflector-range" in caplog.text


def test_a_stage_too_brief_to_follow_is_warned_of():
    hours = np.r_[0:10:0.5, 10.7, 10.7, 11.5:20:0.5]
    seen = sightings(hours, np.where(hours == 10.7, 5.1, 6), azimuths_deg=np.linspace(100, 110, len(hours)))
    found = find_surfaces(replace(seen, clutter_per_m=np.full(len(hours), 0.1)), 100, ANYWHERE)
    assert "something is, 5.10 m down" in found.warning


def test_at_a_clean_site_even_one_clear_height_in_a_gap_is_warned_of():
    hours = np.r_[0:10:0.5, 10.7, 11.5:20:0.5]
    seen = sightings(hours, np.where(hours == 10.7, 5.1, 6), azimuths_deg=np.linspace(100, 110, len(hours)))
    seen = replace(seen, clutter_per_m=np.full(len(hours), 0.1), sigma_m=np.linspace(0.03, 0.04, len(hours)))
    assert "something is, 5.10 m down" in find_surfaces(seen, 100, ANYWHERE).warning


def test_a_lone_event_without_waves_is_warned_of_far_from_the_first_guess():
    seen = sightings([0], [30], [0])
    assert "No event shows any waves" in find_surfaces(seen, 100, Expected((0, 60), 50)).warning
    assert not find_surfaces(seen, 100, Expected((0, 60), 35)).warning


def test_an_event_of_unknown_waves_apart_from_those_with_waves_is_warned_of():
    seen = sightings([0, 0.5, 3, 4], [20, 20, 20, 19.3], [0.01, 0.01, 0.01, 0])
    seen = replace(seen, sigma_m=np.full(4, 0.15), waves_sigma_m2=np.array([1e-6, 1e-6, 1e-6, 1e-4]))
    assert "some may be of land" in find_surfaces(seen, 100, ANYWHERE).warning
