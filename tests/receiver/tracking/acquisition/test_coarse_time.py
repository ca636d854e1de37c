"""Fixes from an aircraft's real snapshot, and from cuts of the lake."""

from dataclasses import replace
from datetime import datetime, timedelta, timezone
from types import SimpleNamespace

import numpy as np
import pytest

from frontends import SourceOptions, open_source
from receiver.gnss import WEEK_S, Navigation, Position, length, read_navigation
from receiver.tracking import acquire, acquire_snapshot
from receiver.tracking.acquisition.coarse_time import Guess, NoFixError, coarse_fix
from tests.spoiling import LAKE, write_lake

AIRCRAFT = Position.from_ecef(np.array([3839479.7, 721777.3, 5025349.9]))
FIRST_SAMPLE_GPS_S = 1672 * WEEK_S + 391_558.056
RATE_HZ = 20.48e6
SAMPLES = "--format=gnss-sdr-real", f"--rate={RATE_HZ}", "--if=5499998.47412109"
GUESS = "--position=52.0,10.2,0", "--time=2012-01-26T12:45:48Z"  # 47 km and 5 s off
LAKE_ANTENNA = Position(47.61, 11.32, 1672)
LAKE_GPS_S = 2190 * WEEK_S + 591_862
LAKE_UTC = datetime(2022, 1, 1, 20, 24, 4)


@pytest.fixture(scope="module")
def flight(shared_data):
    path = shared_data / "braunschweig/sxnsr_test_data_flight.stream"
    with open_source(path, SourceOptions(format="gnss-sdr-real", rate_hz=RATE_HZ, if_hz=5499998.47412109)) as source:
        found = acquire(source)
    nav = path.with_suffix(".12n")
    return SimpleNamespace(path=path, nav=nav, found=found, navigation=read_navigation(nav))


def moved(position, distance_m, azimuth_deg, elevation_deg=0):
    return Position.from_ecef(position.towards(elevation_deg, azimuth_deg, distance_m))


def fix_of(flight, position=AIRCRAFT, late_s=5, found=None):
    guess = Guess(position, FIRST_SAMPLE_GPS_S + late_s, flight.navigation)
    return coarse_fix(found or flight.found, RATE_HZ, 0.107, guess)


def error_m(fix, truth=AIRCRAFT):
    return length(fix.position.ecef_m - truth.ecef_m)


@pytest.mark.parametrize(("distance_m", "late_s"), [(50e3, 5), (50e3, -5), (100e3, 60), (100e3, -60)])
def test_the_aircraft_is_found_from_every_direction(flight, distance_m, late_s):
    for elevation_deg, azimuth_deg in [(90, 0), (45, 100), *((0, each) for each in range(0, 360, 15))]:
        fix = fix_of(flight, moved(AIRCRAFT, distance_m, azimuth_deg, elevation_deg), late_s)
        assert error_m(fix) < min(25, 2 * fix.sigma_m)
        assert fix.gps_s == pytest.approx(FIRST_SAMPLE_GPS_S, abs=3 * fix.time_sigma_s)
        assert len(fix.satellites) == 12


def test_the_command(flight, glintrx):
    command = "acquire", flight.path, *SAMPLES, "--nav", flight.nav, *GUESS
    result = glintrx(*command, "--json").result
    fix = result["fix"]
    assert [each["prn"] for each in result["satellites"]] == [1, 4, 10, 11, 12, 13, 17, 20, 23, 25, 31, 32]
    assert length(Position(fix["lat_deg"], fix["lon_deg"], fix["height_m"]).ecef_m - AIRCRAFT.ecef_m) < 25
    assert fix["time_utc"].startswith("2012-01-26T12:45:43.0")
    assert "52.3246" in glintrx(*command).out


def wrong_guesses(flight, count, satellites):
    """The fixes that come of guesses 150 to 2,000 km off, and half of them up to an hour off."""
    random = np.random.default_rng(satellites)
    for _ in range(count):
        found = [flight.found[k] for k in random.choice(12, satellites, replace=False)]
        position = moved(AIRCRAFT, random.uniform(150e3, 2e6), random.uniform(0, 360))
        late_s = random.uniform(-1, 1) * random.choice([5, 3600])
        try:
            yield fix_of(flight, replace(position, height_m=0), late_s, found)
        except NoFixError:
            continue


