"""A level against a gauge whose file is right, or wrong in the usual ways."""

from dataclasses import replace

import numpy as np
import pytest

from receiver.altimetry.series.gauge import compare
from receiver.altimetry.series.level import Level
from receiver.geometry import Tide
from receiver.reports.level_plots import level_figure
from tools.campaigns import START_GPS_S, Godhavn

GAUGE_S = START_GPS_S + np.arange(-86400.0, 5 * 86400, 360)
GAUGE_M = Godhavn().level_m(GAUGE_S) - 23


def level(hours=72):
    gps_s = START_GPS_S + np.arange(0.0, 3600 * hours, 360)
    noise_m = np.random.default_rng(0).normal(0, 0.02, len(gps_s))
    return Level(gps_s, Godhavn().level_m(gps_s) + noise_m, np.full(len(gps_s), 0.02), np.zeros(len(gps_s)))


@pytest.mark.parametrize("hours", [1, 4, 13, 72])
def test_a_gauge_nearby_draws_no_warning(hours, caplog):
    found = compare(level(hours), Tide("gauge", GAUGE_S + 300, 1.1 * GAUGE_M))
    assert (found.outliers, found.time_shift_s, found.scale, caplog.text) == (0, None, None, "")


def test_spikes_are_counted_and_rule_nothing(caplog):
    found = compare(level(), Tide("gauge", GAUGE_S, GAUGE_M + 40 * (np.arange(len(GAUGE_S)) % 60 == 7)))
    assert (found.count, found.outliers) == (708, 12)
    assert (found.std_m, found.offset_m, found.correlation) == pytest.approx((0.02, 23, 1), abs=0.002)
    assert "12 of 720 rows" in caplog.text


@pytest.mark.parametrize(
    ("shift_h", "scale", "words"),
    [
        (-8, 1, "UTC-8 h"),
        (1, 1, "UTC+1 h"),
        (5.5, 1, "UTC+5.5 h"),
        (12, 1, "UTC+12 h"),
        (0, 1 / 0.3048, "in feet"),
        (0, 100, "in centimetres"),
        (0, 0.01, "is its unit right"),
        (0, -1, "falls as the level rises"),
        (-5, -1000, "in millimetres"),
    ],
)
def test_a_wrong_zone_unit_or_sign_is_named(shift_h, scale, words, caplog):
    found = compare(level(), Tide("gauge", GAUGE_S + 3600 * shift_h, scale * GAUGE_M))
    assert found.time_shift_s == (3600 * shift_h or None)
    assert found.scale == (None if scale == 1 else pytest.approx(scale, rel=0.03))
    assert words in caplog.text


def test_a_gauge_of_other_water_is_blamed_for_nothing_that_was_not_found(caplog):
    found = compare(level(), Tide("gauge", GAUGE_S, np.random.default_rng(1).normal(0, 0.5, len(GAUGE_S))))
    assert (found.time_shift_s, found.scale) == (None, None)
    assert "does not follow" in caplog.text


def read_every(step_s):
    gps_s = START_GPS_S + np.arange(-86300.0, 5 * 86400, step_s)
    return Tide("gauge", gps_s, Godhavn().level_m(gps_s) - 23)


@pytest.mark.parametrize(("step_s", "count"), [(3600, 72), (10_800, 24), (22_357, 12)])
def test_a_sparse_gauge_is_compared_at_its_own_readings(step_s, count, caplog):
    exact = replace(level(), surface_height_m=Godhavn().level_m(level().gps_s))
    found = compare(exact, read_every(step_s))
    assert (found.count, caplog.text) == (count, "")
    assert (found.std_m, found.offset_m) == pytest.approx((0, 23), abs=0.001)
    assert len(level_figure(exact, "the geoid", read_every(step_s)).axes[1].lines[0].get_ydata()) == 2 * count - 1


def test_a_sparse_gauge_is_not_compared_in_a_gap_of_the_level():
    whole = level()
    rows = np.r_[:240, 480:720]
    parted = Level(whole.gps_s[rows], whole.surface_height_m[rows], whole.sigma_m[rows], whole.rate_m_h[rows])
    assert compare(parted, read_every(10_800)).count == 16


def test_a_sparse_gauge_in_another_zone_is_named():
    gauge = read_every(10_800)
    assert compare(level(), replace(gauge, gps_s=gauge.gps_s + 7200)).time_shift_s == 7200


@pytest.mark.parametrize("gauge", [read_every(22_357), read_every(1e6), Tide("gauge", GAUGE_S + 1e7, GAUGE_M)])
def test_too_few_readings_give_a_warning_and_no_figure(gauge, caplog):
    assert compare(level(24), gauge) is None
    assert "is not compared" in caplog.text
