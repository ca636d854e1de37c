"""What data/sky lacks, from our simulator: offsets between systems, a crystal's error, QZSS, SBAS and several bands."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from frontends import SampleSpec, Source
from receiver.gnss import Position, length, read_navigation, to_calendar
from receiver.gnss.nominal import nominal_constellation
from receiver.simulation import simulate
from receiver.station.warm_start import save_state, with_saved_state
from receiver.tracking import Mode, ReceiverSettings, replay
from receiver.tracking.status import WarmStart
from tests.scenes import DRY, direct_ray, warm

OSAKA = Position(34.6, 135.4, 100)
BASE = replace(DRY, antenna=OSAKA, prns=None, samples=SampleSpec.of("ci8", 2.6e6), bandwidth_hz=2.4e6, atmosphere=None)
START_UTC = to_calendar(BASE.start_gps_s - 18)


def highest(scenario, **counts):
    orbits = nominal_constellation(scenario.start_gps_s, "".join(counts))
    by_height = sorted(orbits, key=lambda orbit: -OSAKA.look_at(orbit.position_m(scenario.start_gps_s))[0])
    return [name for system, n in counts.items() for name in [o.satellite for o in by_height if o.system == system][:n]]


def source_of(scenario, pieces=None):
    return Source("simulated", scenario.samples, iter(pieces or simulate(scenario)))


def settings_of(scenario, **changes):
    return warm(scenario, **{"atmosphere": None, "mode": Mode.NAVIGATION, "rinex": True, "nmea": True} | changes)


def last_epoch(summary):
    """Its second, and each satellite's row."""
    header, *rows = (
        next(each for each in summary.files if each.suffix == ".obs").read_text().split(">")[-1].splitlines()
    )
    return float(header.split()[5]) - to_calendar(BASE.start_gps_s).second, {row[:3]: row[3:] for row in rows}


def range_errors_m(scenario, second, rows, column=0):
    true_s = {name: direct_ray(scenario, name, [second % 60]).code_delay_s[0] for name in rows}
    return {name: float(row[column : column + 14]) - 299_792_458 * true_s[name] for name, row in rows.items()}


def used_in_nmea(summary):
    lines = next(each for each in summary.files if each.suffix == ".nmea").read_text().split("GGA")[-1].splitlines()
    return int(lines[0].split(",")[7])


def test_systems_whose_clocks_differ_give_the_right_place(tmp_path, caplog):
    """With one clock for all, these offsets of 300, 150 and 60 m would move the fix by as much."""
    names = highest(BASE, G=4, E=3, C=3, J=2, S=1)
    offsets_s = {"E": 1e-6, "C": -5e-7, "J": 2e-7}
    scenario = replace(BASE, satellites=names, system_offsets_s=offsets_s, clock_error_ppm=1.5, duration_s=6)
    summary = replay(source_of(scenario), tmp_path, settings_of(scenario, systems="GECJS", position=None))
    second, rows = last_epoch(summary)
    errors_m = range_errors_m(scenario, second, rows)
    assert length(summary.position.ecef_m - OSAKA.ecef_m) < 5
    assert summary.crystal_error_ppm == pytest.approx(1.5, abs=0.03)
    assert (sorted(rows), used_in_nmea(summary)) == (sorted(names), 12)
    assert np.ptp(list(errors_m.values())) < 4
    assert "WARNING" not in caplog.text


def glonass_of(scenario):
    samples = SampleSpec.of("ci8", 10e6)
    return replace(scenario, signal="g1", systems="R", satellites=None, samples=samples, bandwidth_hz=9e6)


@pytest.mark.slow
def test_three_bands_share_one_clock(tmp_path, caplog):
    names = highest(BASE, G=6, E=6, R=3)
    on_l1 = replace(BASE, satellites=names[:12], surface_height_m=0, clock_error_ppm=-2, duration_s=10)
    on_l5 = on_l1.on_band("l5", SampleSpec.of("ci8", 12.5e6), 12e6)
    on_g1 = replace(glonass_of(on_l1), satellites=names[12:], tuner_miss_hz=400, delay_s=3e-6)
    navigation = replace(BASE, systems="GE").navigation()
    navigation.merge(on_g1.navigation())
    settings = settings_of(on_l1, systems="GER", navigation=navigation, mode=Mode.MULTI)
    summary = replay(source_of(on_l1), tmp_path, settings, l5=source_of(on_l5), g1=source_of(on_g1))
    second, rows = last_epoch(summary)
    glonass_m = range_errors_m(on_g1, second, {name: rows[name] for name in names[12:]})
    l5_m = range_errors_m(on_l5, second, {name: row for name, row in rows.items() if len(row) > 64}, 64)
    assert used_in_nmea(summary) == 15
    assert np.ptp(list(glonass_m.values())) < 10
    assert len(l5_m) >= 2
    assert np.ptp(list(l5_m.values())) < 5
    assert set(read_navigation(next(each for each in summary.files if each.suffix == ".nav")).satellites()) == set(
        names
    )
    assert "WARNING" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("late_s", [0.0003, 0.5])