@pytest.mark.parametrize(
    ("count", "satellites"),
    [(100, 6), (5, 12), *(pytest.param(2000, each, marks=pytest.mark.slow) for each in (6, 7))],
)
def test_a_guess_that_is_too_far_off_gives_no_wrong_fix(flight, count, satellites):
    assert [fix for fix in wrong_guesses(flight, count, satellites) if error_m(fix) > 3 * fix.sigma_m] == []


@pytest.mark.parametrize("late_s", [900, 3600, -7200])
def test_a_wrong_hour_is_refused(flight, late_s):
    with pytest.raises(NoFixError, match="agree on no position"):
        fix_of(flight, late_s=late_s)


def test_five_satellites_are_too_few(flight):
    with pytest.raises(NoFixError, match=r"takes 6 satellites.* 5 were found"):
        fix_of(flight, found=flight.found[:5])


@pytest.mark.parametrize("wrong_m", [300, 5e3, 140e3])
def test_a_faulty_satellite_is_left_out(flight, wrong_m):
    *others, last = flight.found
    found = [*others, replace(last, code_start_sample=last.code_start_sample + wrong_m / 3e8 * RATE_HZ)]
    fix = fix_of(flight, moved(AIRCRAFT, 50e3, 70), found=found)
    assert error_m(fix) < 25
    assert fix.satellites == tuple(each.satellite for each in others)


def test_a_fault_among_six_is_refused_or_within_the_protection_level(flight):
    random = np.random.default_rng(0)
    shares = []
    for wrong_m in np.geomspace(20, 2000, 60):
        first, *others = (flight.found[k] for k in random.choice(12, 6, replace=False))
        found = [replace(first, code_start_sample=first.code_start_sample + wrong_m / 3e8 * RATE_HZ), *others]
        try:
            fix = fix_of(flight, found=found)
        except NoFixError:
            continue
        shares.append(error_m(fix) / (fix.protection_m + fix.sigma_m))
    assert 0 < len(shares) < 60
    assert max(shares) < 1


def test_an_unhealthy_satellite_is_not_used(flight):
    orbits = flight.navigation.ephemerides
    navigation = replace(flight.navigation, ephemerides=orbits | {1: [replace(each, health=63) for each in orbits[1]]})
    assert "G01" not in fix_of(SimpleNamespace(found=flight.found, navigation=navigation)).satellites


def test_an_almanac_is_not_enough(flight):
    navigation = Navigation(almanacs={prn: each[0] for prn, each in flight.navigation.ephemerides.items()})
    with pytest.raises(NoFixError, match="needs RINEX navigation"):
        fix_of(SimpleNamespace(found=flight.found, navigation=navigation))


