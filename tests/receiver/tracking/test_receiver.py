"""The whole receiver on simulated signals."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pytest

from frontends import SampleSpec
from receiver.altimetry import Site, retrieve_heights
from receiver.errors import InputError
from receiver.geometry import Atmosphere, ChapmanLayer, Mask, read_weather
from receiver.geometry.weather import WithIonosphere
from receiver.gnss import Position
from receiver.gnss.coordinates import length
from receiver.gnss.delays import Ionosphere
from receiver.gnss.ephemeris import seen_from
from receiver.gnss.gpstime import WEEK_S, from_calendar
from receiver.gnss.rinex import parse_navigation
from receiver.gnss.signals import L1_CA
from receiver.records import read_record
from receiver.records.record import prompt_sums
from receiver.simulation import simulate
from receiver.tracking import Mode, ReceiverSettings
from receiver.tracking.navigation.visibility import predict_sky, rank_reflections
from tests.scenes import ANTENNA, DRY, LAKE, direct_ray, navigation_of, receive, warm


def elevation_deg(scenario, prn, seconds):
    satellite = seen_from(scenario.constellation[prn - 1], ANTENNA.ecef_m, scenario.start_gps_s + seconds)
    return float(ANTENNA.look_at(satellite)[0])


def assert_level(summary, scenario, events):
    heights = retrieve_heights(summary.records)
    assert sum(event.accepted for event in heights.events) == events
    assert abs(heights.surface_height_m - scenario.surface_height_m) < 3.5 * heights.sigma_m < 1


@pytest.mark.parametrize(
    "spec",
    [
        SampleSpec.of("gp2015"),
        SampleSpec.of("ri8", 6e6, 1.6e6),
        SampleSpec.of("cu8", 2.048e6),
        SampleSpec.of("ci16", 2_500_000.1076, 250e3, inverted=True),
    ],
    ids=str,
)
def test_every_front_end_gives_the_level_and_a_gp2021_s_counters(spec, tmp_path):
    scenario, history = replace(LAKE, samples=spec), []
    summary = receive(scenario, warm(scenario), tmp_path, watch=history.append)
    assert_level(summary, scenario, 3)  # PRN 8 hardly moves
    assert length(summary.position.ecef_m - ANTENNA.ecef_m) < 10
    assert [each.recording for each in history[-1].satellites].count(True) == 4
    assert len(history[-1].satellites) == 8
    assert all((each.satellite, each.signal) == (f"G{each.prn:02}", "l1ca") for each in history[-1].satellites)
    assert summary.satellites == tuple(f"G{prn:02}" for prn in summary.prns)

    record = next(each for each in map(read_record, summary.records) if each.prn == 9)
    master, tic_s = record.master, 571_428 / (40e6 / 7)
    assert abs(prompt_sums(master).imag).mean() < 0.1 * abs(prompt_sums(master).real).mean()
    assert np.mean(master["id"] / master["ip"]) == pytest.approx(0.55, abs=0.1)
    assert set(np.bincount(master["tic_count"] - master["tic_count"][0])[1:-1]) <= {4, 5}
    assert np.array_equal(master["tow"], (record.block_ends_gps_s() % WEEK_S).astype(int))

    tics, first = np.unique(master["tic_count"], return_index=True)
    latched, ray = master[first], direct_ray(scenario, 9, tics * tic_s)
    cycles = 65536.0 * latched["car_cyc_h"][1:] + latched["car_cyc_l"][1:] + np.diff(latched["car_dco_phs"] / 1024)
    assert cycles == pytest.approx(1_405_396.825 * tic_s + 1575.42e6 * np.diff(ray.carrier_delay_s), abs=0.06)
    sent_chips = (tics * tic_s - ray.code_delay_s) * 1.023e6
    master_chips, slave_chips = ((b["cod_phs"] + b["cod_dco_phs"] / 1024) / 2 for b in (latched, record.slave[first]))
    assert abs((master_chips - sent_chips + 511) % 1023 - 511).max() < 0.06
    assert (master_chips - slave_chips) % 1023 == pytest.approx(record.slave["cod_offset"][first] / 2048, abs=0.002)


def test_a_cold_start_through_the_atmosphere(tmp_path, caplog):
    """The ionosphere page goes out in the frame that begins 8.5 minutes into each 12.5."""
    start_gps_s = (LAKE.start_gps_s // WEEK_S) * WEEK_S + LAKE.start_gps_s % WEEK_S // 750 * 750 + 509
    ionosphere = Ionosphere((3e-8, 1.5e-8, -6e-8, -6e-8), (1e5, 1.3e5, -6.6e4, -3.3e5))
    scenario = replace(DRY, start_gps_s=start_gps_s, duration_s=50, ionosphere=ionosphere, clock_error_ppm=-2.5)
    summary = receive(scenario, ReceiverSettings(mode=Mode.NAVIGATION, today=date(1970, 1, 1)), tmp_path)
    assert (summary.gps_week, summary.week_source, summary.first_fix_s) == (2322, "leap seconds", 19.2)
    assert "give --date" in caplog.text
    assert summary.crystal_error_ppm == pytest.approx(-2.5, abs=0.02)
    assert length(summary.position.ecef_m - ANTENNA.ecef_m) < 4


@pytest.mark.parametrize(
    ("given", "source"), [({"date": date(2001, 1, 1)}, "date"), ({"today": date(2026, 1, 1)}, "leap seconds")]
)
def test_a_recording_of_2003(tmp_path, given, source):
    sunday_s = int(from_calendar(datetime(2003, 7, 6)))
    scenario = replace(DRY, start_gps_s=sunday_s + 509, duration_s=27)
    summary = receive(scenario, ReceiverSettings(**given), tmp_path)
    assert (summary.gps_week, summary.week_source, summary.gaps) == (1226, source, ())
    assert length(summary.position.ecef_m - ANTENNA.ecef_m) < 10


def test_an_event_across_saturday_midnight_stays_one_event(tmp_path):
    scenario = replace(LAKE, start_gps_s=2323 * WEEK_S - 7, duration_s=22)
    summary = receive(scenario, warm(scenario), tmp_path)
    assert (summary.gps_week, summary.gaps, len(summary.records)) == (2322, (), 4)
    for record in map(read_record, summary.records):
        assert (record.gps_week, record.master["tow"][-1], record.sidecar.ended) == (2322, 14, "end of signal")
    assert abs(retrieve_heights(summary.records).surface_height_m - 850) < 0.3


def test_slaves_come_and_go_with_the_mask(tmp_path):
    """PRN 12 rises into the mask after 6 s, and PRN 9 sets into it after 9 s; PRN 18 is in the wrong direction."""
    low, high = elevation_deg(LAKE, 12, 6), elevation_deg(LAKE, 9, 9)
    records = {r.prn: r for r in map(read_record, receive(LAKE, warm(LAKE, mask=Mask((low, high))), tmp_path).records)}
    began_s = {prn: record.sidecar.first_block_gps_s - LAKE.start_gps_s for prn, record in records.items()}
    assert began_s == pytest.approx({12: 6.7, 9: 9.7}, abs=0.6)

    mask = Mask((5, elevation_deg(LAKE, 12, 8)), (300, 20))
    (record,) = map(read_record, receive(LAKE, warm(LAKE, mask=mask), tmp_path).records)
    assert (record.prn, record.sidecar.ended) == (12, "left the mask")
    assert record.block_ends_gps_s()[-1] - LAKE.start_gps_s == pytest.approx(8.5, abs=0.6)


def test_satellites_in_the_mask_take_channels_from_stronger_ones(tmp_path):
    scenario = replace(LAKE, cn0_dbhz=lambda prn, seconds: np.full(len(seconds), 40 if prn in (9, 12) else 47))
    summary = receive(scenario, warm(scenario, channels=7, slaves=2, mask=Mask((10, 20))), tmp_path)
    assert sorted(read_record(path).prn for path in summary.records) == [9, 12]
    assert summary.fixes >= 10


def test_a_satellite_that_rises_later_is_found(tmp_path):
    scenario = replace(
        LAKE, cn0_dbhz=lambda prn, seconds: np.where((prn == 12) & (seconds < 4), -99, 46), duration_s=20
    )
    assert 12 in {
        read_record(path).prn for path in receive(scenario, warm(scenario, mask=Mask((10, 30))), tmp_path).records
    }


@pytest.mark.parametrize("antenna", [Position(90, 0, 900), Position(-16.8, 180, 900)], ids=["pole", "antimeridian"])
def test_awkward_places(antenna, tmp_path):
    scenario = replace(LAKE, antenna=antenna, surface_height_m=20.0)
    summary = receive(scenario, warm(scenario), tmp_path)
    assert length(summary.position.ecef_m - antenna.ecef_m) < 15
    assert retrieve_heights(summary.records).surface_height_m == pytest.approx(20, abs=0.4)


def test_a_healthy_ephemeris_that_is_wrong_is_rejected(shared_data, tmp_path, caplog):
    """The file's G01 for 06:00 is thousands of kilometres off. The sky is simulated with PRN 1 where it should be."""
    navigation = parse_navigation((shared_data / "orbits/brdc1820.10n").read_text(), "unchecked")
    start_gps_s = int(from_calendar(datetime(2010, 7, 1, 5, 59, 59)))
    true_orbit = replace(navigation.ephemeris(1, start_gps_s - 7200), health=0)
    orbits = [true_orbit, *(navigation.ephemeris(prn, start_gps_s) for prn in range(2, 33))]
    beneath = Position.from_ecef(seen_from(true_orbit, ANTENNA.ecef_m, start_gps_s) * 0.25)
    scenario = replace(DRY, start_gps_s=start_gps_s, duration_s=8, orbits=orbits, antenna=replace(beneath, height_m=50))
    summary = receive(scenario, ReceiverSettings(navigation=navigation), tmp_path)
    assert "G01 disagrees" in caplog.text
    assert length(summary.position.ecef_m - scenario.antenna.ecef_m) < 15