def test_a_band_that_is_out_of_step_is_left_out(tmp_path, caplog, late_s):
    """Half a second is a whole number of symbols, but moves the satellites by up to 400 m."""
    on_l1 = replace(BASE, satellites=highest(BASE, G=5), duration_s=7)
    on_g1 = replace(glonass_of(on_l1), satellites=highest(BASE, R=5), duration_s=7.5)
    navigation = on_l1.navigation()
    navigation.merge(on_g1.navigation())
    late = b"".join(simulate(on_g1))[2 * round(late_s * 10e6) :]
    settings = settings_of(on_l1, systems="GR", navigation=navigation)
    summary = replay(source_of(on_l1), tmp_path, settings, g1=source_of(on_g1, [late]))
    assert used_in_nmea(summary) == 5
    assert length(summary.position.ecef_m - OSAKA.ecef_m) < 15
    assert "out of step" in caplog.text
    assert "breaks" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("late_s", [9, 0.03])
def test_glonass_s_message_corrects_a_rough_time(tmp_path, caplog, late_s):
    """A position that is 25 m off spoils the time that the codes give. They cannot refute one that is 30 ms off."""
    scenario = replace(glonass_of(BASE), satellites=highest(BASE, R=5), duration_s=8)
    position = Position.from_ecef(OSAKA.ecef_m + 25 * OSAKA.axes[1])
    settings = settings_of(
        scenario, systems="R", signal="g1", position=position, time=START_UTC + timedelta(seconds=late_s)
    )
    summary = replay(source_of(scenario), tmp_path, settings)
    second, rows = last_epoch(summary)
    assert "moves the time" in caplog.text
    assert summary.gaps == ()
    assert list(range_errors_m(scenario, second, rows).values()) == pytest.approx([0] * 5, abs=10)


@pytest.mark.slow
@pytest.mark.parametrize(("signal", "systems", "rate_hz"), [("l1ca", "GEC", 2.6e6), ("l5", "EC", 12.5e6)])
def test_a_gap_is_measured_and_the_time_found_again(tmp_path, signal, systems, rate_hz):
    counts = dict.fromkeys(systems, 4)
    scenario = BASE.on_band(signal, SampleSpec.of("ci8", rate_hz), 0.92 * rate_hz)
    scenario = replace(
        scenario, systems=systems, satellites=highest(BASE, **counts), duration_s=22 if "G" in systems else 8
    )
    samples = b"".join(simulate(scenario))
    cut, lost = (2 * round(rate_hz * seconds) for seconds in (0.4 * scenario.duration_s, 0.3217))
    settings = settings_of(scenario, systems=systems, signal=signal, time=START_UTC)
    summary = replay(source_of(scenario, [samples[:cut], samples[cut + lost :]]), tmp_path, settings)
    second, rows = last_epoch(summary)
    assert [gap.length_s for gap in summary.gaps] == pytest.approx([0.3217], abs=1e-5)
    assert list(range_errors_m(scenario, second, rows).values()) == pytest.approx([0] * 4 * len(systems), abs=15)


def test_a_band_without_messages_says_what_it_needs(tmp_path, caplog):
    scenario = replace(BASE, satellites=highest(BASE, E=1)).on_band("e5a", SampleSpec.of("ci8", 12.5e6), 12e6)
    settings = ReceiverSettings(signal="e5a", mode=Mode.NAVIGATION, position=OSAKA)
    assert not replay(source_of(replace(scenario, duration_s=0.3)), tmp_path, settings).fixes
    assert "without --nav and --time" in caplog.text


def test_a_warm_start_has_the_orbits_of_all_systems(tmp_path):
    (tmp_path / ".glintrx").mkdir()
    heard = replace(BASE, systems="GECJS").navigation()
    heard.merge(glonass_of(BASE).navigation())
    save_state(tmp_path, WarmStart(BASE.start_gps_s, heard, OSAKA, 0.0), ReceiverSettings())
    assert with_saved_state(ReceiverSettings(), tmp_path).navigation.broadcast() == heard.broadcast()
