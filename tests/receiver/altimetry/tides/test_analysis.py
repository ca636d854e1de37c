"""Tides of series that the tests make, and of a real gauge."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from receiver.altimetry.tides.analysis import find_tides, predict_tide
from receiver.altimetry.tides.astronomy import DAY_S, MAIN, catalogue, utc_days, waves
from receiver.altimetry.tides.weather import Noise, Weather
from receiver.errors import InputError
from receiver.geometry import Tide
from receiver.gnss.gpstime import from_utc, from_utc_text
from tools import godhavn, tide_series, tide_study
from tools.tide_series import LAT_DEG, phasor, rows_of
from tools.tide_study import errors_in_sigmas

SIZES = {"M2": (0.9, 40), "S2": (0.28, 75), "N2": (0.19, 20), "K2": (0.077, 76)}
SIZES |= {"K1": (0.4, 200), "O1": (0.27, 178), "P1": (0.128, 198), "Q1": (0.05, 168), "M4": (0.03, 300)}
PORT = {name: phasor(*each) for name, each in SIZES.items()}


def series(days=30, step_s=3600, port=PORT, seed=3):
    return tide_series.series_at(port, days, np.random.default_rng(seed), step_s)


def changed(tide, change):
    return change(tide, np.random.default_rng(0))


def with_levels(tide, level_m):
    return replace(tide, level_m=level_m)


def analysed(tide, within_m=0.04, port=PORT, **how):
    """Checks M2 and K1 against the truth, and every main constituent against its sigma."""
    tides = find_tides(tide, LAT_DEG, **how)
    found = {each.name: phasor(each.amplitude_m, each.phase_deg) for each in tides.constituents}
    assert max(abs(found[name] - port[name]) for name in ("M2", "K1")) < within_m
    assert max(errors_in_sigmas(tides.constituents, port)) < 4
    return tides


def by_name(tides):
    return {each.name: each for each in tides.constituents}


def test_s2_is_high_at_greenwich_noon_and_m2_as_the_mean_moon_passes():
    days = utc_days(from_utc(date(2000, 1, 1)) + np.array([43_200.0]))
    found = dict(zip(catalogue().names, np.angle(waves(days, 45).view(complex)[0], deg=True), strict=True))
    moon_deg, sun_deg, node_deg = 218.316, 280.466, 125.045  # mean longitudes at J2000
    assert found["S2"] == pytest.approx(0, abs=0.3)
    assert found["M2"] == pytest.approx(2 * (sun_deg - moon_deg) - 2.14 * np.sin(np.radians(node_deg)), abs=0.3)


def test_the_noise_is_inverted_as_a_dense_matrix_is():
    days, sigma_m, column = np.sort(np.random.default_rng(0).random((3, 30)))
    covariance = 0.2**2 * np.exp(-abs(days[:, None] - days) / 0.5) + np.diag(0.03**2 + sigma_m**2)
    noise = Noise(Weather(0.2, 0.5, 0.03), days, sigma_m)
    assert noise.weigh(column[:, None])[:, 0] == pytest.approx(np.linalg.solve(covariance, column))
    assert noise.log_determinant == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_p1_and_k2_are_inferred_from_a_month():
    tides = analysed(series())
    assert {each.name for each in tides.constituents if each.inferred} == {"P1", "K2"}
    assert not tides.warnings


def test_without_inference_the_lumped_constituents_are_utides_and_their_sigmas_cover():
    tides = analysed(tide := series(), within_m=0.2, infer=False)
    theirs = {each.name: each.amplitude_m for each in tide_study.by_utide(tide)}
    assert "P1" not in by_name(tides)
    assert by_name(tides)["K1"].amplitude_m == pytest.approx(theirs["K1"], abs=0.01)
    assert "K2, P1" in tides.warnings[0]


def test_no_p1_is_inferred_into_a_series_that_has_none():
    port = {"M2": phasor(1, 10), "S2": phasor(0.3, 250), "K1": phasor(0.4, 130), "O1": phasor(0.25, 300)}
    gps_s = series().gps_s
    level_m = tide_series.tide_m(port, gps_s) + np.random.default_rng(0).normal(0, 0.02, len(gps_s))
    analysed(Tide("model", gps_s, level_m), 0.015, port)  # a P1 would take 0.13 m from K1


def test_hourly_means_shrink_no_amplitude():
    gps_s = series(16, 360).gps_s
    port = {"M2": phasor(1, 10), "M6": phasor(0.1, 50)}
    found = by_name(find_tides(Tide("model", gps_s, tide_series.tide_m(port, gps_s)), LAT_DEG))
    assert [found[name].amplitude_m for name in port] == pytest.approx([1, 0.1], abs=3e-4)


def test_three_days_are_warned_of_and_covered():
    assert "resolve S2, O1" in analysed(series(3), within_m=0.4).warnings[0]


@pytest.mark.parametrize(
    ("days", "step_s", "change", "absent"),
    [
        (170, 3600, tide_series.two_ends, "SA"),
        (60, 3600, tide_series.by_day, "S1"),
        (35, 3600, tide_series.every(3), "S4"),
        (90, 3600, tide_series.every(4), "S4"),
        (45, 360, tide_series.turns, "S1"),
    ],
)
def test_gaps_and_aliases(days, step_s, change, absent):
    tides = analysed(changed(series(days, step_s), change), within_m=0.05)
    assert absent not in by_name(tides)
    assert all(each.amplitude_m < 0.08 for each in tides.constituents if each.name not in MAIN)
    assert not tides.set_aside
    assert bool(tides.warnings) == (change is tide_series.two_ends)  # whose single weeks hardly resolve S2


def test_daily_readings_are_used_and_daily_means_refused():
    year = series(360)
    tides = analysed(changed(year, tide_series.every(24)), within_m=0.15)
    assert "aliases" in tides.warnings[0]
    assert by_name(tides)["S2"].inferred
    with pytest.raises(InputError, match="Means of a day"):
        find_tides(Tide("means", year.gps_s[12::24], year.level_m.reshape(-1, 24).mean(axis=1)))


def test_high_waters_alone_are_not_taken_for_high_and_low():
    turns = changed(series(60, 360), tide_series.turns)
    highs = rows_of(turns, np.r_[False, np.diff(turns.level_m) > 0])
    assert "aliases" in find_tides(highs).warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (tide_series.with_spikes, "spike"),
        (tide_series.stuck, "stuck"),
        (tide_series.drying, "dry"),
        (lambda tide, _: with_levels(tide, np.minimum(tide.level_m, 0.6)), "clipped"),
        (lambda tide, _: with_levels(tide, np.where(np.arange(720) % 17, tide.level_m, 9999)), "spike"),
        (lambda tide, _: with_levels(tide, np.where(np.arange(720) < 500, tide.level_m, -99)), "stuck"),
    ],
)
def test_faulty_readings_are_set_aside(change, cause):
    sound = series()
    tides = analysed(faulty := changed(sound, change))
    assert max(tides.set_aside, key=tides.set_aside.get) == cause
    assert np.all(tides.residual.set_aside[abs(faulty.level_m - sound.level_m) > 0.5] != "")
    assert "Set aside" in tides.warnings[0]


@pytest.mark.parametrize(("count", "days"), [(1, 3650), (3, 31), (72, 365), (120, 15 * 365)])
def test_stray_dates_are_set_aside(count, days):
    tide = series()
    tides = analysed(replace(tide, gps_s=tide.gps_s - DAY_S * days * (np.arange(720) < count)))
    assert tides.set_aside == {"stray_date": count}
    assert tides.days < 30


def test_a_short_visit_that_is_rightly_dated_is_kept():
    tides = analysed(rows_of(series(300), np.r_[:720, 7000:7072]))
    assert not tides.set_aside
    assert tides.days > 290


@pytest.mark.parametrize(("size_m", "hole", "within_m"), [(0.4, 0, 0.08), (-100, 0, 0.08), (2.5, 72, 0.5)])
def test_a_step_in_the_datum_is_found_and_leaves_the_mean(size_m, hole, within_m):
    sound = rows_of(series(), np.r_[:450, 450 + hole : 720])
    tides = analysed(with_levels(sound, sound.level_m + size_m * (sound.gps_s >= sound.gps_s[450])))
    (step,) = tides.steps
    assert from_utc_text(step.time_utc) == sound.gps_s[450]
    assert step.size_m == pytest.approx(size_m, abs=within_m)
    assert tides.mean_m == pytest.approx(find_tides(sound).mean_m, abs=within_m / 2)


def test_a_storm_surge_and_a_coarse_last_digit_are_no_faults():
    tide = series()
    storm_m = 1.5 * np.exp(-(((np.arange(720) - 300) / 4) ** 2))
    tides = analysed(with_levels(tide, tide.level_m + storm_m))
    assert not tides.warnings
    assert (tides.residual.residual_m - find_tides(tide).residual.residual_m)[300] == pytest.approx(1.5, abs=0.15)
    fine = series(16, 360)
    assert not analysed(with_levels(fine, fine.level_m.round(1)), within_m=0.06).warnings


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (tide_series.summer_time, "summer time"),
        (lambda tide, _: with_levels(tide, tide.level_m / np.where(np.arange(1440) < 900, 1, 0.3048)), "the unit"),
        (lambda tide, _: with_levels(tide, tide.level_m + 2 * (np.arange(1440) % 2)), "two series mixed"),
    ],
)
def test_a_series_that_is_not_one_tide_is_warned_of(change, words):
    tides = find_tides(changed(series(60), change), LAT_DEG)
    assert words in " ".join(tides.warnings)
    assert max(errors_in_sigmas(tides.constituents, PORT)) < 4


@pytest.mark.parametrize(
    "level_m", [np.zeros(720), np.arange(720) / 100, 5 * np.exp(-((np.arange(720) / 30 - 9) ** 2))]
)
def test_a_lake_or_a_river_has_no_tide(level_m):
    tides = find_tides(with_levels(series(), level_m.round(2)))
    assert [each[:8] for each in tides.warnings] == ["No daily"]
    assert by_name(tides)["M2"].amplitude_m < 0.005
    assert tides.mean_m == pytest.approx(level_m.mean(), abs=0.01)


def test_the_prediction_is_the_tide_to_come_within_its_sigma():
    tide = replace(series(), mean_m=12.0)
    tides = find_tides(tide, LAT_DEG)
    prediction = predict_tide(tides, tide.gps_s + 60 * DAY_S)
    errors_m = prediction.tide_m - tides.mean_m - tide_series.tide_m(PORT, prediction.gps_s)
    assert tides.mean_m == pytest.approx(12, abs=0.15)
    assert errors_m.std() < 0.05
    assert 0.3 < np.sqrt(np.mean((errors_m / tides.model.sigma_m(utc_days(prediction.gps_s))) ** 2)) < 1.5
    assert max(abs(errors_m + tides.mean_m - 12) / prediction.sigma_m) < 3
    assert predict_tide(tides, tide.gps_s).tide_m == pytest.approx(tides.residual.tide_m)


@pytest.mark.slow
@pytest.mark.parametrize("job", [tide_study.gauge, tide_study.made_up])
def test_the_sigmas_cover_the_truth(job, shared_data):
    assert all([figure.report() for figure in job()])  # noqa: C419 - every figure is printed


@pytest.mark.slow
def test_godhavn_with_a_surge():
    assert all([figure.report() for figure in godhavn.winter(1)])  # noqa: C419


@pytest.mark.parametrize("seed", range(4))
def test_a_dry_gauge_is_warned_of_under_a_tide_that_is_smaller_than_the_weather(seed):
    sound = series(port={name: each / 25 for name, each in PORT.items()}, seed=seed)
    warnings = find_tides(changed(sound, tide_series.drying), LAT_DEG).warnings
    assert any("dry" in each or "does the gauge fail" in each for each in warnings)
    assert not find_tides(sound, LAT_DEG).warnings