@pytest.mark.parametrize(
    ("time", "reason"),
    [("2012-01-26T12:45:48Z", "orbits in --nav are for 2021-12-31"), ("2022-01-01T12:45:48Z", "agree on no position")],
)
def test_another_day_s_orbits_give_the_satellites_and_no_fix(flight, glintrx, time, reason):
    orbits = "--nav", LAKE / "brdc0010.22n"
    run = glintrx("acquire", flight.path, *SAMPLES, "--duration=0.02", *orbits, GUESS[0], "--time", time, "--json")
    assert (run.result["fix"], len(run.result["satellites"]) > 8) == (None, True)
    assert reason in run.result["no_fix_reason"] and reason in run.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (GUESS[:1], "add --time"),
        (GUESS[1:], "add --position"),
        ((*GUESS, "--atmosphere=exponential:300,7000"), "standard or none"),
        ((GUESS[0], "--time=noon"), "--time takes a time"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(flight, glintrx, options, message):
    run = glintrx("acquire", flight.path, *SAMPLES, "--nav", flight.nav, *options)
    assert (run.status, message in run.err) == (2, True), run.err


def test_a_station_file_asks_for_no_fix(flight, glintrx, tmp_path):
    (tmp_path / "station.toml").write_text(f"position = [52, 10, 0]\nnav = ['{flight.nav}']\n")
    run = glintrx(
        "acquire", flight.path, *SAMPLES, "--duration=0.004", "--station", tmp_path / "station.toml", "--json"
    )
    assert (run.result["fix"], run.result["no_fix_reason"]) == (None, None)


def lake_snapshot(path, options, time):
    guess = {"navigation": read_navigation(LAKE / "brdc0010.22n"), "position": moved(LAKE_ANTENNA, 50e3, 200)}
    with open_source(path, options) as source:
        return acquire_snapshot(source, **guess, time=time, atmosphere=False)


@pytest.mark.parametrize("start_s", [0, 1.2345, 2.7])
@pytest.mark.parametrize(("seconds", "within_m"), [(0.004, 60), (0.04, 25)])
@pytest.mark.parametrize(
    ("name", "stored"),
    [("gp2015_2bit.bin", {"format": "gp2015"}), ("rtl_2048k_u8.bin", {"format": "cu8", "rate_hz": 2.048e6})],
    ids=["gp2015", "30 ppm off"],
)
def test_cuts_of_the_lake(shared_data, name, stored, seconds, within_m, start_s):
    options = SourceOptions(start_s=start_s, duration_s=seconds, **stored)
    fix = lake_snapshot(LAKE / name, options, LAKE_UTC + timedelta(seconds=start_s + 5)).fix
    assert error_m(fix, LAKE_ANTENNA) < min(within_m, 3 * fix.sigma_m)
    assert fix.gps_s == pytest.approx(LAKE_GPS_S + start_s, abs=4 * fix.time_sigma_s)


def test_the_orbits_show_a_mirrored_spectrum_and_a_zone_is_honoured(tmp_path, caplog):
    options = SourceOptions(format="cu8", rate_hz=2.048e6)
    upright = lake_snapshot(write_lake(tmp_path / "upright.cu8", 0.01)[0], options, LAKE_UTC)
    path, *_ = write_lake(tmp_path / "swapped.cu8", 0.01, lambda samples, _: samples.conj())
    swapped = lake_snapshot(path, options, (LAKE_UTC + timedelta(hours=2)).replace(tzinfo=timezone(timedelta(hours=2))))
    assert "opposite to the orbits'" in caplog.text
    assert error_m(swapped.fix, upright.fix.position) < 5
    dopplers_hz = [each.doppler_hz for each in upright.satellites]
    assert [each.doppler_hz for each in swapped.satellites] == pytest.approx(dopplers_hz, abs=10)


def over_water(shared_data, starts_s):
    """Errors and sigmas 413 m above a lake, where four low satellites have a reflection about half a chip late."""
    antenna = Position(42.9455, -122.169, 2275)
    guess = {"navigation": read_navigation(shared_data / "sky/nav.rnx"), "position": moved(antenna, 50e3, 200)}
    for start_s in starts_s:
        options = SourceOptions(format="packed:iq:msb:1/3/-1/-3", rate_hz=4e6, start_s=start_s, duration_s=0.04)
        with open_source(shared_data / "sky/l1_4M_iq2.bin", options) as source:
            fix = acquire_snapshot(source, **guess, time=datetime(2023, 3, 12, 10, 4, 40), atmosphere=False).fix
        yield error_m(fix, antenna), fix.sigma_m


def test_sigma_covers_three_reflections_that_are_in_phase_at_once(shared_data):
    ((found_m, sigma_m),) = over_water(shared_data, [0])
    assert found_m < 2 * sigma_m < 50


@pytest.mark.slow
def test_sigma_is_the_rms_error_over_water(shared_data):
    errors_m, sigmas_m = np.transpose(list(over_water(shared_data, np.arange(0, 39.9, 1.3))))
    assert length(errors_m) == pytest.approx(length(sigmas_m), rel=0.25)
    assert max(errors_m / sigmas_m) < 2.5