def test_orbits_of_another_week_are_noticed(tmp_path, caplog):
    stale = navigation_of(replace(LAKE, start_gps_s=LAKE.start_gps_s - WEEK_S))
    scenario = replace(LAKE, duration_s=30)
    summary = receive(scenario, warm(scenario, navigation=stale), tmp_path)
    assert "--nav covers 2024-07-02" in caplog.text
    assert (summary.gps_week, summary.gaps) == (2322, ())
    assert 19 < summary.first_fix_s < 20  # from the broadcast orbits
    assert {read_record(path).gps_week for path in summary.records} == {2322}


def test_a_tuner_that_misses_its_frequency_spoils_no_position(tmp_path):
    """220 Hz on the carrier alone, and one satellite whose smoothing starts late."""
    cn0_dbhz = lambda prn, seconds: np.where((prn == 13) & (seconds < 3), -99, 46)  # noqa: E731
    scenario = replace(DRY, samples=SampleSpec.of("cu8", 2.048e6, 220), cn0_dbhz=cn0_dbhz, duration_s=50)
    told = replace(scenario, samples=SampleSpec.of("cu8", 2.048e6))
    summary = receive(told, warm(scenario), tmp_path, simulate(scenario))
    assert 13 in summary.prns
    assert length(summary.position.ecef_m - ANTENNA.ecef_m) < 3


