"""Water among other reflectors in SNR, from the closed formula for planes and from real days."""

import numpy as np
import pytest

from receiver.altimetry import Site, water_level
from receiver.altimetry.methods import Refusal
from receiver.altimetry.series.gauge import compare, gauge_at
from receiver.errors import InputError
from receiver.geometry import Mask, Surface, read_tide
from receiver.gnss import Position
from tests.receiver.altimetry.snr.test_inversion import ANTENNA, ORBITS, START_S, write_snr
from tools.calibration import score_site

FRIDAY_HARBOR = Position(48.54619772, -123.00760641, -15.05)
SEA = Mask((5, 13), (60, 220))


def tide_m(seconds):
    return 6 + 1.5 * np.sin(seconds * 1.405e-4)


def level_over(folder, rays, range_m=(3, 12), hours=14, step_s=15, mask=(5, 15), **site):
    """`rays` gives each plane's amplitude and depth, from the seconds and the azimuth."""
    random = np.random.default_rng(0)
    seconds = np.arange(0.0, 3600 * hours, step_s)
    rows = []
    for orbit in ORBITS:
        elevation, azimuth = ANTENNA.look_at(orbit.position_m(START_S + seconds))
        rate = 4 * np.pi * np.sin(np.radians(elevation)) / 0.190293673
        field = 1 + sum(size * np.exp(1j * rate * depth_m) for size, depth_m in rays(seconds, azimuth, elevation))
        table = np.zeros((len(seconds), 11))
        table[:, :4] = np.column_stack([np.full(len(seconds), orbit.prn), elevation, azimuth, seconds])
        table[:, 6] = 38 + elevation / 4 + 20 * np.log10(abs(field + 0.04 * random.standard_normal(len(seconds))))
        rows.append(table[(elevation > 0) & (elevation < 30)])
    site = Site(position=ANTENNA, surface=Surface.PLANE, atmosphere=None, mask=Mask(mask), **site)
    return water_level(write_snr(folder, np.concatenate(rows)), site, range_m)


def errors_m(level, depth_m):
    return level.surface_height_m - (ANTENNA.height_m - depth_m(level.gps_s - START_S))


def test_a_strong_quay_is_listed_and_the_water_measured(tmp_path, caplog):
    def depth_m(seconds):
        return tide_m(seconds) + 9

    level = level_over(tmp_path, lambda t, *_: [(0.35, 4), (0.15, depth_m(t))], (2, 20), step_s=10)
    water, quay = level.surfaces
    assert (water.kind, quay.kind, quay.reflector_height_m) == ("water", "still", pytest.approx(4, abs=0.02))
    assert abs(errors_m(level, depth_m)).max() < 0.03
    used = [each for each in level.events if each.accepted]
    assert (
        np.mean([abs(each.other_surfaces[0].reflector_height_m - 4) < 0.2 for each in used if each.other_surfaces])
        > 0.9
    )
    assert level.lowered(10).surfaces[1].surface_height_m == pytest.approx(86, abs=0.02)
    assert not caplog.text


def test_a_field_in_half_of_the_mask_is_left_out(tmp_path, caplog):
    level = level_over(tmp_path, lambda t, azimuth, _: [(0.4, np.where(azimuth < 180, 3.5, tide_m(t)))])
    assert abs(errors_m(level, tide_m)).max() < 0.05
    assert level.surfaces[1].reflector_height_m == pytest.approx(3.5, abs=0.02)
    assert all(each.azimuth_deg > 175 for each in level.events if each.accepted)
    assert all(each.azimuth_deg < 185 for each in level.events if each.refusal is Refusal.NOT_WATER)
    assert not caplog.text


def test_two_still_surfaces_are_refused_by_name_unless_the_first_guess_decides(tmp_path):
    def rays(seconds, azimuth, _):
        return [(0.4, np.where(azimuth < 180, 5, 8))]

    with pytest.raises(InputError, match=r"(?=.*5\.0\d|.*4\.99)(?=.*8\.0\d|.*7\.99).*Narrow"):
        level_over(tmp_path, rays, hours=6)
    level = level_over(tmp_path, rays, None, hours=6, reflector_height_m=7.7)
    assert level.surface_height_m == pytest.approx(92, abs=0.02)


def test_a_lower_surface_that_the_range_rules_out_is_warned_of(tmp_path, caplog):
    level = level_over(tmp_path, lambda *_: [(0.3, 4), (0.3, 9)], (3, 6), hours=5)
    assert level.surface_height_m == pytest.approx(96, abs=0.02)
    assert "but there is also a still surface 9.0" in caplog.text.replace("8.99", "9.00")


def test_a_still_surface_does_not_stand_in_for_water_that_is_too_rough(tmp_path):
    level = level_over(tmp_path, lambda t, *_: [(0.4 * (abs(t - 43_000) > 7000), tide_m(t)), (0.1, 5.2)], hours=18)
    assert (abs(errors_m(level, tide_m)) < 4 * np.hypot(level.sigma_m, level.mean_sigma_m)).all()
    assert level.gaps


def test_a_pontoon_in_one_sector_is_warned_of(tmp_path, caplog):
    level_over(tmp_path, lambda t, azimuth, _: [(0.4, tide_m(t) - 0.4 * (azimuth < 150))])
    assert "m above the others, so that may be no water" in caplog.text


def test_a_range_beyond_the_sampling_is_warned_of(tmp_path, caplog):
    level_over(tmp_path, lambda t, *_: [(0.4, tide_m(t) + 3)], (2, 20), step_s=30)
    assert "too far apart for --reflector-range" in caplog.text
    with pytest.raises(InputError, match="too far apart for water over"):
        level_over(tmp_path, lambda t, *_: [(0.4, tide_m(t) + 3)], (2, 12), step_s=60, mask=(5, 20))


