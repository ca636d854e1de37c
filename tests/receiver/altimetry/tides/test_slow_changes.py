"""A mean level, a clock or a gain that changes slowly, and what that does to a prediction."""

from datetime import date

import numpy as np
import pytest

from receiver.altimetry.tides.analysis import find_tides, predict_tide
from receiver.altimetry.tides.astronomy import DAY_S
from receiver.altimetry.tides.mean_level import YEAR_DAYS
from receiver.geometry import Tide
from receiver.gnss.gpstime import from_utc
from tools.tide_series import LAT_DEG, phasor, tide_m
from tools.tide_study import errors_in_sigmas

START_GPS_S = from_utc(date(2020, 6, 25))
PORT = {"M2": phasor(1, 40), "S2": phasor(0.3, 75), "K1": phasor(0.2, 200)}


def tide(days):
    return tide_m(PORT, START_GPS_S + DAY_S * days)


def analysed(level_m, span_days, step_h=1):
    days = np.arange(0, span_days, step_h / 24)
    noise_m = np.random.default_rng(4).normal(0, 0.02, len(days))
    return find_tides(Tide("gauge", START_GPS_S + DAY_S * days, level_m(days) + noise_m), LAT_DEG)


def worst_sigmas(tides, level_m, first_day):
    days = first_day + np.arange(0, 7, 0.02)
    prediction = predict_tide(tides, START_GPS_S + DAY_S * days)
    return max(abs(prediction.tide_m - level_m(days)) / prediction.sigma_m)


@pytest.mark.parametrize(("span_days", "trend_m_year"), [(1095, 0.15), (400, -0.5)])
def test_a_trend_is_named_and_covered(span_days, trend_m_year):
    def level_m(days):
        return tide(days) + trend_m_year * days / YEAR_DAYS

    tides = analysed(level_m, span_days, 3)
    assert "trend of" in tides.warnings[0]
    assert tides.mean_level.trend_m_year[0] == pytest.approx(trend_m_year, rel=0.1)
    assert all(0.5 < worst_sigmas(tides, level_m, span_days + lead) < 3 for lead in (0, 1000))


@pytest.mark.parametrize("crest_day", [30, 120, 210])
def test_seasons_that_the_series_hardly_shows_are_covered(crest_day, caplog):
    def level_m(days):
        return tide(days) + 0.6 * np.cos(2 * np.pi * (days - crest_day) / YEAR_DAYS)

    tides = analysed(level_m, 60)
    assert not {"SA", "SSA"} & {each.name for each in tides.constituents}
    assert abs(tides.mean_m) < 3 * tides.mean_sigma_m
    assert worst_sigmas(tides, level_m, 60) < 3
    assert not caplog.text
    assert worst_sigmas(tides, level_m, 210) < 3
    assert "only a part of the year" in caplog.text


def test_years_of_a_steady_level_keep_a_small_sigma(caplog):
    tides = analysed(tide, 1095, 3)
    assert tides.mean_sigma_m < 0.005
    assert predict_tide(tides, [START_GPS_S + DAY_S * 1200]).sigma_m < 0.03
    assert not caplog.text


@pytest.mark.parametrize(
    ("faulty_m", "words"),
    [
        (
            lambda days: tide(days - 20 / 1440 * days / 90),
            "minutes later, so the sigmas are wide. Does the clock drift",
        ),
        (
            lambda days: tide(days + 60 / 1440 * days / 90),
            "minutes earlier, so the sigmas are wide. Does the clock drift",
        ),
        (lambda days: tide(days) * (1 - 0.15 * days / 90), "gradually becomes smaller"),
        (lambda days: tide(days - 15 / 1440 * (days > 60)), "than in the rest"),
        (lambda days: tide(days) * (1 + 0.12 * (days > 30)), "than in the rest"),
        (lambda days: tide(days - 5 / 1440 * days / 90), None),
    ],
)
def test_a_change_of_timing_or_gain_is_covered_whether_it_is_mended_or_goes_on(faulty_m, words):
    tides = analysed(faulty_m, 90)
    assert words in tides.warnings[0] if words else not tides.warnings
    assert max(worst_sigmas(tides, truth, day) for truth in (tide, faulty_m) for day in (0, 90, 180)) < 3


def test_summer_time_in_every_year_is_named_and_covered():
    tides = analysed(lambda days: tide(days - (abs(days % YEAR_DAYS - 180) < 105) / 24), 1460, 3)
    assert "summer time" in tides.warnings[0]
    assert max(errors_in_sigmas(tides.constituents, PORT)) < 3
    assert worst_sigmas(tides, tide, 1640) < 3
