"""The study's own tools: its sites, its closed formulas and its scoring."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry import EventHeight, Level
from receiver.geometry import ReflectionModel
from receiver.gnss import utc_text
from tools import calibration
from tools.untidy_files import grazing_sine, site_folder, water_path_m
from tools.untidy_sites import Water, draw_site

SNR_SEED = 5
RECORDS_SEED = 3


def test_the_sites_have_every_trait_and_ranges_that_hold_their_water():
    sites = [draw_site(seed) for seed in range(60)]
    counts = Counter(trait for site in sites for trait in (site.kind, *site.traits))
    wanted = "snr", "records", "tide", "river", "reservoir", "quay", "land", "rough spell", "one-sided", "gaps"
    assert min(counts[each] for each in wanted) >= 4
    for site in sites:
        depths_m = site.antenna.height_m - site.level_m(site.start_gps_s + np.arange(0, 3600 * site.span_h, 60))
        assert site.reflector_range_m[0] < depths_m.min() < depths_m.max() < site.reflector_range_m[1]
        assert all(0 < each.depth_m < depths_m.min() for each in site.grounds)


@pytest.mark.parametrize("seed", [SNR_SEED, RECORDS_SEED])
def test_a_seed_gives_the_same_files(tmp_path, seed):
    first, second = (sorted(site_folder(draw_site(seed), tmp_path / name).iterdir()) for name in "ab")
    assert first and [each.read_bytes() for each in first] == [each.read_bytes() for each in second]


def test_the_closed_formula_agrees_with_the_traced_rays():
    """Refraction adds about 0.7 % to a height from these elevations, and they agree to a tenth of that."""
    site = replace(draw_site(SNR_SEED), refractivity_scale=1)
    elevation_deg = np.linspace(5, 13, 30)
    far_m = site.antenna.towards(elevation_deg, 45.0, 25e6)
    traced_m = ReflectionModel(site.antenna, site.antenna.height_m - 50).excess_path_m(far_m)
    sine = grazing_sine(site, elevation_deg)
    assert abs(np.polyfit(2 * sine, water_path_m(50, sine) - traced_m, 1)[0]) < 50 * 0.0007


def test_a_height_s_truth_on_a_steady_rise_is_the_level_of_its_lag_later(tmp_path):
    site = replace(draw_site(SNR_SEED), water=Water("river", *np.ones((3, 0)), drift_m_h=0.5))
    middle_s = site.start_gps_s + 3600
    event = EventHeight(tmp_path, 7, True, None, utc_text(middle_s), 900, lag_s=-1800, satellite="G07")
    assert calibration.true_height_m(site, event) == pytest.approx(site.level_m(middle_s - 1800), abs=1e-4)


@pytest.mark.parametrize(("warns", "counted"), [(False, [1, 3, 7]), (True, [])])
def test_rows_count_unless_their_call_warned(tmp_path, monkeypatch, warns, counted):
    def level_at(site, folder):
        if warns:
            logging.getLogger("receiver.altimetry").warning("Beware.")
        gps_s = site.start_gps_s + np.arange(3.0)
        return Level(
            gps_s, site.level_m(gps_s) + np.array([0.05, -0.15, 0.35]), np.full(3, 0.03), 0 * gps_s, mean_sigma_m=0.04
        )

    monkeypatch.setattr(calibration, "level_at", level_at)
    score = calibration.score_site(SNR_SEED, tmp_path)
    assert score.has_level and calibration.unwarned([score]).sigmas == pytest.approx(counted)
    assert calibration.main([f"{SNR_SEED},{SNR_SEED}", "--keep", str(tmp_path)]) == 1