def test_a_flash_flood_is_followed_and_named(tmp_path, caplog):
    def depth_m(seconds):
        return 8 - 1.5 / (1 + np.exp(np.clip((25_000 - seconds) / 600, -50, 50)))

    level = level_over(tmp_path, lambda t, *_: [(0.4, depth_m(t))])
    assert (abs(errors_m(level, depth_m)) < 4 * level.sigma_m).all()
    assert np.median(level.sigma_m) < 0.01
    assert "changes suddenly" in caplog.text


def test_a_river_s_slope_is_applied(tmp_path):
    def rays(seconds, azimuth, elevation):
        return [(0.4, 10 * (1 - 0.01 * np.sin(np.radians(azimuth)) / np.tan(np.radians(np.maximum(elevation, 1)))))]

    level = level_over(tmp_path, rays, hours=6, slope_m_km=(10, 0))
    assert level.surface_height_m == pytest.approx(90, abs=0.01)


@pytest.fixture(scope="module")
def two_days(shared_data):
    return sorted((shared_data / "sc02").glob("*.snr66.gz"))[:2], read_tide(shared_data / "sc02" / "gauge.csv.gz")


def test_friday_harbor_without_a_mask_gives_the_water_alone(two_days, caplog):
    files, gauge = two_days
    level = water_level(files, Site(position=FRIDAY_HARBOR), (1, 12))
    found = compare(level, gauge)
    assert (found.std_m, found.offset_m) == (pytest.approx(0, abs=0.025), pytest.approx(-20.42, abs=0.1))
    errors = level.surface_height_m - gauge_at(gauge, level.gps_s) - found.offset_m
    assert (abs(errors) < 6 * level.sigma_m).all()


def test_friday_harbor_s_land_gives_no_level(two_days):
    with pytest.raises(InputError, match="agree on no surface"):
        water_level(two_days[0], Site(position=FRIDAY_HARBOR, mask=Mask((5, 25), (230, 30))), (1, 12))


def test_one_signal_s_mean_has_the_antenna_in_its_sigma(two_days, tmp_path):
    """The seventh column is L1's SNR, and the eighth L2's."""
    means = []
    for other in (7, 6):
        table = np.loadtxt(two_days[0][0])
        table[:, other] = 0
        np.savetxt(path := tmp_path / two_days[0][0].stem, table, "%.4f")
        level = water_level(path, Site(position=FRIDAY_HARBOR, mask=SEA), (3, 12))
        means.append((compare(level, two_days[1]).offset_m, level.mean_sigma_m))
    (l1_m, l1_sigma_m), (l2_m, l2_sigma_m) = means
    assert 0.08 < abs(l1_m - l2_m) < 2.5 * np.hypot(l1_sigma_m, l2_sigma_m) < 0.25


@pytest.mark.parametrize(("floor_m", "is_dry"), [(6.8, True), (9, False)])
def test_a_flat_that_dries_at_low_tide_is_warned_of(tmp_path, caplog, floor_m, is_dry):
    level_over(tmp_path, lambda t, *_: [(0.4, np.minimum(tide_m(t), floor_m))], hours=19)
    assert ("has probably dried" in caplog.text) == is_dry


def test_releases_from_a_dam_are_named_and_are_no_other_surface(tmp_path, caplog):
    def depth_m(seconds):
        return 6 - np.interp(seconds / 3600 % 12, [0, 5, 5.3, 7.5, 8, 12], [0, 0, 0.9, 0.9, 0, 0])

    level = level_over(tmp_path, lambda t, azimuth, _: [(0.4 * (abs(azimuth - 90) < 35), depth_m(t))], hours=48)
    assert [each.kind for each in level.surfaces] == ["water"]
    assert "by turns" in caplog.text


def test_high_water_that_comes_too_near_the_antenna_is_missed_aloud(tmp_path, caplog):
    level = level_over(tmp_path, lambda t, *_: [(0.4, 1.7 + np.cos(t * 1.405e-4))], (0.5, 5), mask=(5, 13))
    assert level.gaps
    assert "the gaps may hold the highest levels" in caplog.text


def test_a_flood_that_sets_in_with_a_storm_is_within_the_sigma_at_the_gap_s_edge(tmp_path):
    assert score_site(5075, tmp_path).errors[0].sigmas.max() < 5


@pytest.mark.parametrize(("seed", "words"), [(6254, "something lower"), (6183, "not land that lies there")])
def test_a_quay_or_a_field_that_is_all_that_can_be_followed_is_warned_of(tmp_path, seed, words):
    assert words in " ".join(score_site(seed, tmp_path).messages)


@pytest.mark.parametrize("seed", [6004, 8043, 8368, 9032])
def test_the_lumps_of_a_rough_sea_are_within_the_sigma(tmp_path, seed):
    score = score_site(seed, tmp_path)
    assert abs(score.errors[0].error_m).max() > 0.3
    assert max(each.sigmas.max() for each in score.errors) < 4


def test_a_pass_that_is_partly_on_a_low_bank_is_within_the_sigma(tmp_path):
    assert max(each.sigmas.max() for each in score_site(7035, tmp_path).errors) < 5


@pytest.mark.parametrize(("seed", "words"), [(7087, "some may be of land"), (8778, "not land that lies")])
def test_a_course_that_may_be_on_a_bank_is_warned_of(tmp_path, seed, words):
    assert words in " ".join(score_site(seed, tmp_path).messages)