def test_an_error_in_mid_run_leaves_whole_records(tmp_path):
    def failing():
        yield from simulate(replace(LAKE, duration_s=6))
        raise OSError("the disk is gone")

    with pytest.raises(OSError, match="the disk is gone"):
        receive(LAKE, warm(LAKE), tmp_path, failing())
    records = [read_record(path) for path in tmp_path.glob("*.dat")]
    assert [(each.sidecar.ended, each.duration_s > 3) for each in records] == [("receiver stopped", True)] * 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"channels": 3}, "--channels"), ({"slaves": 7}, "--slaves"), ({"surface_height_m": 1700}, "--surface-height")],
)
def test_impossible_settings(changes, message):
    with pytest.raises(InputError, match=message):
        warm(LAKE, **changes)


def test_a_measured_atmosphere_goes_into_the_record_and_the_height(tmp_path):
    (tmp_path / "sonde.csv").write_text("ellipsoidal height,N\n800,345\n1700,270\n10000,95\n")
    weather = WithIonosphere(read_weather(str(tmp_path / "sonde.csv")), ChapmanLayer(30))
    scenario = replace(LAKE, atmosphere=weather.at(ANTENNA, LAKE.start_gps_s), duration_s=20)
    summary = receive(scenario, warm(scenario, atmosphere=weather), tmp_path)
    (tmp_path / "sonde.csv").unlink()
    assert read_record(summary.records[0]).sidecar.model.atmosphere == scenario.atmosphere
    assert_level(summary, scenario, 3)
    assert abs(retrieve_heights(summary.records, Site(atmosphere=Atmosphere.standard())).surface_height_m - 850) > 0.4


def test_a_slave_never_takes_its_own_master_s_channel(tmp_path):
    """With the whole sky in the mask, the lowest satellite ranks among the best."""
    scenario = replace(LAKE, duration_s=4)
    sky = predict_sky(scenario.constellation, L1_CA, ANTENNA, scenario.start_gps_s + 2)
    summary = receive(scenario, warm(scenario, mask=Mask((5, 90))), tmp_path)
    assert {read_record(path).link for path in summary.records} == set(rank_reflections(sky, Mask((5, 90)), ())[:4])


def test_a_fix_beneath_the_water_postpones_recording(tmp_path, caplog):
    scenario = replace(DRY, duration_s=4)
    summary = receive(scenario, warm(scenario, position=None, surface_height_m=1750), tmp_path)
    assert (summary.records, summary.fixes > 0) == ((), True)
    assert "not above --surface-height" in caplog.text


def test_a_height_above_the_sea_for_one_above_the_ellipsoid_is_noticed(tmp_path, caplog, egm96):
    scenario = replace(LAKE, duration_s=18)
    summary = receive(
        scenario, warm(scenario, position=replace(ANTENNA, height_m=1625), surface_height_m=800), tmp_path
    )
    retrieve_heights(summary.records)
    assert caplog.text.count("as a height above the geoid would be") == 2


def test_orbits_of_another_decade_do_not_settle_the_era(tmp_path):
    old = navigation_of(replace(LAKE, start_gps_s=LAKE.start_gps_s - 700 * WEEK_S))
    summary = receive(replace(DRY, duration_s=8), warm(DRY, navigation=old), tmp_path)
    assert (summary.gps_week, summary.week_source) == (2322, "guess")
