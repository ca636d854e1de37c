"""Level series from our own records."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
import xarray

from receiver.altimetry import LevelSettings, water_level
from receiver.altimetry.moving_level import Moments, Reading, ReadingTable, Span
from receiver.altimetry.series.level import series_of
from receiver.altimetry.series.spline import inverse_band
from receiver.altimetry.series.spline_fit import fit_curve
from receiver.altimetry.tides.analysis import find_tides
from receiver.geometry.tide import Tide, read_tide
from receiver.gnss.gpstime import from_utc_text, utc_text
from receiver.station.height_worker import sum_up
from tools.campaigns import GODHAVN_TIDES, START_GPS_S, Godhavn, Lake, Merzbacher


def series(level_m, hours, noise_m=0.01, seed=0, spoil=None, weak=None, **settings):
    """Events that see the level half an hour early or late, as rising and setting satellites do."""
    random, gps_s = np.random.default_rng(seed), START_GPS_S + 3600 * np.asarray(hours, float)
    lags_s = random.choice([-1800, 1800], len(gps_s))
    values_m = (
        level_m(gps_s) + lags_s * (level_m(gps_s + 1) - level_m(gps_s)) + noise_m * random.standard_normal(len(gps_s))
    )
    for index, error_m in (spoil or {}).items():
        values_m[index] += error_m
    rows = zip(gps_s, lags_s, values_m, strict=True)
    readings = ReadingTable.of(
        [Reading(Span(at - 150, at + 150), Moments(1, lag), m, noise_m, "") for at, lag, m in rows]
    )
    curve = fit_curve(readings, weak)
    found = series_of(curve, readings, LevelSettings(**settings))
    return found, found.surface_height_m - level_m(found.gps_s), curve


def test_the_band_of_the_inverse_is_numpy_s():
    lower = np.tril(np.triu(np.random.default_rng(0).random((21, 21)), -7)) + 3 * np.eye(21)
    factor, inverse = np.array([np.pad(np.diag(lower, -k), (0, k)) for k in range(8)]), np.linalg.inv(lower @ lower.T)
    for k, column in enumerate(inverse_band(factor).reshape(21, 8).T):
        assert column[: 21 - k] == pytest.approx(np.diag(inverse, k) * (2 if k else 1))


@pytest.mark.parametrize("site", [Godhavn(), Lake()], ids=["tide", "reservoir"])
def test_sigma_describes_the_errors(site):
    found, errors_m, _ = series(site.level_m, np.sort(np.random.default_rng(1).uniform(0, 120, 200)), 0.03)
    assert errors_m.std() < 0.025
    assert np.mean(abs(errors_m) < 2 * found.sigma_m) > 0.9
    assert np.median(found.sigma_m) < 0.025


def test_outliers_are_rejected_and_gaps_stay_gaps():
    hours, spoil = np.r_[0:30:0.5, 36:60:0.5, 9000:9010:0.5], {0: 2, 20: -5, 21: 0.6, 50: 0.3, 127: 3}
    found, errors_m, curve = series(Godhavn().level_m, hours, spoil=spoil)
    assert np.flatnonzero(~curve.kept).tolist() == list(spoil)
    assert abs(errors_m).max() < 0.06
    assert len(found.gaps) == 2
    assert not ((found.gps_s > START_GPS_S + 29.7 * 3600) & (found.gps_s < START_GPS_S + 35.9 * 3600)).any()


@pytest.mark.parametrize("seed", range(3))
def test_the_alarm_comes_within_two_hours_and_not_for_noise(seed):
    lake = Merzbacher(burst_h=46)
    assert series(lake.level_m, np.r_[0:46:0.6], 0.05, seed, alarm_m_h=0.1)[0].alarms == ()
    assert series(lake.level_m, np.r_[0:46:0.6], 0.005, seed, {76: 1}, alarm_m_h=0.1)[0].alarms == ()
    assert series(lake.level_m, np.r_[0:48.1:0.6], 0.005, seed, alarm_m_h=0.1)[0].alarms


def test_one_event_is_a_series_too():
    _, errors_m, _ = series(Lake().level_m, [0.04], step_s=86400)
    assert (len(errors_m), errors_m[0]) == (1, pytest.approx(0, abs=0.03))


def test_the_merzbacher_outburst_is_followed(glintrx, tmp_path, egm96):
    lake = Merzbacher(event_s=240, burst_h=8)
    paths = lake.record(tmp_path / "records", 0.6)
    paths[3].write_bytes(b"not a record")
    run = glintrx(
        "level",
        tmp_path / "records",
        "--out",
        tmp_path / "out" / "level.csv",
        "--alarm=0.1",
        "--datum=geoid",
        "--reflector-range=35:55",
        "--json",
    )
    assert paths[3].name in run.err
    assert "ALARM" in run.err
    ((alarm,), geoid_m) = run.result["alarms"], egm96.height_m(42.2, 79.85)
    assert (from_utc_text(alarm["start_utc"]) - START_GPS_S) / 3600 == pytest.approx(8, abs=0.75)
    assert alarm["rate_m_h"] == pytest.approx(-0.29, abs=0.05)
    rows = list(csv.DictReader((tmp_path / "out" / "level.csv").read_text().splitlines()))
    heights_m, gps_s = np.array([(float(row["surface_height_m"]), from_utc_text(row["time_utc"])) for row in rows]).T
    assert np.sqrt(np.mean((heights_m + geoid_m - lake.level_m(gps_s)) ** 2)) < 0.02
    with xarray.open_dataset(tmp_path / "out" / "level.nc") as dataset:
        assert f"{dataset.time.values[0].astype('datetime64[s]')}Z" == rows[0]["time_utc"]
        assert dataset.surface_height_m.values == pytest.approx(heights_m)
    (tmp_path / "records").rename(tmp_path / "2008-11-20")
    shown = sum_up(tmp_path, {"alarm": 0.1}, [], math.inf)["level"]
    assert (shown["alarm"], shown["rate_m_h"]) == (True, pytest.approx(-0.29, abs=0.05))
    assert "exists" in glintrx("level", tmp_path / "records", "--out", tmp_path / "out" / "level.csv").err


def test_a_short_godhavn_campaign_shows_the_tide_and_the_ice(tmp_path):
    bay = Godhavn(event_s=180, freeze_day=0.6)
    found = water_level(bay.record(tmp_path, 1))
    singles_m = [
        each.surface_height_m - bay.level_m(from_utc_text(each.time_utc)) for each in found.events if each.accepted
    ]
    assert np.std(found.surface_height_m - bay.level_m(found.gps_s)) < 0.04 < np.std(singles_m) / 2
    for each in found.events:
        assert (each.coherent_share > 0.8) == (from_utc_text(each.time_utc) - 90 > START_GPS_S + 0.6 * 86400)


@pytest.mark.slow
def test_a_low_antenna_over_a_tide_by_amplitude_alone(glintrx, tmp_path):
    pier = Godhavn(mean_m=688, event_s=1200, freeze_day=-1, elevation_deg=10)
    pier.record(tmp_path / "records", 0.35)
    glintrx(
        "level", tmp_path / "records", "--method=amplitude", "--reflector-range=4:10", "--out", tmp_path / "level.csv"
    )
    rows = list(csv.DictReader((tmp_path / "level.csv").read_text().splitlines()))
    assert len(rows) > 70
    assert (
        np.std([float(row["surface_height_m"]) - pier.level_m(from_utc_text(row["time_utc"])) for row in rows]) < 0.03
    )


def test_a_weak_peak_counts_only_where_others_bear_it_out():
    hours = np.r_[0:24:0.5, 40, 60:84:0.5]
    weak = np.isin(np.arange(len(hours)), [10, 48, 70])
    found, errors_m, curve = series(lambda gps_s: np.sin(gps_s / 3000), hours, 0.1, spoil={48: 1}, weak=weak)
    assert np.flatnonzero(~curve.kept).tolist() == np.flatnonzero(~curve.credible).tolist() == [48]
    assert errors_m.std() < 0.3
    assert len(found.gaps) == 1
    assert series(Lake().level_m, [1], weak=np.array([True]))[2].kept.all()


def test_a_noisy_tide_keeps_its_range():
    found, errors_m, _ = series(Godhavn().level_m, np.r_[0:480:0.7], 0.3)
    tide_m = Godhavn().level_m(found.gps_s) - Godhavn().mean_m
    assert abs(errors_m @ tide_m / (tide_m @ tide_m)) < 0.04
    assert errors_m.std() < 0.1


def partly_poor(days, sigma_m, seed):
    gps_s = START_GPS_S + np.arange(0, days * 86400, 360)
    sigmas_m = np.where(gps_s > START_GPS_S + 0.3 * days * 86400, sigma_m, 0.01)
    noise = np.repeat(np.random.default_rng(seed).standard_normal(len(gps_s) // 10), 10)
    return Tide("level", gps_s, Godhavn().level_m(gps_s) + sigmas_m * noise, 0, sigmas_m)


def test_tides_go_by_the_precise_rows(tmp_path):
    tide = partly_poor(2, 0.5, 0)
    rows = (
        f"{utc_text(at)},{level},{sigma}\n"
        for at, level, sigma in zip(tide.gps_s, tide.level_m, tide.sigma_m, strict=True)
    )
    (path := tmp_path / "level.csv").write_text("time_utc,surface_height_m,sigma_m\n" + "".join(rows))
    assert read_tide(path).sigma_m == pytest.approx(tide.sigma_m)
    assert 0.3 < find_tides(read_tide(path), 69).constituents[0].amplitude_m < 1.2  # M2 and S2 as one

    def errors_m(tide):
        found = {each.name: each.amplitude_m for each in find_tides(tide, 69).constituents}
        return [found[name] - size_m for name, (size_m, _) in GODHAVN_TIDES.items()]

    tides = [partly_poor(25, 0.5, seed) for seed in range(3)]
    weighted, plain = ([errors_m(replace(each, **how)) for each in tides] for how in ({}, {"sigma_m": None}))
    assert np.linalg.norm(weighted) < 0.8 * np.linalg.norm(plain)


@pytest.mark.parametrize(
    ("hours", "first_weak"), [(np.r_[0:96:0.5], 49), (np.r_[0:30:0.5, 60:80:0.5], 60), (np.r_[0:48:3], 0)]
)
def test_weak_peaks_bear_each_other_out(hours, first_weak):
    assert series(lambda gps_s: 0.5 * np.sin(gps_s / 5000), hours, 0.03, weak=hours >= first_weak)[2].credible.all()


@pytest.mark.parametrize("hours", [[0], [0, 0.05, 0.1], [0, 0.3], [0, 0.5, 1, 1.5]])
def test_satellites_that_only_rise_leave_the_water_s_rate_in_the_sigma(hours):
    """A tide of 0.5 m an hour, which each sees 54 minutes late: 45 cm."""
    gps_s = START_GPS_S + 3600 * np.array(hours)
    rows = [
        Reading(Span(at - 300, at + 300), Moments(1, 3240), (at + 3240 - gps_s[0]) / 7200, 0.005, "") for at in gps_s
    ]
    readings = ReadingTable.of(rows)
    found = series_of(fit_curve(readings), readings, LevelSettings())
    assert (abs(found.surface_height_m - (found.gps_s - gps_s[0]) / 7200) < 2.5 * found.sigma_m).all()
    assert found.sigma_m.max() < 0.6


def test_rising_and_setting_satellites_together_know_the_rate():
    rows = [
        Reading(Span(START_GPS_S, START_GPS_S + 600), Moments(1, lag), lag / 7200, 0.005, "") for lag in (-2000, 2500)
    ]
    readings = ReadingTable.of(rows)
    found = series_of(fit_curve(readings), readings, LevelSettings())
    assert found.surface_height_m == pytest.approx((found.gps_s - START_GPS_S - 300) / 7200, abs=0.01)
    assert found.sigma_m.max() < 0.04


@pytest.mark.parametrize("seed", range(3))
def test_a_flood_after_a_calm_is_within_its_sigma(seed):
    def level_m(gps_s):
        return np.tanh((gps_s - START_GPS_S - 120_000) / 1800) / 2

    found, errors_m, _ = series(level_m, np.sort(np.random.default_rng(seed + 10).uniform(0, 48, 80)), seed=seed)
    assert (abs(errors_m) < 5 * found.sigma_m).all()
    assert np.median(found.sigma_m) < 0.01


def test_rough_days_of_a_long_series_keep_their_diurnal_tide(caplog):
    bay = Godhavn(seed=6, surge_m=0.15)
    gps_s = START_GPS_S + 3600 * np.r_[0:1000:0.7]
    sigmas_m = np.where(gps_s < START_GPS_S + 3600 * 600, 0.5, 0.01)  # waves, and then ice
    random = np.random.default_rng(0)
    lags_s = random.choice([-1200, 1200], len(gps_s))
    values_m = bay.level_m(gps_s) + lags_s * (bay.level_m(gps_s + 1) - bay.level_m(gps_s))
    rows = zip(gps_s, lags_s, random.normal(values_m, sigmas_m), sigmas_m, strict=True)
    readings = ReadingTable.of([Reading(Span(at - 99, at + 99), Moments(1, lag), *m, "") for at, lag, *m in rows])
    found = series_of(fit_curve(readings), readings, LevelSettings())
    hours = (found.gps_s[:6000] - START_GPS_S) / 3600
    errors_m = (found.surface_height_m - bay.level_m(found.gps_s))[:6000]
    k1 = np.cos(math.tau * hours / GODHAVN_TIDES["K1"][1] + GODHAVN_TIDES["K1"][1])
    assert abs(errors_m @ k1 / (k1 @ k1)) < 0.02
    assert not caplog.text
